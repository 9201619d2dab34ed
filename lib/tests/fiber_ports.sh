#!/usr/bin/env bash
# Part of `make portable`: each architecture finds a thread's cache in its own way. musl has no
# makecontext, and so no test.
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
FAIL_FAST=1
ulimit -c 0 # or qemu writes a core of its own

# fibers PORT EMULATOR COMPILER...
fibers() {
    "${@:3}" -O2 -pthread -Ilib/include -c lib/tests/programs/fibers.c -o "$scratch/fibers.o"
    "$1-linux-gnu-gcc" -static -pthread "$scratch/fibers.o" "build/$1/libsgialloc.a" -o "$scratch/fibers"
    says 0 "^40 turns, each on its own thread's cache$" "$2" "$scratch/fibers"
}

for port in 'i686 qemu-i386' 'aarch64 qemu-aarch64'; do
    read -r name emulator <<<"$port"
    for model in -fPIE -fPIC; do
        for compiler in "$name-linux-gnu-gcc" "${CLANG:-clang} --target=$name-linux-gnu"; do
            # shellcheck disable=SC2086 # a compiler and its flag
            check "a fiber changes threads: $compiler $model" fibers "$name" "$emulator" $compiler $model
        done
    done
done
