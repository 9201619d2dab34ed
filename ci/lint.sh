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

# llvm_linter NAME: prints the command for version 14. Another formats and warns in other ways.
llvm_linter() {
    local name
    for name in "$1-14" "$1"; do
        [[ $("$name" --version 2>/dev/null) != *'version 14.'* ]] || { echo "$name" && return; }
    done
    echo "lint: FAILED: $1 was not run. The tree is kept for version 14, which is not installed." >&2
    return 1
}

# Few systems offer a choice of these, so another version runs, with a warning.
kept_for() {
    [[ $("$1" --version) =~ [0-9]+\.[0-9]+ && ${BASH_REMATCH[0]} == "$2" ]] ||
        echo "lint: the tree is kept for $1 $2, and this is ${BASH_REMATCH[0]:-unknown}. It may object to more."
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
    output=$("$CLANG_TIDY" --quiet "$1" -- -std="$standard" -Ilib/include -Ifuzz/include \
        $(pkg-config --cflags-only-I lua5.4 apr-1 libxml-2.0 | sed 's/-I/-isystem /g') 2>&1) && return
    grep -v 'warnings\? generated' <<<"$output"
    return 1
}
export -f tidy

echo "lint: ci/layers.sh"
ci/layers.sh || status=1
kept_for shellcheck 0.9
kept_for flake8 5.0
kept_for mypy 1.0
format=$(llvm_linter clang-format) &&
    files '*.c' '*.h' '*.cpp' '*.hpp' | lint "$format" --dry-run --Werror || status=1
{ files '*.sh' && echo .ci/run; } | lint shellcheck -x || status=1
files '*.py' | lint flake8 --max-line-length 100 || status=1
files '*.py' | lint mypy --strict --cache-dir build/mypy --no-error-summary || status=1
CLANG_TIDY=$(llvm_linter clang-tidy) || exit 1
export CLANG_TIDY
echo "lint: $CLANG_TIDY"
# shellcheck disable=SC2016 # the inner shell expands it
files '*.c' '*.cpp' | xargs -d '\n' -n 1 -P "${JOBS:-1}" bash -c 'tidy "$1"' tidy || status=1
exit $status
