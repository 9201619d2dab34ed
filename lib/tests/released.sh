#!/usr/bin/env bash
# A binary that was built against a release must run on today's shared library. The release's headers
# are kept packed, so that this needs no history and no edit of today's headers reaches them:
#     git archive 217df86:lib/include sgi | gzip -9n >lib/tests/released/headers-0.1.0.tar.gz
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
tar -xzf lib/tests/released/headers-0.1.0.tar.gz -C "$scratch"
library=build/release/libsgialloc.so.0

# That release exported the names that it declared so, less the one that programs define.
still_exported() {
    grep -hE '^SGI_(API|INLINE) ' "$scratch"/sgi/*.h | grep -oE '\bsgi_\w+ ?[[(;]' | tr -d ' [(;' |
        grep -vx sgi_impl_use_malloc | sort -u >"$scratch/then"
    says 0 '^60$' wc -l <"$scratch/then"
    nm -D --defined-only $library | awk '{ print $3 }' | sort -u | comm -23 "$scratch/then" - |
        diff /dev/null -
}
check 'every symbol of 0.1.0 is still exported' still_exported

# runs KIND 'CHECKS...' COMPILER-ARGUMENT...
runs() {
    gcc -O2 -pthread "${@:3}" lib/tests/released/program.c $library "-Wl,-rpath,$PWD/${library%/*}" \
        -o "$scratch/program"
    for level in $2; do
        SGI_CHECKS=$level says 0 "^($1 ){4}with the headers of 0\.1\.0$" "$scratch/program"
    done
}
check 'a program with the fast paths of 0.1.0' runs pooled 'off poison full' -I"$scratch"
check "... that holds copies of the library's variables" runs pooled off -I"$scratch" -fno-pie -no-pie
check '... that asks for malloc' runs first-level off -I"$scratch" -DSGI_USE_MALLOC
