# shellcheck shell=bash disable=SC2034 # the suites use these
source sanitizers/tests/common.sh
sweep=$PWD/build/installed/bin/sgi-oom-sweep
cases=sanitizers/tests/programs/short_of_memory
library=(-DPOOL -Ibuild/installed/include build/installed/lib/libsgialloc.a)
exec </dev/null
export VALGRIND_OPTS=--read-inline-info=no # halves its time to start

# build NAME FLAG...
build() {
    gcc -gdwarf-4 -pthread $cases.c "${@:2}" -o "$scratch/$1"
}

# line MARK: the file and line of a comment in the cases.
line() {
    printf 'short_of_memory.c:%s\\b' "$(grep -n "/\* $1 \*/" $cases.c | cut -d: -f1)"
}

# repeats STATUS PATTERN: what the first finding's command does when it is pasted into a shell.
repeats() {
    TMPDIR=$scratch says "$1" "$2" bash -c "ulimit -c 0; $(sed -n '/^  repeat: /{s///p;q}' "$log")"$'\nexit'
}
