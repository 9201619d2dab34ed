# shellcheck shell=bash
# Sourced by sgi-fuzz: --coverage. The builds that fuzz do the counting, so it is that of the run.
# shellcheck disable=SC2034,SC2154

# Finds the compiler's own tools, and has the subject built with counters.
prepare_coverage() {
    llvm_cov=$("${cc[@]}" -print-prog-name=llvm-cov) llvm_profdata=$("${cc[@]}" -print-prog-name=llvm-profdata)
    { command -v "$llvm_cov" && command -v "$llvm_profdata"; } >/dev/null ||
        die "--coverage needs the llvm-cov and llvm-profdata of ${cc[0]} (Debian's llvm)."
    profile=(-fprofile-instr-generate -fcoverage-mapping)
    sources+=("$top/fuzz/tool/sgi-fuzz/parts/counters.c")
    export LLVM_PROFILE_FILE=/dev/null
}

# The instances of a template, or the copies of an inline function, count as one function.
summarize_lcov() {
    awk -v here="$PWD/" -v list="$1" '
        /^SF:/ { file = substr($0, 4); if (index(file, here) == 1) file = substr(file, length(here) + 1) }
        /^FN:/ { split(substr($0, 4), field, ","); line[field[2]] = field[1] }
        /^FNDA:/ { split(substr($0, 6), field, ","); place = file ":" line[field[2]]
            calls[place] += field[1]; name[place] = field[2]; sub(/.*[:;]/, "", name[place]) }
        /^(LH|LF|BRH|BRF):/ { split($0, field, ":"); sum[field[1]] += field[2] }
        function part(some, all, what) { return sprintf("%d of %d %s (%.0f%%)", some, all, what, all ? 100 * some / all : 100) }
        END { printf "" >list
            for (place in calls) { functions++; if (calls[place]) reached++; else print place ": " name[place] >list }
            print "Coverage: " part(sum["LH"], sum["LF"], "lines") ", " part(sum["BRH"], sum["BRF"], "branches") ", " \
                part(reached, functions, "functions") "." }'
}

report_coverage() {
    local folder=$out/coverage most=40 count program demangler options
    demangler=$(command -v c++filt || echo cat)
    options=("$bin/libfuzzer/lib/subject.so" ${tsan_tool:+-object "$bin/tsan/lib/subject.so"}
        -instr-profile "$run/profdata" -ignore-filename-regex '/sgi-fuzz/parts/counters\.c$')
    # AFL++ has a build of its own, with no counters.
    [[ ${engines[*]} != *afl* ]] ||
        ASAN_OPTIONS=$fast_asan "$bin/libfuzzer/subject_fuzzer" -runs=0 -detect_leaks=0 "$work/inputs" &>"$run/counting.log"
    for program in "$tool" ${tsan_tool:+"$tsan_tool"}; do "$program" profile; done
    rm -rf "$folder"
    mkdir "$folder"
    {
        "$llvm_profdata" merge -sparse "$run"/*.profraw -o "$run/profdata" &&
            "$llvm_cov" export -format=lcov "${options[@]}" >"$folder/lcov.info" &&
            "$llvm_cov" show -format=html -show-instantiations=false -output-dir "$folder/html" "${options[@]}"
    } 2>"$run/coverage.log" || {
        troubles+=("The coverage could not be reported. See $run/coverage.log.")
        return
    }
    coverage_report=$(
        summarize_lcov "$run/unreached" <"$folder/lcov.info"
        sort -t: -k1,1 -k2,2n "$run/unreached" | "$demangler" >"$folder/unreached.txt"
        count=$(wc -l <"$folder/unreached.txt")
        ((count == 0)) || echo 'Functions that were not reached:'
        head -n $most "$folder/unreached.txt" | cut -c 1-160 | sed 's/^/    /'
        ((count <= most)) || echo "    and $((count - most)) more, in $folder/unreached.txt"
        prebuilt_code "$bin/libfuzzer/lib/subject.so" | sed 's/^/Not counted, since it is prebuilt: /'
        echo "See $folder/html/index.html and $folder/lcov.info."
    )
}
