#!/usr/bin/env bash
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

faults_of region.c '' mapping fixed stack 'stack fixed'
faults_of headers.c '' mapping
faults_of heap.c '' chunks
check 'two unrelated bugs give two findings' is_found 'merge-keeps-link frees-first' heap.c contents 2
