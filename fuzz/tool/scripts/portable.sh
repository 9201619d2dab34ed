#!/usr/bin/env bash
# `make portable`: on each other platform the corpus must pass, with the sweep. Its steps must also
# be the same as here, list for list and call for call.
set -euo pipefail
ulimit -c 0 # or qemu writes a core of its own
status=0

# A trace makes the same calls everywhere. What they take from the upstream differs a little, since
# headers and records hold pointers, and only on 64 bits is an alignment of 16 free. So the steps are
# compared without those sizes, and for the traces whose outcome cannot hang on them.
steps() {
    "$@" steps "${exact[@]}" | sed -E '/^    upstream/ s/\(.*\)//; s/(#[0-9]+)\+[0-9]+/\1/'
}
mapfile -t exact < <(grep -rLiE '^(pool full|(cached|default)-pool|meanwhile|fail past|(aligned|array) .* 16\b)' \
    --include='*.trace' --exclude-dir=scale corpus | sort)
# Traces that are large, or start processes or second threads, are not swept. Nor can a 32-bit
# program read a size of ten digits, and distances differ a little there.
mapfile -t quick < <(grep -rLE --include='*.trace' --exclude-dir=scale '^(default-pool|meanwhile|expect far)' corpus | sort)
mapfile -t slow < <(grep -rLE --include='*.trace' '[0-9]{10}|^expect far' corpus | sort | comm -23 - <(printf '%s\n' "${quick[@]}"))
steps build/plain/sgi-trace >build/plain/steps

for port in 'i686 qemu-i386' 'aarch64 qemu-aarch64' 'musl env'; do
    read -r name runner <<<"$port"
    printf '%-8s ' "$name"
    "$runner" "build/$name/sgi-trace" -t 120 sweep "${quick[@]}" || status=1
    able=("${slow[@]}")
    if ! "build/$name/sgi-trace" --help &>/dev/null; then
        echo "Traces that record are left out on $name: an emulated program cannot start itself anew."
        mapfile -t able < <(grep -L '^default-pool.* record' "${slow[@]}")
    fi
    printf '%-8s ' "$name"
    "$runner" "build/$name/sgi-trace" -t 120 replay "${able[@]}" || status=1
    steps "$runner" "build/$name/sgi-trace" >"build/$name/steps" || status=1
    if ! diff -u build/plain/steps "build/$name/steps" >"build/$name/steps.diff"; then
        echo "FAIL: the steps differ on $name: see build/$name/steps.diff"
        status=1
    fi
done
exit $status
