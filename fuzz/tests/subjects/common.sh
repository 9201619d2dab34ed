# shellcheck shell=bash
# Sourced: each fault is found from nothing and shrunk, and each sound variant is left in peace.
# shellcheck source=ci/tap.sh
. ci/tap.sh
subjects=fuzz/tests/subjects out=$scratch/out

# from_nothing FAULT SUBJECT OPTION...
from_nothing() {
    rm -rf "$out"/{findings,symptoms,sgi-fuzz-work/{inputs,schedules,earlier}}
    FAULT=$1 fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --jobs 1 --seconds 2 --engine libfuzzer "$subjects/$2" "${@:3}"
}

# is_found FAULT SUBJECT INVARIANT: by one of a few findings, and the shortest of them is short.
is_found() {
    says 1 '^FAILED: [1-6] finding' from_nothing "$1" "$2"
    ls "$out/findings/$3"-*.trace
    says 0 ':[1-8]$' grep -Hcv '^#\|^sgi-trace' "$out"/findings/*.trace
}

# faults_of SUBJECT SOUND-VARIANT...
faults_of() {
    local subject fault invariant variant
    while IFS='|' read -r -u 3 subject fault _ invariant _; do
        [ "$subject" != "$1" ] || check "$subject: $fault is found" is_found "$fault" "$subject" "$invariant"
    done 3<$subjects/faults.txt
    for variant in "${@:2}"; do
        check "$1 is sound${variant:+ as $variant}" says 0 '^Nothing was found' from_nothing "$variant" "$1"
    done
}
