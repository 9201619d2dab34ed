#!/usr/bin/env bash
# What every change must pass. Each step is a target that a person can run.
set -euo pipefail
cd "$(dirname "$0")/.."

# In one go, which is quicker than letting each step install its own.
ci/need.sh make lint llvm-linters test fuzz afl planted

make lint
make fuzz FUZZ_SECONDS=30 ENGINE='libfuzzer afl'

# Each of these keeps one core busy, in a copy of what has just been built.
make planted ENGINE=none >build/planted.log 2>&1 &
make test-engines
wait $! || { cat build/planted.log && exit 1; }
tail -n 1 build/planted.log

make test

# Last, since it builds everything of ASan's anew. The weekly workflow runs both commands this way.
make replay CLANG="${NEWER_CLANG:-clang-19}"
