#!/usr/bin/env bash
# judge.sh PATH/libsgialloc.a: runs the suites of this folder on that library, cheapest first.
# Exits 0 if all is well, 1 at the first wrong verdict, and 2 if it could not judge.
#
# Run `make judge-objects` first. Build the library as a release is built: with no sanitizer, and
# with -gdwarf-4 -fno-omit-frame-pointer. Several judges may run at once.
set -uo pipefail
library=$(realpath -e "${1:?usage: judge.sh PATH/libsgialloc.a}") || exit 2
cd "$(dirname "$0")/.." || exit 2
[ -e build/judge/full.link ] || { echo "judge.sh: run 'make judge-objects' first" >&2 && exit 2; }

PROGRAMS=$(mktemp -d)
trap 'rm -rf "$PROGRAMS"' EXIT
export PROGRAMS FAIL_FAST=1 SWEEP_PROGRAM=build/release/sgi-oom-sweep

link() {
    local command
    read -ra command <"build/judge/$1.link"
    "${command[@]}" "$library" -o "$PROGRAMS/$1-static" || exit 2
}

# run SECONDS SUITE...: the limit is for a library that hangs.
run() {
    ci/clean-env.sh timeout -k 1 "$@" >"$PROGRAMS/log" 2>&1 </dev/null &&
        grep -aq '^ok' "$PROGRAMS/log" && ! grep -aq '^not ok' "$PROGRAMS/log" && return
    grep -av '^ok' "$PROGRAMS/log"
    echo "judge.sh: wrong verdict in ${*:2}"
    exit 1
}

link full
run 20 sanitizers/tests/inject.sh
run 20 sanitizers/tests/checks.sh
run 20 sanitizers/matrix/run.sh "$PROGRAMS/full-static"
run 20 sanitizers/tests/record.sh
run 40 sanitizers/tests/sweep.sh
# The first two stages are a small block and a large one.
for tool in lsan tsan msan asan-gcc valgrind; do
    link $tool
    STAGES=2 run 150 sanitizers/matrix/run.sh "$PROGRAMS/$tool-static"
done
