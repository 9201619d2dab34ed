#!/usr/bin/env bash
# `make fuzz-speed`: how many operations a second the pool target checks on one core. The inputs are
# those that libFuzzer keeps in ten seconds from nothing, and the program is the one that it runs.
set -euo pipefail
# shellcheck source=fuzz/scripts/engines.sh
. fuzz/scripts/engines.sh
out=build/fuzz/speed
program=build/libfuzzer/pool_fuzzer
rounds=100

rm -rf "$out"
mkdir -p "$out/inputs"
run_libfuzzer $program $out/inputs $out 10 1 1
[ -z "$trouble" ] || die "The run failed: see $out/0.log."
for input in "$out"/inputs/*; do "$tool" decode pool "$input"; done >"$out/ops"

TIMEFORMAT='%U %S'
{ time ASAN_OPTIONS=$fast_asan $program -runs=$rounds "$out"/inputs/* 2>/dev/null; } 2>&1 |
    awk -v ops=$(($(count_ops "$out/ops") * rounds)) \
        '{ printf "%d operations in %.1f s of CPU time: %d a second\n", ops, $1 + $2, ops / ($1 + $2) }'
