#!/usr/bin/env bash
# The checks cost a run without them no instruction. Callgrind counts exactly, and only memcheck
# turns the checks on.
source sanitizers/tests/common.sh
ulimit -c 0 # or Valgrind writes a core of its own

# count [VARIABLE=VALUE]: writes "NAME INSTRUCTIONS BRANCHES" for one round of each loop.
count() {
    env "$@" valgrind -q --tool=callgrind --branch-sim=yes --callgrind-out-file="$scratch/out" build/fast-path
    awk '/Trigger: Client Request/ { name = $NF }
         /^totals:/ { print name, int($2 / 1000), int($3 / 1000) }' "$scratch"/out.* >"$log"
}

# within_list NAME COLUMN
within_list() {
    awk -v name="$1" -v column="$2" '{ print; n[$1] = $column }
        END { exit !(n[name] > 0 && n[name] <= n["list"]) }' "$log"
}

count
sed 's/^/# instructions and branches: /' "$log"
check "a created pool takes no more instructions than a bare list" within_list created 2
# A thread's cache has to be found, but any test for the checks would be a branch.
check "the default pool takes no more branches than a bare list" within_list default 3
count SGI_CHECKS=poison
check "the count shows checks in a created pool" says 1 '^created' within_list created 2
check "the count shows checks in the default pool" says 1 '^default' within_list default 3

# peak [VARIABLE=VALUE]: the most bytes that massif saw in use.
peak() {
    env "$@" valgrind -q --tool=massif --peak-inaccuracy=0 --massif-out-file="$scratch/massif" \
        "$programs" two_thousand
    sed -n 's/^mem_heap_B=//p' "$scratch/massif" | sort -n | tail -n 1
}
check "massif sees exactly the blocks" prints 48000 peak
check "and with checks off, chunks" says 0 '^([6-9][0-9]{4}|[0-9]{6,})$' peak SGI_CHECKS=off
