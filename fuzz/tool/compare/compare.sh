#!/usr/bin/env bash
# compare.sh OBJECT...: `make compare`, given the objects of the harness. Each revision's
# library is built by its own Makefile, and the same subject is compiled against each one's headers.
set -euo pipefail
harness=("$@")
work=build/scratch/compare
library=build/release/libsgialloc.a
metered=(malloc calloc realloc free mmap munmap)

die() {
    echo "$*" >&2
    exit 2
}

# Sets $base to a folder that holds that revision.
unpack_base() {
    local commit
    [ -n "${BASE:-}" ] || die "Name a revision to compare with: make compare BASE=HEAD"
    git rev-parse --git-dir >/dev/null || die "make compare needs a git checkout, to find $BASE in."
    commit=$(git rev-parse --quiet --verify --end-of-options "$BASE^{commit}") ||
        die "There is no revision '$BASE' here. In a shallow clone, run: git fetch --unshallow"
    base=$work/$commit
    [ ! -d "$base" ] || return 0
    mkdir "$run/tree"
    git archive "$commit" | tar -xmC "$run/tree"
    [ -f "$run/tree/lib/include/sgi/alloc.h" ] || die "Revision $BASE does not hold the library."
    mv -T "$run/tree" "$base"
}

# build_side TREE NAME: only the library's calls of malloc are renamed, so only they are counted.
build_side() {
    local name renames=()
    for name in "${metered[@]}"; do
        renames+=(--redefine-sym "$name=metered_$name")
    done
    objcopy "${renames[@]}" "$1/$library" "$run/$2.a" &&
        objcopy --redefine-sym mmap64=metered_mmap "$run/$2.a" || exit 2
    [[ $(nm -u "$run/$2.a") == *metered_* ]] ||
        die "The library's calls of malloc cannot be counted. Build it without -flto."
    # shellcheck disable=SC2086 # CC and CFLAGS may be several words
    ${CC:-cc} -std=c11 ${CFLAGS:--O2} -pthread -I"$1/lib/include" fuzz/tool/compare/*.c "${harness[@]}" \
        "$run/$2.a" -o "$run/$2"
}

# Under a sanitizer the default pool passes each request on, to calls that are not counted.
[[ "${CC:-} ${CFLAGS:-}" != *-fsanitize=* ]] || die "make compare measures builds without a sanitizer."
[ -e "$TRACE" ] || die "$TRACE: No such file or folder"
mkdir -p "$work"
run=$(mktemp -d "$work/run.XXXXXX")
trap 'rm -rf "$run"' EXIT
unpack_base
make -s -j"$JOBS" -C "$base" "$library" || die "The library of $BASE does not build."
build_side "$base" before || die "The subject does not build with the library of $BASE. It needs the interface of 0.1.0."
build_side . after
# Each side runs twice, in turn, which shows how far a time moves when nothing has changed.
for output in {before,after}.1 {before,after}.2; do
    "$run/${output%.*}" "$TRACE" >"$run/$output"
done
awk -f fuzz/tool/compare/report.awk "$run"/{before,after}.1 "$run"/{before,after}.2
