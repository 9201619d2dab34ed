#!/usr/bin/env bash
# Builds each target into $OUT, with its seeds. The flags, sanitizers included, are the service's.
# shellcheck disable=SC2086 # its variables are lists of flags
set -euo pipefail
objects=${WORK:-$(mktemp -d)}/sgialloc
wrap=-Wl,@fuzz/sgialloc/link.wrap

rm -rf "$objects"
mkdir -p "$objects"/{common,tool,targets} "$objects"/seeds/{pool,object,threads,parser}

# compile FOLDER SOURCE...
compile() {
    local source
    for source in "${@:2}"; do
        $CC $CFLAGS -std=c11 -pthread -Ilib/include -c "$source" -o "$objects/$1/${source//\//-}.o"
    done
}
shopt -s nullglob
compile common lib/src/*/*.c fuzz/{trace,scheduler,interpreter,sgialloc}/*.c
compile tool fuzz/tool/sgi-trace/*.c
compile targets fuzz/targets/{pool,object,threads,parser}.c

$CXX $CXXFLAGS -pthread $wrap "$objects"/{tool,common}/*.o -o "$objects/sgi-trace"
# The build may run where the leak checker is not allowed to.
ASAN_OPTIONS=detect_leaks=0 "$objects/sgi-trace" seeds "$objects/seeds" corpus
cp corpus/{handler,vector}/*.trace "$objects/seeds/parser"

for target in pool object threads parser; do
    $CXX $CXXFLAGS -pthread $wrap "$objects/targets/fuzz-targets-$target.c.o" "$objects"/common/*.o \
        $LIB_FUZZING_ENGINE -o "$OUT/${target}_fuzzer"
    zip -qj "$OUT/${target}_fuzzer_seed_corpus.zip" "$objects/seeds/$target"/*
    printf '[libfuzzer]\nmax_len = 512\n' >"$OUT/${target}_fuzzer.options"
done
