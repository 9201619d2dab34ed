#!/usr/bin/env bash
# The lint of includes, on a copy of the sources to which wrong ones are added.
# shellcheck source=ci/tap.sh
. ci/tap.sh
mkdir "$scratch/lib"
cp -r lib/include lib/src lib/preload "$scratch/lib"
cp -r ci fuzz sanitizers Makefile "$scratch"
cd "$scratch" || exit
exec </dev/null

# The other linters are stood in for by programs that object to nothing, and xargs starts none.
mkdir bin
for program in clang-format-14 clang-tidy-14 shellcheck flake8 mypy xargs; do
    printf '#!/bin/sh\ncat >/dev/null\necho version 14.0\n' >"bin/$program"
    chmod +x "bin/$program"
done
export PATH=$PWD/bin:$PATH
check 'the tree as it is' make lint NEED=true

# wrong FOLDER INCLUDE COMPLAINT
n=0
wrong() {
    local file=$1/wrong$((++n)).c
    mkdir -p "$1"
    printf '#include <stdio.h>\n%s\n' "$2" >"$file"
    complaints+=("$1: $2" "^$file:2: $3")
}
complaints=()
wrong lib/src/base '#include "../levels/levels.h"' 'lib/src/base may not include lib/src/levels/levels.h'
wrong lib/src/checks '#  include "../cache/cache.h"' 'lib/src/checks may not include lib/src/cache/'
wrong lib/src/levels '#include "../base/../pool/pool.h"' 'lib/src/levels may not include lib/src/pool/'
wrong lib/src/pool '#include "../../../fuzz/common.h"' 'lib/src/pool may not include fuzz/'
wrong lib/src/objects '#include "../diagnostics/inject.h"' 'lib/src/objects may not include lib/src/diagnostics/'
wrong lib/preload '#include "../src/checks/ledger.h"' 'lib/preload may not include lib/src/checks/'
wrong lib/src/novel '#include "../base/base.h"' 'lib/src/novel has no line'
wrong fuzz/trace '#include "../interpreter/interpreter.h"' 'fuzz/trace may not include fuzz/interpreter/'
wrong fuzz/interpreter '#include "../../lib/src/levels/levels.h"' 'fuzz/interpreter may not include lib/src/'
wrong fuzz/interpreter '#include <sgi/alloc.h>' 'fuzz/interpreter may not include lib/include/sgi/alloc.h'
wrong fuzz/tool '#include "../../lib/src/base/base.h"' 'fuzz/tool may not include lib/src/'
wrong sanitizers/sweep/runtime '#include "../../../lib/src/cache/cache.h"' 'sanitizers/sweep/runtime may not include'
echo '#include "request.h"' >>fuzz/interpreter/extents.c
complaints+=('a circle' 'in a circle: .*fuzz/interpreter/extents .*fuzz/interpreter/request')

make lint NEED=true >report 2>&1
check 'make lint fails' test $? = 2
for ((i = 0; i < ${#complaints[@]}; i += 2)); do
    check "${complaints[i]}" says 0 "${complaints[i + 1]}" cat report
done
