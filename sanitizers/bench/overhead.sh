#!/usr/bin/env bash
# What full checks cost: the Lua consumer on the pool and on malloc, under the same tool.
# A time is the median of $ROUNDS runs, in CPU seconds, less that of a run that does nothing.
set -euo pipefail
export LC_ALL=C
rounds=${ROUNDS:-5}
TIMEFORMAT='%U %S'

# median COMMAND...
median() {
    for ((round = 0; round < rounds; round++)); do
        { time "$@" >/dev/null; } 2>&1 || exit
    done | awk '{ print $1 + $2 }' | sort -n | sed -n "$(((rounds + 1) / 2))p"
}

# measure COMMAND...: idle; a million allocations with 1,000 live, and with all live; and
# 100,000 that are all live.
measure() {
    for sizes in "2 2" "1000000 1000" "1000000 1000000" "100000 100000"; do
        # shellcheck disable=SC2086 # two arguments
        median "$@" sanitizers/bench/churn.lua $sizes || return
    done
}

# row NAME COMMAND...
row() {
    local pool malloc
    pool=$(measure "${@:2}")
    malloc=$(measure "${@:2}" --malloc)
    echo "$pool" "$malloc" | xargs | awk -v name="$1" '{
        printf "%-10s", name
        for (i = 2; i <= 3; i++)
            printf " %6.2f %6.2f %6.2f  ", $i - $1, $(i + 4) - $5, ($i - $1) / ($(i + 4) - $5)
        printf " %6.1f %6.1f\n", ($3 - $1) / ($4 - $1), ($7 - $5) / ($8 - $5)
    }'
}

echo "            A million allocations                         Time for 1,000,000 live"
echo "            1,000 live             all live               over that for 100,000"
echo "             pool malloc  ratio     pool malloc  ratio     pool malloc"
row valgrind valgrind -q build/consumers/lua-plain
row asan build/consumers/lua-asan
row "no tool" env SGI_CHECKS=full build/consumers/lua-plain
