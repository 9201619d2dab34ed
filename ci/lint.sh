#!/usr/bin/env bash
# Runs each linter on every file of its language, and fails if any of them objects.
set -uo pipefail
status=0

# files PATTERN...: found without git, so that a tarball can be linted too.
files() {
    for pattern; do
        find . \( -path ./build -o -path ./.git \) -prune -o -type f -name "$pattern" -print
    done | sort
}

# lint COMMAND...: runs it on the files that standard input names.
lint() {
    echo "lint: $1"
    xargs -r -d '\n' "$@"
}

# shellcheck disable=SC2317 # called through xargs
tidy() {
    local standard=c11 output
    [[ $1 != *.cpp ]] || standard=c++17
    # shellcheck disable=SC2046 # pkg-config prints a list of flags
    output=$(clang-tidy --quiet "$1" -- -std="$standard" -Ilib/include \
        $(pkg-config --cflags lua5.4 | sed 's/-I/-isystem /g') 2>&1) && return
    grep -v 'warnings\? generated' <<<"$output"
    return 1
}
export -f tidy

files '*.c' '*.h' '*.cpp' '*.hpp' | lint clang-format --dry-run --Werror || status=1
{ files '*.sh' && echo .ci/run; } | lint shellcheck -x || status=1
files '*.py' | lint flake8 --max-line-length 100 || status=1
files '*.py' | lint mypy --strict --cache-dir build/mypy --no-error-summary || status=1
echo "lint: clang-tidy"
# shellcheck disable=SC2016 # the inner shell expands it
files '*.c' '*.cpp' | xargs -d '\n' -n 1 -P "${JOBS:-1}" bash -c 'tidy "$1"' tidy || status=1
exit $status
