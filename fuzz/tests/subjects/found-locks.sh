#!/usr/bin/env bash
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

faults_of locked.cpp '' 'std-mutex call-once' 'recursive pthread-once' 'rwlock guarded-static' \
    'timed call-once throws' pthread-spin semaphore condition spin-1 'spin-2 yield' 'spin-4 sleep' spin-8 \
    sync-{1,2,4,8,16} volatile ticket fences late-fence futex
check 'a lock in inline assembly is no race, and what is not covered is told' \
    says 0 '^Not covered: data races' from_nothing assembly locked.cpp -- -DASSEMBLY
