#!/usr/bin/env bash
# `make planted PATCH=file`: a plain `make fuzz`, in a copy of the tree with that patch applied.
# It succeeds if that run goes red for something unsafe.
set -euo pipefail
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh
copy=build/scratch/patched

[ -f "$PATCH" ] || die "There is no file '$PATCH'."
rm -rf "$copy"
mkdir -p "$copy/build"
cp -a Makefile ci corpus fuzz lib sanitizers "$copy"
for variant in build/{asan,libfuzzer,races*,afl*}; do
    [ ! -d "$variant" ] || cp -a "$variant" "$copy/build"
done
patch -d "$copy" -p1 -fs <"$PATCH" || die "The patch does not apply."

# A fault may draw a warning, so clang is hushed in a way that make does not take for new flags.
CCC_OVERRIDE_OPTIONS='#+-w' make -C "$copy" fuzz 2>&1 | tee "$copy/log" || true
grep -aq '^Replaying the corpus' "$copy/log" || die "The patched tree does not build."
if grep -aq '^FAIL[ :]' "$copy/log"; then
    echo "CAUGHT: $(grep -am 1 '^FAIL[ :]' "$copy/log")"
else
    echo "MISSED: make fuzz found nothing unsafe."
    exit 1
fi
