#!/usr/bin/env bash
# with-engines.sh MAKE TARGET: runs that make once the engines that $ENGINE names are known to work.
# "auto" becomes both, or else libFuzzer alone, and then $ENGINE_NOTE says why for the verdict.
set -euo pipefail
# shellcheck source=ci/toolchain.sh
. ci/toolchain.sh

# Prints why AFL++ cannot be used, or nothing.
afl_trouble() {
    local said
    if said=$(ci/need.sh afl 2>&1 | tee >(cat >&3)); then
        afl_too_old || true
    else
        echo "AFL++ is missing or cannot build a program. ${said##*$'\n'}"
    fi
}

trouble=
[[ $ENGINE != auto && " $ENGINE " != *' afl '* ]] || { trouble=$(afl_trouble); } 3>&2
export ENGINE_NOTE=
if [[ $ENGINE == auto && -n $trouble ]]; then
    ENGINE=libfuzzer ENGINE_NOTE="Only libFuzzer ran: $trouble"
elif [[ $ENGINE == auto ]]; then
    ENGINE='libfuzzer afl'
elif [[ -n $trouble ]]; then
    echo "FAILED: ENGINE asks for afl, but $trouble" >&2
    exit 2
fi
# On the command line, where it outranks the ENGINE=auto that the user may have put there.
exec "$@" ENGINE="$ENGINE"
