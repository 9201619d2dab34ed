#!/usr/bin/env bash
# sgi-fuzz on small subjects of our own. subjects/ has the slow tests, of make test-subjects.
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh
out=$scratch/-out top=$PWD

sgi_fuzz() {
    "$top/fuzz/tool/sgi-fuzz/sgi-fuzz.sh" --out "$out" --jobs 1 --engine libfuzzer --shrink-seconds 60 "$@"
}

# trace 'OP;OP': prints the path.
trace() {
    sed -E 's/^(# broke[^;]*;)?/&sgi-trace 1;/' <<<"$1" | tr ';' '\n' >"$scratch/a.trace"
    echo "$scratch/a.trace"
}

# The last subject that was built, without the time that a build and symbols take.
again() {
    local build=libfuzzer
    ! grep -qs '^preempt\|^# broke: \(race\|livelock\)' "$1" || build=tsan
    ASAN_OPTIONS=symbolize=0 UBSAN_OPTIONS=symbolize=0 TSAN_OPTIONS=symbolize=0 \
        "$out/sgi-fuzz-work/$build/subject-tool" replay "$@"
}

# shows FAULT TRACE INVARIANT REPORT
shows() {
    local said status=0
    says 0 ' 1 runs, .*: 0 broke$' again "$(trace "$2;# broke: $3")"
    said=$(FAULT=$1 again "$scratch/a.trace" 2>&1) || status=$?
    echo "$said"
    [ $status = 1 ]
    grep -q "^FAIL ($3) " <<<"$said"
    grep -Eq "$4" <<<"$said"
}

replays_of() {
    local subject fault ops invariant report
    while IFS='|' read -r subject fault ops invariant report; do
        [[ $subject != "$1" || -z $ops ]] ||
            check "$subject: $fault is '$invariant'" shows "$fault" "$ops" "$invariant" "$report"
    done <$subjects/faults.txt
}

check 'a C++ subject is built, and replays a folder' \
    says 0 ' [1-9][0-9]* runs, .*: 0 broke$' sgi_fuzz --replay corpus/objects $subjects/ranges.cpp
replays_of ranges.cpp
check 'a range that is too long for the oracle is left out' \
    says 0 ' 1 operations: 0 broke$' again "$(trace 'copy 70000;fill 70000;fill-n 70000;copy 65536')"
check 'a replay that calls nothing is no verdict' says 2 'No verdict' sgi_fuzz --replay "$(trace 'alloc a 8')" $subjects/ranges.cpp

two_faults() {
    export FAULT='product copies-less'
    says 1 '^To avoid what was found: --without huge,realloc$' sgi_fuzz --seconds 1 $subjects/arena.c
    says 0 '^zeroed a ' cat "$out"/findings/size-*.trace
    [ "$(grep -cv '^#\|^sgi-trace' "$out"/findings/contents-*.trace)" = 2 ]
    says 1 ' 0 changed$' again "$out/findings"
    SGI_FUZZ_WITHOUT=huge,realloc says 0 ': 0 broke$' again "$out/findings"
}
check 'it goes on after a finding, shrinks each, and says how to avoid them' two_faults
replays_of arena.c
check 'a replay tells of the lines that it left out' \
    says 0 '^Operations left out.*: 2$' again "$(trace 'fail once;alloc a 8;alloc b 0')"

sound_pool() {
    sgi_fuzz --seconds 1 $subjects/pool.c | tee "$scratch/said"
    grep -q '^Failures injected: [1-9]' "$scratch/said"
    grep -q '^Runs of the handler: [1-9]' "$scratch/said"
    says 0 '^Nothing was found' tail -n 1 "$scratch/said"
    diff /dev/null <(grep 'Warning\|cannot be reset' "$scratch/said")
    diff /dev/null <(ls "$out/findings")
}
check 'a sound pool with static state is reset, and nothing is found' sound_pool
replays_of pool.c
TOUCH_MB=none check "the harness's own trouble is no finding" says 2 '^TOUCH_MB must' again "$(trace 'alloc a 8')"

# judged TRACE...: as if an engine had found them.
judged() {
    local ops raw=$scratch/raw number=0
    local tool=$out/sgi-fuzz-work/libfuzzer/subject-tool records=$scratch/records
    rm -rf "$raw" "$records" "$scratch"/{judged,symptoms}
    mkdir -p "$raw" "$records" "$scratch/judged"
    for ops; do mv "$(trace "$ops")" "$raw/$((++number))"; done
    ASAN_OPTIONS=symbolize=0 "$tool" shrink-all "$records" 20 "$raw"
    "$tool" report-all "$records" "$scratch/judged" ''
}
# one_cause SIZE SHRUNK
one_cause() {
    FAULT=exits says 0 ': --without huge,failures$' judged 'fail once;alloc a 200' "alloc a $1"
    says 0 '^# to avoid it: --without failures,huge$' cat "$scratch"/judged/*
    says 0 '^fail once$' cat "$scratch"/judged/*
    says 0 "^alloc a $2\$" cat "$scratch"/symptoms/*
    [ "$(find "$scratch/judged" -type f | wc -l)" = 1 ]
}
check 'an injected failure and a refused huge request are one cause' one_cause max max

# built SUBJECT ARGUMENT...
built() {
    check "$1 is built" says 0 ': 0 broke$' sgi_fuzz --replay "$(trace 'thread 1;alloc a 8')" "$subjects/$1" -- "${@:2}"
    replays_of "$1"
}

# passes FAULT TRACE: in both builds.
passes() {
    FAULT=$1 says 0 ' 1 runs, .*: 0 broke$' again "$(trace "$2")"
    FAULT=$1 says 0 ' 1 runs, .*: 0 broke$' again "$(trace "$2;# broke: race")"
}

built region.c
built headers.c
built slots.c
FAULT=odd-option check 'a choice that plays no part is dropped, and another shrinks' says 0 '^ {4}choose create 2$' \
    judged 'choose 77;alloc a 1;choose create 5003;alloc b 1'
FAULT=keeps-the-skip check 'the trace says where the arena starts' \
    says 0 ': 0 broke$' again "$(trace 'arena 256;skew 8;run a 4 32')"
built pages.c
FAULT=records check 'free_sized and free_aligned_sized give memory back' says 0 ': 0 broke$' again "$(trace 'steady 8 8')"
FAULT=reserves check 'a huge request does not make the upstream refuse' \
    says 0 ': 0 broke$' again "$(trace 'alloc a max;alloc b 4294967296')"
draws() { FAULT=tosses again "$(trace 'alloc a 1')" 2>&1 | grep '^It drew [0-9]'; }
same_draws() { [ "$(draws)$(draws)$(draws)" = "$(draws | sed 's/.*/&&&/')" ] && draws; }
check 'getrandom gives the same in each process' same_draws
beside_warnings() {
    FAULT='null-plus-1 overflows-an-int product' judged '# broke: undefined-behaviour;alloc a 1' 'zeroed a half+1 4'
    [ "$(find "$scratch/judged" -name 'undefined-behaviour-*' | wc -l)" = 2 ]
    compgen -G "$scratch/judged/size-*"
}
check 'harmless undefined behaviour hides neither more of it, nor an overflow' beside_warnings
not_repeated() {
    judged '# broke: crash;alloc a 1;# its output'
    says 0 '^# its output' cat "$scratch/records/unrepeated/1"
}
check 'what does not break again is kept, and is no finding' not_repeated
check 'a reproducer fails just with its fault' is_reproduced pages.c purges-bits 'alloc a 1;free a' pages
built heap.c
FAULT=merge-keeps-link check 'a call that only meets the damage of a free is a symptom' says 0 '^ +also shows as' \
    judged 'alloc a 1;free a;alloc b 1;alloc c 1024' 'alloc a 1;free a;alloc b 416;maintain 166'
built locked.cpp
FAULT='spin-4 keeps-lock' check 'a hang shows the stack of the thread that spins' \
    says 1 '^ +#[0-9].*locked.cpp:' "$out/sgi-fuzz-work/libfuzzer/subject-tool" replay \
    "$(trace 'thread 1;alloc a 1;fail once;alloc b 65;alloc c 65')"
check 'a fence orders a read that came long before it' passes late-fence 'alloc a 1;thread 1;alloc b 1'
built caches.cpp
check 'a background thread may be cancelled' passes 'in-create cancels' 'thread 1;alloc a 1'
check 'a wait that releases a mutex is no deadlock' \
    says 0 ' 1 runs, .*: 0 broke$' again "$(trace 'thread 2;preempt 3;alloc a 1;thread 1;preempt 3;alloc b 1;thread 2;free b')"
built waits.c
check 'a deadline from time has not passed' passes time 'thread 1;alloc a 1'
check 'nor has one from timespec_get' passes timespec-get 'thread 1;alloc a 1'
check 'a destructor may ask for every round' passes key 'thread 1;alloc a 1;exit;alloc b 1'
check 'a thread that must wait as it starts is no deadlock' \
    says 0 ' 1 runs, 6 operations: 0 broke$' again "$(trace 'thread 1;alloc a 1;preempt 2;exit;thread 2;alloc b 1')"
built owners.c
echo '_Thread_local char larger_than_a_stack[1 << 20];' >"$scratch/tls.c"
built lock_free.c "$scratch/tls.c"
check "libatomic's calls order what they should" passes libatomic 'alloc a 1;free a;thread 1;alloc b 1'

cat >"$scratch/unused.c" <<'END'
#include <poll.h>
void unseen_wait(void) { poll(0, 0, 1); }
__int128 seen_load(_Atomic __int128 *p) { return *p; }
END
aba() {
    FAULT=no-tag sgi_fuzz --seconds 1 --seed 7 --sarif "$scratch/sarif" $subjects/lock_free.c -- "$scratch/unused.c" |
        tee "$scratch/said"
    grep -q '^FAILED: 1 finding' "$scratch/said"
    grep -q '^Seed: 7\.' "$scratch/said"
    grep -Eq '^  thread [0-9] is preempted at a compare-and-swap in .*lock_free.c:[1-9]' "$scratch/said"
    grep -q '^Not tested, .*reset' "$scratch/said"
    diff <(echo 'Not covered: waits in poll') <(grep -o '^Not covered[^.]*' "$scratch/said")
    grep -q "\"uri\": *\"$subjects/lock_free.c\"" "$scratch/sarif"
    [ "$(cat "$out"/findings/* | grep -c ^preempt)" = 1 ]
}
rm -rf "$out"/{findings,symptoms,sgi-fuzz-work/{inputs,earlier}}
check 'ABA is found, shrunk to one switch, and shown with its line, in SARIF too' aba

repeats() {
    local copies=()
    while [ ${#copies[@]} -lt 100 ]; do copies+=("$out"/findings/*); done
    FAULT=no-tag JOBS=4 says 1 '^100 traces.*: 100 broke' again "${copies[@]}"
}
check 'it breaks 100 times out of 100, in processes that compete' repeats

in_gdb() {
    FAULT=no-tag says 0 '^#[0-9].* in broken ' sgi_fuzz --gdb "$out"/findings/* $subjects/lock_free.c <<<$'run\nbacktrace\nkill'
}
check 'gdb stops where the check fails' in_gdb

cat >"$scratch/fixed.c" <<'END'
#include <sgi/subject.h>
static _Alignas(8) char heap[6000 * 8];
static size_t used;
static void *allocate(size_t bytes) { return used <= 6000 ? heap + 8 * used++ : NULL; }
void sgi_describe(sgi_subject *s) { s->allocate = allocate, s->own_memory = true, s->max_bytes = 8; }
END
large_pool() {
    rm -rf "$out"/{findings,symptoms,sgi-fuzz-work/{inputs,earlier}}
    cd "$scratch"
    CLANG=${CLANG:-clang} sgi_fuzz --seconds 1 --out -out fixed.c | tee "$scratch/said"
    grep -q '^    run a 6001 ' "$scratch/said"
    grep -q '^    repeat with: CLANG=' "$scratch/said"
    says 1 '^FAIL \(outside\)' again "$out/findings" "$(trace 'alloc a 1')"
}
check 'a fixed pool of thousands of blocks is filled to its end, with an --out like an option' large_pool

cat >"$scratch/reserved.c" <<'END'
#include <sgi/subject.h>
#include <sys/mman.h>
static char *heap;
static size_t used;
static void *allocate(size_t bytes)
{
    if (heap == NULL && (heap = mmap(0, 1 << 26, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) == MAP_FAILED)
        return heap = NULL;
    return used < 1 << 14 ? heap + 4096 * used++ : NULL;
}
static void forget(void *p, size_t bytes) {}
void sgi_describe(sgi_subject *s) { s->allocate = allocate, s->deallocate = forget, s->max_bytes = 4096; }
END
check 'a heap that reserves its memory at once, and never reuses it, is used up' \
    says 1 'a steady loop has used it up' sgi_fuzz --replay "$(trace 'steady 8 64')" "$scratch/reserved.c"

# refuses PATTERN BODY
refuses() {
    printf '#include <sgi/subject.h>\n%s\n' "$2" >"$scratch/adapter.c"
    says 2 "$1" sgi_fuzz --replay corpus "$scratch/adapter.c"
}
check 'an adapter that does not compile' refuses 'does not compile' 'not C'
check 'an adapter with no sgi_describe' refuses 'does not define sgi_describe' 'int other;'
check 'an adapter that describes nothing' refuses 'describes nothing' 'void sgi_describe(sgi_subject *s) {}'
printf '#include <sgi/subject.h>\n#include <new>\n%s\n' \
    'void sgi_describe(sgi_subject *s) { s->deallocate = ::operator delete; }' >"$scratch/sized.cpp"
check 'the sized operator delete compiles, as with g++' \
    says 2 'describes nothing' sgi_fuzz --replay corpus "$scratch/sized.cpp"
check 'it tells its version' says 0 '^sgi-fuzz [0-9]+\.[0-9]+\.[0-9]+$' sgi_fuzz --version
check 'a missing adapter' says 2 'no such file' sgi_fuzz "$scratch/none.c"
check 'an unknown word of --without' says 2 "not 'hugs'" sgi_fuzz --without huge,hugs $subjects/pool.c
check 'a time that is no number' says 2 'whole number' sgi_fuzz --seconds 1m $subjects/pool.c

check 'a second value is not taken in silence' says 2 "^Warning: --seed is given twice, so '2' counts" \
    sgi_fuzz --seed 1 --seed 2 "$scratch/none.c"
check 'a file of known findings is not written twice' says 2 'given twice' \
    sgi_fuzz --write-known "$scratch/1" --write-known "$scratch/2" $subjects/pool.c
check 'an option that would go unheeded is refused' says 2 'does not go with --replay' sgi_fuzz --coverage --replay corpus $subjects/pool.c
printf 'sgi-trace 1\nalloc a 8\n' >"$scratch/first.trace"
FAULT=undefined check 'a second --replay does not replace the first' says 1 '^FAIL .*first.trace' \
    sgi_fuzz --replay "$scratch/first.trace" --replay "$(trace 'alloc a 0')" $subjects/pool.c

mkdir -p "$scratch/fuzz/tool"
cat >"$scratch/fuzz/tool/host.c" <<'END'
#include <sgi/subject.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
static void *allocate(size_t bytes)
{
    struct rlimit core;
    getrlimit(RLIMIT_CORE, &core);
    fprintf(stderr, "core: %ld %d\nserver: %s\n", core.rlim_cur, prctl(PR_GET_DUMPABLE), getenv("DEBUGINFOD_URLS"));
    return *(void *volatile *)bytes;
}
void sgi_describe(sgi_subject *s) { s->allocate = allocate; }
END
check "a folder that is named like ours keeps its frames" says 1 '^ +#0 .* in allocate .*fuzz/tool/host.c:11' \
    sgi_fuzz --replay "$scratch/first.trace" "$scratch/fuzz/tool/host.c"
DEBUGINFOD_URLS=file:///none check 'no symbolizer asks a server' says 1 '^server: \(null\)' again "$scratch/first.trace"
ASAN_OPTIONS=disable_coredump=0 check 'no crash starts a core handler' says 1 '^core: (1 1|. 0)$' \
    "$out/sgi-fuzz-work/libfuzzer/subject-tool" replay "$scratch/first.trace"

# flags_in FOLDER: those that libFuzzer gets, for a target in that folder.
flags_in() (
    # shellcheck source=/dev/null
    . fuzz/tool/scripts/engines.sh
    mkdir "$scratch/$1"
    printf '#!/bin/sh\necho "$@"\n' >"$scratch/$1/schedule_fuzzer"
    chmod +x "$scratch/$1/schedule_fuzzer"
    run_libfuzzer "$scratch/$1/schedule_fuzzer" inputs "$scratch/logs" 1 1 1
    grep -e -rss_limit_mb=0 "$scratch/logs/0.log"
)
same_flags() {
    flags_in plain >"$scratch/flags"
    flags_in pool_test | diff "$scratch/flags" -
}
check "a folder that is named like a target changes none of libFuzzer's flags" same_flags

# cache_with VARIABLE=VALUE...
cache_with() {
    env -u HOME -u XDG_CACHE_HOME work=work "$@" bash -uc '. fuzz/tool/sgi-fuzz/build.sh && cache_folder'
}
homes() {
    says 0 '/\.cache/sgi-fuzz$' cache_with HOME="$scratch"
    says 0 '^work$' cache_with
    says 0 '^work$' cache_with HOME="$scratch/missing"
    says 0 '^work$' cache_with XDG_CACHE_HOME="$scratch/first.trace"
    [ ! -e "$scratch/missing" ]
}
check 'with no home to write in, the harness is built under --out' homes
