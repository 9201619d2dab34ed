#!/usr/bin/env bash
# sgi-fuzz: builds an adapter with its allocator, fuzzes it, and shrinks what it finds. An installed
# copy is a link to this file, in a tree with the layout of the checkout.
set -euo pipefail
shopt -s nullglob
top=$(dirname "$(readlink -f "$0")")
top=${top%/*/*/*}
# shellcheck source=ci/toolchain.sh
. "$top/ci/toolchain.sh"
# shellcheck source=fuzz/tool/scripts/engines.sh
. "$top/fuzz/tool/scripts/engines.sh"
# shellcheck source=fuzz/tool/sgi-fuzz/build.sh
. "$top/fuzz/tool/sgi-fuzz/build.sh"

usage() {
    cat <<END
usage: sgi-fuzz [options] ADAPTER [-- more sources and compiler arguments]
Tests the allocator that ADAPTER, a C or C++ file, describes through <sgi/subject.h>.
  --seconds N     how long to fuzz (60)
  --jobs N        how many cores to use (all)
  --engine NAME   libfuzzer or afl (both, if AFL++ works here)
  --out DIR       where all that it writes goes (sgi-fuzz-out); see DIR/findings/*.trace
  --replay PATH   run a trace or a folder, and do not fuzz
  --without LIST  leave out any of $(tr ' ' , <<<"$features")
  --build NAME    only build DIR/NAME for a fuzzing service, from \$CC, \$CFLAGS, \$CXX, \$CXXFLAGS
                  and \$LIB_FUZZING_ENGINE
The status is 0 if it tried and found nothing, 1 for findings, and 2 for no verdict.
Manual and examples: $top/fuzz/subjects/
END
}

features='realloc aligned zeroed huge failures handler reuse'
seconds=60 jobs=$(nproc) engine=auto out=sgi-fuzz-out replay='' without='' build='' adapter=''
arguments=() notes=() troubles=() rows=()
sanitize=(-O1 -gdwarf-4 -fno-omit-frame-pointer '-fsanitize=address,undefined' '-fno-sanitize=function,vptr')

read_options() {
    local word
    while [ $# -ne 0 ]; do
        case $1 in
        --) arguments=("${@:2}") && break ;;
        -h | --help) usage && finish 0 ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --seconds | --jobs | --engine | --out | --replay | --without | --build)
            [ -n "${2:-}" ] || die "$1 needs a value."
            [ "$1" != --without ] || set -- "$1" "$without $2" "${@:3}"
            printf -v "${1#--}" %s "$2"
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
    [ -f "$adapter" ] || die "$adapter: there is no such file."
    [[ -z $replay || -e $replay ]] || die "$replay: there is no such file or folder."
    [[ $seconds =~ ^[1-9][0-9]{0,8}$ ]] || die "--seconds must be a whole number over 0, not '$seconds'."
    [[ $jobs =~ ^[1-9][0-9]{0,3}$ ]] || die "--jobs must be a whole number over 0, not '$jobs'."
    [[ $engine =~ ^(auto|libfuzzer|afl|libfuzzer\ afl)$ ]] || die "--engine must be libfuzzer or afl, not '$engine'."
    [[ $build =~ ^[A-Za-z0-9_-]*$ ]] || die "--build takes a name of letters, digits, - and _, not '$build'."
    read -ra words <<<"${without//,/ }"
    for word in "${words[@]}"; do
        [[ " $features " == *" $word "* ]] || die "--without takes any of ${features// /, }; not '$word'."
    done
    without=${words[*]}
}

# Any other way out, such as a command that fails, is no verdict.
status=2
finish() {
    status=$1
    exit
}
trap 'jobs -p | xargs -r kill 2>/dev/null || true; exit $status' EXIT

# ---- Building ----

explain_build() {
    cat "$work/build.log" >&2
    [ -n "$build" ] || has_runtime "${cc[0]}" 2>/dev/null ||
        die "${cc[0]} cannot link ASan, UBSan and libFuzzer. Install its runtime (Debian's libclang-rt-dev)."
    ! grep -q 'undefined.*sgi_describe' "$work/build.log" ||
        die "The adapter does not define sgi_describe. It must include <sgi/subject.h>, and define that."
    ! grep -q 'recompile with -fPIC' "$work/build.log" ||
        die "An object or an archive after -- was not compiled with -fPIC. Give its sources instead."
    die "The adapter, with the sources and arguments after --, does not $1."
}

# It runs the subject's constructors, and so is the first thing that may crash.
describe() {
    local code=0
    "$tool" describe || code=$?
    [[ $code == 0 ]] || { [[ $code == 2 ]] && exit; } ||
        die "The subject failed as it was loaded, in a constructor or in sgi_describe."
}

build_for_service() {
    [[ -n ${CC:-} && -n ${CXX:-} && -n ${LIB_FUZZING_ENGINE:-} ]] ||
        die "--build needs CC, CXX and LIB_FUZZING_ENGINE, as a fuzzing service sets them."
    [[ ! "${CFLAGS:-} ${CXXFLAGS:-}" =~ -fsanitize=[a-z,-]*(memory|thread) ]] ||
        die "--build works with the address and undefined sanitizers, and not with ${BASH_REMATCH[1]}."
    command -v zip >/dev/null || die "--build needs zip, for the first inputs."
    local library=$out/lib/$build-subject.so engine_flags
    read -ra cc <<<"$CC ${CFLAGS:-}"
    read -ra cxx <<<"$CXX ${CXXFLAGS:-}"
    read -ra engine_flags <<<"$LIB_FUZZING_ENGINE"
    build_harness -fno-sanitize=all "-DLEFT_OUT=\"$without\""
    build_subject "$library" || explain_build compile
    link_program "$out/$build" target "$library" "${engine_flags[@]}" || explain_build link
    tool=$work/subject-tool
    ln -s "$(realpath "$out/lib")" "$work/lib"
    link_program "$tool" main "$library" || explain_build link
    describe
    mkdir "$work/seeds"
    "$tool" seeds "$work/seeds" "$top/corpus"
    rm -f "$out/${build}_seed_corpus.zip"
    zip -qj "$out/${build}_seed_corpus.zip" "$work"/seeds/*
    printf '[libfuzzer]\nmax_len = %s\nlen_control = 0\n' "$most_input_bytes" >"$out/$build.options"
    echo "Built $out/$build"
}

build_with_clang() {
    local library=$work/libfuzzer/lib/subject.so
    cc=("${CLANG:-clang}") cxx=("${CLANG:-clang}" --driver-mode=g++) tool=$work/libfuzzer/subject-tool
    command -v "${cc[0]}" >/dev/null || die "sgi-fuzz needs ${cc[0]}, with its sanitizers (Debian's clang, libclang-rt-dev, llvm and g++)."
    echo "Building with ASan and UBSan"
    build_subject "$library" "${sanitize[@]}" -fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp,stack-depth ||
        explain_build compile
    build_harness
    link_program "$tool" main "$library" -fsanitize=address,undefined || explain_build link
    [[ -n $replay || $engine == afl ]] ||
        link_program "$work/libfuzzer/subject_fuzzer" target "$library" -fsanitize=address,undefined,fuzzer || explain_build link
}

# Prints why it cannot.
build_with_afl() {
    local library=$work/afl/lib/subject.so
    command -v afl-fuzz >/dev/null && command -v afl-clang-fast++ >/dev/null || ! echo 'AFL++ is not installed.' || return
    ! afl_too_old || return
    build_mutator || ! echo 'its mutator does not build.' || return
    local cc=(afl-clang-fast) cxx=(afl-clang-fast++)
    export AFL_QUIET=1
    build_subject "$library" "${sanitize[@]}" &&
        link_program "$work/afl/subject_fuzzer" target "$library" -fsanitize=address,undefined,fuzzer ||
        ! echo "AFL++ cannot build it: see $work/build.log."
}

choose_engines() {
    local why
    read -ra engines <<<"${engine/auto/libfuzzer afl}"
    if [ "$engine" = libfuzzer ] || why=$(build_with_afl); then return; fi
    [ "$engine" = auto ] || die "--engine asks for afl, but $why"
    engines=(libfuzzer) notes+=("Only libFuzzer ran: $why")
}

# ---- Fuzzing ----

# The tally begins with the count of traces that have run.
show_progress() {
    local file name seen=' ' last=$SECONDS
    while sleep 1; do
        for file in "$SGI_FUZZ_RUN"/raw/*; do
            name=${file##*/[0-9]-} name=${name#*-}
            [[ $seen == *" $name "* ]] || { seen+="$name " && echo "  $((SECONDS - start)) s: found '$name'"; }
        done
        if ((SECONDS - last >= 10)); then
            last=$SECONDS
            echo "  $((SECONDS - start)) s: $(od -An -N8 -tu8 "$SGI_FUZZ_RUN/tally" | tr -d ' ') traces run"
        fi
    done
}

fuzz() {
    local name share=$(((seconds - 1) / ${#engines[@]} + 1)) log ticker start=$SECONDS
    show_progress 9>&- &
    ticker=$!
    for name in "${engines[@]}"; do
        log=$SGI_FUZZ_RUN/$name
        echo "Fuzzing with $name for $share s on $jobs core$( ((jobs == 1)) || echo s)"
        "run_$name" "$work/$name/subject_fuzzer" "$work/inputs" "$log" "$share" "$jobs" $((RANDOM * 32768 + RANDOM + 1))
        [ "$executions" -gt 0 ] || trouble='it made no executions'
        [ -z "$(ls "$log/found")" ] || trouble='the harness itself failed'
        [ -z "$trouble" ] || troubles+=("$name did not finish: $trouble. See $log/0.log:"$'\n'"$(tail -n 12 "$log/0.log")")
        rows+=("$name" "$executions" "$edges")
    done
    kill "$ticker"
}

show_finding() {
    local program=$0
    [ "$(command -v sgi-fuzz)" != "$0" ] || program=sgi-fuzz
    printf '\nFinding: %s\n' "$1"
    head -n 40 "$1" | sed 's/^/    /'
    { SGI_FUZZ_RUN=$SGI_FUZZ_RUN/shown "$tool" replay "$1" >/dev/null || true; } 2>&1
    printf '    repeat with:'
    [ -z "${CLANG:-}" ] || printf ' CLANG=%q' "$CLANG"
    printf ' %q' "$program" --out "$out" ${without:+--without "${without// /,}"} --replay "$1" "$adapter" \
        ${arguments[0]+--} "${arguments[@]}"
    echo
}

# Findings of earlier runs are kept, and run again.
survey() {
    local file stored=("$top/corpus")
    mkdir -p "$out/findings" "$work/inputs" "$SGI_FUZZ_RUN"/{raw,shown}
    for file in "$out"/findings/*.trace; do mv "$file" "$work/earlier/"; done
    [ -z "$(ls "$work/earlier")" ] || stored+=("$work/earlier")
    ASAN_OPTIONS=$fast_asan "$tool" survey "$work/inputs" "${stored[@]}"
}

verdict() {
    local file raw=("$SGI_FUZZ_RUN"/raw/*) found=() tested=1 tally advice
    tally=$("$tool" tally) || tested=0
    if [ ${#raw[@]} -ne 0 ]; then
        echo "Shrinking what was found"
        advice=$(ASAN_OPTIONS=$fast_asan "$tool" judge "$out/findings" "${raw[@]}")
        found=("$out"/findings/*.trace)
        [ ${#found[@]} -eq 0 ] || rm "${raw[@]}"
    fi
    for file in "${found[@]}"; do show_finding "$file"; done
    printf '\n'
    printf '%-10s %11s %17s\n' engine executions 'coverage (edges)' "${rows[@]}"
    [ -z "$without" ] || notes+=("Left out: ${without// /, }.")
    printf '%s\n' "$tally" "${notes[@]}" "${troubles[@]}"
    if [ ${#found[@]} -ne 0 ]; then
        echo "$advice"
        echo "FAILED: ${#found[@]} finding$( ((${#found[@]} == 1)) || echo s) in $out/findings/"
        finish 1
    fi
    [ ${#raw[@]} -eq 0 ] || die "No verdict: what broke does not break again. See $SGI_FUZZ_RUN/raw/."
    [ ${#troubles[@]} -eq 0 ] || die "No verdict: an engine failed."
    [ $tested = 1 ] || die "No verdict: the subject never gave a block or built a range, so nothing was tested."
    echo "Nothing was found."
    finish 0
}

# ---- The run ----

if [ -z "${SGI_FUZZ_STEADY:-}" ]; then
    trap - EXIT
    SGI_FUZZ_STEADY=1 steady "$0" "$@"
fi
read_options "$@"
sort_arguments
unset ASAN_OPTIONS LSAN_OPTIONS UBSAN_OPTIONS SGI_FUZZ_RUN SGI_FUZZ_WITHOUT
most_input_bytes=256
hang_seconds=300 # the worker sees a hang first
mkdir -p -- "$out" || die "Cannot make $out."

if [ -n "$build" ]; then
    work=$(mktemp -d)
    trap 'rm -rf "$work"; exit $status' EXIT
    build_for_service
    finish 0
fi

mkdir -p -- "$out/sgi-fuzz-work"
work=$(realpath -- "$out/sgi-fuzz-work")
afl_mutator=$work/mutator.so
exec 9>"$work/lock"
flock -w 2 9 || die "Another sgi-fuzz is using $out. Give this one another --out."
export SGI_FUZZ_RUN=$work/run SGI_FUZZ_WITHOUT=$without
mkdir -p "$work/earlier"
for file in "$SGI_FUZZ_RUN"/raw/*; do mv "$file" "$work/earlier/"; done # of a run that was stopped
rm -rf "$SGI_FUZZ_RUN"
mkdir "$SGI_FUZZ_RUN"
build_with_clang
describe
if [ -n "$replay" ]; then
    code=0
    UBSAN_OPTIONS=print_stacktrace=1 "$tool" replay "$replay" || code=$?
    finish $((code > 1 ? 2 : code))
fi
choose_engines
survey
fuzz
verdict
