#!/usr/bin/env bash
# `make fuzz-speed`: libFuzzer on one core, from nothing. First on the pool target, and then on the
# schedules of a small lock-free subject.
set -euo pipefail
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh
out=build/fuzz/speed

rm -rf "$out"
mkdir -p "$out/inputs"
run_libfuzzer build/libfuzzer/pool_speed $out/inputs $out 15 1 1
[ -z "$trouble" ] || die "The run failed: see $out/0.log."
grep 'operations in' "$out/0.log"

fuzz/tool/sgi-fuzz/sgi-fuzz.sh --out $out --seconds 1 --jobs 1 --engine libfuzzer \
    fuzz/tests/subjects/lock_free.c >$out/subject.log || die "The run failed: see $out/subject.log."
work=$PWD/$out/sgi-fuzz-work TIMEFORMAT='%U %S'
export SGI_FUZZ_RUN=$work/run
rm "$SGI_FUZZ_RUN/stats"
{ time run_libfuzzer "$work/tsan/schedule_fuzzer" "$work/schedules" $out 10 1 1; } 2>$out/time
preempted=$("$work/tsan/subject-tool" figures | sed -n 's/^schedules=//p')
awk -v runs="$executions" -v preempted="$preempted" '{ seconds = $1 + $2
    printf "%d schedules in %.1f s of CPU time: %.0f a second, or %.0f with a preemption\n",
        runs, seconds, runs / seconds, preempted / seconds }' $out/time
