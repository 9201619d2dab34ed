#!/usr/bin/env bash
# The limit on memory, and the way from a race to a short trace.
# shellcheck source=ci/tap.sh
. ci/tap.sh
top=$PWD
sound=$top/build/plain/sgi-trace

cp -r lib "$scratch"
patch -d "$scratch" -p1 -s <fuzz/tests/planted/33-handler-read-without-the-lock.patch
clang -w -pthread -fsanitize=thread "$scratch/lib/src/levels/first_level.c" @build/races/sgi-trace.link -o "$scratch/racy"
cd "$scratch" || exit

printf 'sgi-trace 1\nrun a 100 4096\nrun b 1000 4096\n' >greedy.trace
printf 'sgi-trace 1\ntype 4096\nfill 16000000\n' >long.trace
printf 'sgi-trace 1\nalloc a 8\ndefault-pool off\n' >late.trace

is_limited() {
    TOUCH_MB=2 says 2 'would touch over 2 MiB.*TOUCH_MB' "$sound" replay greedy.trace
    TOUCH_MB=2 says 2 '^REFUSED .*greedy.trace:3: run b' "$sound" replay greedy.trace
    TOUCH_MB=8 says 0 ': 0 broke$' "$sound" replay greedy.trace
    says 2 'would touch over 1024 MiB' "$sound" replay long.trace
    TOUCH_MB=lots says 2 "TOUCH_MB must be .*'lots'" "$sound" replay greedy.trace
}
check 'a trace that would touch too much is refused, until the limit is raised' is_limited

# trace LINE...
trace() { printf '%s\n' 'sgi-trace 1' "$@" >t.trace; }

counts_the_librarys_work() {
    export TOUCH_MB=3
    trace 'alloc a 2000000' 'realloc a 2000001' 'alloc b 2000000' 'realloc b 2000001'
    says 2 '^REFUSED .*:5: realloc b' "$sound" replay t.trace
    trace 'default-pool off' 'calloc a 2 1000000' 'free a' 'calloc b 2 1000000' 'calloc c 2 1000000'
    says 2 '^REFUSED .*:6: calloc c' "$sound" replay t.trace
    trace 'pool full' 'aligned a 8 2097152' 'aligned b 8 2097152'
    says 2 '^REFUSED .*:4: aligned b' "$sound" replay t.trace
    trace 'alloc a 16000000' 'alloc b 16000000'
    says 2 '^REFUSED .*:3: alloc b' "$sound" replay t.trace
}
check 'what the library copies, clears and paints counts too, as does the shadow' counts_the_librarys_work
check 'the default pool must come first' says 2 'may come before default-pool' "$sound" replay late.trace

skips_only_what_it_says() {
    trace 'default-pool auto' 'array a 16000000 16000000 8' 'expect heap 99999999'
    says 1 ' 0 unsafe, 1 changed$' "$sound" replay t.trace
    trace 'crowd 499 2 8' 'crowd 499 3 8'
    says 2 '^REFUSED .*:3: crowd' "$sound" replay t.trace
}
check 'only huge requests are skipped, and a crowd is not cut short' skips_only_what_it_says

records() {
    trace 'default-pool off record' 'alloc a 8' 'expect heap 1, failures 0'
    says 0 '^Rewrote 1 figures in 1 traces.$' "$sound" bless t.trace
    says 0 ': 0 broke$' "$sound" replay t.trace
    cp "$sound" gone
    exec 8<gone
    rm gone
    JOBS=2 says 2 'must start .* anew' /proc/self/fd/8 replay t.trace t.trace
}
check 'a trace that records can be blessed, and does not pass unless it ran' records

race_shrinks() {
    printf '%s\n' 'sgi-trace 1' 'default-pool poison' 'run a 3 8' 'thread 2' 'alloc b 200' 'handler retry' 'thread 3' \
        'fail always' 'alloc c 500' 'thread 2' 'handler replace' 'fail always' 'alloc d 500' >race.trace
    says 1 'ThreadSanitizer: data race' ./racy replay race.trace
    TSAN_OPTIONS=symbolize=0 ./racy shrink race.trace >short.trace
    [ "$(wc -l <short.trace)" -le 10 ]
    says 1 "^    repeat with: make replay TRACE='short.trace' UNDER=tsan" ./racy replay short.trace
    says 0 ': 0 broke$' "$top/build/races/sgi-trace" replay short.trace
}
check 'a race is reported, and shrinks' race_shrinks
