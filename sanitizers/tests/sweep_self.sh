#!/usr/bin/env bash
# Our own sgi-trace survives each of its allocations failing, and never hides that behind status 0.
source sanitizers/tests/sweep_common.sh
tool=build/plain/sgi-trace

survives() {
    passes --by-stack --same-output "$@"
    ! grep -E 'Passed over|has too' "$log"
}

# Under --malloc a pool takes every block from its upstream, so only such traces keep their meaning.
mkdir "$scratch/traces"
cp corpus/levels/{first-level-only,bad-alignment}.trace corpus/objects/rollback-*.trace \
    corpus/handler/replaces-itself.trace "$scratch/traces"
check "sgi-trace replay" survives --inputs "$scratch/traces" -- $tool replay {}
check "sgi-trace sweep" survives -- $tool sweep corpus/levels/first-level-only.trace
check "sgi-trace cut" survives --inputs corpus/handler -- $tool cut {} 5
check "sgi-trace seeds" survives --jobs 1 -- $tool seeds "$scratch" corpus/handler
