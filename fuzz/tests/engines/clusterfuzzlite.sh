#!/usr/bin/env bash
# build.sh, with its variables set as the service sets them.
# shellcheck source=ci/tap.sh
. ci/tap.sh

flags='-gline-tables-only -fsanitize=address -fsanitize=fuzzer-no-link'
mkdir "$scratch/out" "$scratch/work"
check 'build.sh builds' env CC=clang CXX=clang++ CFLAGS="$flags" CXXFLAGS="$flags" \
    LIB_FUZZING_ENGINE=-fsanitize=fuzzer OUT="$scratch/out" WORK="$scratch/work" .clusterfuzzlite/build.sh

# The service turns away a target with under 100 edges.
runs() {
    cd "$scratch"
    unzip -q "out/$1_fuzzer_seed_corpus.zip" -d "$1"
    says 0 'DONE +cov: [0-9]{3,}' "out/$1_fuzzer" -seed=1 -runs=200 "$1"
}
for target in pool object threads parser; do
    check "$target runs on its seeds" runs $target
done
