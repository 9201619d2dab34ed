#!/usr/bin/env bash
# What keeps sgi-fuzz in a project's CI: known findings, coverage, cached builds and honest warnings.
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh
known=$scratch/known.txt accepted='wraps null-plus-1'
cp $subjects/{pages.c,fault.h,map.h} "$scratch"
subjects=$scratch

check 'known findings are written' says 1 '^    its entry: undefined-behaviour \| take \{sink = none \+ one;\} \| -$' \
    from_nothing "$accepted" pages.c --write-known "$known"
sed -i '1i // The lines move.' "$scratch/pages.c"
stays_green() {
    says 0 '^Nothing new was found' from_nothing "$accepted" pages.c --known "$known" --seed 2 --sarif "$scratch/sarif" -- -O2
    compgen -G "$out/known/size-*"
    grep -q '"results": *\[ *\]' <(tr -d '\n' <"$scratch/sarif")
}
check 'they hold after an edit, at another -O, with another seed' stays_green
check 'a known wrap hides no bug of large blocks' says 1 '^    its entry: .* \| huge$' \
    from_nothing "$accepted large-is-short" pages.c --known "$known"
check 'nor the wrap of another call' says 1 '^    its entry: size \| allocate_zeroed ' \
    from_nothing "$accepted product" pages.c --known "$known"
check 'known undefined behaviour hides no other' says 1 '^    its entry: undefined-behaviour \| take \{most \+= 1;\}' \
    from_nothing "$accepted overflows-an-int" pages.c --known "$known"

# It has one call of the upstream, and none of its size classes tests the result.
{
    printf '#include <%s>\n' sgi/subject.h stdlib.h
    echo 'static void put(void *p, size_t bytes) { free(p); }'
    echo 'static void *get(size_t bytes) { volatile char *volatile p = malloc(bytes);'
    for class in {1..16}; do echo "if (bytes == $class) p[0] = $class;"; done
    echo 'return (void *)p; }'
    echo 'void sgi_describe(sgi_subject *s) { s->allocate = get, s->deallocate = put, s->max_bytes = 16; }'
} >"$scratch/unchecked.c"
unchecked() {
    local class
    for class in {1..16}; do
        printf 'sgi-trace 1\nfail once\nalloc a %s\n' "$class" >"$scratch/$((class + 10)).trace"
        ((class == 16)) || echo "null-deref | get {if (bytes == $class) p[0] = $class;} | failures"
    done >"$known"
    rm -rf "$out"
    mkdir -p "$out/findings"
    mv "$scratch"/[12]?.trace "$out/findings"
    says 1 '^    its entry: null-deref .* p\[0\] = 16;' fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --jobs 1 --seconds 1 \
        --engine libfuzzer --known "$known" "$scratch/unchecked.c" -- -O0 -fno-sanitize=undefined
    [ "$(find "$out/findings" -type f | wc -l)" = 1 ]
}
check 'many known crashes on a refusal hide no new one' unchecked
cp fuzz/tests/subjects/pool.c "$scratch"
check 'a run tells what a slow finding has kept it from trying' says 1 '^Left out once a finding .*: reuse\.$' \
    from_nothing forgets pool.c --seconds 1 --shrink-seconds 1
echo 'no entry' >"$scratch/wrong.txt"
check 'a mistake in the file is told at once' says 2 'wrong.txt:1: expected' from_nothing '' pages.c --known "$scratch/wrong.txt"

echo 'int left_out_by_the_adapter(void) { return 1; }' >"$scratch/more.c"
covered() {
    from_nothing '' pages.c --coverage -- "$scratch/more.c" | tee "$scratch/said"
    grep -Eq '^Coverage: [1-9][0-9]* of [0-9]+ lines' "$scratch/said"
    diff <(echo left_out_by_the_adapter) <(sed 's/.*: //' "$out/coverage/unreached.txt")
    grep -q 'more.c:1: left_out_by_the_adapter' "$scratch/said"
    grep -Eq '^FNDA:[1-9][0-9]{3,},.*deallocate' "$out/coverage/lcov.info"
    test -s "$out/coverage/html/index.html"
}
check 'coverage names the function that was left out' covered

rebuilds() {
    local replay=(fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --replay "$scratch/one.trace" "$scratch/pages.c")
    "${replay[@]}"
    touch "$scratch/then"
    "${replay[@]}"
    [ "$scratch/then" -nt "$out/sgi-fuzz-work/libfuzzer/lib/subject.so" ]
    sed -i 's/PROT_READ | PROT_WRITE/PROT_READ/' "$scratch/map.h"
    says 1 '^FAIL ' "${replay[@]}"
    sed -i 's/PROT_READ/PROT_READ | PROT_WRITE/' "$scratch/map.h"
}
printf 'sgi-trace 1\nalloc a 8\n' >"$scratch/one.trace"
check 'the subject is built again just when a header has changed' rebuilds

# Its calls sleep, so the engine gets as little processor time as on a busy machine.
cat >"$scratch/slow.c" <<'END'
#include <sgi/subject.h>
#include <stdlib.h>
#include <unistd.h>
static bool create(void *arena, size_t bytes) { return usleep(5000) == 0; }
static void put(void *p, size_t bytes) { free(p); }
void sgi_describe(sgi_subject *s) { s->create = create, s->allocate = malloc, s->deallocate = put, s->max_bytes = 64; }
END
check 'a run that is starved of time says so' says 0 '^Nothing was found, but the run was starved' from_nothing '' slow.c
