#!/usr/bin/env bash
# replay.sh COMMAND MAKE...: `make replay`, `make sweep`, `make shrink` and `make bless`.
set -euo pipefail
command=$1

# A finding says on its first line if it is a race, which only TSan sees.
[[ -n $UNDER || ! -f $TRACE || $(head -n 1 -- "$TRACE" | tr -d '\0') != '# broke: race' ]] || UNDER=tsan
declare -A variants=([asan]=asan [tsan]=races [valgrind]=plain [none]=plain)
if [ -z "${variants[${UNDER:=asan}]:-}" ]; then
    echo "UNDER must be asan, tsan, valgrind or none, not '$UNDER'" >&2
    exit 2
fi
tool=build/${variants[$UNDER]}/sgi-trace
"${@:2}" "$tool"
[[ $command != replay || ${STEPS:-0} == 0 ]] || command=steps

# One trace may be sound under a library that is not.
if [[ $command == bless && ! $TRACE -ef corpus ]] && ! ORACLES=safety ci/clean-env.sh "$tool" replay corpus; then
    echo "Nothing was blessed: the corpus does not pass with ORACLES=safety."
    exit 1
fi

[ "$UNDER" = valgrind ] || exec ci/clean-env.sh "$tool" "$command" "$TRACE"
ulimit -c 0
paths=("$TRACE")
if [ "$TRACE" -ef corpus ]; then
    echo "Under Valgrind, corpus/default, corpus/races and corpus/scale take minutes. Only TRACE= runs them."
    mapfile -t paths < <(printf '%s\n' corpus/*/ | grep -vE '/(default|races|scale)/')
fi
# The harness keeps pointers into the middle of its own memory, and a fork's child ends with threads.
exec ci/clean-env.sh valgrind --quiet --error-exitcode=1 --exit-on-first-error=yes --leak-check=full \
    --errors-for-leak-kinds=definite --show-leak-kinds=definite "$tool" -t 300 "$command" "${paths[@]}"
