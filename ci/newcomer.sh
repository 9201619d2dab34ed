#!/usr/bin/env bash
# Does what the README says, as an ordinary user: installs, runs its examples, fuzzes and tests.
# The packages must be there already.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
# shellcheck source=ci/tap.sh
. ci/tap.sh
[ "$(id -u)" -ne 0 ] || { echo "Run this as an ordinary user." >&2 && exit 2; }
export NO_INSTALL=1
top=$PWD prefix=$scratch/prefix status=0

make -s -j"$(nproc)" install PREFIX="$prefix" || exit

# The README's blocks of C begin with their file's name.
examples() (
    export PATH=$prefix/bin:$PATH PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
    cd "$scratch" || exit
    awk '/^```/ { file = ""; inside = /c$/; next } inside && !file { file = $2 } inside { print >file }' "$top/README.md"
    # shellcheck disable=SC2046 # pkg-config prints a list of flags
    cc -g app.c $(pkg-config --cflags --libs sgialloc) -o app
    cc -g job.c -o job
    check 'a program on the pool' says 0 'ERROR SUMMARY: 0 errors' valgrind ./app
    check '... with a mistake' says 0 'Invalid read of size 1' valgrind ./app oops
    check 'the preloaded pool' says 0 '^app.c$' env "LD_PRELOAD=$prefix/lib/libsgialloc-malloc.so" ls
    check 'sgi-fuzz' says 1 "broken invariant 'overlap'" sgi-fuzz --seconds 5 adapter.c
    check 'sgi-oom-sweep' says 1 'read after free' sgi-oom-sweep --malloc -- ./job
)
FAIL_FAST=1 examples || status=1
make fuzz || status=1
make test || status=1
exit $status
