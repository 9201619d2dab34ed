#!/usr/bin/env bash
# replay.sh COMMAND TOOL: `make replay`, `make sweep`, `make shrink` and `make bless`.
set -euo pipefail
command=$1 tool=$2
[[ $command != replay || ${STEPS:-0} == 0 ]] || command=steps

# One trace may be sound under a library that is not.
if [[ $command == bless && ! $TRACE -ef corpus ]] && ! ORACLES=safety "$tool" replay corpus; then
    echo "Nothing was blessed: the corpus does not pass with ORACLES=safety."
    exit 1
fi

case $UNDER in
asan | none) exec "$tool" "$command" "$TRACE" ;;
valgrind)
    ulimit -c 0 # or it writes a core of its own
    exec valgrind --quiet --error-exitcode=1 --exit-on-first-error=yes --leak-check=full \
        "$tool" -t 300 "$command" "$TRACE"
    ;;
*)
    echo "UNDER must be asan, valgrind or none, not '$UNDER'" >&2
    exit 2
    ;;
esac
