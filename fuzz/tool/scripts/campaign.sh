# shellcheck shell=bash
# Sourced by `make fuzz` and by sgi-fuzz: runs the engines, and turns what they find into a verdict.
# The caller sets $run to an empty folder, and $workers and $seed. Traces that broke go into $run/raw/,
# or $run/raw-tsan/ if it takes TSan's build to run them.
# shellcheck disable=SC2154
# shellcheck source=fuzz/tool/scripts/engines.sh
. "$(dirname "${BASH_SOURCE[0]}")/engines.sh"

rows=() troubles=() starved=() notes=()

# fuzz_with ENGINE TARGET PROGRAM INPUTS SECONDS: leaves the inputs that failed in $log/found/.
fuzz_with() {
    log=$run/$2-$1
    printf 'Fuzzing %-8s with %-9s for %s s on %s core%s\n' "$2" "$1" "$5" "$workers" "$( ((workers == 1)) || echo s)"
    "run_$1" "$3" "$4" "$log" "$5" "$workers" "$seed"
    [ "$executions" -gt 0 ] || trouble='it made no executions'
    [[ -z $trouble || -n $(ls "$log/found") ]] ||
        troubles+=("$1 did not fuzz $2: $trouble. See $log/0.log:"$'\n'"$(tail -n 12 "$log/0.log")")
    [[ $1 != libfuzzer || -n $trouble ]] || tried_new_inputs "$log" || starved+=("$2")
    rows+=("$2" "$1" "$executions" "$edges" "${stability:--}")
}

# report_findings TOOL TSAN_TOOL FOLDER SECONDS SARIF: shrinks for that long in all, prints each bug,
# and sets $bugs. What does not break again is kept beside the folder, in unrepeated/.
report_findings() {
    local records=$run/records raw=("$run"/raw/*) racy=("$run"/raw-tsan/*) end=$((SECONDS + $4)) lost
    mkdir -p "$records" "$3"
    ((${#raw[@]} + ${#racy[@]} == 0)) || echo "Shrinking what was found, for up to $4 s"
    [ ${#raw[@]} -eq 0 ] ||
        ASAN_OPTIONS=$fast_asan "$1" shrink-all "$records" $((${#racy[@]} ? $4 / 2 + 1 : $4)) "${raw[@]}"
    racy+=("$records"/retry/*)
    [ ${#racy[@]} -eq 0 ] ||
        TSAN_OPTIONS=symbolize=0 "$2" shrink-all "$records" $((end > SECONDS ? end - SECONDS : 1)) "${racy[@]}"
    [ ${#racy[@]} -eq 0 ] || "$2" explain-all "$records"
    [ ${#raw[@]} -eq 0 ] || "$1" explain-all "$records"
    "$1" report-all "$records" "$3" "$5" || die "No verdict: the findings could not be reported."
    bugs=$(<"$records/count")
    lost=("$records"/unrepeated/*)
    [ ${#lost[@]} -ne 0 ] || return 0
    keep_unrepeated "$3" "${lost[@]}"
    troubles+=("What broke while fuzzing does not break again. See $(dirname "$3")/unrepeated/.")
}

# keep_unrepeated FOLDER FILE...
keep_unrepeated() {
    local file folder
    folder=$(dirname "$1")/unrepeated
    mkdir -p "$folder"
    for file in "${@:2}"; do mv "$file" "$folder/$seed-${file##*/}.trace"; done
}

print_table() {
    echo
    printf '%-9s %-10s %11s %17s %10s\n' target engine executions 'coverage (edges)' stability "${rows[@]}"
}

# conclude FOLDER WORDS_IF_WELL: prints the last lines. Returns 1 for findings, and 2 for no verdict.
conclude() {
    [ $((${#notes[@]} + ${#troubles[@]})) -eq 0 ] || printf '%s\n' "${notes[@]}" "${troubles[@]}"
    if [ "$bugs" -ne 0 ]; then
        echo "FAILED: $bugs finding$( ((bugs == 1)) || echo s) in $1/"
        return 1
    elif [ ${#troubles[@]} -ne 0 ]; then
        echo "No verdict: the fuzzing itself failed, as told above."
        return 2
    elif [ ${#starved[@]} -ne 0 ]; then # to fail for this would make the status hang on the machine's load
        echo "Nothing was found, but these targets had no time for a new input: ${starved[*]}. Fuzz for longer."
    else
        echo "$2"
    fi
}
