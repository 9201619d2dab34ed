#!/usr/bin/env bash
# A binary that was built against a release must run on today's shared library. Each release's headers
# are kept packed, so that this needs no history and no edit of today's headers reaches them:
#     git archive COMMIT:lib/include sgi | gzip -9n >lib/tests/released/headers-VERSION.tar.gz
set -uo pipefail
# shellcheck source=ci/tap.sh
. ci/tap.sh
library=build/release/libsgialloc.so.0

# still_exported COUNT: the release exported the names that it declared so, less the one that programs
# define.
still_exported() {
    grep -hE '^SGI_(API|INLINE|FAST) ' "$headers"/sgi/*.h | grep -oE '\bsgi_\w+ ?[[(;]' | tr -d ' [(;' |
        grep -vx sgi_impl_use_malloc | sort -u >"$scratch/then"
    says 0 "^$1$" wc -l <"$scratch/then"
    nm -D --defined-only $library | awk '{ print $3 }' | sort -u | comm -23 "$scratch/then" - |
        diff /dev/null -
}

# runs KIND 'CHECKS...' COMPILER-ARGUMENT...
runs() {
    gcc -O1 -pthread -I"$headers" "${@:3}" lib/tests/released/program.c $library \
        "-Wl,-rpath,$PWD/${library%/*}" -o "$scratch/program"
    for level in $2; do
        SGI_CHECKS=$level says 0 "^($1 ){4}with the headers of $version$" "$scratch/program"
    done
}

for release in 0.1.0:60 0.2.0:69 0.3.0:69; do
    version=${release%:*} headers=$scratch/$version
    mkdir "$headers"
    tar -xzf "lib/tests/released/headers-$version.tar.gz" -C "$headers"
    check "every symbol of $version is still exported" still_exported "${release#*:}"
    check "a program with the fast paths of $version" runs pooled 'off poison full'
    check "... that holds copies of the library's variables" runs pooled off -fno-pie -no-pie
    check '... that asks for malloc' runs first-level off -DSGI_USE_MALLOC
done
check '... that finds its cache by a call' runs pooled off -fPIC
