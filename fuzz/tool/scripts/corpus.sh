#!/usr/bin/env bash
# `make corpus-add` and `make corpus-merge`.
set -euo pipefail
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh
# shellcheck source=fuzz/tool/scripts/targets.sh
. fuzz/tool/scripts/targets.sh

add() {
    local name=${NAME:-} status=0 verdict=passes
    [[ -f $TRACE && ${name%.trace} =~ ^([a-z0-9-]+/)?[a-z0-9][a-z0-9-]*$ ]] ||
        die "Give a trace file, and a name in a-z, 0-9 and '-': make corpus-add TRACE=file NAME=levels/what-it-shows"
    [[ $name == */* ]] || name=findings/$name
    local path=corpus/${name%.trace}.trace
    [ ! -e "$path" ] || die "$path exists already. Choose another NAME."
    "$tool" replay "$TRACE" >/dev/null || status=$?
    [ $status -le 1 ] || exit $status
    [[ $status != 0 || $(head -n 1 "$TRACE") != '# broke: race' ]] || verdict='is a race, so make fuzz and make replay UNDER=tsan judge it'
    [ $status = 0 ] || verdict='fails until the fault is fixed'
    mkdir -p "${path%/*}"
    cp "$TRACE" "$path"
    echo "Added $path. It $verdict."
}

# copy_as_seeds FROM TO
copy_as_seeds() {
    local input
    for input in "$1"/*; do
        [ ! -f "$input" ] || cp "$input" "$2/seed-${input##*/}"
    done
}

# Only a new edge counts. New hit counts would bring thousands of traces that nobody could review.
merge() {
    local kept=build/fuzz/merged target input added=0
    [ -d build/fuzz/inputs ] || die "There is nothing to merge: run make fuzz first."
    encode_corpus "$kept"
    mkdir -p corpus/generated
    for target in pool object threads scale default races; do
        [ -d "build/fuzz/inputs/$target" ] || continue
        [ "$target" != races ] || { mkdir "$kept/races" && copy_as_seeds "$kept/default" "$kept/races"; }
        merge_inputs "$target" "$kept/$target" "build/fuzz/inputs/$target" -use_counters=0 \
            2>build/fuzz/merge.log || die "The merge failed: see build/fuzz/merge.log."
        for input in "$kept/$target"/*; do
            [[ -f $input && ${input##*/} != seed-* ]] || continue
            decoded "$target" "$input" >"$kept/trace"
            mv "$kept/trace" "corpus/generated/$target-$(sha1sum <"$kept/trace" | cut -c 1-8).trace"
            added=$((added + 1))
        done
    done
    rmdir --ignore-fail-on-non-empty corpus/generated
    echo "Added $added traces to corpus/generated/."
}

"$1"
