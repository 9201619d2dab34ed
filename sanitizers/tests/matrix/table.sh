#!/usr/bin/env bash
# table.sh PROGRAMS...: gives each build to run.sh, and prints one table of the verdicts.
# Builds whose names differ only after the last "-" share a column.
set -uo pipefail
logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT

# shellcheck disable=SC2016 # the inner shell expands them
printf '%s\n' "$@" | xargs -n 1 -P "${JOBS:-1}" ci/clean-env.sh bash -c \
    'echo "running ${1##*/}"; sanitizers/tests/matrix/run.sh "$1" >"$0/${1##*/}"' "$logs"
status=$?

builds=("${@##*/}")
cd "$logs" || exit
awk '
/^#/ { print; next }
{
    column = $(NF - 2); program = $(NF - 1)
    sub(/-[^-]*$/, "", column)
    if (!(column in known)) { known[column]; columns[++width] = column }
    if (!(program in known)) { known[program]; programs[++height] = program }
    if (cell[program, column] != "WRONG") cell[program, column] = $NF
}
END {
    printf "\n%-26s", ""
    for (x = 1; x <= width; x++) printf " %-10s", columns[x]
    for (y = 1; y <= height; y++) {
        printf "\n%-26s", programs[y]
        for (x = 1; x <= width; x++) {
            verdict = cell[programs[y], columns[x]]
            printf " %-10s", verdict == "unseen" ? "-" : verdict == "" ? "." : verdict
        }
    }
    print "\n\n-: the tool cannot see it. partly: it can on some stages. silent: a correct program."
    print ".: not run, since the mistake is undefined or out of its field."
}' "${builds[@]}"
[ $status -eq 0 ] && echo "Every verdict is as expected." && exit 0
echo "Some verdicts are WRONG; the output of those runs is above the table."
exit 1
