# shellcheck shell=bash
# Sourced by sgi-fuzz: its options. Each sets the variable of its name.
# shellcheck disable=SC2034,SC2154

usage() {
    cat <<END
usage: sgi-fuzz [options] ADAPTER [-- more sources and compiler arguments]
Tests the allocator that ADAPTER, a C or C++ file, describes through <sgi/subject.h>.
  --seconds N         how long to fuzz (60)
  --shrink-seconds N  how long to shrink what is found (as long as it fuzzed)
  --jobs N            how many cores to use (all)
  --engine NAME       libfuzzer or afl (both, if AFL++ works here)
  --seed N            the engines' random seed (a new one, which it prints)
  --out DIR           for findings, inputs and builds (sgi-fuzz-out); see DIR/findings/*.trace.
                      The harness is cached in ~/.cache/sgi-fuzz
  --sarif FILE        write the findings there too, as SARIF 2.1.0
  --known FILE        list the findings that the file names, but do not fail on them
  --write-known FILE  write such a file
  --coverage          say what was reached of the sources; see DIR/coverage/
  --replay PATH       run a trace or a folder, and do not fuzz
  --reproducer TRACE  print a plain C program that makes the trace's calls and its check
  --gdb TRACE         run a trace in gdb, and do not fuzz
  --without LIST      leave out any of these, with commas between them:
                      $features
  --build NAME        only build DIR/NAME for a fuzzing service, from \$CC, \$CFLAGS, \$CXX, \$CXXFLAGS
                      and \$LIB_FUZZING_ENGINE
  --version
The status is 0 if it tried and found nothing, 1 for findings, and 2 for no verdict.
Manual and examples: $top/fuzz/subjects/
END
}

features='realloc aligned zeroed huge failures handler reuse reset marks maintain usable threads races dying choices'
seconds=60 shrink_seconds='' jobs=$(nproc) engine=auto seed=$((RANDOM * 32768 + RANDOM + 1))
out=sgi-fuzz-out gdb='' reproducer='' without='' build='' write_known='' coverage='' adapter=''
sarif=() known=() replay=() arguments=()
declare -A given

# take OPTION VALUE: values add up where they can. Otherwise a released command line keeps its
# meaning, in which the last one counts, and the user is told.
take() {
    local name=${1#--} old=${given[$1]:-}
    given[$1]=$2
    case $1 in
    --sarif) sarif+=("$2") ;;
    --known) known+=("$2") ;;
    --replay) replay+=("$2") ;;
    --without) without+=" $2" ;;
    --engine) [[ -z $old || $engine == "$2" || $2 != @(afl|libfuzzer) ]] && engine=$2 || engine='libfuzzer afl' ;;
    *)
        if [[ -n $old && $old != "$2" ]]; then
            [[ $1 != --write-known && $1 != --reproducer ]] || die "$1 is given twice, and takes one file."
            echo "Warning: $1 is given twice, so '$2' counts, and '$old' does not." >&2
        fi
        printf -v "${name//-/_}" %s "$2"
        ;;
    esac
}

# The first of these that is given says what is done, and the rest would go unheeded.
check_mode() {
    local mode='' option
    for option in --reproducer --build --gdb --replay; do
        [ -n "${given[$option]:-}" ] || continue
        [ "$mode" != --reproducer ] || die "$option does not go with $mode."
        [ -z "$mode" ] || echo "Warning: $option does nothing beside $mode." >&2
        mode=${mode:-$option}
    done
    [ -n "$mode" ] || return 0
    [ ${#sarif[@]} -eq 0 ] || echo "Warning: --sarif does nothing beside $mode." >&2
    for option in --known --write-known --coverage; do
        [ -z "${given[$option]:-}" ] || die "$option is for a run that fuzzes, and does not go with $mode."
    done
}

check_files() {
    local file
    for file in "$adapter" "${known[@]}" ${gdb:+"$gdb"} ${reproducer:+"$reproducer"}; do
        [ -f "$file" ] || die "$file: there is no such file."
    done
    for file in "${replay[@]}"; do
        [ -e "$file" ] || die "$file: there is no such file or folder."
    done
    for file in "${sarif[@]}" ${write_known:+"$write_known"}; do
        : >>"$file" || die "Cannot write $file."
    done
}

read_options() {
    local word words
    while [ $# -ne 0 ]; do
        case $1 in
        --) arguments=("${@:2}") && break ;;
        -h | --help) usage && finish 0 ;;
        --version) echo "sgi-fuzz $SGI_FUZZ_VERSION" && finish 0 ;;
        --coverage=*) die "--coverage takes no value. It writes into DIR/coverage/, under --out." ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --coverage) coverage=1 given[$1]=1 ;;
        --seconds | --shrink-seconds | --jobs | --engine | --seed | --out | --sarif | --replay | --gdb | --without | \
            --build | --known | --write-known | --reproducer)
            [ -n "${2:-}" ] || die "$1 needs a value."
            take "$1" "$2"
            shift
            ;;
        -*) die "There is no option $1. Compiler arguments go after --. See sgi-fuzz --help." ;;
        *)
            [ -z "$adapter" ] || die "There is one adapter. Put other sources, such as $1, after --."
            adapter=$1
            ;;
        esac
        shift
    done
    [ -n "$adapter" ] || die "$(usage)"
    check_mode
    check_files
    shrink_seconds=${shrink_seconds:-$seconds}
    for word in seconds shrink_seconds jobs seed; do
        [[ ${!word} =~ ^[1-9][0-9]{0,9}$ && ${!word} -lt 2000000000 ]] ||
            die "--${word//_/-} must be a whole number over 0, not '${!word}'."
    done
    [[ $engine =~ ^(auto|libfuzzer|afl|libfuzzer\ afl)$ ]] || die "--engine must be libfuzzer or afl, not '$engine'."
    [[ $build =~ ^[A-Za-z0-9_-]*$ ]] || die "--build takes a name of letters, digits, - and _, not '$build'."
    read -ra words <<<"${without//,/ }"
    for word in "${words[@]}"; do
        [[ " $features " == *" $word "* ]] || die "--without takes any of ${features// /, }; not '$word'."
    done
    without=${words[*]} workers=$jobs out=${out/#-/./-}
}
