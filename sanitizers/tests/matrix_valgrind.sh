#!/usr/bin/env bash
# `make sanitize` runs the shared library on every stage too.
sanitizers/tests/matrix/run.sh build/matrix/valgrind-static
STAGES=1 sanitizers/tests/matrix/run.sh build/matrix/valgrind-shared
