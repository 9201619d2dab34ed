#!/usr/bin/env bash
# Each of Valgrind's tools says of the default pool what it says of malloc.
source sanitizers/tests/common.sh
export VALGRIND_OPTS='--read-inline-info=no --vgdb=no' # halves its time to start
app=$scratch/app
gcc -g -pthread -Ibuild/installed/include sanitizers/tests/programs/under_valgrind.c \
    build/installed/lib/libsgialloc.a -o "$app"

# shows 'OPTIONS' CASE PIECE...
shows() {
    # shellcheck disable=SC2086 # several words
    valgrind $1 "$app" "$2" >"$log" 2>&1
    has "$log" "${@:3}"
}

check "the library's memory and quarantine are in none of memcheck's totals" \
    shows '' totals '40 bytes, pooled' 'in use at exit: 40 bytes in 1 blocks' ' 0 errors'
check "blocks that have left the quarantine are used again" shows '' reuse '[^0-9]3[0-9] MB, sound' ' 0 errors'
check "a lost cycle is lost" shows '' lost_cycle 'definitely lost: 16 bytes' 'indirectly lost: 16 bytes'
check "a bad free is an error, and the run goes on" shows '' bad_frees 'interior pointer' 'Invalid free' \
    'double free' 'wrong size' 'the pool is sound' 'in use at exit: 0 bytes' ' 7 errors from 3 contexts'
check "with no tool it aborts" says 134 '^sgialloc: interior pointer' env SGI_CHECKS=full "$app" bad_frees
check "a negative size is reported" shows '' negative_sizes 'fishy .* -5' 'fishy .* -5' ' 2 errors'
check "--malloc-fill is honoured" shows --malloc-fill=5a fills 'fresh 5a, freed 5a'
check "--free-fill is honoured" shows --free-fill=6b fills 'freed 6b'
check "--redzone-size is honoured" shows --redzone-size=64 far_write '50 bytes after a block of size 24'

dhat="--tool=dhat --dhat-out-file=$scratch/profile"
dhat_counts() {
    shows "$dhat" many_blocks 'Total: +24,000 bytes in 1,000 blocks'
    ! grep -i warning "$log"
}
massif_blames() {
    shows "--tool=massif --detailed-freq=1 --massif-out-file=$scratch/profile" many_blocks
    has "$scratch/profile" ': 2[34][0-9]{3} 0x[0-9A-F]+: many_blocks \(under_valgrind.c'
}
check "DHAT sees each block" dhat_counts
check "massif charges them to their line" massif_blames
SGI_CHECKS=off check "unless the checks are off" shows "$dhat" many_blocks 'bytes in [0-9]{1,2} blocks'
check "Callgrind sees the real pool" \
    shows "--tool=callgrind --callgrind-out-file=$scratch/profile" totals ', pooled'

for tool in helgrind drd; do
    check "libxml2 in four threads is silent under $tool" \
        prints '60 elements' valgrind -q --tool=$tool build/consumers/xml-plain 5
done
