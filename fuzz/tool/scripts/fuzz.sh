#!/usr/bin/env bash
# `make fuzz`: replay, then each engine on each target, within FUZZ_SECONDS.
set -euo pipefail
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh

work=build/fuzz
findings=build/findings
most_shrunk=4
most_slow_inputs=20
declare -A share=([pool]=3 [object]=2 [threads]=3 [parser]=1 [default]=3 [races]=3 [scale]=3)
declare -A found=() # what broke -> the shortest trace that shows it
declare -A judge_of=()

read -ra targets <<<"${TARGET:-pool object threads parser default races scale}"
read -ra engines <<<"${ENGINE:-}"
[[ $FUZZ_SECONDS =~ ^[1-9][0-9]{0,8}$ ]] || die "FUZZ_SECONDS must be a whole number over 0, not '$FUZZ_SECONDS'"
[[ $JOBS =~ ^[1-9][0-9]{0,3}$ ]] || die "JOBS must be a whole number over 0, not '$JOBS'"
[ ${#engines[@]} -ne 0 ] || die "ENGINE must be libfuzzer or afl, not empty"
for engine in "${engines[@]}"; do
    [[ $engine == libfuzzer || $engine == afl ]] || die "ENGINE must be libfuzzer or afl, not '$engine'"
done

# An input of these takes milliseconds. AFL++ would spend its whole share on starting.
is_slow() { [[ $1 == default || $1 == races || $1 == scale ]]; }
engines_of() { is_slow "$1" && echo libfuzzer || echo "${engines[*]}"; }

shares_left=0
for target in "${targets[@]}"; do
    [ -n "${share[$target]:-}" ] || die "TARGET must be pool, object, threads, parser, default, races or scale, not '$target'"
    shares_left=$((shares_left + share[$target] * $(engines_of "$target" | wc -w)))
done

# Two runs in one tree would take each other's files for their own.
mkdir -p "$work"
exec 9>"$work/lock"
flock -n 9 || die "Another fuzz run is using $work."
trap 'jobs -p | xargs -r kill 2>/dev/null' EXIT

# keep TARGET INPUT: saves a finding as text, unless a shorter one already shows the same.
keep() {
    local trace=$work/candidate cause
    if [ "$1" = parser ]; then
        cause=parser
        cp "$2" "$trace"
    elif shrunk "$1" "$2" >"$trace"; then
        cause=$(sed -n 's/^# broke: //p' "$trace")
    else
        cause=not-repeated
        decoded "$1" "$2" >"$trace"
    fi
    if [ -z "${found[$cause]:-}" ] || [ "$(wc -c <"$trace")" -lt "$(wc -c <"${found[$cause]}")" ]; then
        found[$cause]=$work/run/$cause-$(sha1sum <"$trace" | cut -c 1-8).trace
        mv "$trace" "${found[$cause]}"
        judge_of[$cause]=$(tool_of "$1")
    fi
    echo "$cause" >>"$out/causes"
}

explain() {
    local cause=$1 trace=$findings/${found[$1]##*/}
    mkdir -p "$findings"
    cp "${found[$cause]}" "$trace"
    printf '\nFinding: %s\n' "$trace"
    if [ "$cause" = parser ]; then
        build/libfuzzer/parser_fuzzer "$trace" 2>&1 | head -n 30 || true
        echo "    repeat with: build/libfuzzer/parser_fuzzer $trace"
        return
    fi
    head -n 40 "$trace" | sed 's/^/    /'
    if "${judge_of[$cause]}" replay "$trace" >/dev/null; then
        echo "An engine saw this input fail, but alone it passes. See the logs in $work/run/."
    fi
}

# The working corpus lasts from run to run. It is kept small, so that the engines start quickly.
prune() {
    if is_slow "$1"; then # to merge would take as long as to fuzz
        find "$2" -type f -not -name 'seed-*' | shuf | tail -n +$((most_slow_inputs + 1)) | xargs -r rm
        return
    fi
    rm -rf "$work/pruned"
    mkdir "$work/pruned"
    if ASAN_OPTIONS=$fast_asan "build/libfuzzer/$1_fuzzer" -merge=1 -max_len=$most_input_bytes \
        -detect_leaks=0 -timeout=$hang_seconds -artifact_prefix="$work/run/" "$work/pruned" "$2" 2>"$work/prune.log"; then
        rm -r "$2"
        mv "$work/pruned" "$2"
    fi
}

deadline=$((SECONDS + FUZZ_SECONDS))
rm -rf "$work/run"
mkdir -p "$work/run"
echo "Replaying the corpus"
"$tool" replay corpus || {
    status=$?
    echo "FAILED: the corpus does not pass, so nothing was fuzzed. If all of it is a change that you meant, add ORACLES=safety."
    exit $status
}
mapfile -t racing < <(racing_traces)
if [[ " ${targets[*]} " == *' races '* && ${#racing[@]} != 0 ]]; then
    echo "Replaying its threads under TSan"
    "$race_tool" replay "${racing[@]}" || {
        status=$?
        echo "FAILED: the corpus does not pass under TSan, so nothing was fuzzed."
        exit $status
    }
fi
encode_corpus "$work/seeds"

seed=$((RANDOM * 32768 + RANDOM + 1))
row='%-8s %-10s %11s %15s %10s %9s\n'
# shellcheck disable=SC2059 # one format serves the head and the rows
add_row() { printf "$row" "$@" >>"$work/run/table"; }
add_row target engine executions 'coverage (edges)' stability findings
troubles=()
starved=()
for target in "${targets[@]}"; do
    inputs=$work/inputs/$target
    mkdir -p "$inputs"
    if is_slow "$target"; then
        rm -f "$inputs"/seed-*
        find "$work/seeds/${target/races/default}" -type f | shuf -n $most_slow_inputs | xargs -r cp -t "$inputs"
    else
        cp -r "$work/seeds/$target/." "$inputs"
    fi
    for engine in $(engines_of "$target"); do
        seconds=$(((deadline - SECONDS) * share[$target] / shares_left - 1))
        seconds=$((seconds < 1 ? 1 : seconds))
        shares_left=$((shares_left - share[$target]))
        out=$work/run/$target-$engine
        printf 'Fuzzing %-7s with %-9s for %s s on %s cores\n' "$target" "$engine" "$seconds" "$JOBS"
        program=build/$engine/${target}_fuzzer
        [ "$target" != races ] || program=build/races/default_fuzzer
        "run_$engine" "$program" "$inputs" "$out" "$seconds" "$JOBS" "$seed"
        : >"$out/causes"
        while read -r _ input; do
            keep "$target" "$input"
        done < <(find "$out/found" -type f -printf '%s %p\n' | sort -n | head -n $most_shrunk)
        count=$(sort -u "$out/causes" | wc -l)
        [ "$executions" -gt 0 ] || trouble="it made no executions"
        if [[ $count == 0 && -n $trouble ]]; then
            troubles+=("$engine did not fuzz $target: $trouble. See $out/0.log:"$'\n'"$(tail -n 12 "$out/0.log")")
            count=ERROR
        fi
        [[ $engine != libfuzzer ]] || tried_new_inputs "$out" || starved+=("$target")
        add_row "$target" "$engine" "$executions" "$edges" "${stability:--}" "$count"
    done
    prune "$target" "$inputs"
done

for cause in "${!found[@]}"; do explain "$cause" 2>&1; done
[ ${#troubles[@]} -eq 0 ] || printf '\n%s\n' "${troubles[@]}"
echo
cat "$work/run/table"
if [[ ${#found[@]} != 0 || ${#troubles[@]} != 0 ]]; then
    echo "FAILED: ${#found[@]} distinct findings (in $findings/), ${#troubles[@]} engine errors.${ENGINE_NOTE:+ $ENGINE_NOTE}"
    exit 1
fi
[ "${ORACLES:-}" != safety ] || ENGINE_NOTE="Changes were not looked for. ${ENGINE_NOTE:-}"
verdict='All is well: nothing was found.'
# To fail for this would make the status hang on the machine's load.
[ ${#starved[@]} -eq 0 ] ||
    verdict="Nothing was found, but libFuzzer had no time for a new input on: ${starved[*]}. Raise FUZZ_SECONDS."
echo "$verdict${ENGINE_NOTE:+ $ENGINE_NOTE}"
