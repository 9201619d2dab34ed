#!/usr/bin/env bash
# The corpus, plain and under the sanitizers.
# shellcheck source=ci/tap.sh
. ci/tap.sh

for variant in plain asan; do
    for folder in corpus/*/; do
        # `make fuzz` has these under ASan, where they take seconds.
        [[ $variant == plain || $folder != corpus/scale/ ]] || continue
        check "$folder passes ($variant)" says 0 ': 0 broke$' "build/$variant/sgi-trace" replay "$folder"
    done
done
check 'no race shows' says 0 ': 0 broke$' build/races/sgi-trace replay corpus/{races,threads}
mapfile -t quick < <(grep -rLE --include='*.trace' --exclude-dir=scale '^(default-pool|meanwhile)' corpus)
check 'the sweep passes' says 0 ': 0 broke$' build/asan/sgi-trace sweep "${quick[@]}" corpus/default/both-families-full.trace

is_small() {
    [ "$(find corpus -type f -exec cat {} + | wc -c)" -lt 500000 ]
}
check 'the corpus is under 500 KB' is_small

# Any byte string is a program, whose text reads back as it was printed.
round_trips() {
    local target input
    mkdir "$scratch"/{pool,object,threads}
    build/asan/sgi-trace seeds "$scratch" corpus/{handler,vector,threads}
    for target in pool object threads; do
        for input in "$scratch/$target"/* build/plain/sgi-trace; do
            build/plain/sgi-trace decode "$target" "$input" >"$scratch/text"
            build/plain/sgi-trace cut "$scratch/text" 1000 | cmp - "$scratch/text"
        done
    done
}
check 'print and read make a round trip' round_trips
