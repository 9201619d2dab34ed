#!/usr/bin/env bash
# The installed sgi-oom-sweep on a real program and with the tools; and `make valgrind APP=...`.
source sanitizers/tests/common.sh
sweep=build/installed/bin/sgi-oom-sweep

passes_lua() {
    echo 'local t = {} for i = 1, 9 do t[i] = ("x"):rep(20 * i) end print(#table.concat(t))' >"$scratch/s.lua"
    sweeps 0 -- build/consumers/lua-plain "$scratch/s.lua"
    has "$log" '[0-9]{3} runs, 0 findings'
}
check "Lua survives every failure" passes_lua

passes() {
    sweeps 0 --sample 10 -- "build/consumers/$1-plain" 30
    has "$log" '20 runs, 0 findings'
}
check "GMP exits through the handler" passes gmp
check "the C++ containers unwind" passes containers

with_valgrind() {
    sweeps 1 --valgrind --range 2-3 -- "$programs" careless
    has "$log" 'Finding 1: crash' 'SGI_FAIL_AT=2 [^:]* valgrind -q' "$(at careless crash)" 'Invalid write' \
        'Finding 2: leak' 'SGI_FAIL_AT=3 ' "$(at careless leak)" '22 bytes in 1 blocks are definitely lost' \
        '4 runs, 2 findings'
}
check "--valgrind finds a crash and a leak" with_valgrind
check "--valgrind on a missing program" says 2 'cannot start' "$sweep" --valgrind "$scratch/nothing"

with_asan() {
    ASAN_OPTIONS=log_path=$scratch/asan sweeps 1 --range 1-3 -- build/matrix/asan-gcc-shared careless
    has "$log" 'Finding 1: report' 'SGI_FAIL_AT=2 ' "made in:.      careless at [^:]*$(at careless crash)" \
        'AddressSanitizer: SEGV' 'Finding 2: leak' 'SGI_FAIL_AT=3 ' 'Direct leak of 22 byte' '6 runs, 2 findings'
}
check "a program with ASan is judged by ASan, wherever its options send the report" with_asan

with_msan() {
    sweeps 0 --range 1-1 -- build/matrix/msan-static careless
    has "$log" '2 runs could not be searched for leaks'
}
check "with MSan the sweep says that it could not look for leaks" with_msan

check "make valgrind passes arguments as typed" says 0 '^<a b><[$]x>memcheck: no errors' \
    make valgrind APP="printf '<%s>' 'a b' '\$x'"
check "make valgrind fails on a leak" says 2 'Error 99' make valgrind APP='build/matrix/full-shared leak'
