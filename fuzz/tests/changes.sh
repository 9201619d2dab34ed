#!/usr/bin/env bash
# A deliberate change is told from a bug, and can be blessed.
# shellcheck source=ci/tap.sh
. ci/tap.sh
top=$PWD
sound=$top/build/plain/sgi-trace

# link NAME SOURCE...: the trace tool, with these sources of the copy.
link() {
    local sources=("${@:2}")
    gcc -w -pthread "${sources[@]/#/$scratch/}" @build/plain/sgi-trace.link -o "$scratch/$1"
}
cp -r lib "$scratch"
mkdir "$scratch/corpus"
cp -r corpus/{levels,handler,vector} "$scratch/corpus"
sed -i -E 's/(REFILL_BLOCKS =) [0-9]+/\1 33/' "$scratch/lib/src/levels/second_level.c"
sed -i 's|2 \* v->capacity|v->capacity * 3 / 2|g' "$scratch/lib/src/objects/vector.c"
link tuned lib/src/levels/second_level.c lib/src/objects/vector.c
patch -d "$scratch" -p1 -s <fuzz/tests/planted/21-trim-releases-a-live-block.patch
link faulty lib/src/levels/{second_level,trim}.c
cd "$scratch" || exit

is_changed() {
    says 1 ' broke: 0 unsafe, [1-9][0-9]* changed$' ./tuned replay corpus
    says 1 'the expectation is in fuzz/sgialloc/model.c' ./tuned replay corpus/levels
    says 1 '^CHANGED \((capacity|model)\)' ./tuned replay corpus/vector
    ORACLES=safety says 0 ': 0 broke$' ./tuned sweep corpus
}
check 'a tuning is changed, and not unsafe' is_changed

is_unsafe() {
    says 1 ' broke: [1-9][0-9]* unsafe, [1-9][0-9]* changed$' ./faulty replay corpus
    ./faulty replay corpus 2>&1 | grep -E '^(FAIL|CHANGED)' | sed -n 1p | grep '^FAIL (outside)'
    ORACLES=safety says 1 ' broke: [1-9][0-9]* unsafe, 0 changed$' ./faulty replay corpus
}
check 'a fault on top of it is unsafe, and comes first' is_unsafe
ORACLES=most check 'an unknown ORACLES is refused' says 2 "must be all or safety, not 'most'" "$sound" replay corpus

refuses() {
    says 1 'Nothing was blessed' ./faulty bless corpus
    diff -r corpus/levels "$top/corpus/levels"
}
check 'nothing is blessed while anything is unsafe' refuses

blesses() {
    local format='sgi-trace 1\r\n# heap 1, 2\r\nalloc a 8\r\n  EXPECT heap\t%s ,listed 8 %s, failures 3# 4, 5\r\nexpect uncut %s'
    # shellcheck disable=SC2059 # the same text, with other figures
    printf "$format" 1 max 77777 >mine.trace && printf "$format" 320 19 160 >wanted
    chmod 640 mine.trace
    says 1 'heap is 320, but the trace expects 1' "$sound" replay mine.trace
    says 0 '^Lost its scenario \(failures is now 0\): mine.trace:4' "$sound" bless mine.trace
    cmp mine.trace wanted
    [ "$(stat -c %a mine.trace)" = 640 ]
    says 0 '^Rewrote 0 figures' "$sound" bless corpus
}
check 'blessing rewrites sizes and counts, and no other byte' blesses
