#!/usr/bin/env bash
# The way from a finding to a regression test, on a library with a fault planted in a copy.
# shellcheck source=ci/tap.sh
. ci/tap.sh
top=$PWD

# faulty NAME FILE: links the trace tool with that patch of that source.
faulty() {
    mkdir -p "$scratch/$1"
    cp -r lib "$scratch/$1"
    patch -d "$scratch/$1" -p1 -s <"fuzz/tests/planted/$1.patch"
    gcc -w -pthread "$scratch/$1/lib/src/$2" @build/plain/sgi-trace.link -o "$scratch/$1/sgi-trace"
}
faulty 04-leftover-dropped levels/second_level.c
faulty 01-chunk-recorded-but-never-got levels/chunk.c
sound=$top/build/asan/sgi-trace
drops=$scratch/04-leftover-dropped/sgi-trace
miscounts=$scratch/01-chunk-recorded-but-never-got/sgi-trace
cd "$scratch" || exit

printf '%s\n' 'sgi-trace 1' 'alloc big 4000' 'alloc a 7' 'realloc big 300' 'alloc b 100' 'free a' \
    'alloc c 127 # the leftover goes here' 'free big' 'trim' >long.trace

reports() {
    says 1 "^broken invariant 'lost': 56 bytes" "$drops" replay long.trace
    says 1 '^FAIL \(lost\) long.trace:7: alloc c 127' "$drops" replay long.trace
    says 1 "make replay TRACE='long.trace'" "$drops" replay long.trace
}
check 'a break names the invariant, the line and the command' reports
check 'a break does not hide the next' says 1 '^3 traces.*: 2 broke' \
    "$drops" replay long.trace "$top/corpus/levels/zero-bytes.trace" long.trace

breaks_once() {
    sed 's/^    size_t count = REFILL_BLOCKS;/& if (mkdir("once", 0777) == 0) abort();/' \
        "$top/lib/src/levels/second_level.c" >once.c
    (cd "$top" && gcc -w -pthread -include sys/stat.h -include stdlib.h -Ilib/src/levels -D_GNU_SOURCE \
        "$scratch/once.c" @build/plain/sgi-trace.link -o "$scratch/flaky")
    JOBS=2 says 1 '^FAIL \(not-repeated\) long.trace' ./flaky replay long.trace long.trace
}
check 'a break that does not repeat is still a break' breaks_once

# The harness's caller is compiled under lib/, and the pool's file elsewhere.
own_frames() {
    mkdir -p lib/checkout
    cp -r "$top/fuzz/"{common.h,include,interpreter,scheduler,trace} lib/checkout
    sed 's/^    size_t count = REFILL_BLOCKS;/& abort();/' "$top/lib/src/levels/second_level.c" >aborts.c
    sed 's|[^ ]*/interpreter/interpreter\.o||' "$top/build/plain/sgi-trace.link" >rest.link
    (cd "$top" && gcc -w -g -c -D_GNU_SOURCE -include stdlib.h -include lib/src/base/code_note.h -Ilib/src/levels \
        "$scratch/aborts.c" -o "$scratch/aborts.o" && gcc -w -g -pthread -D_GNU_SOURCE "$scratch/aborts.o" \
        "$scratch/lib/checkout/interpreter/interpreter.c" @"$scratch/rest.link" -o "$scratch/aborts")
    ./aborts replay long.trace 2>&1 | tee said
    grep -Eq '^ +#[0-9]+ in .*/aborts.c:' said
    says 1 '^0$' grep -c '/lib/checkout/' said
}
check "a path with /lib/ in it does not make the harness's frames the pool's" own_frames

shrinks() {
    "$drops" shrink long.trace >short.trace
    [ "$(grep -c '^[a-z]* [a-z]' short.trace)" -le 3 ]
    says 1 '^FAIL \(lost\)' "$drops" replay short.trace
    says 0 ': 0 broke' "$sound" replay short.trace
}
check 'shrinking keeps the invariant' shrinks
check 'a sound trace is not shrunk' says 2 'breaks nothing' "$sound" shrink long.trace

sweeps() {
    says 0 ': 0 broke' "$miscounts" replay long.trace
    says 1 'under sweep upstream 1 onward' "$miscounts" sweep long.trace
    says 1 '^FAIL \(heap\)' "$miscounts" replay build/findings/swept-long.trace
}
check 'the sweep finds what a replay cannot, and saves it' sweeps

steps() {
    "$sound" steps "$top/corpus/levels/worked-example.trace" >shown
    grep -q 'upstream: allocate(3952) #3+0' shown
    grep -q 'heap 5200, uncut 2000' shown
    grep -Eq 'listed( +\.){3} +19( +\.){3} +9( +\.){3} +19( +\.){4}$' shown
}
check 'the step view shows calls, uncut space and lists' steps

check 'a blind ASan is refused' says 2 'poisoning does not work' \
    env ASAN_OPTIONS=allow_user_poisoning=0 "$sound" replay long.trace

# Too long to check the whole pool at every step.
long_recording() {
    awk 'BEGIN {
        print "sgi-trace 1"
        for (i = 0; i < 30000; i++) print "alloc b" i, 1 + i * 37 % 200 (i % 3 ? "\nfree b" i : "")
    }' >recorded.trace
    says 0 '50000 operations: 0 broke' "$sound" replay recorded.trace
    "$sound" cut recorded.trace 100 >cut.trace
    says 0 ' ([89][0-9]|100) operations: 0 broke' "$sound" replay cut.trace
}
check 'a long recording replays, and can be cut down' long_recording
