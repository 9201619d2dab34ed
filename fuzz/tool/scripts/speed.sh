#!/usr/bin/env bash
# `make fuzz-speed`: twenty seconds of libFuzzer on the pool target, from nothing, on one core.
set -euo pipefail
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh
out=build/fuzz/speed

rm -rf "$out"
mkdir -p "$out/inputs"
run_libfuzzer build/libfuzzer/pool_speed $out/inputs $out 20 1 1
[ -z "$trouble" ] || die "The run failed: see $out/0.log."
grep 'operations in' "$out/0.log"
