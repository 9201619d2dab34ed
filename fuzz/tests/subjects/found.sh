#!/usr/bin/env bash
# Each fault is found from nothing and shrunk, and each sound variant is left in peace.
# shellcheck source=ci/tap.sh
. ci/tap.sh
subjects=fuzz/tests/subjects out=$scratch/out

# from_nothing FAULT SUBJECT OPTION...
from_nothing() {
    rm -rf "$out"/{findings,sgi-fuzz-work/{inputs,earlier}}
    FAULT=$1 fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --jobs 1 --seconds 2 --engine libfuzzer "${@:3}" "$subjects/$2"
}

# is_found FAULT SUBJECT INVARIANT: no fault here needs more than a few operations, or has many faces.
is_found() {
    says 1 '^FAILED: [1-6] finding' from_nothing "$1" "$2"
    grep -Hcv '^#\|^sgi-trace' "$out/findings/$3"-*.trace | grep ':[1-8]$'
}

while IFS='|' read -r -u 3 subject fault _ invariant _; do
    [[ $subject == \#* ]] || check "$subject: $fault is found" is_found "$fault" "$subject" "$invariant"
done 3<$subjects/faults.txt
check 'pool.c: spins is found' is_found spins pool.c hang

for variant in arena.c: arena.c:static pool.c:mapping ranges.cpp:; do
    check "$variant is sound" says 0 '^Nothing was found' from_nothing "${variant#*:}" "${variant%:*}"
done
check 'state that no reset reaches is no finding' says 0 'cannot be reset' from_nothing keyed pool.c
check 'a fault is still found in such a subject' is_found 'keyed sulks' pool.c failure
check 'a subject that never starts has no verdict' says 2 'create never succeeded' from_nothing never-starts arena.c
check 'the advice holds, and a lack of failures is told' \
    says 0 '^Warning: no failure was injected' from_nothing unchecked pool.c --without failures,huge
