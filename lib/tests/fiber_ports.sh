#!/usr/bin/env bash
# Part of `make portable`: each architecture finds a thread's cache in its own way. musl has no
# makecontext, and so no test. Last comes arm64's memory tagging.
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

tagged() {
    aarch64-linux-gnu-gcc -O2 -static -pthread -Ilib/include lib/tests/programs/tagged.c \
        build/aarch64/libsgialloc.a -Wl,--wrap=madvise,--wrap=memset \
        -o "$scratch/tagged"
    GLIBC_TUNABLES=glibc.mem.tagging=3 says 0 '^tagged blocks were reused$' qemu-aarch64 -cpu max "$scratch/tagged"
}
check "free pages are reused under memory tagging" tagged
