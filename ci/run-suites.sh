#!/usr/bin/env bash
# run-suites.sh SUITE...: runs test programs on all cores and adds up their "ok" and "not ok" lines.
# A suite that fails or hangs without naming a test, or that runs no test, counts as one failure.
# So does a new file at the top of the tree, which is where a core would land.
set -uo pipefail
logs=build/test-logs
limit_seconds=600

run_suite() {
    local log=$logs/${1//\//_}.log status=0 start=$SECONDS
    CMOCKA_MESSAGE_OUTPUT=TAP ci/clean-env.sh timeout "$limit_seconds" "$1" >"$log" 2>&1 </dev/null ||
        status=$?
    if ! grep -aq '^not ok' "$log"; then
        if [ "$status" -ne 0 ]; then
            printf '\nnot ok - %s ended with status %s\n' "$1" "$status" >>"$log"
        elif ! grep -aq '^ok' "$log"; then
            printf '\nnot ok - %s ran no test\n' "$1" >>"$log"
        fi
    fi
    if grep -aq '^not ok' "$log"; then
        printf 'FAIL %s (%s)\n%s\n' "$1" "$log" "$(grep -av '^ok' "$log" | tail -n 60)"
    else
        printf 'ok   %-44s %4d tests %4d s\n' "$1" "$(grep -ac '^ok' "$log")" $((SECONDS - start))
    fi
}

rm -rf "$logs"
mkdir -p "$logs"
before=$(ls)
at_once=$((${JOBS:-1} > 1 ? JOBS + 1 : 1)) # some suites wait for a hang, and leave their core idle
for suite; do
    while [ "$(jobs -rp | wc -l)" -ge $at_once ]; do wait -n; done
    run_suite "$suite" &
done
wait

left=$(comm -13 <(echo "$before") <(ls) | paste -sd' ')
[ -z "$left" ] || echo "not ok - the suites left files outside build/: $left" | tee "$logs/left.log"

passed=$(cat "$logs"/*.log | grep -ac '^ok')
failed=$(cat "$logs"/*.log | grep -ac '^not ok')
echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
