#!/usr/bin/env bash
# Fuzzing services keep the engines' inputs, so each must mean what it meant when it was made.
# shellcheck source=ci/tap.sh
. ci/tap.sh

# build FOLDER NAME
build() {
    gcc -w "$1"/tests/encoding.c "$1"/trace/{binary,forms,grammar,mutate,trace,write}.c -o "$scratch/$2"
}
build fuzz now

# The first three are the sums of release 0.1.0, the fourth that of 0.2.0, and the last that of 0.3.0.
means_the_same() {
    local target sum
    while read -r target sum; do
        says 0 "^$sum " cksum <("$scratch/$1" "$target")
    done <<END
pool 1778698149
object 2075254508
threads 3064684942
subject 777725197
schedule 2945388418
END
}
check 'stored inputs mean what they meant' means_the_same now

added() {
    mkdir "$scratch/fuzz"
    cp -r fuzz/{common.h,trace,tests} "$scratch/fuzz"
    sed -i 's/^OPERATION(ALLOC,/OPERATION(NOVEL, op_novel, "novel", NULL, 0, 0, \&size)\n&/' "$scratch/fuzz/trace/operations.def"
    sed -i 's|^    /\* Later rows|    {OP_NOVEL, {9, 9, 9, 9}, {\&size}, "novl"},\n&|' "$scratch/fuzz/trace/forms.c"
    build "$scratch/fuzz" later
    means_the_same later
    says 0 '^novel [0-9]+$' "$scratch/later" pool mutated
}
check 'an added operation changes no input, and the mutator reaches it' added

tags_differ() {
    [ -z "$(grep -o '"[a-z0-9-]\{4\}"}' fuzz/trace/forms.c | sort | uniq -d)" ]
}
check 'no two forms have one tag' tags_differ

# The sum is that of release 0.4.0, with either compiler.
workloads_stand_for_the_same() {
    printf '%s\n' 'sgi-trace 1' 'workload 300 5000 1 preempt trim wait fail fork malloc' 'workload 300 100 2' \
        'workload 300 100 3 threads malloc' >"$scratch/long.trace"
    says 0 '^1402866072 ' cksum <(build/asan/sgi-trace expand "$scratch/long.trace")
    build/plain/sgi-trace expand "$scratch/long.trace" >"$scratch/plain.trace"
    says 0 '^1402866072 ' cksum "$scratch/plain.trace"
    says 0 ': 0 broke$' build/plain/sgi-trace replay "$scratch/plain.trace"
}
check 'a stored workload stands for the same lines, and they are a trace' workloads_stand_for_the_same
