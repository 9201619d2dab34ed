# shellcheck shell=bash
# Sourced after engines.sh: what the scripts know of our own pool's fuzz targets.
# shellcheck disable=SC2154

# An input of these takes milliseconds. AFL++ would spend its whole share on starting.
is_slow() { [[ $1 == default || $1 == races || $1 == scale ]]; }

# program_of ENGINE TARGET
program_of() {
    [ "$2" = races ] && echo build/races/default_fuzzer || echo "build/$1/$2_fuzzer"
}

# merge_inputs TARGET TO FROM [OPTION...]: copies the inputs that add coverage.
merge_inputs() {
    ASAN_OPTIONS=$fast_asan TSAN_OPTIONS=symbolize=0 "$(program_of libfuzzer "$1")" -merge=1 \
        -max_len="$most_input_bytes" -detect_leaks=0 -rss_limit_mb=0 -timeout="$hang_seconds" \
        -artifact_prefix=build/fuzz/ "${@:4}" "$2" "$3"
}
