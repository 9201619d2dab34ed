#!/usr/bin/env bash
# The reproducer of each fault, built by gcc, fails with the fault and passes without it.
# shellcheck source=fuzz/tests/subjects/common.sh
. fuzz/tests/subjects/common.sh

while IFS='|' read -r -u 3 subject fault ops name _; do
    # gcc's TSan sees the lock inside libatomic, which orders everything.
    [[ $subject == \#* || $fault == 'libatomic relaxed' ]] ||
        check "$subject: $fault is reproduced" is_reproduced "$subject" "$fault" "$ops" "$name"
done 3<$subjects/faults.txt
