# shellcheck shell=bash
# Sourced by sgi-fuzz: the builds of a subject, with ASan, with TSan, for AFL++ and for a service.
# shellcheck disable=SC2034,SC2154

tsan_tool='' has_changed=0 profile=()
debug=(-O1 -gdwarf-4 -fno-omit-frame-pointer)
asan=('-fsanitize=address,undefined' '-fno-sanitize=function,vptr')
tsan=(-mllvm -tsan-distinguish-volatile=1 "-Wl,--wrap=__atomic_"{load,store,exchange,compare_exchange})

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
    command -v zip >/dev/null || die "--build needs zip, for the first inputs."
    local library=$out/lib/$build-subject.so engine_flags
    read -ra cc <<<"$CC ${CFLAGS:-}"
    read -ra cxx <<<"$CXX ${CXXFLAGS:-}"
    read -ra engine_flags <<<"$LIB_FUZZING_ENGINE"
    if has_sanitizer memory "${cc[@]}" || has_sanitizer memory "${cxx[@]}"; then
        die "--build works with the address, undefined and thread sanitizers, and not with memory."
    fi
    has_sanitizer thread "${cc[@]}" || tsan=()
    # A service's C++ runtime may be static, and then the subject must not have a second one.
    local shares_runtime=1
    build_harness "$work" "-DLEFT_OUT=\"$without\""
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
    [ -z "$coverage" ] || prepare_coverage
    build_harness "$(cache_folder)"
    build_subject "$library" "${debug[@]}" "${asan[@]}" "${profile[@]}" -fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp,stack-depth ||
        explain_build compile
    link_program "$tool" main "$library" -fsanitize=address,undefined || explain_build link
    [[ $fuzzes == 0 || ($engine == afl && -z $coverage) ]] ||
        link_program "$bin/libfuzzer/subject_fuzzer" target "$library" -fsanitize=address,undefined,fuzzer || explain_build link
}

# The subject's atomics become calls, and so preemption points.
build_with_tsan() {
    local library=$bin/tsan/lib/subject.so prebuilt shared=() file unseen
    echo "Building with TSan and preemption points"
    if ! build_subject "$library" "${debug[@]}" -fsanitize=thread "${tsan[@]}" "${profile[@]}" ||
        ! link_program "$bin/tsan/subject-tool" main "$library" -fsanitize=thread ||
        ! { [ "$fuzzes" = 0 ] || link_program "$bin/tsan/schedule_fuzzer" target "$library" -fsanitize=thread,fuzzer; }; then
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
    [ -z "$coverage" ] || local sources=("${sources[@]:0:${#sources[@]}-1}") # the last reads the counters
    export AFL_QUIET=1
    build_subject "$library" "${debug[@]}" "${asan[@]}" &&
        link_program "$bin/afl/subject_fuzzer" target "$library" -fsanitize=address,undefined,fuzzer ||
        ! echo "AFL++ cannot build it: see $work/build.log."
}
