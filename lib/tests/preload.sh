#!/usr/bin/env bash
# libsgialloc-malloc.so under programs that know nothing of it.
# shellcheck disable=SC2016 # inner shells expand those
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
top=$PWD
libraries=$top/build/release
programs=$top/lib/tests/programs
on_pool=(env "LD_PRELOAD=$libraries/libsgialloc-malloc.so")
cd "$scratch" || exit

c=(gcc -w -g -fno-builtin -pthread "$programs/preloaded.c")
cxx=(g++ -w -std=c++17 "$programs/preloaded.cpp")
"${c[@]}" -o plain
"${cxx[@]}" -o cxx

check 'malloc and its relatives keep their contracts' says 0 'takes 16$' "${on_pool[@]}" ./plain contracts
check 'threads that end, fork and dlopen' says 0 'takes 16$' "${on_pool[@]}" ./plain threads
check 'near a limit it does as well as malloc' says 0 'takes 16$' "${on_pool[@]}" ./plain limit
check '... for an aligned block too' says 0 'takes 16$' "${on_pool[@]}" ./plain limit aligned
check 'a block that is freed twice in a row' says 134 '^sgialloc: .*free' "${on_pool[@]}" ./plain double-free

purge_is_optional() {
    says 159 '' "${on_pool[@]}" ./plain seccomp
    SGI_PURGE=off says 0 'takes 16$' "${on_pool[@]}" ./plain seccomp
    SGI_PURGE=never says 0 'ignoring SGI_PURGE=never: expected on or off' "${on_pool[@]}" ./plain
}
check 'with SGI_PURGE=off, a filter may forbid madvise' purge_is_optional

# The process has one default pool, whichever way the program reaches it.
linked() {
    printf '%s\n' '#include <sgi/malloc.h>' '#include <stdlib.h>' \
        'int main(void) { for (int i = 0; i < 1000; i++) malloc(4000);' \
        '    sgi_free(malloc(8));' \
        '    return sgi_pool_stats(sgi_default_pool()).heap_bytes < 4000000; }' >both.c
    gcc -w -fno-builtin -I"$top/lib/include" both.c "-L$libraries" "-Wl,-rpath,$libraries" "$@" -o both
}
check 'it can be linked' eval 'linked -lsgialloc-malloc && ./both'
check 'a program that has the shared library too' eval 'linked -lsgialloc && "${on_pool[@]}" ./both'

check 'operator new runs the handler, and throws' says 0 '^bad_alloc after 2 ' "${on_pool[@]}" ./cxx
replaces() {
    "${cxx[@]}" -DREPLACES -o replaces
    says 0 '^bad_alloc after 0 ' "${on_pool[@]}" ./replaces
}
check "... and calls the forms that a program has replaced" replaces
as_plug_in() {
    "${cxx[@]}" -O2 -shared -fPIC -o plug-in.so
    printf '%s\n' '#include <dlfcn.h>' \
        'int main(void) { return ((int (*)(int))dlsym(dlopen("./plug-in.so", RTLD_NOW), "run"))(0); }' >host.c
    gcc host.c -o host
    says 0 '^bad_alloc after 2 ' "${on_pool[@]}" ./host
}
check '... also where dlopen has brought the C++ library' as_plug_in

under_asan() {
    "${c[@]}" -fsanitize=address -o asan
    says 1 'heap-use-after-free' "${on_pool[@]}" ./asan use-after-free
    "${cxx[@]}" -fsanitize=address -o asan-cxx
    says 1 'alloc-dealloc-mismatch \(operator new \[\] vs operator delete\)' "${on_pool[@]}" ./asan-cxx wrongly
}
check 'it stands aside for ASan' under_asan
check '... for memcheck' says 0 'Invalid read of size 1' "${on_pool[@]}" valgrind -q ./plain use-after-free
check "... and for Valgrind's other tools" says 0 'takes (12|24)$' "${on_pool[@]}" valgrind -q --tool=none ./plain
SGI_CHECKS=full check 'it says so if a variable has turned it off' says 0 'malloc does not use the pool' "${on_pool[@]}" ./plain contracts

# is_the_same SCRIPT: it prints the same, errors included, and not nothing.
is_the_same() {
    bash -ec "$1" >wanted 2>&1
    "${on_pool[@]}" bash -ec "$1" >got 2>&1
    [ -s wanted ]
    cmp wanted got
}
seq 200000 | awk '{ print $1 * 7919 % 100003, $1 }' >numbers
export top
while IFS='|' read -r name script; do
    check "$name gives the same output" is_the_same "$script"
done <<'END'
sort, with threads|sort --parallel=2 -n numbers
bash, which forks|for i in {1..40}; do echo "$(printf '%s,' {1..300} | tr 1 "${i:0:1}")"; done
perl, which forks|perl -e '$h{$_} = "x" x ($_ % 999) for 1..50000; if (fork) { wait } print length(join "", values %h), "\n"'
git, with threads|git grep --no-index --threads=3 -c 77 -- numbers wanted.none; git hash-object numbers
gcc|gcc -O2 -S -o - "$top/lib/src/cache/carve.c"
clang, in C++|clang++ -std=c++17 -O1 -S -o - "$top/lib/tests/programs/preloaded.cpp"
cmake, in C++|cmake --help-command-list
gdb, which loads plug-ins and has threads|gdb -nx -batch -ex 'info line main' -ex 'disassemble churn' ./plain
END
