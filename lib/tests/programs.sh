#!/usr/bin/env bash
# The library inside other programs: as sources, as headers, as a plug-in, and in the examples.
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh

warnings=(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wcast-qual -Wundef -Werror -Ilib/include)
mkdir "$scratch/vendor"
cp -r lib/src lib/include "$scratch/vendor"

# dropped_in KIND COMPILER [FLAG...]: the sources build without a word, and work.
dropped_in() {
    local kind=$1 program=$PWD/lib/tests/programs/consumer.c
    shift
    cd "$scratch"
    "$1" -Ivendor/include -c "$program"
    "$@" vendor/src/*.c consumer.o -o consumer 2>&1 | diff /dev/null -
    says 0 "sum 15150, $kind, 0 bytes left" ./consumer
}

# After the recipe of 0.1.0, which compiles all of src/*.c.
reads_variables() {
    dropped_in pooled gcc
    SGI_USE_MALLOC=1 says 0 'first level' ./consumer
}

small_program='#include <sgi/malloc.h>
#include <stdlib.h>
static void sgi_mine(char *p) { sgi_deallocate(p, 23); }
int main(int argc, char **argv) {
    char *p = sgi_malloc(24);
    sgi_free(p);
    if (argc > 1) argv[1][0] == 50 ? sgi_free(p) : sgi_mine(sgi_allocate(24));
    sgi_deallocate(sgi_allocate(24), 24);
}'

# The library is built without optimisation too, where only constants can drop a call.
minimal() {
    mkdir "$scratch/minimal"
    cp -r Makefile lib sanitizers "$scratch/minimal"
    cd "$scratch/minimal"
    make -s CPPFLAGS=-DSGI_MINIMAL build/release/libsgialloc.a 2>/dev/null
    gcc -O2 -pthread -Ilib/include -xc - -xnone build/release/libsgialloc.a -o small <<<"$small_program"
    SGI_FAIL_AT=x SGI_CHECKS=x ./small 2>&1 | diff /dev/null -
    says 134 '^sgialloc: wrong family or double free' ./small 2
    size -A small | awk '$1 == ".text" { print; exit $2 >= 60000 }'
    clang -DSGI_MINIMAL -pthread -Ilib/include -xc - lib/src/sgialloc.c -o whole <<<"$small_program"
    says 1 '^0$' grep -cE ' (v?fork|exec|posix_spawn|sigaction|(secure_)?getenv|open|dlopen)' <(nm -Du small whole)
}

# reports CHECKS MISTAKE PATTERN, with an addr2line that leaves a mark.
reports() {
    mkdir -p "$scratch/bin"
    printf '#!/bin/sh\n: >%s/started\nexec %s "$@"\n' "$scratch" "$(command -v addr2line)" >"$scratch/bin/addr2line"
    chmod +x "$scratch/bin/addr2line"
    gcc -g -pthread -Ilib/include -xc - -xnone build/release/libsgialloc.a -o "$scratch/small" <<<"$small_program"
    says 134 "$3" env PATH="$scratch/bin" SGI_CHECKS="$1" "$scratch/small" "$2"
}

starts_no_process() {
    reports off 2 '^SUMMARY: sgialloc: wrong-family-or-double-free'
    test ! -e "$scratch/started"
}

# headers_alone COMPILER FLAG...
headers_alone() {
    local name
    for name in alloc malloc construct uninitialized vector; do
        printf '#include <sgi/%s.h>\n' "$name" "$name" >"$scratch/$name.c"
    done
    "$@" "${warnings[@]}" -fsyntax-only "$scratch"/{alloc,malloc,construct,uninitialized,vector}.c
}

# A plug-in that has the static library inside it is really unloaded.
plug_in() {
    gcc -shared -pthread -Wl,-u,sgi_allocate build/release/libsgialloc.a -o "$scratch/plug-in.so"
    says 0 '^20 blocks intact; the library was unloaded$' "$loader" "$scratch/plug-in.so"
}

# As OSS-Fuzz's build check counts them. The program has no sanitizer, so none may be called.
no_direct_sanitizer_calls() {
    gcc -pthread "-Wl,--whole-archive,$1,--no-whole-archive" -Ilib/include lib/tests/programs/consumer.c \
        -o "$scratch/target"
    objdump -dC "$scratch/target" >"$scratch/code"
    grep -qE '(callq?|bl)\s+[0-9a-f]+\s+<malloc' "$scratch/code"
    says 1 '^0$' grep -cE '(callq?|bl)\s+[0-9a-f]+\s+<__(a|m|ub|df)san' "$scratch/code"
}

# mlockall counts it against a limit, touched or not.
little_static_data() {
    [ "$(size "$1" | awk 'NR > 1 { sum += $2 + $3 } END { print sum }')" -lt 49152 ]
}

mapped_file() {
    says 0 '^10000 notes' "$1" "$scratch/pool"
    # Full checks paint over a freed block.
    [[ $1 == *asan* ]] || grep -aq 'note 9999' "$scratch/pool"
    says 1 'File exists' "$1" "$scratch/pool"
    rm "$scratch/pool"
}

# example MANUAL N: its Nth block of C compiles and runs.
example() {
    awk -v n="$2" '/^```/ && inside { exit } inside { print } /^```c$/ { inside = --n == 0 }' "$1" \
        >"$scratch/example.c"
    gcc -std=c11 -pthread "${warnings[@]}" "$scratch/example.c" build/plain/libsgialloc.a -o "$scratch/example"
    "$scratch/example"
    SGI_CHECKS=full "$scratch/example"
}

check "with checks off, a double free starts no process" starts_no_process
check "a program's function may begin with sgi_" reports full 1 '^SUMMARY: sgialloc: wrong-size .*:3 in sgi_mine$'
check "with SGI_MINIMAL a program has under 60 KB of code, reads no variable and starts no process" minimal
check "the sources drop into a project: gcc" reads_variables
check "the sources drop into a project: clang, with SGI_USE_MALLOC" \
    dropped_in 'first level' clang -DSGI_USE_MALLOC

for compiler in gcc clang; do
    check "the sources compile with -std=c11 alone: $compiler" \
        "$compiler" -std=c11 -Werror -fsyntax-only "$scratch"/vendor/src/*.c
    check "each header stands alone as C: $compiler" headers_alone "$compiler" -std=c11
    check "each header stands alone as C++: $compiler" headers_alone "$compiler" -x c++ -std=c++11
done
check "the adaptor compiles as C++20 without RTTI" \
    clang++ -std=c++20 -fno-rtti "${warnings[@]}" -fsyntax-only lib/tests/programs/consumer.cpp

check "a fuzz target with the library inside calls no sanitizer that it lacks" \
    no_direct_sanitizer_calls build/release/libsgialloc.a
check "a program that makes no call pays under 48 KiB of data" little_static_data build/release/libsgialloc.so

loader=build/plain/lib/tests/programs/loader
check "the shared library survives dlopen and dlclose" \
    says 0 '^20 blocks intact; the library stayed$' "$loader" build/release/libsgialloc.so
check "so does a plug-in with the static library inside" plug_in

for variant in plain asan; do
    check "example: a static buffer ($variant)" \
        says 0 '^[0-9]{3,} nodes fit' "build/$variant/lib/examples/static_buffer"
    check "example: a mapped file ($variant)" mapped_file "build/$variant/lib/examples/mapped_file"
done
check "the first example of lib/README.md" example lib/README.md 1
check "the pool's example in README.md" example README.md 1
