#!/usr/bin/env bash
# clean-env.sh COMMAND...: runs a command so that neither the caller's settings nor the host's can
# change its verdict.
# shellcheck source=ci/toolchain.sh
. "$(dirname "$0")/toolchain.sh"

unset "${!SGI_@}" LSAN_OPTIONS MSAN_OPTIONS TSAN_OPTIONS VALGRIND_OPTS
unset MAKEFLAGS MFLAGS MAKELEVEL
# Older sanitizers would lower the core limit to 0. Those of clang all read UBSAN_OPTIONS.
export ASAN_OPTIONS=disable_coredump=0 UBSAN_OPTIONS=print_stacktrace=1:disable_coredump=0
steady "$@"
