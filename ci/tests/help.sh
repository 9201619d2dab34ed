#!/usr/bin/env bash
# `make help`, and the targets that release 0.1.0 offered.
# shellcheck source=ci/tap.sh
. ci/tap.sh
make help >"$scratch/help"

under() { sed -n "/^$1\$/,/^\$/p" "$scratch/help" | grep "^  make $2 "; }
check 'a target is under its group' under 'Use the pool' install
check 'one with no group is for changing the allocator' under 'Change the allocator' compare

echo 'novel: ## [nowhere] a target' >"$scratch/novel.mk"
check 'a group that does not exist' says 2 'novel.mk:1: there is no group \[nowhere\]' \
    make -f Makefile -f "$scratch/novel.mk" help

released_targets() {
    for target in all bench bench-checks clean corpus-add corpus-merge coverage dist fuzz fuzz-speed help \
        install lint mutants planted portable replay sanitize shrink sweep test test-engines uninstall valgrind; do
        says 0 "^  make $target " cat "$scratch/help"
    done
}
check 'every target of 0.1.0 is still offered' released_targets
