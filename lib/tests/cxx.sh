#!/usr/bin/env bash
# The library in C++ projects: strict warnings, no exceptions, and CMake builds from the sources.
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
unset CC CXX CFLAGS CXXFLAGS LDFLAGS

strict=(-std=c++17 -Wall -Wextra -Wpedantic -Wold-style-cast -Wzero-as-null-pointer-constant -Werror
    -Ilib/include)
for header in lib/include/sgi/*; do
    [[ $(head -n 1 "$header") == *'Not for direct use'* ]] || strict+=(-include "$header")
done

without_exceptions() {
    "$1" "${strict[@]}" -fno-exceptions -pthread lib/tests/programs/strict.cpp \
        build/release/libsgialloc.a -o "$scratch/strict"
    says 0 '^all served$' "$scratch/strict"
    says 134 '^sgialloc: out of memory' "$scratch/strict" allocator
    says 134 '^sgialloc: out of memory' "$scratch/strict" resource
    says 134 '^sgialloc: the count is too large' "$scratch/strict" count
}
for compiler in g++ clang++; do
    check "quiet headers and macros, and an abort for want of exceptions: $compiler" \
        without_exceptions $compiler
done
check "the program's own casts still draw the warning" says 1 'old-style-cast' \
    g++ -x c++ -Wold-style-cast -Werror -Ilib/include -include sgi/vector.h -fsyntax-only \
    <(echo 'int f(long n) { return (int)n; }')

# vendored LIBRARY OPTION...
vendored() {
    rm -rf "$scratch/out"
    cmake -S lib/tests/programs/vendored -B "$scratch/out" -DSOURCES="$scratch/a copy" "${@:2}"
    cmake --build "$scratch/out"
    says 0 '^the handler threw; 4 numbers$' "$scratch/out/consumer"
    [ -n "$(find "$scratch/out" -name "$1")" ]
}
mkdir "$scratch/a copy"
cp -r lib "$scratch/a copy"
check "CMake's FetchContent" vendored libsgialloc.a -DFETCH=ON -DCMAKE_C_FLAGS=-fno-exceptions
check "CMake's add_subdirectory, shared" vendored libsgialloc.so.0 -DBUILD_SHARED_LIBS=ON
