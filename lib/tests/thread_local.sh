#!/usr/bin/env bash
# How inline code finds a thread's cache: from a fiber, and from a plug-in.
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
static=build/release/libsgialloc.a
shared=(-Lbuild/release -lsgialloc "-Wl,-rpath,$PWD/build/release")

# fibers COMPILER FLAG-OR-INPUT...
fibers() {
    "$1" -O2 -pthread -Ilib/include lib/tests/programs/fibers.c "${@:2}" -o "$scratch/fibers"
    says 0 "^40 turns, each on its own thread's cache$" "$scratch/fibers"
}

# plug_in STATUS PATTERN FLAG-OR-INPUT...
plug_in() {
    gcc -O2 -fPIC -shared -pthread -Ilib/include lib/tests/programs/plug_in.c "${@:3}" -o "$scratch/p.so"
    says "$1" "$2" build/plain/lib/tests/programs/loader "$scratch/p.so" plug_in_allocate
}

for compiler in gcc "${CLANG:-clang}"; do
    check "a fiber changes threads: $compiler" fibers "$compiler" $static
    check "a fiber changes threads: $compiler -fPIC" fibers "$compiler" -fPIC "${shared[@]}"
    [ "$(uname -m)" = x86_64 ] || continue
    check "a fiber changes threads: $compiler, with the thread pointer in a register" \
        fibers "$compiler" -mno-tls-direct-seg-refs -masm=intel $static
done
check "a fiber changes threads: optimised together with the library" \
    fibers gcc -flto -fPIC lib/src/sgialloc.c

check "a plug-in with the static library and much thread-local data loads" \
    plug_in 0 '^20 blocks intact; the library was unloaded$' $static
check "so does one with the shared library" plug_in 0 '^20 blocks intact' "${shared[@]}"
check "SGI_INITIAL_EXEC asks for the model that has no room for it" \
    plug_in 1 'static TLS block' -DSGI_INITIAL_EXEC $static
