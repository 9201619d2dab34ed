#!/usr/bin/env bash
# The tools in builds that the matrix does not have: a fuzz target, a plug-in, optimised C++, and the
# library's sources compiled with the sanitizer.
source sanitizers/tests/common.sh
sources=sanitizers/tests/programs
library=build/installed/lib/libsgialloc.a
flags=(-gdwarf-4 -pthread -Ilib/include)

# line FILE MARK
line() {
    printf '%s:%s\\b' "$1" "$(grep -n "/\* $2 \*/" "$sources/$1" | cut -d: -f1)"
}

# ---- A consumer's fuzz target ----

clang "${flags[@]}" -O1 -fsanitize=fuzzer,address $sources/fuzz_target.c $library -o "$scratch/target"

# fuzz FAULT RUNS
fuzz() {
    FAULT=$1 "$scratch/target" -seed=1 -runs="$2" -max_len=16 -artifact_prefix="$scratch/" >"$log" 2>&1
}

passes_with_leak_detection_on() {
    fuzz none 30000
    has "$log" 'Done 30000 runs'
    ! grep 'disabled leak detection' "$log"
}

# stops_at FAULT SAVED-AS PIECE...: the fuzzer reports so, and so does the input that it saves.
stops_at() {
    fuzz "$1" 3000000 && return 1
    has "$log" "${@:3}"
    FAULT=$1 "$scratch/target" "$scratch/$2"-* >"$log" 2>&1 && return 1
    has "$log" "${@:3}"
}

check "a correct fuzz target keeps libFuzzer's leak detection" passes_with_leak_detection_on
check "a fuzz target stops at its leak, and saves the input" \
    stops_at leak leak 'Direct leak' "$(line fuzz_target.c allocated)"
check "a fuzz target finds an unchecked NULL through sgi_fail_at" \
    stops_at unchecked crash 'SEGV' "$(line fuzz_target.c here)"

SGI_CHECKS=full ASAN_OPTIONS=fast_unwind_on_malloc=0 check "it passes with full checks and ASan's slow unwinder" fuzz none 200

# ---- A leak just before the end, when the allocator's frames are still on the stack ----

# finds_last_leak COMPILER ARGUMENT...
finds_last_leak() {
    "$@" "${flags[@]}" -o "$scratch/last_leak"
    for call in allocate reallocate aligned malloc; do
        ASAN_OPTIONS=symbolize=0 LSAN_OPTIONS=symbolize=0 \
            says fails '^Direct leak of 24 byte' "$scratch/last_leak" $call
    done
}

for build in 'clang -O0 -fsanitize=address' 'clang -O0 -fsanitize=leak' 'gcc -O2 -fsanitize=address'; do
    # shellcheck disable=SC2086 # a compiler and its flags
    check "no stale pointer hides a leak: $build" finds_last_leak $build $sources/last_leak.c $library
done
check "nor with the sources built the same way" \
    finds_last_leak clang -O0 -fsanitize=address $sources/last_leak.c lib/src/sgialloc.c

fails_once() {
    gcc "${flags[@]}" -fsanitize=address -xc - -xnone $library -o "$scratch/unchecked" <<<'#include <sgi/alloc.h>
        int main(void) { char *p = sgi_allocate(24); *p = 0; sgi_deallocate(p, 24); }'
    sweeps 1 --malloc -- "$scratch/unchecked"
    has "$log" 'SEGV' 'N = (1\+ )?2 2\+' # the first call is the library's own
}
check "under ASan, a malloc that fails once is not quietly asked again" fails_once

gcc "${flags[@]}" -fsanitize=address $sources/own_malloc.c $library -o "$scratch/own_malloc"
check "a program that hides malloc from ASan keeps the pool" prints pooled "$scratch/own_malloc"

g++ "${flags[@]}" -fsanitize=address $sources/from_new.cpp $library -o "$scratch/from_new"
check "a block from operator new gets ASan's own name for the mistake" \
    says 1 '^SUMMARY: AddressSanitizer: alloc-dealloc-mismatch' "$scratch/from_new"

# ---- A plug-in that is unloaded ----

gcc -shared -pthread -Wl,-u,sgi_allocate $library -o "$scratch/plug-in.so"
gcc "${flags[@]}" -fsanitize=address $sources/host.c -ldl -o "$scratch/host"
host=("$scratch/host" "$scratch/plug-in.so")

# reports_after STEP...: the host's own fault gets a whole report, and nothing follows it.
reports_after() {
    "${host[@]}" "$@" fault >"$log" 2>&1 && return 1
    has "$log" '^unloaded' 'heap-use-after-free' 'ABORTING'
    ! grep -E 'DEADLYSIGNAL|nested bug' "$log"
}

keeps_callback() {
    reports_after callback keep
    has "$log" "the host's callback ran"
}

# Only a sweep makes the library set a death callback. Its verdict is not the point here.
reports_under_sweep() {
    # shellcheck disable=SC2016 # the inner shell expands them
    "$sweep" --jobs 1 -- sh -c 'exec "$@" 2>"$0"' "$scratch/stderr" "${host[@]}" keep fault >"$log" 2>&1 || true
    has "$log" 'heap-use-after-free' 'SUMMARY'
    prints unloaded cat "$scratch/stderr" # a second crash would show only here
}

check "a plug-in with a pool leaves no report callback behind" reports_after pool
check "a plug-in with no pool leaves the host's callback alone" keeps_callback
check "a plug-in leaves no death callback behind" reports_under_sweep
check "a plug-in's blocks may outlive it" prints unloaded "${host[@]}" keep
check "a loaded plug-in names its block" says 1 '^sgialloc: use after free' "${host[@]}" stale

# ---- The summary's line, where all is inlined ----

g++ "${flags[@]}" -std=c++17 -O2 $sources/blamed_line.cpp $library -o "$scratch/blamed line"
summary="^SUMMARY: sgialloc: wrong-size [^ ].*$(line blamed_line.cpp here) in main$"
check "the summary names the line in optimised C++" \
    says 134 "$summary" env SGI_CHECKS=full "$scratch/blamed line"
check "without addr2line the summary has an offset" \
    says 134 '^SUMMARY: sgialloc: wrong-size \(.*/blamed line\+0x[0-9a-f]+\)$' \
    env SGI_CHECKS=full PATH=/nowhere "$scratch/blamed line"

# ---- The library's own frames ----

# few_frames COMPILER...: at most two of ours stand between free or malloc and the program's.
few_frames() {
    "$@" "${flags[@]}" -fsanitize=address $sources/typed.c $library -o "$scratch/typed"
    "$scratch/typed" stale >"$log" 2>&1 && return 1
    has "$log" "freed by [^#]*(#[^#]*){2,4}$(line typed.c freed)" \
        "allocated by [^#]*(#[^#]*){2,4}$(line typed.c allocated)"
}
check "the typed layer leaves two frames in optimised code" few_frames clang -O2

gcc "${flags[@]}" -std=c11 -Wall -Werror -fsanitize=address $sources/typed.c lib/src/sgialloc.c -o "$scratch/typed"
for mistake in size family; do
    check "with the sources not optimised, the summary of a wrong $mistake names the program's line" \
        says 134 "^SUMMARY: sgialloc: wrong-$mistake .*$(line typed.c $mistake)" "$scratch/typed" $mistake
done

gcc -O2 -s '-Wl,--export-dynamic-symbol=[s_]*' -pthread -Ilib/include $sources/typed.c $library -o "$scratch/stripped"
check "in a stripped program the summary guesses no name" \
    says 134 '^SUMMARY: sgialloc: wrong-size \(.*/stripped\+0x[0-9a-f]+\)$' \
    env SGI_CHECKS=full "$scratch/stripped" size

# ---- TSan sees the library's own atomics too, if it is compiled with the program ----

read -ra link <build/matrix/tsan.link
clang "${flags[@]}" -fsanitize=thread -c lib/src/sgialloc.c -o "$scratch/sgialloc.o"
"${link[@]}" "$scratch/sgialloc.o" -o "$scratch/dropped-in"
for program in race_around_calls race_around_first_call race_around_failure; do
    check "with the sources built for TSan, $program is reported" \
        says 66 "^SUMMARY: ThreadSanitizer: data race .*$program.c" "$scratch/dropped-in" $program
done
for program in many_threads handler_from_another_thread; do
    check "with the sources built for TSan, $program is silent" prints "" "$scratch/dropped-in" $program
done
check "recording hides no race" says 66 '^SUMMARY: ThreadSanitizer: data race .*race_around_calls.c' \
    env SGI_RECORD="$scratch/trace" "$scratch/dropped-in" race_around_calls
