#!/usr/bin/env bash
# Faults that a child, a wrapper or a tool's options could hide from sgi-oom-sweep or `make valgrind`.
# shellcheck disable=SC2016 # inner shells expand what is in single quotes
source sanitizers/tests/sweep_common.sh
app=$built/pool
printf '#!/bin/sh\n"$@" 2>/dev/null\nexit 0\n' >"$scratch/quiet"
chmod +x "$scratch/quiet"

crashes() {
    sweeps 1 -- "$@"
    has "$log" 'Finding 1: crash: signal 11' "crashed in:.      unchecked at [^:]*$(line unchecked)" ' 1 finding'
}
check "a crash in a forked child" crashes "$app" child
check "in one that leaves its session and outlives its parent" crashes "$app" orphan
check "in one that only a failure starts, and that takes its time" says 1 'crash: signal 7' "$sweep" -j 2 "$app" late_child
check "in one that resets its signals" crashes "$app" bare_child
check "in a program whose handler turns it into a status" crashes "$app" handled
check "behind a script that drops the status and stderr" crashes "$scratch/quiet" "$app" unchecked

behind_make() {
    printf 'all:\n\t@%s careful\n\t@%s unchecked\n' "$app" "$app" >"$scratch/Makefile"
    crashes make -f "$scratch/Makefile"
    has "$log" 'makes 2 allocating calls' 'in a process of pool' 'N = 1\+ 2 2\+'
    repeats 2 'Segmentation fault'
}
check "behind make, where all processes share one count" behind_make

missed_stack() {
    sweeps 1 -- sh -c '"$0" careful; [ -z "$SGI_FAIL_AT" ] || "$0" careful; "$0" unchecked' "$app"
    has "$log" 'makes 2 allocating calls' "made in:.      unchecked at" '6 runs, 1 finding'
}
check "a stack that no number has hit gets runs of its own" missed_stack

without_library() {
    sweeps 1 -- sh -c '[ "$("$0" drops_letter)" = hello ] || sh -c "kill -BUS \$\$"; :' "$app"
    has "$log" 'Finding 1: crash: signal 7'
}
check "the death of a child that has no copy of the library" without_library

expected_deaths() {
    sweeps 0 -- "$app" expected_deaths
    has "$log" '6 runs, 0 findings' 'Not checked: Aborted in .*/pool, which the run with no failure has too'
    sweeps 1 -- "$app" unexpected_death
    has "$log" 'Finding 1: crash: signal 6'
}
check "not a death that the first run had, nor SIGTERM, SIGKILL or SIGPIPE; but one more of the same" expected_deaths

orphan_hangs() {
    sweeps 1 --timeout 1 -- "$app" retry_for_ever
    has "$log" 'Finding 1: hang' 'with N = 1\+'
}
check "a hang in a child that nobody waits for" orphan_hangs

two_copies() {
    for name in first second; do
        printf '#include <sgi/alloc.h>\nchar *%s(void) { return sgi_allocate(8); }\n' $name |
            gcc -shared -fPIC -xc - -xnone "${library[@]}" -Wl,--exclude-libs,ALL -o "$scratch/$name.so"
    done
    gcc -xc - -xnone "$scratch/first.so" "$scratch/second.so" -o "$scratch/both" <<<'
        char *first(void), *second(void), *a, *b;
        int main(void) { return (a = first()) ? *(b = second()) = 0 : 1; }'
    sweeps 1 -- "$scratch/both"
    has "$log" 'makes 2 allocating calls' 'Finding 1: crash' 'N = 2 2\+'
    repeats 139 ''
}
check "two private copies of the library share one count" two_copies

reads_input() {
    echo x >"$scratch/an input"
    crashes "$app" reader <"$scratch/an input"
    has "$log" 'seen in 3 runs'
    repeats 139 ''
    echo x | {
        sweeps 0 -- "$app" reader
        prints x cat
    }
    has "$log" 'stdin is a pipe'
}
check "a file on stdin goes to every run, and a pipe stays unread" reads_input

check "a process that lost the sweep's variables leaves no verdict" says 2 'pool was started without' \
    "$sweep" -- sh -c '"$0" careful; env -i "$0" unchecked' "$app"
check "a pool without full checks is owned up to" says 0 '^Not checked: leaks and overruns' \
    "$sweep" -- env SGI_CHECKS=off "$app" careful
check "a program that never calls the library is pointed to --malloc" says 2 'use --malloc' "$sweep" true

asan_options() {
    export ASAN_OPTIONS=detect_leaks=0:exitcode=0
    sweeps 2 -- "$scratch/quiet" "$built/pool-asan" leaky
    has "$log" '^leak' "Direct leak of 7 byte.*$(line lost)"
    sweeps 2 -- "$built/pool-asan" leaky
    repeats 0 'Direct leak of 7 byte'
    sweeps 0 --no-leaks -- "$built/pool-asan" leaky
    ASAN_OPTIONS=handle_abort=1 sweeps 0 --allow-abort --range 1-1 -- "$built/pool-asan" gives_up
}
check "ASan's options hide no leak, but --no-leaks does; nor do they undo --allow-abort" asan_options

hidden_sanitizer() {
    local loader
    loader=$(ldd "$built/pool-asan" | awk '/\/ld-/ { print $1 }')
    sweeps 0 -- "$loader" "$built/pool-asan" careful
    has "$log" '2 runs, 0 findings' 'ptrace cannot be used'
}
check "a sanitizer that refuses to be traced is swept without that" hidden_sanitizer

valgrind_options() {
    VALGRIND_OPTS+=" --log-file=$scratch/elsewhere"
    cd "$scratch"
    echo --log-file=elsewhere --xml=yes --xml-file=xml >.valgrindrc
    sweeps 1 --valgrind --range 2-2 -- "$scratch/quiet" "$app" overread
    has "$log" 'Finding 1: report' "Invalid read.*$(line overread)" ' 1 finding'
}
check "--valgrind sees through a wrapper, and whatever its option files say" valgrind_options

make_valgrind() {
    VALGRIND_OPTS+=" --log-file=$scratch/elsewhere"
    SGI_FAIL_AT=2 says 2 "$(line overread)" make valgrind APP="$scratch/quiet $app overread"
    says 0 'no errors' make valgrind APP="bash -c '$app careful | sort'"
}
check "so does make valgrind, and it does not blame the wrapper" make_valgrind

check "a recording says so if only a child allocates" says 0 '^sgialloc: recorded nothing' \
    env SGI_RECORD="$scratch/trace" "$app" child
