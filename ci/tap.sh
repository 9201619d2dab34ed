# shellcheck shell=bash
# Sourced by the suites that are written in shell. They run from the top of the tree.

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# check NAME COMMAND...: one test, which passes if the command does. `set -e` holds inside it.
# With FAIL_FAST=1, a failure ends the suite.
check() {
    local name=$1 output status
    shift
    output=$(set -e; "$@" 2>&1)
    status=$?
    if [ "$status" -eq 0 ]; then
        echo "ok - $name"
    else
        echo "not ok - $name"
        tail -n 30 <<<"$output" | sed 's/^/# /'
        [[ -z ${FAIL_FAST:-} ]] || exit 1
    fi
}

# says STATUS PATTERN COMMAND...: the command ends with this status ("fails": any but 0), and a line
# of its output matches the extended regular expression.
says() {
    local wanted=$1 pattern=$2 output status=0
    shift 2
    output=$("$@" 2>&1) || status=$?
    if [[ $status == "$wanted" || ($wanted == fails && $status != 0) ]] &&
        grep -aEq -- "$pattern" <<<"$output"; then
        return 0
    fi
    printf '%s\nwanted status %s and /%s/; the status was %s\n' "$output" "$wanted" "$pattern" "$status"
    return 1
}
