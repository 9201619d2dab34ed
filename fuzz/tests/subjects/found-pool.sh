#!/usr/bin/env bash
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

faults_of pool.c mapping pvalloc
check 'pool.c: spins is found' is_found spins pool.c hang
check 'state that no reset reaches is no finding' says 0 'cannot be reset' from_nothing outlasts pool.c
check 'a fault is still found in such a subject' is_found 'outlasts sulks' pool.c failure
check 'the advice holds, and a lack of failures is told' \
    says 0 '^Warning: no failure was injected' from_nothing unchecked pool.c --without failures,huge
