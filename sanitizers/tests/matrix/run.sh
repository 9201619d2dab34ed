#!/usr/bin/env bash
# run.sh PROGRAMS: runs the matrix in one build of programs.c, and judges it by expected.txt.
# The file's name says which tool it is for: TOOL-anything, with valgrind (memcheck), helgrind,
# drd, asan, hwasan, lsan, tsan, msan or full.
# Prints "ok" or "not ok" for each program.
# STAGES=N takes only the first N stages of each list, and ONLY names the programs to run.
set -uo pipefail
export LC_ALL=C
here=$(dirname "$0")
binary=$1
build=${binary##*/}
tool=${build%%-*}

cases=()
declare -A expected outcome mentioned

read_expectations() {
    local key rest tools stages pattern program stage
    while read -r key rest; do
        case ,$key, in
        ,tools,) tools=$rest ;;
        ,stages,) read -ra stages <<<"$rest" ;;
        ,all, | *,"$tool",*) pattern=$rest ;;
        ,run,)
            for program in $rest; do
                mentioned[$program]=yes
                [[ " $tools " == *" $tool "* && " ${ONLY:-$program} " == *[[:space:]]"$program"[[:space:]]* ]] || continue
                for stage in "${stages[@]:0:${STAGES:-99}}"; do
                    cases+=("$program:$stage")
                    expected[$program:$stage]=$pattern
                done
            done
            ;;
        esac
    done <"$here/expected.txt"
}

run_cases() {
    local under=()
    case $tool in
    valgrind)
        ulimit -c 0 # or it writes a core of its own
        under=(valgrind -q --leak-check=full --error-exitcode=99 --vgdb=no)
        ;;
    helgrind | drd) under=(valgrind -q --tool="$tool" --fair-sched=yes --error-exitcode=99 --vgdb=no) ;;
    hwasan) # on x86-64 its heap is a shared mapping, so children would share it; and tags that are random may agree
        printf '%s\n' "${cases[@]}" | HWASAN_OPTIONS=random_tags=0 xargs -n 1 "$binary" --each 2>&1
        return
        ;;
    full) under=(env SGI_CHECKS=full) ;;
    esac
    "${under[@]}" "$binary" --each "${cases[@]}" 2>&1 </dev/null
}

# expand PROGRAM SIZE: turns $pattern into a regular expression.
expand() {
    local line number=0 place
    pattern=${pattern//" ... "/.*}
    pattern=${pattern//"{size}"/$2}
    while read -r line; do
        number=$((number + 1))
        [[ $line =~ /\*\ (here|earlier|freed|allocated)\ \*/$ ]] || continue
        pattern=${pattern//"{=${BASH_REMATCH[1]}}"/"[^ ]*$1[.]c:${number}[^0-9]"}
        # With no tool there is none to look up lines, so a stack has offsets.
        [[ $tool == full ]] && place='[+]0x' || place="$1[.]c:${number}[^0-9]"
        pattern=${pattern//"{${BASH_REMATCH[1]}}"/$place}
    done <"$here/mistakes/$1.c"
}

library_files=$(find "$here"/../../../lib/{src,include} -name '*.[ch]' -printf '%f|')
library_frame="^(==[0-9]+== +(at|by)|(sgialloc:)? +#[0-9]+) .*[(/ ](${library_files%|}):[0-9]"

# has_short_stacks PROGRAM:STAGE OUTPUT: at most two frames of ours come before the program's. The
# vector adds its own, and at the poison level a tool has only the stack of the chunk. DRD also
# shows where the other thread was, which may be anywhere.
has_short_stacks() {
    local line run=0
    [[ $1 != vector_* && $1 != *,poison* && $tool != drd ]] || return 0
    while IFS= read -r line; do
        [[ $line =~ $library_frame ]] && run=$((run + 1)) || run=0
        ((run <= 2)) || return
    done <<<"$2"
}

# judge PROGRAM:STAGE STATUS OUTPUT
judge() {
    local program=${1%:*} stage=${1#*:} pattern=${expected[$1]} verdict=wrong
    if [[ $pattern == silent || $pattern == unseen ]]; then
        [[ $2 != 0 || -n $3 ]] || verdict=$pattern
    else
        expand "$program" "${stage%%,*}"
        if [[ $2 != 0 && $3 =~ $pattern ]]; then
            has_short_stacks "$1" "$3" && verdict=reported || pattern='shorter stacks'
        fi
    fi
    outcome[$1]=$verdict
    [[ $verdict == wrong ]] || return 0
    printf '# %s: wanted /%s/; the wait status was %s\n' "$1" "$pattern" "$2"
    printf '%s' "$3" | head -n 50 | sed 's/^/#   /'
}

judge_cases() {
    local line output='' words
    while IFS= read -r line; do
        if [[ $line == "=== "* ]]; then
            read -ra words <<<"$line"
            [[ ${words[1]} == start ]] || judge "${words[1]}" "${words[2]}" "$output"
            output=''
        else
            output+=$line$'\n'
        fi
    done
    printf '%s' "$output" | sed 's/^/# /'
}

# One line for each source file, so a program that expected.txt forgets is a failure too.
sum_up() {
    local source program name verdicts status=0
    for source in "$here"/{mistakes,controls}/*.c; do
        program=${source##*/} && program=${program%.c} && verdicts=''
        for name in "${cases[@]}"; do
            [[ $name != "$program":* ]] || verdicts+=" ${outcome[$name]:-wrong}"
        done
        [[ -n $verdicts || -z ${mentioned[$program]:-} ]] || continue
        case $verdicts in
        '' | *wrong*) echo "not ok - $build: $program WRONG" && status=1 ;;
        *reported*unseen* | *unseen*reported*) echo "ok - $build: $program partly" ;;
        *) echo "ok - $build: $program ${verdicts##* }" ;;
        esac
    done
    return $status
}

read_expectations
judge_cases < <(run_cases)
sum_up
