# shellcheck shell=bash disable=SC2034 # the suites use these
source sanitizers/tests/common.sh
sweep=$PWD/build/installed/bin/sgi-oom-sweep
cases=sanitizers/tests/programs/short_of_memory
built=$PWD/build/swept
library=(-Ibuild/installed/include build/installed/lib/libsgialloc.a)
app=$built/plain cxx=$built/cxx
exec </dev/null
export VALGRIND_OPTS=--read-inline-info=no # halves its time to start

# line MARK: the file and line of a comment in the cases.
line() {
    printf 'short_of_memory.c:%s\\b' "$(grep -n "/\* $1 \*/" $cases.c | cut -d: -f1)"
}

# repeats STATUS PATTERN: what the first finding's command does when it is pasted into a shell.
repeats() {
    TMPDIR=$scratch says "$1" "$2" bash -c "ulimit -c 0; $(sed -n '/^  repeat: /{s///p;q}' "$log")"$'\nexit'
}

# finds 'OPTIONS' PROGRAM CASE PIECE...: under --malloc there is exactly one finding.
finds() {
    # shellcheck disable=SC2086 # several words
    sweeps 1 --malloc $1 -- "$2" "$3"
    has "$log" "${@:4}" ' runs, 1 finding'
}

passes() {
    sweeps 0 --malloc "$@"
}
