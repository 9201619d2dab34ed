#!/usr/bin/env bash
# What a packager does: unpack the tarball in a folder whose name has a space, build with flags of
# their own, install, build programs against the result, and uninstall.
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
unset DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR CC CFLAGS CPPFLAGS CXXFLAGS LDFLAGS

version=$(gcc -E -dM lib/include/sgi/alloc.h | sed -n 's/.* SGI_VERSION "\(.*\)"/\1/p')
tree="$scratch/a folder/sgialloc-$version"
prefix="$scratch/a prefix"
stage="$scratch/stage"
staged=(DESTDIR="$stage" PREFIX=/opt/sgi LIBDIR=/opt/sgi/lib/arch)
cp -r lib/tests/programs "$scratch/programs"

# A machine with a C compiler, make and the POSIX tools, but no C++, bash, git or Valgrind.
mkdir "$scratch/bin" "$scratch/include"
for tool in ar as cmp find gcc install ld ln make mkdir objcopy rm rmdir sed; do
    ln -s "$(command -v "$tool")" "$scratch/bin"
done
ln -s /usr/include/* "$scratch/include"
rm -f "$scratch/include/valgrind"
includes="-nostdinc -isystem $(gcc -print-file-name=include) -isystem $scratch/include"
includes+=" -isystem $scratch/include/$(gcc -print-multiarch)"

# The CFLAGS would stop an exception, if the build let them.
bare_make() {
    PATH=$scratch/bin make -C "$tree" CC=gcc CPPFLAGS="$includes" LDFLAGS=-Wl,-z,now \
        CFLAGS='-frecord-gcc-switches -fno-asynchronous-unwind-tables -fno-exceptions' "$@"
}

tarball_has_the_sources() {
    make -s dist
    mkdir "${tree%/*}"
    tar -xzf "build/sgialloc-$version.tar.gz" -C "${tree%/*}"
    diff -r lib "$tree/lib"
    test ! -e "$tree/build" -a ! -e "$tree/.git"
    if [ -e .git ]; then
        git ls-files | while read -r file; do
            [ ! -f "$file" ] || cmp "$file" "$tree/$file"
        done
    fi
}

flags_are_honoured() {
    says 0 'fno-asynchronous-unwind-tables' readelf -p .GCC.command.line "$prefix/lib/libsgialloc.a"
    says 0 'BIND_NOW' readelf -d "$prefix/lib/libsgialloc.so"
}

soname_and_needs() {
    says 0 "soname: \[libsgialloc\.so\.${version%%.*}\]" readelf -d "$prefix/lib/libsgialloc.so"
    readelf -d "$prefix/lib/libsgialloc.so" | awk '/NEEDED/ && !/\[(libc\.|libpthread|ld-)/' |
        diff /dev/null -
}

# The names that the headers declare with SGI_API or its relatives, less the one that programs define.
only_the_interface_is_exported() {
    diff <(grep -hE '^SGI_(API|INLINE|FAST) ' "$prefix"/include/sgi/*.h | grep -oE '\bsgi_\w+ ?[[(;]' |
        tr -d ' [(;' | grep -vx sgi_impl_use_malloc | sort -u) \
        <(nm -D --defined-only "$prefix/lib/libsgialloc.so" | awk '{ print $3 }' | sort -u)
    nm -g --defined-only "$prefix/lib/libsgialloc.a" |
        awk 'NF == 3 && $3 !~ /^(sgi_|__x86\.)/' | diff /dev/null -
}

# pkg_config_program LINKING-FLAG...
pkg_config_program() {
    local flags level
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
    cd "$scratch/programs"
    test "$(pkg-config --modversion sgialloc)" = "$version"
    # shellcheck disable=SC2162 # pkg-config escapes a space with a backslash
    read -a flags < <(pkg-config "$@" --cflags --libs sgialloc)
    gcc -O2 "$@" consumer.c "${flags[@]}" -o consumer
    for level in off poison full; do
        SGI_CHECKS=$level says 0 "^sgialloc $version: sum 15150, pooled, 0 bytes left$" ./consumer
    done
    gcc -DSGI_USE_MALLOC "$@" consumer.c "${flags[@]}" -o consumer
    says 0 'sum 15150, first level' ./consumer
}

sweeps_static_program() {
    local flags
    # shellcheck disable=SC2162 # pkg-config escapes a space with a backslash
    read -a flags < <(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --cflags --libs sgialloc-sweep)
    gcc -static sanitizers/tests/programs/own_allocator.c "${flags[@]}" -o "$scratch/swept"
    says 1 '^4 runs, 1 finding' "$prefix/bin/sgi-oom-sweep" "$scratch/swept"
}

# cmake_program SEARCH-FOLDER TARGET
cmake_program() {
    cd "$scratch/programs"
    cmake -S . -B out -Usgialloc_DIR -DWANTED_VERSION="$version" -DCMAKE_PREFIX_PATH="$1"
    grep -F "sgialloc_DIR:PATH=$1/" out/CMakeCache.txt
    cmake --build out --target "$2"
    says 0 '^the handler threw; 4 numbers$' "out/$2"
}

# The project enables no language, so that it needs no compiler for the other word size.
wrong_word_size() {
    local bits
    bits=$(getconf LONG_BIT)
    mkdir "$scratch/narrow"
    printf '%s\n' 'cmake_minimum_required(VERSION 3.13)' 'project(narrow NONE)' \
        'find_package(sgialloc REQUIRED)' >"$scratch/narrow/CMakeLists.txt"
    local find=(cmake -S "$scratch/narrow" -B "$scratch/narrow/out" -DCMAKE_PREFIX_PATH="$prefix")
    says 1 "version: $version \($bits-bit\)" "${find[@]}" -DCMAKE_SIZEOF_VOID_P=$((12 - bits / 8))
    "${find[@]}" -DCMAKE_SIZEOF_VOID_P=$((bits / 8))
}

staged_install() {
    bare_make install "${staged[@]}"
    test -f "$stage/opt/sgi/lib/arch/libsgialloc.so" -a -f "$stage/opt/sgi/include/sgi/alloc.h"
    PKG_CONFIG_PATH=$stage/opt/sgi/lib/arch/pkgconfig says 0 \
        '^-I/opt/sgi/include -L/opt/sgi/lib/arch -lsgialloc' pkg-config --cflags --libs sgialloc
    diff /dev/null <(grep -rlI "$scratch" "$stage")
    cmake_program "$stage/opt/sgi/lib/arch/cmake" static
}

programs_go_to_bin() {
    bare_make install PREFIX="$scratch/other" INSTALL_PROGRAMS=ci/need.sh
    test -x "$scratch/other/bin/need.sh"
}

uninstall_leaves_nothing() {
    bare_make uninstall PREFIX="$prefix"
    bare_make uninstall "${staged[@]}"
    find "$prefix" "$stage/opt/sgi" -mindepth 1 \( ! -type d -o -name 'sgi*' \) | diff /dev/null -
}

check "the tarball has the sources and nothing built" tarball_has_the_sources
check "it installs with only a C compiler, and says that Valgrind is left out" \
    says 0 'memcheck.h> was not found' bare_make install PREFIX="$prefix"
check "CFLAGS and LDFLAGS are honoured" flags_are_honoured
check "the shared library has a soname and needs only libc" soname_and_needs
check "only the interface is exported" only_the_interface_is_exported
check "a C program links through pkg-config" pkg_config_program
check "a static C program links through pkg-config" pkg_config_program --static
check "the flags of sgialloc-sweep let a static program be swept" sweeps_static_program
check "a C++ program links through CMake, and its handler throws" cmake_program "$prefix" shared
check "CMake refuses it to a build of another word size" wrong_word_size
check "DESTDIR and LIBDIR, and a CMake package that has moved" staged_install
check "programs go to bin" programs_go_to_bin
check "a relative prefix is refused" says fails 'absolute paths' bare_make install PREFIX=here
check "uninstall leaves nothing" uninstall_leaves_nothing
