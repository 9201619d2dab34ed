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
# shellcheck source=fuzz/tool/sgi-fuzz/options.sh
. "$top/fuzz/tool/sgi-fuzz/options.sh"
# shellcheck source=fuzz/tool/sgi-fuzz/variants.sh
. "$top/fuzz/tool/sgi-fuzz/variants.sh"
# shellcheck source=fuzz/tool/sgi-fuzz/coverage.sh
. "$top/fuzz/tool/sgi-fuzz/coverage.sh"

SGI_FUZZ_VERSION=$(sed -n 's/^#define SGI_VERSION "\(.*\)"/\1/p' "$top/lib/include/sgi/alloc.h")

# Any other way out, such as a command that fails, is no verdict.
status=2
finish() {
    status=$1
    exit
}
temporary=''
trap 'jobs -p | xargs -r kill 2>/dev/null || true; rm -rf "$temporary"; exit $status' EXIT

# ---- Fuzzing ----

choose_engines() {
    local why
    read -ra engines <<<"${engine/auto/libfuzzer afl}"
    if [ "$engine" = libfuzzer ] || why=$(build_with_afl); then return; fi
    [ "$engine" = auto ] || die "--engine asks for afl, but $why"
    engines=(libfuzzer) notes+=("Only libFuzzer ran: $why")
}

# survey COMMAND SECONDS PATH...: TSan's build comes first, since it knows at once that a spin is
# endless, where ASan's must wait for a hang.
survey() {
    local end=$((SECONDS + $2))
    [ -z "$tsan_tool" ] || TSAN_OPTIONS=symbolize=0 "$tsan_tool" "$1" "$work/schedules" $((($2 + 1) / 2)) "${@:3}"
    ASAN_OPTIONS=$fast_asan "$tool" "$1" "$work/inputs" $((end - SECONDS > $2 / 2 ? end - SECONDS : $2 / 2)) "${@:3}"
}

# Findings of earlier runs are kept, and come first. The built-in traces are the engines' first
# inputs. If those have them from an earlier run of the same build, they need not wait.
search() {
    local file limit=$((shrink_seconds / 2 + 9)) inputs=("$work"/inputs/seed-*)
    # What a busy machine left out of the file would be new in CI.
    [ -z "$write_known" ] || limit=$((limit + 600))
    mkdir -p "$out/findings" "$work"/{inputs,schedules} "$run"/{raw{,-tsan},flaky,records/spare}
    for file in "$out"/{findings,symptoms,known}/*.trace; do mv "$file" "$work/earlier/"; done
    [ -z "$(ls "$work/earlier")" ] || survey earlier $limit "$work/earlier"
    if ((has_changed || ${#inputs[@]} == 0)); then
        survey survey $limit "$top/corpus"
        fuzz
    else
        fuzz
        survey survey $limit "$top/corpus"
    fi
}

# Sets $cpu_ms to the processor time of the children that have ended.
count_processor_time() {
    local fields
    read -ra fields <<<"$(sed 's/.*) //' "/proc/$$/stat")"
    cpu_ms=$(((fields[13] + fields[14]) * 1000 / $(getconf CLK_TCK)))
}

# fuzz_one ENGINE TARGET PROGRAM INPUTS SECONDS: the target lives through a finding, and saves it itself.
fuzz_one() {
    local cores=$((workers < $(nproc) ? workers : $(nproc))) before
    count_processor_time
    before=$cpu_ms
    fuzz_with "$@"
    count_processor_time
    # AFL++ kills its targets, whose workers' time is then lost to the count.
    [ "$1" = afl ] || got_ms=$((got_ms + cpu_ms - before)) due_ms=$((due_ms + $5 * cores * 1000))
    [[ $stability != [0-9]* || ${stability%%.*} -ge 90 ]] ||
        notes+=("AFL++'s stability is the share of edges that were the same each time that it ran an input. It is low if the subject reads the clock or has threads that run free, or if inputs crash. That blunts its guidance, but no verdict.")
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

# Prints the last line of a run with no new finding.
words_if_well() {
    local lacks='' unsurveyed known_files=("$out"/known/*.trace) line='Nothing was found'
    unsurveyed=$(sed -n 's/^unsurveyed=//p' "$run/figures")
    [ ${#known_files[@]} -eq 0 ] || line='Nothing new was found'
    ((got_ms * 100 >= due_ms * 60)) || lacks+="; the engines got $((got_ms * 100 / due_ms))% of the processor time that they asked for"
    ((unsurveyed == 0)) || lacks+="; $unsurveyed built-in traces were not run"
    [ ${#starved[@]} -eq 0 ] || lacks+="; no new input was tried for ${starved[*]}"
    [ -z "$lacks" ] || line+=", but the run was starved of time:${lacks#;}. Fuzz for longer, or on an idle machine"
    echo "$line."
}

# Shrinking gives way, so that the run ends in time, unless the user has said how long it may take.
verdict() {
    local tested=1 stats code=0 file flaky last_line coverage_report=''
    local left=$((seconds + shrink_seconds + 15 - SECONDS - 4))
    [ -z "$coverage" ] || report_coverage
    stats=$("$tool" stats) || tested=0
    "$tool" figures >"$run/figures"
    set_repeat_command
    [ -n "${given[--shrink-seconds]:-}" ] || shrink_seconds=$((left > shrink_seconds ? shrink_seconds : left > 3 ? left : 3))
    report_findings "$tool" "$tsan_tool" "$out/findings" "$shrink_seconds" "${sarif[0]:-}"
    for file in "${sarif[@]:1}"; do [ "$file" -ef "${sarif[0]}" ] || cp -- "${sarif[0]}" "$file"; done
    flaky=("$run"/{flaky,records/alike}/*)
    if [ ${#flaky[@]} -ne 0 ]; then
        keep_unrepeated "$out/findings" "${flaky[@]}"
        notes+=("Inputs that did not break again are in $out/unrepeated/, with their output.")
    fi
    rm -f "$run"/raw*/*
    print_table
    echo "Seed: $seed."$'\n'"$stats${coverage_report:+$'\n'}$coverage_report"
    [ $tested = 1 ] || troubles+=('The subject never gave a block or built a range, so nothing was tested.')
    last_line=$(words_if_well) starved=()
    conclude "$out/findings" "$last_line" || code=$?
    finish $code
}

# ---- One trace ----

# needs_tsan FILE
needs_tsan() { [[ -n $tsan_tool && -f $1 ]] && grep -aqiE '^(\s*preempt|# broke: (race|livelock))' -- "$1"; }

# With threads a trace runs in both builds, unless one is enough. Status 3 says that nothing applied.
replay_path() {
    local first=3 second=3
    needs_tsan "$1" || { "$tool" replay "$1" && first=0 || first=$?; }
    if [[ -n $tsan_tool && ! (-f $1 && $first == [12]) ]]; then
        [ $first = 3 ] || echo "With TSan:"
        "$tsan_tool" replay "$1" && second=0 || second=$?
    fi
    [[ $first$second != 33 ]] || ! echo "No verdict: nothing in $1 applies to this subject, or create refused." >&2 || return 2
    [[ $first$second != *1* ]] || return 1
    [[ $first$second == [03][03] ]] || return 2
}

replay_traces() {
    local path codes=''
    for path in "${replay[@]}"; do replay_path "$path" || codes+=$?; done
    [[ $codes != *1* ]] || finish 1
    finish $((${#codes} ? 2 : 0))
}

# The first build in which it breaks prints it. Status 3 says that it does not.
print_reproducer() {
    local program code tools=("$tool" ${tsan_tool:+"$tsan_tool"})
    ! needs_tsan "$reproducer" || tools=("$tsan_tool")
    SGI_FUZZ_IMPORTS=" $(nm -Du "$bin/libfuzzer/lib/subject.so" | awk '{ sub(/@.*/, ""); printf "%s ", $NF }')"
    export SGI_FUZZ_IMPORTS
    for program in "${tools[@]}"; do
        "$program" reproduce "$reproducer" "$top/fuzz/tool/sgi-fuzz/parts" "$adapter" "${arguments[@]}" >&8 &&
            code=0 || code=$?
        [ $code = 3 ] || finish $((code ? 2 : 0))
    done
    die "$reproducer breaks nothing in this subject, so there is no check to reproduce."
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
unset {A,L,T,UB}SAN_OPTIONS SGI_FUZZ_{RUN,WITHOUT,UNSEEN,KNOWN,WRITE_KNOWN} JOBS
[ -n "$gdb" ] || unset DEBUGINFOD_URLS
[ -z "$reproducer" ] || exec 8>&1 >&2 # only the program goes to stdout
most_input_bytes=256
hang_seconds=300 # the worker sees a hang first
got_ms=0 due_ms=0 fuzzes=$((${#replay[@]} + ${#gdb} + ${#reproducer} == 0))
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
export SGI_FUZZ_RUN=$run SGI_FUZZ_WITHOUT=$without SGI_FUZZ_VERSION SGI_FUZZ_ADAPTER=$adapter SGI_FUZZ_WRITE_KNOWN=$write_known
printf -v SGI_FUZZ_KNOWN '%s\n' "${known[@]}"
export SGI_FUZZ_KNOWN
mkdir -p "$work/earlier"
for file in "$run"/raw*/*; do mv "$file" "$work/earlier/"; done # of a run that was stopped
rm -rf "$run"
mkdir "$run"
sort_arguments
build_with_clang
describe
((!has_threads)) || build_with_tsan
[ -z "$reproducer" ] || print_reproducer
[ -z "$gdb" ] || debug_trace
[ ${#replay[@]} -eq 0 ] || UBSAN_OPTIONS=print_stacktrace=1 replay_traces
choose_engines
search
verdict
