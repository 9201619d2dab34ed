#!/usr/bin/env bash
# Builds each target into $OUT, with its seeds. The flags, sanitizers included, are the service's.
# shellcheck disable=SC2086 # its variables are lists of flags
set -euo pipefail
shopt -s extglob
objects=${WORK:-$(mktemp -d)}/sgialloc
seeds=$objects/seeds

sources=(lib/src/*/*.c fuzz/{trace,interpreter,runner,sgialloc,tool/sgi-trace}/*.c fuzz/scheduler/!(atomics).c
    sanitizers/report/*.c fuzz/targets/{pool,object,threads,parser}.c)
rm -rf "$objects"
(mkdir -p "$seeds"/{pool,object,threads,parser} && cd "$objects" && mkdir -p "${sources[@]%/*}")
printf '%s\n' "${sources[@]%.c}" |
    xargs -P "$(nproc)" -I@ $CC $CFLAGS -std=c11 -pthread -Ilib/include -c @.c -o "$objects/@.o"

link() {
    $CXX $CXXFLAGS -pthread -Wl,@fuzz/sgialloc/link.wrap "$objects"/lib/src/*/*.o \
        "$objects"/fuzz/{trace,scheduler,interpreter,sgialloc}/*.o "$@"
}

link "$objects"/{fuzz/runner,fuzz/tool/sgi-trace,sanitizers/report}/*.o -o "$objects/sgi-trace"
# The build may run where the leak checker is not allowed to.
ASAN_OPTIONS=detect_leaks=0 "$objects/sgi-trace" seeds "$seeds" corpus
cp corpus/{handler,vector}/*.trace "$seeds/parser"

for target in pool object threads parser; do
    link "$objects/fuzz/targets/$target.o" $LIB_FUZZING_ENGINE -o "$OUT/${target}_fuzzer"
    zip -qj "$OUT/${target}_fuzzer_seed_corpus.zip" "$seeds/$target"/*
    printf '[libfuzzer]\nmax_len = 512\n' >"$OUT/${target}_fuzzer.options"
done
