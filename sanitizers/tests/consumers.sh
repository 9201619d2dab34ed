#!/usr/bin/env bash
# Real programs give the same output on the pool as on malloc, and no tool objects.
source sanitizers/tests/common.sh
ulimit -c 0 # or Valgrind writes a core of its own

# agrees TOOL CONSUMER ARGUMENT...
agrees() {
    local plain=build/consumers/$2-plain wanted
    wanted=$("$plain" --malloc "${@:3}")
    [ -n "$wanted" ]
    case $1 in
    off | full) prints "$wanted" env SGI_CHECKS="$1" "$plain" "${@:3}" ;;
    asan) prints "$wanted" "build/consumers/$2-asan" "${@:3}" ;;
    valgrind)
        # With no option but the log's, as a user would run it.
        prints "$wanted" valgrind --log-file="$log" "$plain" "${@:3}"
        has "$log" 'All heap blocks were freed' 'ERROR SUMMARY: 0 errors'
        ;;
    esac
}

uses_pool() {
    says 1 'out of memory|not enough memory|bad_alloc' env SGI_FAIL_AT=20+ "build/consumers/$1-plain" "${@:2}"
}

for consumer in "lua sanitizers/tests/consumers/words.lua" gmp sqlite xml containers; do
    read -ra words <<<"$consumer"
    check "${words[0]} allocates from the pool" uses_pool "${words[@]}"
    for tool in ${TOOLS:-off full asan valgrind}; do
        check "${words[0]} with $tool agrees with malloc" agrees "$tool" "${words[@]}"
    done
done
