#!/usr/bin/env bash
# `make portable`: on each other platform the corpus must pass, with the sweep. Its steps must also
# be the same as here, list for list and call for call.
set -euo pipefail
status=0

# Full checks and thread caches keep records whose size depends on the platform. So do pools.
steps() {
    "$@" steps "${exact[@]}" | grep -v '^    upstream: \(allocate([0-9]*) #1+0\|deallocate\)'
}
mapfile -t exact < <(grep -rLiE '^(pool full|cached-pool)' --include='*.trace' corpus | sort)
steps build/plain/sgi-trace >build/plain/steps

for port in 'i686 qemu-i386' 'aarch64 qemu-aarch64' 'musl env'; do
    read -r name runner <<<"$port"
    printf '%-8s ' "$name"
    "$runner" "build/$name/sgi-trace" -t 120 sweep corpus || status=1
    steps "$runner" "build/$name/sgi-trace" >"build/$name/steps" || status=1
    if ! diff -u build/plain/steps "build/$name/steps" >"build/$name/steps.diff"; then
        echo "FAIL: the steps differ on $name: see build/$name/steps.diff"
        status=1
    fi
done
exit $status
