#!/usr/bin/env bash
# `make portable`: reports keep their stacks where return addresses are signed.
source sanitizers/tests/common.sh
ulimit -c 0 # or qemu writes a core of its own

# stack TITLE: the functions of that stack in the log, on one line.
stack() {
    sed -n "/$1 here:/,/^sgialloc: [a-z]* here:/s/.*three_deep+\(0x.*\))$/\1/p" "$log" |
        aarch64-linux-gnu-addr2line -fe "$scratch/three_deep" | sed -n 'p;n' | xargs
}

# whole_stacks LIBRARY...
whole_stacks() {
    aarch64-linux-gnu-gcc -g -static -pthread -mbranch-protection=standard -Ilib/include \
        sanitizers/tests/programs/three_deep.c "$@" -o "$scratch/three_deep"
    SGI_CHECKS=full qemu-aarch64 -cpu max "$scratch/three_deep" 2>"$log" && return 1
    for title in allocated freed found; do
        says 0 'inner outer main' stack $title
    done
}

export FAIL_FAST=1
check "aarch64: whole stacks when the program signs its return addresses" \
    whole_stacks build/aarch64/libsgialloc.a
check "aarch64: and when the library does too" whole_stacks lib/src/sgialloc.c
