#!/usr/bin/env bash
# afl-fuzz skips a first input that hangs, and does not say which. It must become a finding.
# shellcheck source=ci/tap.sh
. ci/tap.sh
# shellcheck source=fuzz/tool/scripts/engines.sh
. fuzz/tool/scripts/engines.sh
hang_seconds=1

mkdir "$scratch/inputs"
for name in before hangs later; do echo "$name" >"$scratch/inputs/$name"; done
AFL_QUIET=1 afl-clang-fast -fsanitize=fuzzer -x c - -o "$scratch/parser_fuzzer" <<'END'
#include <string.h>
#include <unistd.h>
int LLVMFuzzerTestOneInput(const char *text, size_t bytes)
{
    return bytes == 6 && memcmp(text, "hangs\n", 6) == 0 ? pause() : 0;
}
END

check 'a first input that hangs is named' says 0 'skipped .*/inputs/hangs, which' \
    run_afl "$scratch/parser_fuzzer" "$scratch/inputs" "$scratch/out" 1 1 1
check '... and kept' cmp "$scratch"/{inputs,out/found}/hangs
