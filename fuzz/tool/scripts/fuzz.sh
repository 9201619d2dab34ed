#!/usr/bin/env bash
# `make fuzz`: replay, then each engine on each target, within FUZZ_SECONDS.
set -euo pipefail
shopt -s nullglob
# shellcheck source=fuzz/tool/scripts/campaign.sh
. fuzz/tool/scripts/campaign.sh
# shellcheck source=fuzz/tool/scripts/targets.sh
. fuzz/tool/scripts/targets.sh

work=build/fuzz
run=$work/run workers=$JOBS seed=${SEED:-$((RANDOM * 16384 + RANDOM + 1))}
findings=build/findings
most_shrunk=4
most_slow_seeds=20
most_slow_inputs=400
declare -A share=([pool]=3 [object]=2 [threads]=2 [parser]=1 [default]=24 [races]=9 [scale]=3)

read -ra targets <<<"${TARGET:-pool object threads parser default races scale}"
read -ra engines <<<"${ENGINE:-}"
[[ $FUZZ_SECONDS =~ ^[1-9][0-9]{0,8}$ ]] || die "FUZZ_SECONDS must be a whole number over 0, not '$FUZZ_SECONDS'"
[[ $JOBS =~ ^[1-9][0-9]{0,3}$ ]] || die "JOBS must be a whole number over 0, not '$JOBS'"
[[ $seed =~ ^[1-9][0-9]{0,8}$ ]] || die "SEED must be a whole number from 1 to 999999999, not '$seed'"
[ ${#engines[@]} -ne 0 ] || die "ENGINE must be libfuzzer or afl, not empty"
for engine in "${engines[@]}"; do
    [[ $engine == libfuzzer || $engine == afl ]] || die "ENGINE must be libfuzzer or afl, not '$engine'"
done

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

# keep TARGET: the shortest inputs that failed become raw findings. The parser's are text already.
keep() {
    local input
    while read -r _ input; do
        if [ "$1" = parser ]; then
            install -Dm 644 "$input" "$findings/parser-${input##*/}"
            parser_findings+=("$findings/parser-${input##*/}")
        else
            decoded "$1" "$input" >"$run/raw$([ "$1" != races ] || echo -tsan)/$1-${input##*/}"
        fi
    done < <(find "$log/found" -type f -printf '%s %p\n' | sort -n | head -n $most_shrunk)
}

# some_seeds FOLDER: to run them all would take much of a slow target's time.
some_seeds() {
    find "$1" -type f | sort | awk -v seed="$seed" 'BEGIN { srand(seed) } { print rand(), $0 }' | sort -n |
        awk -v most=$most_slow_seeds 'NR <= most { print $2 }'
}

# The working corpus lasts from run to run, and keeps each input that adds coverage. A slow target
# is merged only once others have piled up, as they do when the library changes.
prune() {
    local options=()
    if is_slow "$1"; then
        rm -f "$2"/seed-*
        [ "$(find "$2" -type f | wc -l)" -gt $most_slow_inputs ] || return 0
        options=(-use_counters=0)
    fi
    rm -rf "$work/pruned"
    mkdir "$work/pruned"
    if merge_inputs "$1" "$work/pruned" "$2" "${options[@]}" 2>"$work/prune.log"; then
        rm -r "$2"
        mv "$work/pruned" "$2"
    fi
}

deadline=$((SECONDS + FUZZ_SECONDS))
rm -rf "$run"
mkdir -p "$run"/raw{,-tsan}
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

parser_findings=()
for target in "${targets[@]}"; do
    inputs=$work/inputs/$target
    mkdir -p "$inputs"
    if is_slow "$target"; then
        rm -f "$inputs"/seed-*
        some_seeds "$work/seeds/${target/races/default}" | xargs -r cp -t "$inputs"
    else
        cp -r "$work/seeds/$target/." "$inputs"
    fi
    for engine in $(engines_of "$target"); do
        seconds=$(((deadline - SECONDS) * share[$target] / shares_left - 1))
        seconds=$((seconds < 1 ? 1 : seconds))
        shares_left=$((shares_left - share[$target]))
        fuzz_with "$engine" "$target" "$(program_of "$engine" "$target")" "$inputs" "$seconds"
        keep "$target"
    done
    prune "$target" "$inputs"
done

report_findings "$tool" "$race_tool" $findings "$((FUZZ_SECONDS > 15 ? FUZZ_SECONDS : 15))" ''
for input in "${parser_findings[@]:0:1}"; do
    printf '\nFinding: %s\n' "$input"
    build/libfuzzer/parser_fuzzer "$input" 2>&1 | head -n 30 || true
    echo "    repeat with: build/libfuzzer/parser_fuzzer $input"
    bugs=$((bugs + 1))
done
print_table
notes+=("The seed was SEED=$seed.")
[ "${ORACLES:-}" != safety ] || notes+=('Changes were not looked for.')
conclude $findings "All is well: nothing was found.${ENGINE_NOTE:+ $ENGINE_NOTE}"
