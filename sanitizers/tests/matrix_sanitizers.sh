#!/usr/bin/env bash
# `make sanitize` runs the shared library on every stage too.
for tool in full asan-clang asan-gcc lsan tsan msan; do
    sanitizers/tests/matrix/run.sh build/matrix/$tool-static
    STAGES=1 sanitizers/tests/matrix/run.sh build/matrix/$tool-shared
done
