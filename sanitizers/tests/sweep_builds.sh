#!/usr/bin/env bash
# sgi-oom-sweep on each kind of build.
source sanitizers/tests/sweep_common.sh
sources=$PWD/sanitizers/tests/programs
# shellcheck disable=SC2162 # pkg-config escapes a space with a backslash
read -a flags < <(pkg-config --define-variable=libdir="$PWD/build/installed/lib" --libs build/installed/lib/pkgconfig/sgialloc-sweep.pc)

with_asan() {
    finds '' "$1" stale_read 'ERROR: AddressSanitizer: heap-use-after-free' "$(line 'stale read')" "$(line 'stale free')"
    repeats 1 'heap-use-after-free'
    finds '--range 3-3' "$1" new_leak 'LeakSanitizer' 'Direct leak of 21 byte' "$(line 'new leak')"
    finds '--range 2-2' "$1" loses_folder 'Direct leak' "loses_folder at [^:]*$(line folder)"
    finds '' "$1" undefined "$(line undefined).*runtime error: signed integer"
    sweeps 1 --malloc --range 1-1 "$1" copies
    has "$log" "made in:.      copies at"
    passes --sample 3 "$1" kin
    finds '--by-stack' "$1" threads "$(line unchecked)"
}
check "gcc's ASan, LSan and UBSan report for themselves, with no flags" with_asan "$built/gcc-asan"
check "so do clang's, where the flags do no harm" with_asan "$built/clang-asan"
check "a wrapper that resets the sanitizers' options hides no report" says 1 'runtime error' \
    "$sweep" --malloc env ASAN_OPTIONS= UBSAN_OPTIONS= "$built/gcc-asan" undefined

with_ubsan() {
    finds '' "$built/clang-ubsan" undefined 'runtime error'
    finds '' "$built/clang-ubsan" stale_read 'read after free'
    passes "$built/clang-ubsan" asks_for_stack
}
check "UBSan alone keeps the guard pages, and what it needs for a report" with_ubsan

with_cxx() {
    passes "$1" caught
    passes --allow-abort "$1" uncaught
    has "$log" 'accepts an abort'
    sweeps 1 --malloc --within touch "$1" nothrow
    has "$log" 'made in:.      [^:]*::touch'
}
check "operator new fails under clang's ASan, with no flags, though libgcc has its frames" with_cxx "$built/cxx-asan"
check "and under its LSan" with_cxx "$built/cxx-lsan"
check "and in a program that registers its frames with libgcc" with_cxx "$built/cxx-compiler-rt"
check "and in a static one" with_cxx "$built/cxx-static"

static_program() {
    "$built/static" kin
    finds '' "$built/static" stale_read 'read after free' "accessed here:.      [^:]*$(line 'stale read')"
    repeats 134 'read after free'
    finds '' "$built/static" new_leak 'leak' "$(line 'new leak')"
    finds '' "$built/static" asserts "crashed in:.      asserts at"
    passes --allow-abort "$built/static" gives_up
    cp "$built/static" "$scratch/valgrind-like"
    finds '' "$scratch/valgrind-like" reserve_sized 'signal 11'
    sweeps 1 "$built/pool-static" unchecked
    has "$log" "crashed in:.      unchecked at [^:]*$(line unchecked)"
}
check "a static program is swept with the flags, or if it uses the library" static_program

coverage() {
    cd "$scratch"
    "$1" --coverage -xc - -o covered <<<'void *malloc(__SIZE_TYPE__), *volatile p; int main(void) { return !(p = malloc(1)); }'
    passes ./covered
    has "$log" '[^0-9]2 runs, 0 findings' 'coverage runtime'
}
check "gcc's coverage runtime is left alone" coverage gcc
check "and clang's" coverage clang

# own_allocator COMPILER FLAG...
own_allocator() {
    "$@" -g -Wall -Wextra -Wpedantic -Werror -Ibuild/installed/include "$sources/own_allocator.c" -o "$scratch/own"
    "$scratch/own"
    sweeps 1 "$scratch/own"
    has "$log" 'makes 2 allocating calls' 'crashed in:.      main at [^:]*own_allocator.c:18' 'made in:.      take'
    repeats 139 ''
}
check "sgi_should_fail needs no library" own_allocator gcc -std=c99 -O2 -fno-pie -no-pie -fno-inline
check "nor in C++" own_allocator clang++ -xc++
check "in a static program it takes the flags" own_allocator gcc -static "${flags[@]}"

needs_flags() {
    gcc -static -Ibuild/installed/include "$sources/own_allocator.c" -o "$scratch/own"
    says 2 'pkg-config --libs sgialloc-sweep' "$sweep" "$scratch/own"
}
check "which a refusal names" needs_flags

bare() {
    gcc -g -Ilib/include -xc - lib/src/sgialloc.c -static -o "$scratch/bare" <<'END'
#include <sgi/alloc.h>
int main(int count, char **words)
{
    char *const first = sgi_allocate(8), *const second = sgi_allocate(8);
    if (second != NULL || count == 1) /* or else it is lost */
        sgi_deallocate(first, first != NULL ? 8 : 0);
    sgi_deallocate(second, second != NULL ? 8 : 0);
    return words == NULL;
}
END
    sweeps 0 "$scratch/bare"
    has "$log" '4 runs, 0 findings' 'Not checked: where a fault lies.*libs sgialloc-sweep'
    sweeps 1 "$scratch/bare" leaks
    has "$log" 'leaked a block of size 8' 'N = 2 2\+'
    repeats 134 'leaked a block'
    says 2 'libs sgialloc-sweep' "$sweep" --write-known "$scratch/known" "$scratch/bare" leaks
    says 1 'Not swept: .*libs sgialloc-sweep' "$sweep" sh -c "$scratch/bare; $built/pool-static unchecked"
}
check "a static program with a copy of the sources is swept with no flags, but has no stacks" bare

places() {
    local odd=$scratch/$'what?\t'
    mkdir "$odd" "$scratch/bin"
    cp "$sources/first_function.h" "$odd"
    printf '#include "first_function.h"\nint main(void) { in_header(); }\n' >"$odd/main.c"
    gcc -g "$odd/main.c" -o "$odd/main"
    ln -s "$(command -v addr2line)" "$scratch/bin"
    for path in "$PATH" "$scratch/bin"; do
        env PATH="$path" "$sweep" --malloc "$odd/main" >"$log" 2>&1 && return 1
        has "$log" 'crashed in:.      in_header at [^:]*what\?./first_function.h:7.      main at [^:]*what\?./main.c:2'
    done
}
check "a header's function is shown in the header, by either symbolizer, under an odd path" places
