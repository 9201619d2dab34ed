#!/usr/bin/env bash
# `make subject-speed`: a benchmark of sgi-fuzz on one core, on a large subject from source. By
# default that is our own pool. $PEER may name another copy of sgi-fuzz, which is measured too.
set -euo pipefail
shopt -s nullglob
top=build/subjects/speed seconds=$SUBJECT_SECONDS
export XDG_CACHE_HOME=$PWD/build/cache
[ -n "${SUBJECT:-}" ] || SUBJECT=fuzz/subjects/sgialloc.c SUBJECT_FLAGS='-Ilib/include lib/src/sgialloc.c'
eval "set -- ${SUBJECT_FLAGS:-}"
arguments=("$@")

# Sets $first to when the engine's log appears, and $total, both in tenths of a second.
run() {
    local start=${EPOCHREALTIME/[.,]/} pid logs=()
    rm -rf "$out/sgi-fuzz-work/run"
    "$1" --out "$out" --seconds "$seconds" --jobs 1 --engine libfuzzer --seed 1 "$SUBJECT" -- "${arguments[@]}" &>"$out.log" &
    pid=$!
    while [ ${#logs[@]} -eq 0 ] && kill -0 $pid 2>/dev/null; do
        sleep 0.1
        logs=("$out"/sgi-fuzz-work/run/*-libfuzzer/0.log)
    done
    first=$(((${EPOCHREALTIME/[.,]/} - start) / 100000))
    wait $pid || [ $? = 1 ] || { echo "The run failed: see $out.log." >&2 && exit 2; }
    total=$(((${EPOCHREALTIME/[.,]/} - start) / 100000))
}

# measure NAME PROGRAM
measure() {
    local out=$top/$1 first total cold inputs
    rm -rf "$out"
    run "$2"
    cold=$total
    inputs=$(awk '$1 == "stat::number_of_executed_units:" { print $2 }' "$out/sgi-fuzz-work/run/subject-libfuzzer/0.log")
    run "$2"
    printf '%-5s %17s %14s s %17s s %15s s\n' "$1" "$inputs" $((cold / 10)) $((first / 10)).$((first % 10)) $((total / 10))
}

mkdir -p $top
echo "$SUBJECT, for $seconds s. The load is $(cut -d' ' -f1 /proc/loadavg) on $(nproc) cores."
printf '%-5s %17s %16s %19s %17s\n' '' 'inputs under ASan' 'first run takes' 'second run starts' 'second run takes'
measure this fuzz/tool/sgi-fuzz/sgi-fuzz.sh
[ -z "${PEER:-}" ] || measure peer "$PEER"
