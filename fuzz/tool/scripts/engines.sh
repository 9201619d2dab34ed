# shellcheck shell=bash
# Sourced: how to run each engine, and how to read what came of it. Neither one's exit status can be
# trusted alone: afl-fuzz ends with 0 after a crash.
#
#   run_ENGINE PROGRAM INPUTS OUT SECONDS WORKERS SEED
#
# takes its first inputs from the folder INPUTS and adds new ones there. It leaves its logs in OUT
# and each crash or hang in OUT/found/, and sets $executions, $edges, $stability and $trouble.
# shellcheck disable=SC2034 # those are for the caller

tool=build/asan/sgi-trace
race_tool=build/races/sgi-trace
afl_mutator=build/afl/mutator.so
most_input_bytes=128
hang_seconds=10
# A finding is shrunk and gets its full report afterwards, so the engines need not keep inputs short
# or stacks at all.
fast_asan=quarantine_size_mb=1:malloc_context_size=0:symbolize=0:use_sigaltstack=0

die() {
    echo "$*" >&2
    exit 2
}

# encode_corpus FOLDER: the corpus as inputs, in a subfolder for each target.
encode_corpus() {
    rm -rf "$1"
    mkdir -p "$1"/{pool,object,threads,parser,default,scale}
    "$tool" seeds "$1" corpus
    find corpus -name '*.trace' -size -2 -not -path 'corpus/generated/*' \
        -exec cp --backup=numbered -t "$1/parser" {} +
}

# sum_of FIELD FILE...: adds up the lines "FIELD : number".
sum_of() {
    { cat "${@:2}" 2>/dev/null || true; } |
        awk -v field="$1" '$1 == field { sum += $NF } END { printf "%.0f", sum }'
}

# wait_for PID...: sets $trouble if a worker failed.
wait_for() {
    local pid
    trouble=
    for pid; do
        wait "$pid" || trouble="it ended with status $?"
    done
}

run_libfuzzer() {
    local program=$1 inputs=$2 out=$3 seconds=$4 workers=$5 seed=$6 worker pids=() leaks=1 options=()
    local target=${program##*/}
    mkdir -p "$out/found"
    # New threads make mallocs outnumber frees, and each such input would cost a search for leaks.
    [[ ! $target =~ ^(threads|default|scale|subject|schedule)_ ]] || leaks=0
    # The engine watches its memory from a thread, and TSan does not follow a child of two threads.
    [[ ! $target =~ ^(default|schedule)_ ]] || options=(-rss_limit_mb=0)
    # The engine's accounts of rare features cost more here than they gain.
    [[ ! $target =~ ^(pool|default|subject)_ ]] || options+=(-entropic=0)
    [[ ! $target =~ ^(default|scale)_ ]] || options+=(-use_counters=0)
    # Time goes to the inputs that are quick.
    [[ ! $target =~ ^(schedule|scale)_ ]] || options+=(-entropic_scale_per_exec_time=1)
    for ((worker = 0; worker < workers; worker++)); do
        ASAN_OPTIONS=$fast_asan TSAN_OPTIONS=symbolize=0 timeout -s KILL $((seconds + 120)) \
            "$program" "$inputs" "${options[@]}" \
            -max_total_time="$seconds" -seed=$((seed + worker)) -max_len=$most_input_bytes \
            -len_control=0 -reduce_inputs=0 -timeout=$hang_seconds -reload=$((workers > 1)) -detect_leaks=$leaks -print_final_stats=1 \
            -artifact_prefix="$out/found/" -report_slow_units=$((2 * hang_seconds)) \
            >"$out/$worker.log" 2>&1 &
        pids+=($!)
    done
    wait_for "${pids[@]}"
    executions=$(sum_of stat::number_of_executed_units: "$out"/*.log)
    edges=$(awk '($3 == "cov:" || $3 == "ft:") && $4 > most { most = $4 } END { print most ? most : "-" }' "$out"/*.log)
    stability=-
}

# tried_new_inputs OUT: libFuzzer's executions include its first inputs, which may take all its time.
tried_new_inputs() {
    awk '$2 == "INITED" { first += substr($1, 2) } $1 == "stat::number_of_executed_units:" { all += $2 }
        END { exit all <= first }' "$1"/*.log
}

# skipped_inputs LOG...: afl-fuzz skips a first input that crashes or hangs, and only says so in its
# log. For a hang it does not even give the name, which is that of the input it last tried.
skipped_inputs() {
    awk -F"'" '/Attempting dry run with/ { name = $2; sub(/.*orig:/, "", name) }
        /results in a (crash|timeout)/ { print name }' "$@" | sort -u
}

# The variables make it run on a host as it is: any CPU governor, any core_pattern, busy cores.
run_afl() {
    local program=$1 inputs=$2 out=$3 seconds=$4 workers=$5 seed=$6 worker pids=() name
    local target mutator=()
    target=$(basename "$program" _fuzzer)
    [ "$target" = parser ] || mutator=(MUTATOR_TARGET="$target" AFL_CUSTOM_MUTATOR_ONLY=1
        AFL_CUSTOM_MUTATOR_LIBRARY="$afl_mutator" AFL_DISABLE_TRIM=1)
    mkdir -p "$out/found" "$out/afl"
    [ -n "$(ls "$inputs")" ] || printf '\0' >"$inputs/zero" # it will not start from nothing
    for ((worker = 0; worker < workers; worker++)); do
        env "${mutator[@]}" ASAN_OPTIONS=$fast_asan:abort_on_error=1:detect_leaks=0 \
            UBSAN_OPTIONS=abort_on_error=1:symbolize=0 AFL_SKIP_CPUFREQ=1 AFL_NO_AFFINITY=1 \
            AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES=1 AFL_NO_UI=1 AFL_BENCH_UNTIL_CRASH=1 \
            AFL_SYNC_TIME=1 AFL_FAST_CAL=1 timeout -s KILL $((seconds + 120)) \
            afl-fuzz -i "$inputs" -o "$out/afl" "-$([ "$worker" = 0 ] && echo M || echo S)" "$worker" \
            -V "$seconds" -s $((seed + worker)) -G $most_input_bytes -t ${hang_seconds}000 \
            -- "$program" >"$out/$worker.log" 2>&1 &
        pids+=($!)
    done
    wait_for "${pids[@]}"
    for name in "$out"/afl/*/{crashes,hangs}/id:*; do
        [ ! -f "$name" ] || cp "$name" "$out/found/$(sha1sum <"$name" | cut -c 1-40)"
    done
    while read -r name; do
        echo "afl-fuzz skipped $inputs/$name, which crashes or hangs." >&2
        cp "$inputs/$name" "$out/found/" || trouble="one of its first inputs failed"
    done < <(skipped_inputs "$out"/*.log)
    find "$out/afl" -path '*/queue/id:*' -not -name '*orig:*' -not -path '*/.state/*' -type f \
        -exec sha1sum {} + 2>/dev/null | while read -r sum name; do mv "$name" "$inputs/$sum"; done
    executions=$(sum_of execs_done "$out"/afl/*/fuzzer_stats)
    edges=$(sum_of edges_found "$out"/afl/0/fuzzer_stats)
    stability=$(awk '$1 == "stability" { print $3 }' "$out/afl/0/fuzzer_stats" 2>/dev/null || true)
}

# decoded TARGET INPUT: the races target takes the inputs of the default target.
decoded() { "$tool" decode "${1/races/default}" "$2"; }

# Prints the traces that have more than one thread, but for the very large.
racing_traces() {
    grep -rliE --exclude-dir=scale --exclude=README.md '^\s*(thread|crowd|dying|meanwhile (calls|trim))\b' corpus | sort
}
