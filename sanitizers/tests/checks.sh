#!/usr/bin/env bash
# The variables that set the checks, and what full checks do with no tool.
source sanitizers/tests/common.sh

# The subject prints the first chunk of two pools, of which the second asks for no checks.
# 960 bytes are 40 blocks of 24; with red zones they are 2240.
chunks() {
    prints "$1" env "${@:2}" "$programs" first_chunks
}

check "checks are off by default" chunks "960 960"
check "an empty variable is unset" chunks "960 960" SGI_CHECKS= SGI_USE_MALLOC=
for value in off auto poison; do
    check "SGI_CHECKS=$value keeps the layout" chunks "960 960" SGI_CHECKS=$value
done
check "SGI_CHECKS=FULL yields to a pool's own level" chunks "2240 960" SGI_CHECKS=FULL
check "SGI_FIND_LEAKS=1 brings full checks" chunks "2240 960" SGI_FIND_LEAKS=1
check "SGI_USE_MALLOC=1 takes no chunk" chunks "0 0" SGI_USE_MALLOC=1
check "SGI_USE_MALLOC=0 changes nothing" chunks "960 960" SGI_USE_MALLOC=0
check "a bad SGI_CHECKS gets one line" chunks \
    $'sgialloc: ignoring SGI_CHECKS=fu ll: expected off, poison or full\n960 960' SGI_CHECKS=$'fu\nll'
for name in SGI_USE_MALLOC SGI_FIND_LEAKS; do
    check "a bad $name gets one line" chunks \
        "sgialloc: ignoring $name=yes: expected 0 or 1"$'\n960 960' $name=yes
done

check "the quarantine is bounded, and the ledger keeps many blocks" prints "" "$programs" long_life
check "a recursion does not fill memory with stacks" prints "" env SGI_CHECKS=full "$programs" many_stacks
check "sgi_pool_check names a stray write anywhere in a red zone or a freed block" \
    prints "" "$programs" stray_writes

# resolves TITLE PLACE: with no tool, that stack of a double free has an offset for that line.
resolves() {
    SGI_CHECKS=full "$programs" double_free 2>"$log" || true
    sed -n "/$1 here:/,/[^#]* here:/s/.*full-static+\(0x.*\))/\1/p" "$log" |
        addr2line -e "$programs" | grep -q "double_free.c:$2\b"
}
for stack in allocated:allocated freed:freed found:here; do
    line=$(grep -n "/\* ${stack#*:} \*/" sanitizers/tests/matrix/mistakes/double_free.c)
    check "addr2line resolves where a block was ${stack%:*}" resolves "${stack%:*}" "${line%%:*}"
done

finds_leaks() {
    SGI_FIND_LEAKS=1 STAGE=$1 "$programs" leak 2>"$log" && return 1
    has "$log" '^sgialloc: leak: the program ends with no pointer to 2 live blocks' \
        "leaked a block of size ${1%,*} " 'allocated here:' "leaked a block of size ${1%,*} "
}
for stage in 24,default 900,default 24,buffer; do
    check "SGI_FIND_LEAKS finds dropped blocks in $stage" finds_leaks $stage
    for control in reachable_at_exit pool_over_pool many_threads; do
        check "SGI_FIND_LEAKS passes $control in $stage" \
            prints "" env SGI_FIND_LEAKS=1 STAGE=$stage "$programs" $control
    done
done

ends() {
    ENDING=$1 SGI_FIND_LEAKS=1 says "$2" "$3" "$programs" endings
}
check "a lost ring is a leak, and the output before it is kept" ends return 134 '^ring made$'
check "a report shows ten leaks and counts all" ends return 134 'no pointer to 12 live blocks$'
check "blocks on the stack at exit are no leak" ends exit 0 '^ring made$'
check "nor are blocks in the environment" ends environment 0 '^ring made$'
check "a running thread does not keep the search from its work" ends thread 134 'no pointer to 12 live blocks$'

# hides PLACE STATUS PATTERN
hides() {
    PLACE=$1 SGI_FIND_LEAKS=1 says "$2" "$3" bash -c "\"\$0\" behind_guards && echo passed" "$programs"
}
check "a pointer in memory that was made read-only is found" hides read-only 0 '^passed$'
if [[ $(PLACE=mapping "$programs" behind_guards) == cannot ]]; then
    echo "# not run: the tests of guard pages need Linux 6.13"
else
    check "a pointer behind guard pages in a mapping is found" hides mapping 0 '^passed$'
    check "a pointer behind guard pages in a block is found" hides block 0 '^passed$'
    check "guard pages hide no leak" hides nowhere 134 '^SUMMARY: sgialloc: leak .*behind_guards.c:[0-9]+'
fi
check "a block of no bytes that is kept is no leak" \
    prints "" env SGI_FIND_LEAKS=1 "$programs" empty_and_zeroed
