#!/usr/bin/env bash
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

faults_of lock_free.c '' fences libatomic
check 'a harmless data race can be left out' \
    says 0 '^Nothing was found' from_nothing links-in-blocks lock_free.c --without races
faults_of caches.cpp '' hooks thread-local in-create 'in-create cancels' lazily before-main
faults_of owners.c '' owner-frees
