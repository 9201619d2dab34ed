#!/usr/bin/env bash
# subject.sh fuzz|replay: sgi-fuzz, with the values that `make fuzz SUBJECT=` was given.
set -euo pipefail
name=${SUBJECT##*/}
options=(--out "build/subjects/${name%.*}" --jobs "$JOBS" ${WITHOUT:+--without "$WITHOUT"})
case $1 in
fuzz) options+=(--seconds "$FUZZ_SECONDS" --engine "$ENGINE") ;;
replay) options+=(--replay "$TRACE") ;;
*)
    echo "Only make fuzz and make replay take a SUBJECT." >&2
    exit 2
    ;;
esac
[ "${UNDER:-asan}" = asan ] || { echo "A SUBJECT runs under ASan, and not UNDER=$UNDER." >&2 && exit 2; }
[ -z "${ENGINE_NOTE:-}" ] || echo "$ENGINE_NOTE"
# The shell reads the flags, as it reads CFLAGS in any recipe.
eval "set -- ${SUBJECT_FLAGS:-}"
export XDG_CACHE_HOME=$PWD/build/cache
exec fuzz/tool/sgi-fuzz/sgi-fuzz.sh "${options[@]}" "$SUBJECT" -- "$@"
