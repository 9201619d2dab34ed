#!/usr/bin/env bash
# `make subjects`. A finding in someone else's library is a result, so only a lack of a verdict fails
# it, or a finding in an allocator of ours.
set -euo pipefail
shopt -s nullglob
top=build/subjects/examples status=0 table=()
export XDG_CACHE_HOME=$PWD/build/cache

# macro HEADER TEXT: expands the text after the header.
macro() {
    printf '#include <%s>\n%s\n' "$1" "$2" | clang++ -Ilib/include -E -P -x c++ - | tail -n 1 | tr -d '" '
}

# example FILE SUBJECT VERSION ARGUMENT...
example() {
    local out=$top/${2//[^[:alnum:]]/_} code=0 verdict=nothing file
    echo "Fuzzing $2 for $SUBJECT_SECONDS s"
    rm -rf "$out"
    mkdir -p "$out"
    fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --seconds "$SUBJECT_SECONDS" --jobs "$JOBS" \
        --engine "$ENGINE" "fuzz/subjects/$1" -- "${@:4}" &>"$out/log" || code=$?
    [[ $code == 0 ]] || verdict=
    for file in "$out"/findings/*.trace; do
        verdict+="${verdict:+, }$(sed -n 's/^# broke: //p' "$file") ($(grep -cv '^#\|^sgi-trace' "$file"))"
    done
    [[ $code -le 1 ]] || verdict="no verdict: see $out/log"
    [[ $code -gt 1 ]] || grep -q '^injected=[1-9]' "$out/sgi-fuzz-work/run/figures" || verdict+=', but no failure was injected'
    [[ $code == 0 || ($code == 1 && $1 != sgialloc.c && $1 != offsets.cpp && $1 != heaps.c) ]] || status=1
    table+=("$2" "$3" "$verdict")
}

cxx="libstdc++ $(macro memory _GLIBCXX_RELEASE)"
boost=$(macro boost/version.hpp BOOST_LIB_VERSION)
mimalloc=$(macro mimalloc.h MI_MALLOC_VERSION)
jemalloc=$(macro jemalloc/jemalloc.h JEMALLOC_VERSION)
example pmr_pool.cpp 'std::pmr pools' "$cxx"
example pmr_pool.cpp 'std::pmr synchronized' "$cxx" -DSYNCHRONIZED
example boost_pool.cpp Boost.Pool "${boost//_/.}"
example mimalloc.c mimalloc "${mimalloc:0:1}.${mimalloc:1:1}.${mimalloc:2}" -lmimalloc
example pmr_monotonic.cpp 'std::pmr monotonic' "$cxx"
example obstack.c obstack "$(getconf GNU_LIBC_VERSION)" -fno-sanitize=pointer-overflow
example apr_pool.c 'APR pools' "$(pkg-config --modversion apr-1)" -I"$(pkg-config --variable=includedir apr-1)" -lapr-1
example talloc.c talloc "$(macro talloc.h 'TALLOC_VERSION_MAJOR . TALLOC_VERSION_MINOR')" -ltalloc
example jemalloc.c jemalloc "${jemalloc%%-*}" -ljemalloc
example std_uninitialized.cpp 'std::uninitialized_*' "$cxx"
example offsets.cpp 'buddy, by offsets' -
example heaps.c 'heaps with a walker' -
example sgialloc.c sgialloc "$(macro sgi/alloc.h SGI_VERSION)" -Ilib/include lib/src/sgialloc.c

echo
printf '%-21s %-13s %s\n' subject version 'verdict (operations in the trace)' "${table[@]}"
echo "The logs and findings are in $top/."
exit $status
