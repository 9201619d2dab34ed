#!/usr/bin/env bash
# sgi-oom-sweep with no tool.
# shellcheck disable=SC2016 # inner shells expand what is in single quotes
source sanitizers/tests/common.sh

# finding N: cuts the finding that is repeated with this N out of the log.
finding() {
    awk -v RS= -v command="repeat: SGI_FAIL_AT=$1 " 'index($0, command)' "$log" >"$scratch/finding"
    has "$scratch/finding" "${@:2}"
}

finds_planted() {
    sweeps 1 --timeout 1 -j 2 -- "$programs" careless
    has "$log" 'makes 8 allocating calls' '16/16 runs, 13 bad' '16 runs, 5 findings'
    finding 2 '^Finding 1: crash: signal 11' "made in:.      careless at [^:]*$(at careless crash)" 'N = 2 2\+$'
    finding 3 '^Finding 2: leak' "$(at careless leak)" 'leaked a block of size 22 ' "$(at careless crash)" 'N = 3 3\+$'
    finding 4+ '^Finding 3: hang' "$(at careless hang)" 'seen in 1 run, with N = 4\+$'
    finding 5 '^Finding 4: report' "$(at careless 'double free')" 'sgialloc: double free' 'N = 5 5\+$'
    finding 6 '^Finding 5: crash' "$(at careless recursion)" 'N = 6 6\+ 7 7\+ 8 8\+$'
}
check "it finds a crash, a leak, a hang and a double free, each with its N and place" finds_planted

without_environment() {
    sweeps 1 -- "$programs" no_environment
    has "$log" 'Finding 1: leak' 'SGI_FAIL_AT=2 ' 'leaked a block of size 11 ' '4 runs, 1 finding'
}
check "a program that clears its environment is swept all the same" without_environment

passes_careful() {
    sweeps 0 -- "$programs" careful
    has "$log" '6 runs, 0 findings'
}
check "an exit with any status is fine, also with blocks in hand" passes_careful

# saying STATUS TEXT: the sweep of a careful program, which says this in each run with a failure.
saying() {
    sweeps "$1" --range 1-1 -- sh -c '[ -z "$SGI_FAIL_AT" ] || printf %s "$1" >&2; exec "$0" careful 2>&-' \
        "$programs" "$2"
}
check "a program's own message may name the library" saying 0 $'sgialloc: Cannot allocate memory\n'
check "or read like a tool's report" saying 0 $'app.c:3:7: runtime error: no memory\n'

knows_reports() {
    for mistake in double_free free_foreign free_interior free_into_wrong_pool free_one_byte_less \
        resize_after_free write_after_free write_before_start write_past_end; do
        sweeps 2 -- "$programs" $mistake
        has "$log" '^report from a tool or the library' 'stderr:.    sgialloc: '
    done
}
check "each kind of report from the library is known as one" knows_reports

keeps_arguments() {
    local script="$scratch/it's a script" odd=(-x 'a b' "it's" '"q"' '' '$HOME' '*' $'x\ty' a=b "\\")
    printf '#!/bin/sh\nprintf "<%%s>" "$@" >"$SEEN"\nexec "$SUBJECT" careless\n' >"$script"
    chmod +x "$script"
    export SEEN=$scratch/seen SUBJECT=$programs
    sweeps 1 --range 3-3 -j 1 "$script" "${odd[@]}"
    prints "$(printf '<%s>' "${odd[@]}")" cat "$SEEN"
    rm "$SEEN"
    says 134 '^sgialloc: leak' sh -c "$(sed -n 's/^  repeat: //p' "$log")"
    prints "$(printf '<%s>' "${odd[@]}")" cat "$SEEN"
}
check "odd arguments reach the program, and the printed command repeats the finding" keeps_arguments

keeps_to_range() {
    sweeps 0 --range 1-1 -- "$programs" careless
    has "$log" '2 runs, 0 findings'
    sweeps 1 --range 7- -- "$programs" careless
    has "$log" 'N = 7 7\+ 8 8\+' '4 runs, 1 finding'
}
check "a range is kept to, and the depth of a recursion makes no new cause" keeps_to_range

# Prints the values of SGI_FAIL_AT that the runs had.
sample() {
    rm -f "$scratch/tried"
    sweeps 0 --sample 3 "$@" -- sh -c 'echo "$SGI_FAIL_AT" >>"$0"; exec "$1" busy_threads' \
        "$scratch/tried" "$programs"
    sort -n "$scratch/tried" | xargs
}
samples() {
    local first
    first=$(sample --seed 5 -j 1)
    [[ $first =~ ^([0-9]+\ [0-9]+\+\ ?){3}$ ]]
    [[ $first == "$(sample --seed 5 -j 3)" && $first != "$(sample --seed 6)" ]]
}
check "a seed picks the same sample with any number of jobs" samples

leaves_nothing_running() {
    sweeps 2 --timeout 0.2 -- sh -c 'sleep 60 & echo $! >"$0"; wait' "$scratch/pid"
    has "$log" '^hang' 'already faulty'
    sleep 0.1
    ! grep -qs '^State:.[^Z]' "/proc/$(<"$scratch/pid")/status"
}
check "a hung program's children are stopped too" leaves_nothing_running

refuses() {
    says 2 "$1" "$sweep" "${@:2}"
}
check "a missing program" refuses 'cannot start .*/nothing: No such file' -- "$scratch/nothing"
check "a program with a mistake" refuses 'already faulty with no failure' -- "$programs" double_free
check "a program with a leak" refuses 'already faulty with no failure' -- "$programs" leak
check "a program that never calls the library" refuses 'never calls the library' -- true
check "a program that meets no failure" refuses 'nothing was tried' -- \
    sh -c '[ -n "$SGI_FAIL_AT" ] || exec "$0" careful' "$programs"
check "a range past the last call" refuses 'makes only 3 calls' --range 4-9 -- "$programs" careful
check "no program" refuses 'no program to run' --valgrind
check "an unknown option" refuses 'unrecognized option' --frobnicate -- true
for bad in range=0-3 range=5-4 range=3 sample=0 seed=-1 timeout=0 timeout=1s jobs=x; do
    check "--$bad" refuses "--${bad%=*} takes .*, not '${bad#*=}'" "--$bad" -- true
done
check "--sample may be cut as short as in 0.1.0" refuses '--sample takes' --sa 0 -- true
check "--help" says 0 '^usage: sgi-oom-sweep' "$sweep" --help
check "--version" says 0 '^sgi-oom-sweep [0-9]+\.[0-9]+\.[0-9]+$' "$sweep" --version
