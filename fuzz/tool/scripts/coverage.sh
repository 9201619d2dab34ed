#!/usr/bin/env bash
# `make coverage`: what a plain replay of the corpus reaches, with no sweep and no unit test.
set -euo pipefail
out=build/coverage
# These must be covered whole: the two levels, and the uninitialized calls.
whole=(lib/src/levels/{first_level,second_level,chunk,trim}.c lib/src/objects/{construct,uninitialized}.c)

rm -rf "$out"/*.profraw "$out/html"
# The library takes other paths where it finds ASan.
clang -pthread -fprofile-instr-generate -fsanitize=address "@$out/sgi-trace.link" -o "$out/sgi-trace-asan"
for tool in "$out"/sgi-trace{,-asan}; do LLVM_PROFILE_FILE=$out/%c%p.profraw "$tool" replay corpus; done
ci/clang/llvm-profdata merge -o "$out/corpus.profdata" "$out"/*.profraw
cov() { ci/clang/llvm-cov "$1" "$out/sgi-trace" -instr-profile="$out/corpus.profdata" "${@:2}"; }

cov show -format=html -show-branches=count -output-dir="$out/html" lib
cov report lib | awk 'BEGIN { row = "%-32s %6s %8s %9s %8s\n"; printf row, "file", "lines", "", "branches", "" }
    NF == 13 && $2 ~ /^[0-9]/ { printf row, $1, $8, $10, $11, $13 }'
echo "HTML: $out/html/index.html"

status=0
cov report "${whole[@]}" | awk '$1 == "TOTAL" { missed = $9 + $12; found = 1 } END {
    print "The two levels and the uninitialized calls:", missed, "lines and branches missed"
    exit !found || missed
}' || status=1
cov export -format=lcov lib/src/{cache,pool}/*.[ch] lib/src/base/fork.[ch] >"$out/default.lcov"
awk -f fuzz/tool/scripts/gaps.awk fuzz/tests/gaps.txt "$out/default.lcov" || status=1
exit $status
