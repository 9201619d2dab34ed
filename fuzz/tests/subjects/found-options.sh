#!/usr/bin/env bash
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

faults_of slots.c ''
faults_of pages.c '' records
check 'a heap that reserves address space at its first request is sound' \
    says 0 '^Nothing was found' from_nothing reserves pages.c --without failures
check 'the example with several heaps is sound' says 0 '^Nothing was found' from_nothing '' ../../subjects/heaps.c
check 'waits.c is sound' says 0 '^Nothing was found' from_nothing key waits.c
