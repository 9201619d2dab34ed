#!/usr/bin/env bash
# sgi-oom-sweep --malloc, the options that came with it, and the grouping of findings.
# shellcheck disable=SC2016 # inner shells expand what is in single quotes
source sanitizers/tests/sweep_common.sh

check "a careful program passes, and is not blamed for setlocale" passes "$app" localized
check "each of malloc's relatives is counted, and keeps its promises" \
    says 0 'makes 8 allocating calls' "$sweep" --malloc "$app" kin

crash() {
    finds '' "$app" unchecked 'crash: signal 11' "$(line unchecked)"
    repeats 139 ''
}
check "a crash is found, and its command repeats it" crash
check "so is one in a child" finds '' "$app" child 'crash: signal 11' "$(line unchecked)"
double_free() {
    finds '' "$app" twice 'double free' "found here:.      twice at [^:]*$(line twice)"
    ! grep 'SUMMARY.*sgi-malloc' "$log"
}
check "a double free, with no blame on the preload" double_free
check "an overrun before _exit" finds '' "$app" overrun 'write past the end'

leaks() {
    passes "$app" leaky
    finds '' "$app" leakier 'Finding 1: leak' "$(line lost)"
    finds '' "$app" new_leak 'Finding 1: leak' 'size 21' "$(line 'new leak')"
    repeats 134 'no pointer to 1 live block$'
    passes --no-leaks "$app" new_leak
    finds '' "$app" leak_and_leave 'Finding 1: leak' 'size 21'
}
check "only leaks that the first run did not have count, and none with --no-leaks" leaks

unsearched() {
    passes --range 3-3 "$app" leak_and_exec
    has "$log" 'Not checked: leaks, where a process does not end by exit' \
        'only a partial pass: the program may leak in 2 of the 2 runs.$'
}
check "the last line owns up to leaks that an exec hides" unsearched
check "a thread that blocks all signals is stopped for the search, and its blocks are no leaks" \
    finds '' "$app" leak_beside_thread 'Finding 1: leak' 'size 21' "$(line 'new leak')"
check "a child that was forked among busy threads neither hangs nor is blamed for their blocks" \
    says 0 'forked while other threads ran' "$sweep" --malloc --range 1-3 "$app" forks_beside_threads

reads() {
    finds '' "$app" "$1" 'read after free' 'made in:.      fails at' "accessed here:.      [^:]*$(line 'stale read')" \
        "freed here:.      [^:]*$(line 'stale free')"
    repeats 134 '^sgialloc: read after free'
}
check "a read after free is named, with its three stacks" reads stale_read
check "also behind the program's own handler" reads stale_handled
check "so is a read past the end" finds '' "$app" far_read 'read past the end' '6 bytes after' "$(line 'far read')"

crowded() {
    finds '--range 70002-' "$app" stale_in_crowd 'read after free'
    has "$log" 'too large to guard whole'
    repeats 134 '^sgialloc: read after free'
    SGI_GUARD=off passes "$app" stale_read
    says 0 'Not checked: bad reads of some blocks' "$sweep" --malloc "$app" huge
}
check "in a heap that is too large, the blocks near the failure are guarded" crowded

check "a block of the size of libstdc++'s reserve is failed" finds '' "$app" reserve_sized 'signal 11'

odd_names() {
    mkdir -p "$scratch/valgrind/a-linux"
    cp "$app" "$scratch/valgrind/a-linux/valgrind-like"
    finds '' "$scratch/valgrind/a-linux/valgrind-like" handled 'signal 11' "hidden by the program's handler"
}
check "a program is not taken for Valgrind by its name or folder" odd_names

debugs() {
    echo x >"$scratch/input"
    finds '' "$app" reader 'signal 11' <"$scratch/input"
    says 0 'received signal SIGSEGV' bash -c "$(sed -n '/^  debug: /{s///p;q}' "$log")" </dev/null
}
check "the gdb command gives the program its input" debugs

with_library() {
    passes "$built/pool" leaky
    passes "$built/pool-asan" careful
    finds '' "$built/pool" new_leak 'makes 3 allocating calls' "$(line 'new leak')"
}
check "a program that holds the library is swept like any other" with_library

check "three ways to one crash are one finding" finds '' "$app" one_place \
    "crashed in:.      use at [^:]*$(line 'one place')" "lead here:.      N = 2: [^:]*$(line 'second way')" '6 runs'

check "two crashes stay two, whatever the program says first" \
    says 1 '4 runs, 2 findings' "$sweep" --malloc "$app" says_bad_alloc

check "a hang is one finding, which says where it hangs" finds '--timeout 1 -j 4' "$app" waits \
    "stopped in:.*waits at [^:]*$(line waits)" 'N = 1\+ 2 2\+'

by_stack() {
    finds --by-stack "$app" many_calls '20001 allocating calls from 2 stacks' 'N = 1\+ 12347 12347\+'
    repeats 139 ''
}
check "--by-stack finds one call among 20,000, with no frame pointers" by_stack

with_threads() {
    finds --by-stack "$app" threads "$(line unchecked)"
    repeats 139 ''
}
check "the command repeats a finding among threads" with_threads

check "a thread that outlives main still gets its names" finds --by-stack "$app" outlives_main "$(line unchecked)"

aborts() {
    sweeps 1 --malloc -- "$app" gives_up
    passes --allow-abort "$app" gives_up
    has "$log" 'Not checked: leaks, and overruns of live blocks'
    finds --allow-abort "$app" smashes 'buffer overflow detected'
    finds --allow-abort "$app" trips_libc '__owner == 0'
    finds --allow-abort "$app" twice 'double free'
    finds '' "$app" asserts "crashed in:.      asserts at [^:]*$(line asserts), inside __assert_fail"
    export LANGUAGE=de LC_ALL=C.UTF-8
    # From 2.39, glibc translates nothing under that locale.
    [[ $(getconf GNU_LIBC_VERSION) > 'glibc 2.38' ]] || SGI_FAIL_AT=1 says 134 Zusicherung "$built/pool" asserts
    passes --allow-abort --within fails "$app" asserts
}
check "--allow-abort accepts the program's abort, but not libc's or the library's" aborts

handler_aborts() {
    sweeps 1 --malloc --allow-abort "$app" handler_aborts
    has "$log" 'Finding 1: crash: signal 11' "crashed in:.      unchecked at [^:]*$(line unchecked)" \
        'Finding 2: crash: signal 11' "crashed in:.      use at " ' 2 findings'
}
check "a crash stays a crash, in its own place, if the program's handler aborts" handler_aborts

exceptions() {
    passes "$cxx" caught
    finds '' "$cxx" uncaught 'signal 6' 'bad_alloc'
    passes --allow-abort "$cxx" uncaught
    sweeps 1 --malloc --allow-abort "$cxx" other
    sweeps 1 --malloc --allow-abort "$cxx" pure
    finds '' "$cxx" nothrow 'signal 11' 'touch<>\(\) at'
}
check "operator new fails as it should, and template names are short" exceptions

output() {
    passes "$app" drops_letter
    finds --same-output "$app" drops_letter 'wrong output' 'line 1 was: hello' 'line 1 is:  helo'
    repeats 0 '^helo$'
    says 2 'varies with no failure' "$sweep" --malloc --same-output "$app" unsteady
}
check "--same-output finds a dropped letter, and refuses output that varies anyway" output

stripped() {
    gcc -shared -fPIC -s -xc - -o "$scratch/stripped.so" <<<'
        #include <stdlib.h>
        void innocent(void) {}
        __attribute__((noinline)) static void guilty(void) { char *volatile p = malloc(1); *p = 1; free(p); }
        int entry(void) { guilty(); return 0; }'
    gcc -xc - -xnone "$scratch/stripped.so" -o "$scratch/user" <<<'int entry(void); int main(void) { return entry(); }'
    finds '' "$scratch/user" - 'crashed in:.      \([^ ]*stripped.so\+0x[0-9a-f]+\).      entry '
    ! grep innocent "$log"
}
check "a stripped function is not named after its neighbour" stripped

wrappers() {
    sweeps 1 --malloc -- sh -c '"$0" careful; "$0" unchecked' "$app"
    has "$log" 'makes 2 allocating calls' 'in a process of plain' 'taken for a wrapper'
    repeats 139 ''
    says 0 'makes 1 allocating call' "$sweep" --malloc --only plain timeout 60 "$app" careful
}
check "a shell is left alone, and so is all but one program with --only" wrappers

refusals() {
    gcc -static -xc - -o "$scratch/static" <<<'int main(void) { return 0; }'
    says 2 'linked statically.*sgialloc-sweep' "$sweep" --malloc "$scratch/static"
    says 2 'static is linked statically' "$sweep" --malloc sh -c '"$0" careful; "$1"' "$app" "$scratch/static"
    says 2 "without the sweep's LD_PRELOAD" "$sweep" --malloc env -u LD_PRELOAD "$app" unchecked
    install -m 4755 "$app" "$scratch/set-uid"
    says 2 'is set-uid' "$sweep" --malloc "$scratch/set-uid" careful
    local own='void *__libc_malloc(__SIZE_TYPE__); void *malloc(__SIZE_TYPE__ n) { return __libc_malloc(n); }'
    gcc -xc - -o "$scratch/own" <<<"$own int main(void) { return 0; }"
    says 2 'brings its own malloc' "$sweep" --malloc "$scratch/own"
    gcc -shared -fPIC -xc - -o "$scratch/own.so" <<<"$own"
    LD_PRELOAD=$scratch/own.so says 2 'its own malloc, in .*own.so' "$sweep" --malloc "$app" careful
    says 2 'its own malloc, in .*own.so' "$sweep" --malloc \
        sh -c '"$0" careful; [ -z "$SGI_FAIL_AT" ] || LD_PRELOAD=$LD_PRELOAD:$1 "$0" careful' "$app" "$scratch/own.so"
}
check "a program out of reach gets the reason and status 2" refusals

old_fork_handler() {
    gcc -shared -fPIC -xc - -o "$scratch/handlers.so" <<<'
        #include <pthread.h>
        #include <stdlib.h>
        static void handle(void) { void *volatile p = malloc(1); free(p); }
        __attribute__((constructor)) static void start(void) { pthread_atfork(handle, handle, handle); }'
    LD_PRELOAD=$scratch/handlers.so finds '--timeout 20' "$app" child "$(line unchecked)"
}
check "a library's fork handlers may allocate" old_fork_handler

with_valgrind() {
    finds '--valgrind --range 2-2' "$app" overread "Invalid read.*$(line overread)"
    repeats 99 'Invalid read'
    finds '--valgrind --range 3-3' "$app" new_leak '21 bytes in 1 blocks are definitely lost'
    finds '--valgrind --range 1-1' "$cxx" uncaught 'bad_alloc'
}
check "it works with --valgrind, for leaks and operator new too" with_valgrind

records() {
    SGI_RECORD=$scratch/trace LD_PRELOAD=build/installed/lib/sgialloc/sgi-malloc.so "$app" careful
    prints $'sgi-trace 1\nalloc b1 9\nfree b1' cat "$scratch/trace"
}
check "such a program can be recorded" records

moved() {
    cp -a build/installed "$scratch/a prefix"
    sweep="$scratch/a prefix/bin/sgi-oom-sweep"
    crash
    has "$log" 'a prefix/lib/sgialloc'
}
check "the installed command works from another folder, with a space in its name" moved
