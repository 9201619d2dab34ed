#!/bin/sh
# install.sh install|uninstall VERSION [PROGRAM...]
# Run by make, which sets DESTDIR, PREFIX, BINDIR, LIBDIR and INCLUDEDIR, and to install also
# POINTER_BYTES. The files in PRIVATE_FILES go to LIBDIR/sgialloc. A program that is among them finds
# the others beside itself, and BINDIR gets a link to it.
# Both actions go through one list of files, so they cannot disagree.
set -eu
umask 022
action=$1 version=$2
shift 2
soname=libsgialloc.so.${version%%.*}

# The functions that sanitizers/sweep/runtime/malloc.c replaces. With the -u, the flags may stand
# anywhere in a command. Its unwinder needs the header, which a static link leaves out.
sweep_flags=-Wl,--eh-frame-hdr,-u,__wrap_malloc
for name in malloc calloc realloc free malloc_usable_size memalign aligned_alloc posix_memalign \
    valloc pvalloc free_sized free_aligned_sized exit _exit _Exit setlocale __cxa_thread_atexit_impl \
    __register_frame_info; do
    sweep_flags=$sweep_flags,--wrap=$name
done

refuse() {
    printf 'make %s: %s\n' "$action" "$1" >&2
    exit 1
}

for folder in "${PREFIX:-/}" "$BINDIR" "$LIBDIR" "$INCLUDEDIR"; do
    case $folder in
    *[\\\"\$\;]*) refuse "pkg-config and CMake cannot name a folder with \\, \", \$ or ;: $folder" ;;
    /*) ;;
    *) refuse "PREFIX, BINDIR, LIBDIR and INCLUDEDIR must be absolute paths, unlike: $folder" ;;
    esac
done

for_sed() {
    printf '%s\n' "$1" | sed 's/[\\&|]/\\&/g'
}

# Relative to ${prefix} where it can be, so that pkg-config can relocate it.
for_pkg_config() {
    case $1 in
    "$PREFIX"/*) set -- "\${prefix}${1#"$PREFIX"}" ;;
    esac
    for_sed "$(printf '%s\n' "$1" | sed "s/[ #']/\\\\&/g")"
}

# fill QUOTE TEMPLATE FILE
fill() {
    sed -e "s|@VERSION@|$version|g" -e "s|@SONAME@|$soname|g" -e "s|@PREFIX@|$($1 "$PREFIX")|g" \
        -e "s|@LIBDIR@|$($1 "$LIBDIR")|g" -e "s|@INCLUDEDIR@|$($1 "$INCLUDEDIR")|g" \
        -e "s|@POINTER_BYTES@|$POINTER_BYTES|g" -e "s|@SWEEP_FLAGS@|$sweep_flags|g" "$2" >"$3"
}

# place FILE COMMAND...: the command makes the file, which it gets as its last argument.
# The old file is removed first, since a running program may have it mapped.
place() {
    file=${DESTDIR:-}$1
    shift
    rm -f "$file"
    if [ "$action" = install ]; then
        mkdir -p "${file%/*}"
        "$@" "$file"
    fi
}

# link_to FILE LINK. The link is relative, so that the whole can be staged or moved.
link_to() {
    from=$(cd -P "${2%/*}" && pwd)/ to=$(cd -P "${1%/*}" && pwd)/ up=
    while [ "${to#"$from"}" = "$to" ]; do
        from=${from%/*/}/ up=../$up
    done
    ln -s "$up${to#"$from"}${1##*/}" "$2"
}

for header in lib/include/sgi/* fuzz/include/sgi/*; do
    place "$INCLUDEDIR/sgi/${header##*/}" install -m 644 "$header"
done
place "$LIBDIR/libsgialloc.a" install -m 644 build/release/libsgialloc.a
place "$LIBDIR/libsgialloc.so.$version" install -m 755 "build/release/$soname"
place "$LIBDIR/$soname" ln -s "libsgialloc.so.$version"
place "$LIBDIR/libsgialloc.so" ln -s "$soname"
place "$LIBDIR/libsgialloc-malloc.so" install -m 755 build/release/libsgialloc-malloc.so
for name in sgialloc.pc sgialloc-sweep.pc; do
    place "$LIBDIR/pkgconfig/$name" fill for_pkg_config "lib/install/$name.in"
done
for name in sgialloc-config.cmake sgialloc-config-version.cmake; do
    place "$LIBDIR/cmake/sgialloc/$name" fill for_sed "lib/install/$name.in"
done
for private in ${PRIVATE_FILES:-}; do
    place "$LIBDIR/sgialloc/${private##*/}" install -m 755 "$private"
done
for program; do
    case " ${PRIVATE_FILES:-} " in
    *" $program "*) place "$BINDIR/${program##*/}" link_to "${DESTDIR:-}$LIBDIR/sgialloc/${program##*/}" ;;
    *) place "$BINDIR/${program##*/}" install -m 755 "$program" ;;
    esac
done

# sgi-fuzz compiles the harness with each subject, so what is installed is source. The folder is ours
# alone, and is replaced whole, since a file left by an older release would be compiled too.
share=$PREFIX/share/sgialloc
rm -rf "${DESTDIR:-}$share"
if [ "$action" = install ]; then
    find corpus fuzz/include fuzz/host fuzz/interpreter fuzz/runner fuzz/scheduler fuzz/subjects \
        fuzz/tool/sgi-fuzz fuzz/trace -type d |
        while read -r folder; do
            mkdir -p "${DESTDIR:-}$share/$folder"
            set --
            for file in "$folder"/*; do [ ! -f "$file" ] || set -- "$@" "$file"; done
            [ $# -eq 0 ] || install -m 644 "$@" "${DESTDIR:-}$share/$folder"
        done
fi
for source in ci/toolchain.sh fuzz/common.h fuzz/tool/scripts/campaign.sh fuzz/tool/scripts/engines.sh \
    fuzz/targets/afl_mutator.c lib/include/sgi/*.h lib/src/base/base.h lib/src/base/note*.h sanitizers/report/*.[ch]; do
    place "$share/$source" install -m 644 "$source"
done
script=fuzz/tool/sgi-fuzz/sgi-fuzz.sh
place "$share/$script" install -m 755 "$script"
place "$BINDIR/sgi-fuzz" link_to "${DESTDIR:-}$share/$script"

if [ "$action" = install ]; then
    printf 'Installed sgialloc %s in %s\n' "$version" "${DESTDIR:-}$PREFIX"
else
    # Only the folders that are ours alone, and only if nothing else is in them.
    rmdir "${DESTDIR:-}$INCLUDEDIR/sgi" "${DESTDIR:-}$LIBDIR/cmake/sgialloc" \
        "${DESTDIR:-}$LIBDIR/sgialloc" 2>/dev/null || true
fi
