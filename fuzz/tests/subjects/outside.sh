#!/usr/bin/env bash
# sgi-fuzz as others meet it: installed, through make, with each engine, and built for a service.
# shellcheck source=ci/tap.sh
. ci/tap.sh
export XDG_CACHE_HOME=$PWD/build/cache
subjects=$PWD/fuzz/tests/subjects prefix="$scratch/a prefix" home="$scratch/a \"project\", 10:00"

install_and_move() {
    make -s install DESTDIR="$scratch/stage" PREFIX=/opt/sgi
    mv "$scratch/stage/opt/sgi" "$prefix"
    test -f "$prefix/include/sgi/subject.h" -a -f "$prefix/share/sgialloc/fuzz/subjects/README.md"
    mkdir "$home"
    cp "$subjects"/{fault.h,map.h,pool.c} "$home"
}
check 'it is installed, and can be moved' install_and_move

installed() (
    cd "$home" || exit
    PATH=$prefix/bin:$PATH "$@"
)

# No first trace has this size, so the engine must have found it.
cat >"$scratch/rare.c" <<'END'
#include <sgi/subject.h>
#include <stdlib.h>
static void *allocate(size_t bytes) { return malloc(bytes - (bytes > 2200 && bytes < 2260)); }
static void deallocate(void *p, size_t bytes) { free(p); }
void sgi_describe(sgi_subject *s) { s->allocate = allocate, s->deallocate = deallocate; }
END
engine_finds() {
    local repeat
    rm -rf "$home"/sgi-fuzz-out/{findings,sgi-fuzz-work/{inputs,earlier}}
    installed sgi-fuzz --seconds 10 --jobs 1 --engine "$1" "$scratch/rare.c" | tee "$scratch/said"
    grep -q '^Replayed .*: 0 broke$' "$scratch/said"
    grep -Eq "^subject +$1 +[1-9]" "$scratch/said"
    repeat=$(sed -n 's/^ *repeat with: \(.*sgi-fuzz --out .*\)/\1/p' "$scratch/said" | head -n 1)
    says 1 "broken invariant 'outside'" installed bash -c "$repeat"
}
check 'libFuzzer finds a fault, and the printed command repeats it' engine_finds libfuzzer
check 'AFL++ finds a fault, and the printed command repeats it' engine_finds afl

shared_library() {
    gcc -shared -fPIC -O2 -I"$prefix/include" -Dsgi_describe=pool_describe "$home/pool.c" -o "$home/libpool.so"
    printf '%s\n' '#include <sgi/subject.h>' 'void pool_describe(sgi_subject *s);' \
        'void sgi_describe(sgi_subject *s) { pool_describe(s); }' >"$home/thin.c"
    local run=(installed sgi-fuzz --seconds 2 --jobs 1 thin.c --)
    says 0 '^Failures injected: [1-9]' "${run[@]}" libpool.so
    FAULT=unchecked says 1 '^FAIL \(null-deref\)' "${run[@]}" -L. -lpool
}
check 'a shared library with no sanitizer has its malloc refused' shared_library

through_make() {
    local subject=(SUBJECT="$home/thin.c" SUBJECT_FLAGS="'$home/libpool.so'" JOBS=1)
    rm -rf build/subjects/thin
    FAULT=sulks says fails '^FAILED: ' make fuzz "${subject[@]}" FUZZ_SECONDS=2
    FAULT=sulks says fails '^FAIL \(failure\)' make replay "${subject[@]}" TRACE=build/subjects/thin/findings
    says 0 ': 0 broke$' make replay "${subject[@]}"
}
check 'make fuzz and make replay take a SUBJECT' through_make

# service SANITIZER SUBJECT FAULT REPORT
service() {
    local flags="-O1 -g -fsanitize=$1,fuzzer-no-link -fno-sanitize-recover=all" out=$scratch/$1
    CC=clang CXX=clang++ CFLAGS=$flags CXXFLAGS=$flags LIB_FUZZING_ENGINE=-fsanitize=fuzzer \
        installed sgi-fuzz --build pool_fuzzer --out "$out.built" "$subjects/$2"
    mv "$out.built" "$out"
    cd "$out"
    unzip -q pool_fuzzer_seed_corpus.zip -d seeds
    says 0 '^#2000.*DONE +cov: [1-9][0-9]' ./pool_fuzzer -runs=2000 -seed=1 seeds
    FAULT=$3 says fails "$4" ./pool_fuzzer -runs=20000 -seed=1 seeds
    FAULT=$3 says fails "$4" ./pool_fuzzer crash-*
}
check 'a service builds it with ASan' service address pool.c after-free 'AddressSanitizer: use-after-poison'
check 'a service builds it with UBSan' service undefined pool.c sulks "broken invariant 'failure'"
check 'a service builds it with TSan, for schedules' service thread lock_free.c no-tag "broken invariant 'overlap'"

uninstalled() {
    make -s uninstall PREFIX="$prefix"
    diff /dev/null <(find "$prefix" ! -type d)
}
check 'uninstall leaves nothing' uninstalled
