#!/usr/bin/env bash
# speed.sh SWEEP WORKLOAD: the processor time of one run of a sweep, against that of the plain program.
# A run's time is the difference between a long sweep and a short one, which leaves the baseline out.
set -euo pipefail
sweep=$1 workload=$2

# milliseconds COMMAND...: of the processor, with all its children.
milliseconds() {
    local TIMEFORMAT='%3U %3S' times
    times=$({ time "$@" >/dev/null 2>&1 </dev/null; } 2>&1) || { echo "Failed: $*" >&2 && return 1; }
    awk '{ print ($1 + $2) * 1000 }' <<<"$times"
}

twenty_times() {
    for _ in {1..20}; do "$@"; done
}

# each_run CASES OPTION...
each_run() {
    local short long
    short=$(milliseconds "$sweep" --malloc -j 1 --sample 2 "${@:2}" "$workload" "$1")
    long=$(milliseconds "$sweep" --malloc -j 1 --sample 22 "${@:2}" "$workload" "$1")
    awk "BEGIN { print ($long - $short) / 40 }"
}

start=$(each_run empty)
printf 'The start of a run takes %.1f ms.\n\n' "$start"
printf '%-12s %9s %9s %22s %16s\n' cases 'plain, ms' 'run, ms' '(run - start) / plain' 'with --fork, ms'
for cases in sqlite lua slow-start; do
    plain=$(milliseconds twenty_times "$workload" $cases)
    run=$(each_run $cases)
    forked=$(each_run $cases --fork)
    awk "BEGIN { printf \"%-12s %9.1f %9.1f %22.1f %16.1f\n\", \"$cases\", $plain / 20, $run, ($run - $start) / ($plain / 20), $forked }"
done
