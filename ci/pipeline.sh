#!/usr/bin/env bash
# What every change must pass. Each step is a target that a person can run.
set -euo pipefail
cd "$(dirname "$0")/.."

make lint
make test
