#!/usr/bin/env bash
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

faults_of arena.c '' static
check 'a subject that never starts has no verdict' says 2 'create never succeeded' from_nothing never-starts arena.c
faults_of ranges.cpp ''
