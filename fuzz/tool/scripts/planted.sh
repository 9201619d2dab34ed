#!/usr/bin/env bash
# `make planted`: applies each patch of fuzz/tests/planted/ to a copy of the tree. The trace that it names
# must break the invariant that it names, and if it names a target, each engine must find the
# fault from no corpus at all.
set -euo pipefail
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh
# shellcheck source=fuzz/tool/scripts/targets.sh
. fuzz/tool/scripts/targets.sh

declare -A limit_seconds=([libfuzzer]=30 [afl]=120)
most_ops=10
top=$PWD
copy=build/scratch/planted
export ORACLES=safety # each of these faults harms a program
ENGINE=${ENGINE:-none}
read -ra engines <<<"${ENGINE/none/}"
for engine in "${engines[@]}"; do
    [ -n "${limit_seconds[$engine]:-}" ] || die "ENGINE must be libfuzzer, afl or none, not '$engine'"
done
[[ ! ${FAULT:-} =~ ^[0-9]$ ]] || FAULT=0$FAULT
patches=(fuzz/tests/planted/"${FAULT:-}"*.patch)
[ -f "${patches[0]}" ] || die "No patch in fuzz/tests/planted/ begins with '${FAULT:-}'."

field() { sed -n "s/^$1: //p" "$patch"; }

# A fault may draw a warning, so clang is hushed in a way that make does not take for new flags.
# A patched header is no reason to build the oracles again.
build() {
    local object as_they_are=()
    for object in build/*/{fuzz/*,fuzz/tool/*,sanitizers/report}/*.o; do
        [[ $object =~ /(calls|second_thread|default_upstream)\.o$ ]] || as_they_are+=(-o "$object")
    done
    CCC_OVERRIDE_OPTIONS='#+-w' make -s -j"$JOBS" "${as_they_are[@]}" "$@"
}

# With the objects and their times, so that only what a patch touches is compiled.
restore() {
    local variant
    cp -a "$top/lib" .
    for variant in "$([ "$(field Breaks)" = race ] && echo races || echo asan)" "${engines[@]}"; do
        mkdir -p "build/$variant"
        cp -a "$top/build/$variant"/{.flags,lib,fuzz} "build/$variant"
        [ "$variant" != asan ] || cp -a "$top/build/asan/sanitizers" build/asan
        rm -f "build/$variant/libsgialloc.a"
    done
}

miss() { misses+=("$name: $*"); }

# hunt ENGINE: prints the median time of three seeds. Each find is shrunk.
hunt() {
    local engine=$1 limit=${limit_seconds[$1]} seed start input times=() median
    for seed in 1 2 3; do
        rm -rf hunt
        mkdir -p hunt/inputs
        start=${EPOCHREALTIME/[.,]/}
        "run_$engine" "build/$engine/${target}_fuzzer" hunt/inputs hunt "$limit" 1 "$seed"
        times+=($(((${EPOCHREALTIME/[.,]/} - start) / 100000)))
        input=$(find hunt/found -type f -print -quit)
        if [ -n "$input" ] && ASAN_OPTIONS=$fast_asan "$tool" -s 15 shrink <(decoded "$target" "$input") >hunt/trace 2>/dev/null; then
            lengths+=("$(grep -cv '^#\|^sgi-trace' hunt/trace)")
            cp hunt/trace "shrunk/$name-$engine-$seed.trace"
        else
            times[-1]=$((limit * 10 + 1))
        fi
    done
    median=$(printf '%s\n' "${times[@]}" | sort -n | sed -n 2p)
    if [ "$median" -gt $((limit * 10)) ]; then
        miss "$engine did not find it within $limit s"
        printf ' %s |' missed
    else
        printf ' %d.%d s |' $((median / 10)) $((median % 10))
    fi
}

judge() {
    local report longest lengths=() judge=$tool
    target=$(field Target)
    [ "$(field Breaks)" != race ] || judge=$race_tool
    build "$judge" || { miss "the patched library does not build" && return; }
    report=$(ASAN_OPTIONS=symbolize=0 TSAN_OPTIONS=symbolize=0 "$judge" replay "$(field Trace)" 2>&1) || true
    if grep -aqE "^FAIL \(($(field Breaks))\)" <<<"$report"; then
        printf ' %s |' "$(field Breaks)"
    else
        miss "$(field Trace) does not break '$(field Breaks)':"$'\n'"$(head -n 5 <<<"$report")"
        printf ' missed |'
    fi
    [[ ${#engines[@]} != 0 && -n $target ]] || return 0
    for engine in "${engines[@]}"; do
        if [ "$engine" = afl ] && is_slow "$target"; then
            printf ' |'
            continue
        fi
        build "build/$engine/${target}_fuzzer"
        hunt "$engine"
    done
    longest=$(printf '%s\n' 0 "${lengths[@]}" | sort -n | tail -n 1)
    printf ' %s |' "$longest"
    [ "$longest" -le $most_ops ] || miss "a shrunk trace has $longest operations: see $copy/shrunk/"
}

# Else a trace that always fails would seem to catch its fault.
mapfile -t named < <(sed -n 's/^Trace: //p' "${patches[@]}" | sort -u)
{ "$tool" replay "${named[@]}" && "$race_tool" replay corpus/races; } >/dev/null ||
    die "The corpus fails with no fault planted."

rm -rf "$copy"
mkdir -p "$copy/build" "$copy/shrunk"
cp -a Makefile fuzz corpus sanitizers "$copy"
[[ ${engines[*]} != *afl* ]] || install -D build/afl/mutator.so "$copy/build/afl/mutator.so"
[[ ${engines[*]} != *afl* || ! -d build/afl-oracles ]] || cp -a build/afl-oracles "$copy/build"
cp -a build/races-oracles "$copy/build"
cd "$copy"

columns=(fault 'its trace breaks' "${engines[@]}")
[ ${#engines[@]} -eq 0 ] || columns+=('shrunk to')
printf '|%s\n' "$(printf ' %s |' "${columns[@]}")" "$(printf ' --- |%.0s' "${columns[@]}")"
misses=()
for patch in "${patches[@]}"; do
    name=$(basename "$patch" .patch)
    printf '| %s |' "$name"
    restore
    if patch -p1 -F0 -fs <"$patch" >/dev/null; then
        judge
    else
        miss "the patch no longer applies"
    fi
    echo
done

[ ${#misses[@]} -eq 0 ] || printf '\nMISS %s' "${misses[@]}"
printf '\n%s faults planted, %s misses%s\n' ${#patches[@]} ${#misses[@]} "${ENGINE_NOTE:+. $ENGINE_NOTE}"
[ ${#misses[@]} -eq 0 ]
