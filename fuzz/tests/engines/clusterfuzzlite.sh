#!/usr/bin/env bash
# What ClusterFuzzLite and OSS-Fuzz ask of a build, in their test_all.py and bad_build_check: of our
# targets, of `sgi-fuzz --build`, and of a user's target with the library inside. The flags, options
# and limits are the services' own.
# shellcheck source=ci/tap.sh
. ci/tap.sh

fatal=array-bounds,bool,builtin,enum,function,integer-divide-by-zero,null,object-size,return
fatal+=,returns-nonnull-attribute,shift,signed-integer-overflow,unreachable,vla-bound,vptr
declare -A sanitize=(
    [address]='-fsanitize=address -fsanitize-address-use-after-scope'
    [undefined]="-fsanitize=$fatal,unsigned-integer-overflow -fno-sanitize-recover=$fatal"
)
export UBSAN_OPTIONS=silence_unsigned_overflow=1

cat >"$scratch/user.c" <<'END'
#include <sgi/alloc.h>
int LLVMFuzzerTestOneInput(const char *data, size_t bytes) { return sgi_deallocate(sgi_allocate(bytes), bytes), 0; }
END

# build SANITIZER: the services then move the output and drop the rest, to catch paths that are built in.
# shellcheck disable=SC2086 # lists of flags
build() {
    export CC=clang CXX=clang++ LIB_FUZZING_ENGINE=-fsanitize=fuzzer OUT=$scratch/out-$1 WORK=$scratch/work-$1
    export CFLAGS="-O1 -fno-omit-frame-pointer -gline-tables-only ${sanitize[$1]} -fsanitize=fuzzer-no-link"
    export CXXFLAGS=$CFLAGS
    mkdir "$OUT" "$WORK"
    .clusterfuzzlite/build.sh
    fuzz/tool/sgi-fuzz/sgi-fuzz.sh --build subject_fuzzer --out "$OUT" fuzz/tests/subjects/region.c
    $CC $CFLAGS -Ilib/include -c "$scratch/user.c" -o "$WORK/user.o"
    $CXX $CXXFLAGS $LIB_FUZZING_ENGINE "$WORK/user.o" "$WORK"/sgialloc/lib/src/*/*.o -o "$OUT/user_fuzzer"
    rm -r "$WORK"
    mv "$OUT" "$scratch/$1"
}

# calls TOOL LEAST MOST: direct calls to that sanitizer, in $code.
calls() {
    local count
    count=$(grep -c "<__$1" <<<"$code" || true)
    echo "$count calls to $1, where $2 to $3 are allowed"
    ((count >= $2 && count <= $3))
}

has_one_sanitizer() {
    local code any=999999999
    code=$(objdump -d --no-show-raw-insn "$2" | grep -E '(callq?|bl)\s+[0-9a-f]+\s+<__[a-z]+san')
    calls msan 0 3
    calls dfsan 0 0
    if [ "$1" = address ]; then
        calls asan 1000 $any
        calls ubsan 0 200
    else
        calls asan 0 0
        calls ubsan 168 $any
    fi
}

# is_accepted SANITIZER TARGET
is_accepted() {
    local run=("./$2" -rss_limit_mb=2560 -timeout=25 -seed=1337) options=()
    export ASAN_OPTIONS=allocator_may_return_null=1:detect_leaks=1:detect_stack_use_after_return=1
    ASAN_OPTIONS+=:handle_abort=1:quarantine_size_mb=10:strict_memcmp=1:max_uar_stack_size_log=16
    cd "$scratch/$1"
    grep -q LLVMFuzzerTestOneInput "$2"
    has_one_sanitizer "$1" "$2"
    [ ! -f "$2.options" ] || mapfile -t options < <(sed -n 's/^\(.*\) = /-\1=/p' "$2.options")
    "${run[@]}" "${options[@]}" -runs=4 2>&1 </dev/null | tee "$2.log"
    grep -q '^Done 4 runs' "$2.log"
    grep -Eq '^INFO: Loaded [0-9]+ module.*counters\): +[0-9]{3,} ' "$2.log"
    [ "$2" != user_fuzzer ] || return 0
    unzip -q "$2_seed_corpus.zip" -d "$2.seeds"
    says 0 'DONE +cov: [1-9][0-9]' "${run[@]}" "${options[@]}" -runs=200 "$2.seeds"
}

for sanitizer in address undefined; do
    check "$sanitizer: it all builds" build $sanitizer
    for target in {pool,object,threads,parser,subject,user}_fuzzer; do
        check "$sanitizer: $target is accepted" is_accepted $sanitizer "$target"
    done
done
