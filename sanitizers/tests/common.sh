# shellcheck shell=bash disable=SC2034 # the suites use these
source ci/tap.sh
export LC_ALL=C

# Runs a program of subjects/ or of the matrix by name.
programs=$PWD/build/matrix/full-static
sweep=build/asan/sgi-oom-sweep

# prints TEXT COMMAND...: it succeeds, and this is all that it writes to stdout and stderr.
prints() {
    local output
    output=$("${@:2}" 2>&1) && [[ $output == "$1" ]] && return
    printf 'wanted status 0 and:\n%s\ngot:\n%s\n' "$1" "$output"
    return 1
}

# has FILE PIECE...: the file holds these extended regular expressions, in this order.
has() {
    local pattern
    pattern=$(printf '%s.*' "${@:2}")
    [[ $(<"$1") =~ $pattern ]] && return
    printf '%s\nwanted /%s/\n' "$(<"$1")" "$pattern"
    return 1
}

# sweeps STATUS ARGUMENT...: the sweep ends so. Its output is then in $log.
log=$scratch/log
sweeps() {
    local status=0
    "$sweep" "${@:2}" >"$log" 2>&1 || status=$?
    [[ $status == "$1" ]] && return
    printf '%s\nwanted status %s, not %s\n' "$(<"$log")" "$1" "$status"
    return 1
}

# at SUBJECT MARK: the file and line of a comment in a subject.
at() {
    printf '%s:%s\\b' "$1.c" "$(grep -n "/\* $2 \*/" "sanitizers/tests/subjects/$1.c" | cut -d: -f1)"
}
