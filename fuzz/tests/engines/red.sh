#!/usr/bin/env bash
# `make fuzz` must be red, and say why, whenever it should be. This runs it in a copy of the tree.
# shellcheck source=ci/tap.sh
. ci/tap.sh

mkdir "$scratch/tree" "$scratch/tree/build" "$scratch/bin"
cp -a Makefile ci corpus fuzz lib sanitizers "$scratch/tree"
cp -a build/{asan,libfuzzer,afl*,races*} "$scratch/tree/build"
cd "$scratch/tree" || exit
fuzz=(make fuzz TARGET=pool FUZZ_SECONDS=1 JOBS=1)

check 'a bad setting' says 2 "FUZZ_SECONDS must be .*'soon'" "${fuzz[@]}" FUZZ_SECONDS=soon
check 'an unknown engine' says 2 "ENGINE must be .*'honk'" "${fuzz[@]}" ENGINE=honk

with_idle_engine() {
    printf '#!/bin/sh\nexit 0\n' >"$scratch/bin/afl-fuzz"
    chmod +x "$scratch/bin/afl-fuzz"
    PATH=$scratch/bin:$PATH says 2 'afl did not fuzz pool: it made no executions' "${fuzz[@]}" ENGINE=afl
}
check 'an engine that does nothing, and exits 0' with_idle_engine

with_dead_target() {
    make -s build/libfuzzer/pool_fuzzer
    printf '#!/bin/sh\necho cannot start >&2\nexit 0\n' >build/libfuzzer/pool_fuzzer
    says 2 'libfuzzer did not fuzz pool: it made no executions' "${fuzz[@]}" ENGINE=libfuzzer
}
check 'a target that does not start' with_dead_target

with_starved_target() {
    printf '%s\n' '#!/bin/sh' 'echo "#21 INITED cov: 9"' 'echo stat::number_of_executed_units: 21' \
        >build/libfuzzer/pool_fuzzer
    says 0 '^Nothing was found, but .* new input: pool\.' "${fuzz[@]}" ENGINE=libfuzzer
}
check 'a target that has time only for its first inputs is not called well' with_starved_target
rm -f build/libfuzzer/pool_fuzzer

patch -p1 -s <fuzz/tests/planted/04-leftover-dropped.patch
check 'a fault that the corpus catches' says 2 "leftover-is-listed.trace:5: alloc c 72" "${fuzz[@]}"

mv corpus whole-corpus
mkdir corpus
check 'an empty corpus' says 2 'the folder is empty' "${fuzz[@]}"
cp whole-corpus/levels/zero-bytes.trace corpus

finds() {
    rm -rf build/findings
    says 2 "^broken invariant 'lost'" "${fuzz[@]}" FUZZ_SECONDS=120 ENGINE="$1"
    says 2 '^FAIL \(lost\)' make replay TRACE="$(echo build/findings/lost-*.trace)"
}
for engine in libfuzzer afl; do
    rm -rf build/fuzz
    check "a fault that only $engine finds" finds $engine
done

# afl-fuzz would skip that input and carry on.
crashing_seed() {
    rm -rf build/fuzz
    mkdir -p build/fuzz/inputs/pool
    build/asan/sgi-trace seeds build/fuzz/inputs whole-corpus/levels/leftover-is-listed.trace
    mv build/fuzz/inputs/pool/{seed-0,kept}
    says 2 "^broken invariant 'lost'" "${fuzz[@]}" ENGINE=afl
    [ -s build/fuzz/run/pool-afl/found/kept ]
}
check 'a crash in the working corpus' crashing_seed

adds() {
    local finding=(build/findings/lost-*.trace)
    says 0 'fails until' make corpus-add TRACE="${finding[0]}" NAME=new
    says 2 'exists already' make corpus-add TRACE="${finding[0]}" NAME=new
    says 2 'FAIL \(lost\) corpus/findings/new.trace' make replay
}
check 'a finding becomes a regression test' adds
