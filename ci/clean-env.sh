#!/usr/bin/env bash
# clean-env.sh COMMAND...: runs a command so that neither the caller's settings nor the host's can
# change its verdict.
unset "${!SGI_@}" ASAN_OPTIONS LSAN_OPTIONS MSAN_OPTIONS TSAN_OPTIONS VALGRIND_OPTS
unset MAKEFLAGS MFLAGS MAKELEVEL
export UBSAN_OPTIONS=print_stacktrace=1
ulimit -c 0
# Older sanitizer runtimes crash at random where the kernel has 32 bits of mmap randomness.
# A container may forbid the cure.
if setarch -R true 2>/dev/null; then
    exec setarch -R "$@"
fi
exec "$@"
