#!/usr/bin/env bash
# SGI_FAIL_AT. The subject prints a letter for each call: capital if it failed, "h" for the handler.
source sanitizers/tests/common.sh

fails() {
    prints "$1" env "${@:2}" "$programs" five_calls
}

check "nothing fails by default" fails abcde
for checks in off poison full; do
    for case in 1:Abcde 2:aBcde 3:abCde 4:abcDe 5:abcdE 6:abcde 1+:ABCDE 4+:abcDE; do
        check "SGI_FAIL_AT=${case%:*} with checks $checks" \
            fails "${case#*:}" SGI_CHECKS=$checks SGI_FAIL_AT="${case%:*}"
    done
done
check "a handler's retry gets past N" fails ahbcde SGI_FAIL_AT=2 RETRIES=2
check "a handler's retries do not get past N+" fails abcdhhhE SGI_FAIL_AT=5+ RETRIES=2

for value in 0 x -1 ' 1' 1x 1++ + 99999999999999999999; do
    check "SGI_FAIL_AT='$value' gets one line" fails \
        "sgialloc: ignoring SGI_FAIL_AT=$value: expected N or N+, with N from 1 up"$'\nabcde' \
        SGI_FAIL_AT="$value"
done

spares_other_file() {
    echo precious >"$scratch/file"
    says 0 '^sgialloc: ignoring SGI_FAIL_COUNTER' env SGI_FAIL_AT=9 SGI_FAIL_COUNTER="$scratch/file" "$programs" five_calls
    prints precious cat "$scratch/file"
}
check "a file that is not the sweep's is left alone" spares_other_file
shares_count() {
    : >"$scratch/count"
    fails abcde SGI_FAIL_AT=7 SGI_FAIL_COUNTER="$scratch/count"
    fails aBcde SGI_FAIL_AT=7 SGI_FAIL_COUNTER="$scratch/count"
}
check "processes can share one count" shares_count

# The static library holds the sweep's core. The shared one must find the preloaded runtime.
finds_observer() {
    sweeps 1 --range 2-3 -- "${programs%static}shared" careless
    has "$log" 'crashed in:.      careless at' 'leaked a block of size 22 '
    says 134 '^sgialloc: leak' sh -c "$(sed -n 's/^  repeat: //p' "$log" | tail -n 1)"
}
check "a program on the shared library is swept" finds_observer
check "threads share one count" says 0 '^1 failed$' env SGI_FAIL_AT=7000 "$programs" busy_threads
