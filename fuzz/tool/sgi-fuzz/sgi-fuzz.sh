#!/usr/bin/env bash
# sgi-fuzz: builds an adapter with its allocator, fuzzes it, and shrinks what it finds. An installed
# copy is a link to this file, in a tree with the layout of the checkout.
set -euo pipefail
shopt -s nullglob
top=$(dirname "$(readlink -f "$0")")
top=${top%/*/*/*}
# shellcheck source=ci/toolchain.sh
. "$top/ci/toolchain.sh"
# shellcheck source=fuzz/tool/scripts/campaign.sh
. "$top/fuzz/tool/scripts/campaign.sh"
# shellcheck source=fuzz/tool/sgi-fuzz/build.sh
. "$top/fuzz/tool/sgi-fuzz/build.sh"

usage() {
    cat <<END
usage: sgi-fuzz [options] ADAPTER [-- more sources and compiler arguments]
Tests the allocator that ADAPTER, a C or C++ file, describes through <sgi/subject.h>.
  --seconds N         how long to fuzz (60)
  --shrink-seconds N  how long to shrink what is found (as long as it fuzzed)
  --jobs N            how many cores to use (all)
  --engine NAME       libfuzzer or afl (both, if AFL++ works here)
  --seed N            the engines' random seed (a new one, which it prints)
  --out DIR           where all that it writes goes (sgi-fuzz-out); see DIR/findings/*.trace
  --sarif FILE        write the findings there too, as SARIF 2.1.0
  --replay PATH       run a trace or a folder, and do not fuzz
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
out=sgi-fuzz-out sarif='' replay='' gdb='' without='' build='' adapter='' arguments=() tsan_tool=''
SGI_FUZZ_VERSION=$(sed -n 's/^#define SGI_VERSION "\(.*\)"/\1/p' "$top/lib/include/sgi/alloc.h")
debug=(-O1 -gdwarf-4 -fno-omit-frame-pointer)
asan=('-fsanitize=address,undefined' '-fno-sanitize=function,vptr')
tsan=(-mllvm -tsan-distinguish-volatile=1 "-Wl,--wrap=__atomic_"{load,store,exchange,compare_exchange})

read_options() {
    local word
    while [ $# -ne 0 ]; do
        case $1 in
        --) arguments=("${@:2}") && break ;;
        -h | --help) usage && finish 0 ;;
        --version) echo "sgi-fuzz $SGI_FUZZ_VERSION" && finish 0 ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --seconds | --shrink-seconds | --jobs | --engine | --seed | --out | --sarif | --replay | --gdb | --without | --build)
            [ -n "${2:-}" ] || die "$1 needs a value."
            [ "$1" != --without ] || set -- "$1" "$without $2" "${@:3}"
            word=${1#--}
            printf -v "${word//-/_}" %s "$2"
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
    [[ -z $gdb || -f $gdb ]] || die "$gdb: there is no such file."
    [[ -z $sarif ]] || : >>"$sarif" || die "Cannot write $sarif."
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

# Any other way out, such as a command that fails, is no verdict.
status=2
finish() {
    status=$1
    exit
}
temporary=''
trap 'jobs -p | xargs -r kill 2>/dev/null || true; rm -rf "$temporary"; exit $status' EXIT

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

# It runs the subject's constructors, and so is the first thing that may crash. Sets $has_threads.
describe() {
    local code=0
    "$tool" describe || code=$?
    has_threads=$((code == 3))
    [[ $code == [03] ]] || { [[ $code == 2 ]] && exit; } ||
        die "The subject failed as it was loaded, in a constructor or in sgi_describe."
}

build_for_service() {
    [[ -n ${CC:-} && -n ${CXX:-} && -n ${LIB_FUZZING_ENGINE:-} ]] ||
        die "--build needs CC, CXX and LIB_FUZZING_ENGINE, as a fuzzing service sets them."
    [[ ! "${CFLAGS:-} ${CXXFLAGS:-}" =~ -fsanitize=[a-z,-]*memory ]] ||
        die "--build works with the address, undefined and thread sanitizers, and not with memory."
    command -v zip >/dev/null || die "--build needs zip, for the first inputs."
    local library=$out/lib/$build-subject.so engine_flags
    read -ra cc <<<"$CC ${CFLAGS:-}"
    read -ra cxx <<<"$CXX ${CXXFLAGS:-}"
    read -ra engine_flags <<<"$LIB_FUZZING_ENGINE"
    [[ ${cc[*]} == *-fsanitize=*thread* ]] || tsan=()
    build_harness "-DLEFT_OUT=\"$without\""
    build_subject "$library" "${tsan[@]}" || explain_build compile
    link_program "$out/$build" target "$library" "${engine_flags[@]}" || explain_build link
    tool=$work/subject-tool
    ln -s "$(realpath "$out/lib")" "$work/lib"
    link_program "$tool" main "$library" || explain_build link
    describe
    mkdir "$work/seeds"
    "$tool" survey "$work/seeds" 0 "$top/corpus"
    rm -f "$out/${build}_seed_corpus.zip"
    zip -qj "$out/${build}_seed_corpus.zip" "$work"/seeds/*
    printf '[libfuzzer]\nmax_len = %s\nlen_control = 0\n' "$most_input_bytes" >"$out/$build.options"
    [ ${#tsan[@]} -eq 0 ] || echo 'rss_limit_mb = 0' >>"$out/$build.options"
    echo "Built $out/$build"
}

build_with_clang() {
    local library=$bin/libfuzzer/lib/subject.so
    cc=("${CLANG:-clang}") cxx=("${CLANG:-clang}" --driver-mode=g++) tool=$bin/libfuzzer/subject-tool
    command -v "${cc[0]}" >/dev/null || die "sgi-fuzz needs ${cc[0]}, with its sanitizers (Debian's clang, libclang-rt-dev, llvm and g++)."
    echo "Building with ASan and UBSan"
    build_subject "$library" "${debug[@]}" "${asan[@]}" -fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp,stack-depth ||
        explain_build compile
    build_harness
    link_program "$tool" main "$library" -fsanitize=address,undefined || explain_build link
    [[ -n $replay$gdb || $engine == afl ]] ||
        link_program "$bin/libfuzzer/subject_fuzzer" target "$library" -fsanitize=address,undefined,fuzzer || explain_build link
}

# The subject's atomics become calls, and so preemption points.
build_with_tsan() {
    local library=$bin/tsan/lib/subject.so prebuilt shared=() file unseen
    echo "Building with TSan and preemption points"
    if ! build_subject "$library" "${debug[@]}" -fsanitize=thread "${tsan[@]}" ||
        ! link_program "$bin/tsan/subject-tool" main "$library" -fsanitize=thread ||
        ! { [[ -n $replay$gdb ]] || link_program "$bin/tsan/schedule_fuzzer" target "$library" -fsanitize=thread,fuzzer; }; then
        cat "$work/build.log" >&2
        die "The subject does not build with TSan. Give --without threads to test the rest."
    fi
    tsan_tool=$bin/tsan/subject-tool
    mapfile -t prebuilt < <(prebuilt_code "$library")
    for file in "${prebuilt[@]}"; do [[ $file == *.[ao] ]] || shared+=("$file"); done
    [ ${#prebuilt[@]} -eq 0 ] ||
        notes+=("Not covered: the inside of ${prebuilt[*]##*/}. Prebuilt code is preempted only at locks, waits and the upstream.")
    unseen=$(unseen_atomics "$library" "${shared[@]}")
    if [ -n "$unseen" ]; then
        notes+=("Not covered: data races. Inline assembly or prebuilt code has atomics that TSan and the scheduler cannot see, as in $unseen.")
        export SGI_FUZZ_UNSEEN=1
    fi
    unseen=$(unseen_waits "$library")
    [ -z "$unseen" ] ||
        notes+=("Not covered: waits in $unseen. The scheduler cannot see them, so one that blocks shows as a false hang.")
}

# Prints why it cannot.
build_with_afl() {
    local library=$bin/afl/lib/subject.so
    command -v afl-fuzz >/dev/null && command -v afl-clang-fast++ >/dev/null || ! echo 'AFL++ is not installed.' || return
    ! afl_too_old || return
    build_mutator || ! echo 'its mutator does not build.' || return
    local cc=(afl-clang-fast) cxx=(afl-clang-fast++)
    export AFL_QUIET=1
    build_subject "$library" "${debug[@]}" "${asan[@]}" &&
        link_program "$bin/afl/subject_fuzzer" target "$library" -fsanitize=address,undefined,fuzzer ||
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

# Findings of earlier runs are kept, and run again. TSan's build comes first, since it knows at once
# that a spin is endless, where ASan's must wait for a hang.
survey() {
    local file stored=("$top/corpus") limit=$((seconds > 10 ? seconds : 10))
    mkdir -p "$out/findings" "$work"/{inputs,schedules} "$run"/raw{,-tsan}
    for file in "$out"/{findings,symptoms}/*.trace; do mv "$file" "$work/earlier/"; done
    [ -z "$(ls "$work/earlier")" ] || stored=("$work/earlier" "${stored[@]}")
    [ -z "$tsan_tool" ] || TSAN_OPTIONS=symbolize=0 "$tsan_tool" survey "$work/schedules" $limit "${stored[@]}"
    ASAN_OPTIONS=$fast_asan "$tool" survey "$work/inputs" $limit "${stored[@]}"
}

# fuzz_one ENGINE TARGET PROGRAM INPUTS SECONDS: the target lives through a finding, and saves it itself.
fuzz_one() {
    fuzz_with "$@"
    [ -z "$(ls "$log/found")" ] || troubles+=("The harness itself failed under $1. See $log/0.log.")
}

# With threads, half of the time goes to their schedules.
fuzz() {
    local name left=$seconds
    "$tool" watch 9>&- &
    local ticker=$!
    if [ -n "$tsan_tool" ]; then
        left=$(((seconds + 1) / 2))
        fuzz_one libfuzzer schedule "$bin/tsan/schedule_fuzzer" "$work/schedules" $left
    fi
    for name in "${engines[@]}"; do
        fuzz_one "$name" subject "$bin/$name/subject_fuzzer" "$work/inputs" $(((left - 1) / ${#engines[@]} + 1))
    done
    kill "$ticker"
}

set_repeat_command() {
    local program=$0
    [ "$(command -v sgi-fuzz)" != "$0" ] || program=sgi-fuzz
    printf -v REPEAT_BEFORE '%q ' "$program" --out "$out" ${without:+--without "${without// /,}"} --replay
    printf -v REPEAT_AFTER ' %q' "$adapter" ${arguments[0]+--} "${arguments[@]}"
    [ -z "${CLANG:-}" ] || printf -v REPEAT_BEFORE 'CLANG=%q %s' "$CLANG" "$REPEAT_BEFORE"
    export REPEAT_BEFORE REPEAT_AFTER
}

verdict() {
    local tested=1 stats code=0
    stats=$("$tool" stats) || tested=0
    set_repeat_command
    report_findings "$tool" "$tsan_tool" "$out/findings" "$shrink_seconds" "$sarif"
    [ "$bugs" -eq 0 ] || rm -f "$run"/raw*/*
    print_table
    echo "Seed: $seed."$'\n'"$stats"
    [ $tested = 1 ] || troubles+=('The subject never gave a block or built a range, so nothing was tested.')
    conclude "$out/findings" 'Nothing was found.' || code=$?
    finish $code
}

# needs_tsan FILE
needs_tsan() { [[ -n $tsan_tool && -f $1 ]] && grep -aqiE '^(\s*preempt|# broke: (race|livelock))' -- "$1"; }

# With threads a trace runs in both builds, unless one is enough. Status 3 says that nothing applied.
replay_traces() {
    local first=3 second=3
    needs_tsan "$replay" || { "$tool" replay "$replay" && first=0 || first=$?; }
    if [[ -n $tsan_tool && ! (-f $replay && $first == [12]) ]]; then
        [ $first = 3 ] || echo "With TSan:"
        "$tsan_tool" replay "$replay" && second=0 || second=$?
    fi
    [[ $first$second != 33 ]] || die "No verdict: nothing there applies to this subject, or create refused."
    [[ $first$second != *1* ]] || finish 1
    finish "$([[ $first$second == [03][03] ]] && echo 0 || echo 2)"
}

debug_trace() {
    command -v gdb >/dev/null || die "--gdb needs gdb."
    ! needs_tsan "$gdb" || tool=$tsan_tool
    ASAN_OPTIONS=abort_on_error=1 UBSAN_OPTIONS=halt_on_error=1:abort_on_error=1 TSAN_OPTIONS=halt_on_error=1:abort_on_error=1 \
        gdb -q --args "$tool" debug "$gdb"
    finish 0
}

# ---- The run ----

if [ -z "${SGI_FUZZ_STEADY:-}" ]; then
    trap - EXIT
    SGI_FUZZ_STEADY=1 steady "$0" "$@"
fi
read_options "$@"
unset {A,L,T,UB}SAN_OPTIONS SGI_FUZZ_{RUN,WITHOUT,UNSEEN} JOBS
most_input_bytes=256
hang_seconds=300 # the worker sees a hang first
mkdir -p -- "$out" || die "Cannot make $out."

if [ -n "$build" ]; then
    temporary=$(mktemp -d) work=$temporary bin=$(realpath -- "$out")
    sort_arguments
    build_for_service
    finish 0
fi

mkdir -p -- "$out/sgi-fuzz-work"
work=$(realpath -- "$out/sgi-fuzz-work")
bin=$work run=$work/run
is_plain "$work" || temporary=$(mktemp -d) bin=$temporary
afl_mutator=$bin/mutator.so
exec 9>"$work/lock"
flock -w 2 9 || die "Another sgi-fuzz is using $out. Give this one another --out."
export SGI_FUZZ_RUN=$run SGI_FUZZ_WITHOUT=$without SGI_FUZZ_VERSION
mkdir -p "$work/earlier"
for file in "$run"/raw*/*; do mv "$file" "$work/earlier/"; done # of a run that was stopped
rm -rf "$run"
mkdir "$run"
sort_arguments
build_with_clang
describe
((!has_threads)) || build_with_tsan
[ -z "$gdb" ] || debug_trace
[ -z "$replay" ] || UBSAN_OPTIONS=print_stacktrace=1 replay_traces
choose_engines
survey
fuzz
verdict
