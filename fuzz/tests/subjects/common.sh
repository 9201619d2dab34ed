# shellcheck shell=bash
# Sourced: each fault is found from nothing and shrunk, and each sound variant passes.
# shellcheck source=ci/tap.sh
. ci/tap.sh
export XDG_CACHE_HOME=$PWD/build/cache
subjects=fuzz/tests/subjects out=$scratch/out

# from_nothing FAULT SUBJECT OPTION...
from_nothing() {
    rm -rf "$out"/{findings,symptoms,sgi-fuzz-work/{inputs,schedules,earlier}}
    FAULT=$1 fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --jobs 1 --seconds 2 --shrink-seconds 20 --seed 1 \
        --engine libfuzzer "$subjects/$2" "${@:3}"
}

# within_20_seconds FAULT SUBJECT: most need far less.
within_20_seconds() {
    from_nothing "$@" && from_nothing "$@" --seconds 20
}

# is_found FAULT SUBJECT NAME [COUNT]: as one short finding, or as COUNT of them. NAME may be a glob.
is_found() {
    says 1 "^FAILED: ${4:-1} finding" within_20_seconds "$1" "$2"
    compgen -G "$out/findings/$3-*.trace"
    says 0 ':([1-9]|1[0-2])$' grep -Hcv '^#\|^sgi-trace' "$out"/findings/*.trace
}

# faults_of SUBJECT SOUND-VARIANT...
faults_of() {
    local subject fault name variant
    while IFS='|' read -r -u 3 subject fault _ name _; do
        [ "$subject" != heap.c ] || name='*' # a damaged heap may break any rule first
        [ "$subject" != "$1" ] || check "$subject: $fault is found" is_found "$fault" "$subject" "$name"
    done 3<$subjects/faults.txt
    for variant in "${@:2}"; do
        check "$1 is sound${variant:+ as $variant}" says 0 '^Nothing was found' from_nothing "$variant" "$1"
    done
}

# is_reproduced SUBJECT FAULT TRACE NAME: the last word of FAULT is the fault, and the rest a variant.
is_reproduced() {
    local program=$scratch/reproducer sanitizer language=c object variant=${2% *}
    [[ $2 == *' '* ]] || variant=''
    tr ';' '\n' <<<"# broke: $4;sgi-trace 1;$3" >"$scratch/a.trace"
    FAULT=$2 fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out "$out" --reproducer "$scratch/a.trace" "$subjects/$1" >"$program.c"
    grep -q "^// Found by sgi-fuzz: '$4'" "$program.c"
    sanitizer=$(grep -om 1 -e '-fsanitize=[a-z]*' "$program.c" || true)
    [[ $4 != wild-* ]] || sanitizer=''
    [ "$1" != ranges.cpp ] || language=c++
    object=$scratch/$1$sanitizer.o
    [ -f "$object" ] || gcc -w -O1 -mcx16 -Ifuzz/include ${sanitizer:+"$sanitizer"} -c "$subjects/$1" -o "$object"
    gcc -Wall -Wno-unused -Werror -Wno-tsan -O1 -Ifuzz/include ${sanitizer:+"$sanitizer"} -x $language "$program.c" -x none "$object" \
        -pthread -lstdc++ -latomic -o "$program"
    if [[ $3 == *preempt* ]]; then
        grep -q '^//  *thread [0-9] is preempted at ' "$program.c"
        FAULT=$variant says 77 'needs a preemption' timeout 60 "$program"
        return
    fi
    FAULT=$variant timeout 60 "$program"
    local status=0
    FAULT=$2 timeout 60 "$program" || status=$?
    [[ $status != 0 && $status != 124 ]]
}
