#!/usr/bin/env bash
# SGI_RECORD.
source sanitizers/tests/common.sh
trace="$scratch/a trace"

five_calls='sgi-trace 1
alloc b1 24
realloc b1 200
realloc b1 10
aligned b2 40 64
alloc b3 300
alloc b4 8
free b3
free b2
free b4
free b1'

# Prints how many operations there are, if each is well formed and names a block rightly.
operations() {
    awk 'NR == 1 { if ($0 != "sgi-trace 1") exit 1; next }
         /^alloc b[0-9]+ [0-9]+$/ && !live[$2]++ { next }
         /^realloc b[0-9]+ [0-9]+$/ && live[$2] { next }
         /^free b[0-9]+$/ && live[$2]-- { next }
         { print "line " NR ": " $0; exit 1 }
         END { print NR - 1 }' "$trace"
}

records_calls() {
    seq 1000 >"$trace"
    prints abcde env SGI_RECORD="$trace" "$@" "$programs" five_calls
    prints "$five_calls" cat "$trace"
}
check "the calls replace the file's contents" records_calls
check "full checks give the same trace" records_calls SGI_CHECKS=full

omits_failures() {
    prints aBcde env SGI_RECORD="$trace" SGI_FAIL_AT=2 "$programs" five_calls
    prints "${five_calls/$'realloc b1 200\n'/}" cat "$trace"
}
check "a call that failed is left out" omits_failures

records_threads() {
    prints "0 failed" env SGI_RECORD="$trace" "$programs" busy_threads
    prints 12000 operations
}
check "threads make one whole trace" records_threads

# survives EVENT STATUS OUTPUT TRACE: the subject allocates, meets the event, and frees.
survives() {
    EVENT=$1 SGI_RECORD=$trace SELF=$programs says "$2" "$3" "$programs" interrupted
    prints "$4" cat "$trace"
}
begun=$'sgi-trace 1\nalloc b1 16'
check "a forked child is not recorded" survives fork 0 '^done$' "$begun"$'\nfree b1'
check "a second process leaves the file alone" survives spawn 0 \
    '^sgialloc: not recording to .*a trace: another process is recording there$' "$begun"$'\nfree b1'
check "a crash leaves what was recorded" survives kill 137 '' "$begun"
check "a file that takes a closed descriptor's number is not written to" \
    survives close 0 '^done$' "$begun"$'\nfree b1'

# goes_on FILE REASON
goes_on() {
    prints "sgialloc: not recording to $1: $2"$'\nabcde' env SGI_RECORD="$1" "$programs" five_calls
}
check "a missing folder gets one line" goes_on "$scratch/no/trace" "No such file or directory"
check "a folder gets one line" goes_on "$scratch" "Is a directory"
check "a full disk gets one line" goes_on /dev/full "No space left on device"

meets_size_limit() {
    ulimit -f 1
    prints "sgialloc: not recording to $trace: File too large"$'\n0 failed' \
        env SGI_RECORD="$trace" "$programs" busy_threads
    [ "$(operations)" -gt 50 ]
}
check "a size limit gets one line, and leaves whole lines" meets_size_limit

loses_reader() {
    mkfifo "$scratch/pipe"
    head -n 1 "$scratch/pipe" >"$trace" &
    prints "sgialloc: not recording to $scratch/pipe: Broken pipe"$'\n0 failed' \
        env SGI_RECORD="$scratch/pipe" "$programs" busy_threads
    wait
    prints "sgi-trace 1" cat "$trace"
}
check "a pipe that loses its reader gets one line" loses_reader
