#!/usr/bin/env bash
# What full checks cost: the Lua consumer on the pool and on malloc, under the same tool.
# A time is the best of $ROUNDS runs, in CPU seconds, less that of a run that does nothing.
set -euo pipefail
export LC_ALL=C
round_count=${ROUNDS:-3}

# rounds COMMAND...: prints "LOAD ALLOCATOR USER SYSTEM" for each run. The two allocators take turns,
# so that a busy machine slows both.
rounds() {
    local load allocator
    for ((round = 0; round < round_count; round++)); do
        for load in 2,2 1000000,1000 1000000,1000000 200000,200000 2000000,2000000; do
            for allocator in "" --malloc; do
                TIMEFORMAT="$load ${allocator:-pool} %U %S"
                { time "$@" $allocator sanitizers/bench/churn.lua "${load%,*}" "${load#*,}" >/dev/null; } 2>&1
            done
        done
    done
}

# row NAME COMMAND...
row() {
    rounds "${@:2}" | awk -v name="$1" '
        function net(load, allocator) { return best[load, allocator] - best["2,2", allocator] }
        function compare(load) {
            printf " %6.2f %6.2f %6.2f  ", net(load, "pool"), net(load, "--malloc"),
                net(load, "pool") / net(load, "--malloc")
        }
        function growth(allocator) {
            printf " %6.1f", net("2000000,2000000", allocator) / net("200000,200000", allocator)
        }
        !(($1, $2) in best) || $3 + $4 < best[$1, $2] { best[$1, $2] = $3 + $4 }
        END {
            printf "%-10s", name
            compare("1000000,1000"); compare("1000000,1000000"); growth("pool"); growth("--malloc")
            print ""
        }'
}

echo "            A million allocations                         Time for 2,000,000 live"
echo "            1,000 live             all live               over that for 200,000"
echo "             pool malloc  ratio     pool malloc  ratio     pool malloc"
row valgrind valgrind -q build/consumers/lua-plain
row asan build/consumers/lua-asan
row asan,full env SGI_CHECKS=full build/consumers/lua-asan
row "no tool" env SGI_CHECKS=full build/consumers/lua-plain
