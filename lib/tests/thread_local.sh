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

# The loader has a small reserve for the initial-exec model. These libraries use it up.
gcc -fPIC -shared -x c - -o "$scratch/filler.so" <<<'
    __thread char data[32] __attribute__((tls_model("initial-exec"))); char *f(void) { return data; }'
for n in {1..100}; do cp "$scratch/filler.so" "$scratch/filler-$n.so"; done
loader=(build/plain/lib/tests/programs/loader "$scratch/p.so")

check "a plug-in with the static library and much thread-local data loads" \
    plug_in 0 '^20 blocks intact; the library was unloaded$' $static
check "... even when static TLS is used up" \
    says 0 '^20 blocks intact' "${loader[@]}" plug_in_allocate "$scratch"/filler-*.so
check "... and loses no memory at an unload, once other threads have trimmed" \
    says 0 '^0 KiB lost a load$' "${loader[@]}" plug_in_tidy
check "a plug-in with the shared library loads" plug_in 0 '^20 blocks intact' "${shared[@]}"
check "... but, as the manual says, not when static TLS is used up" \
    says 1 'static TLS block' "${loader[@]}" plug_in_allocate "$scratch"/filler-*.so
check "SGI_INITIAL_EXEC asks for the model that has no room for much thread-local data" \
    plug_in 1 'static TLS block' -DSGI_INITIAL_EXEC $static
