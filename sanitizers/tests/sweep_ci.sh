#!/usr/bin/env bash
# The options of sgi-oom-sweep for CI, and the recipes of its manual.
# shellcheck disable=SC2016 # inner shells expand what is in single quotes
source sanitizers/tests/sweep_common.sh
top=$PWD
PATH=${sweep%/*}:$PATH
sweep=$top/build/asan/sgi-oom-sweep
manual=$top/sanitizers/sweep/README.md
cases=$top/$cases

# ---- --within and --skip ----

# tries RUNS OPTION...: so many runs, none of which finds anything.
tries() {
    passes "${@:2}"
    has "$log" "[^0-9]$1 runs, 0 findings"
}
check "--within takes a static function, however deep the call" tries 2 --within descend "$app" layered
check "--skip holds for a call that only a failure leads to" tries 4 --within deep --skip unchecked "$app" layered
check "--skip takes an inlined function" tries 4 --skip inlined_pair --by-stack "$app" layered
check "and the last lines count the stacks" has "$log" 'Failed 2 of 3 distinct stacks; the options left out 1'
for name in work '(anonymous namespace)::work()'; do
    check "a C++ function goes by '$name'" says 2 'leave no call to fail' "$sweep" --malloc --skip "$name" "$cxx" caught
done
check "or by 'touch()', if it is a template" says 2 'leave no call to fail' "$sweep" --malloc --within 'touch()' "$cxx" caught
check "a name that matches nothing is refused" says 2 '--skip nonesuch: the program has no' \
    "$sweep" --malloc --skip nonesuch "$app" careful
check "libc is not on a stack for having started the program" tries 2 --skip libc "$app" careful

system_library() {
    printf 'void *getpwuid(int), *malloc(__SIZE_TYPE__), *volatile p; int main(void) { p = malloc(1); getpwuid(0); }' |
        gcc -g -w -xc - -o "$scratch/user"
    sweeps 1 --malloc --by-stack "$scratch/user" || { passes "$scratch/user" && return; } # a later glibc
    has "$log" 'wholly in a system library; to leave it out, add: --skip getpwuid'
    tries 2 --skip getpwuid "$scratch/user"
    finds '' "$app" copies 'signal 11'
    ! grep wholly "$log"
}
check "a finding inside libc comes with its --skip, and one outside does not" system_library

# ---- --inputs, --shard and --sarif ----

cd "$scratch" || exit
mkdir -p corpus/more
printf xxxxc >corpus/a-long && printf c >'corpus/more/a short' && printf lx >corpus/leaky && printf 'x!' >corpus/fatal
cp "$top/sanitizers/tests/programs/parser.c" .
gcc -g -DWITH_MAIN parser.c -o parser
options=(--malloc --by-stack --inputs corpus)

corpus() {
    sweeps 1 "${options[@]}" -- sh -c 'echo >>runs; exec ./parser "$0"' {}
    has "$log" 'Passing over corpus/fatal, which is faulty' 'input: corpus/leaky' \
        'input: corpus/more/a short' '9 runs, 2 findings' 'Failed 4 of 4 distinct' 'Passed over 1 of the 4'
    prints '19 runs' wc -l runs # 4 baselines, the 9, and 3 repeats of each finding
    sed -i '0,/^Finding 1/d' "$log"
    repeats 134 'sgialloc: leak'
}
check "each stack is failed once, by the cheapest input; a faulty input is passed over" corpus
check "--inputs needs a place for the path" says 2 'needs \{\}' "$sweep" "${options[@]}" ./parser

libfuzzer() {
    sweeps 1 "${options[@]}" --within LLVMFuzzerTestOneInput -- "$built/parser" {}
    has "$log" 'Passing over corpus/fatal' 'Direct leak of 2 byte' 'AddressSanitizer: SEGV' '9 runs, 2 findings'
}
check "a libFuzzer target with ASan is swept" libfuzzer

"$sweep" "${options[@]}" --write-known known ./parser {} >"$log" 2>&1

# tried OPTION...: prints each failure. A known finding is not repeated.
tried() {
    "$sweep" --malloc --inputs corpus --known known "$@" -- \
        sh -c '[ -z "$SGI_FAIL_AT" ] || echo "$SGI_FAIL_AT $SGI_FAIL_STACK $0" >>tried; exec ./parser "$0"' {} >"$log" 2>&1 ||
        [ $? = 1 ]
}
shards() {
    rm -f tried && tried "$@" && sort tried >whole && rm tried
    for shard in 1 2 3; do tried "$@" --shard $shard/3; done
    sort tried | diff whole -
}
check "shards make each run exactly once" shards
check "by stack too" shards --by-stack
for bad in 0/2 3/2 1; do
    check "--shard $bad" says 2 'takes I/N' "$sweep" --shard $bad true
done

sarif() {
    sweeps 1 "${options[@]}" --sarif out.sarif ./parser {}
    cmake -E echo 'file(READ out.sarif json)
        string(JSON rule GET "${json}" runs 0 results 1 ruleId)
        string(JSON place GET "${json}" runs 0 results 1 locations 0 physicalLocation)
        message("${rule} ${place}")' >read.cmake
    cmake -P read.cmake 2>"$log"
    has "$log" '^crash-sigsegv' '"uri" : "parser.c"' '"startLine" : 16'
}
check "--sarif gives valid JSON, with the user's line under a relative path" sarif

# ---- Known findings ----

# edited STATUS SED-SCRIPT FLAG...: the verdict on such a version, built in another folder.
edited() {
    mkdir -p elsewhere
    sed "$2" parser.c >elsewhere/moved.c
    gcc -g -DWITH_MAIN "${@:3}" elsewhere/moved.c -o elsewhere/moved
    sweeps "$1" "${options[@]}" --known known elsewhere/moved {}
}
survives() {
    edited 0 '1i\\n\n' -O1 -fno-builtin
    has "$log" 'Known \(known:[0-9]\): leak' '0 findings, and 2 known'
    edited 0 's|/\* another call \*/|void *volatile fine = grab(4); free(fine);|; s/^    //'
}
check "an entry survives moved lines, another path, other flags and a harmless new call" survives
check "a new failed call that leads to the known crash is red" edited 1 's|/\* another call \*/|touch(grab(5));|'
check "even if its line reads the same" edited 1 's|/\* another call \*/|touch(grab(1));|'
check "so is a second leak on the known path" \
    edited 1 's|/\* another block \*/|void *volatile third = grab(6);|; s|/\* its free \*/|free(third);|'

pastes() {
    edited 1 's|/\* another call \*/|touch(grab(5));\n touch(grab(6));\n touch(grab(6));|'
    sed -n 's/^  its entry: //p' "$log" | cat known - >pasted
    sweeps 0 "${options[@]}" --known pasted elsewhere/moved {}
}
check "the entries that a finding prints are all that it takes to accept it" pastes

# Its second pair of calls differs from the first only beyond five wrappers.
deep() {
    printf '%s\n' '#include <stdlib.h>' 'void *w0(void) { return malloc(1); }' >deep.c
    for i in 1 2 3 4 5; do echo "void *w$i(void) { return w$((i - 1))(); }"; done >>deep.c
    printf '%s\n' 'void *volatile a, *volatile b; int main(int argc, char **argv) { if (argc > 1) goto more;' \
        'a = w5(), b = w5(); if (!b) return a = 0, 1; free(a), free(b); return 0;' \
        'more: a = w5(), b = w5(); if (!b) return a = 0, 1; free(a), free(b); }' >>deep.c
    gcc -g deep.c -o deep
    sweeps 1 --malloc --write-known deep-known ./deep
    sweeps 0 --malloc --known deep-known ./deep
    sweeps 1 --malloc --known deep-known ./deep more
    has "$log" 'its entry: leak \| w0 [^|]* < main \{more'
}
check "a new leak is red behind the same deep wrappers as a known one" deep

updates() {
    sed -i 's/^leak.*/& # reviewed/' known
    rm corpus/fatal
    edited 0 's/^    \*p = 1;//'
    has "$log" 'No longer occurs: known:3: crash-sigsegv \| touch'
    sweeps 0 "${options[@]}" --known known --write-known updated elsewhere/moved {}
    grep -v ^crash known | diff - updated
}
check "an entry that no longer occurs is named, and an update drops it but keeps comments" updates

for bad in 'leak | f' 'leak | f {x | g' 'a leak | f | g' 'leak | f | g | 0'; do
    printf '# fine\n%s\n' "$bad" >bad
    check "'$bad' is refused" says 2 '^sgi-oom-sweep: bad:2: ' "$sweep" --known bad true
done

# ---- The manual's recipes, as they stand there ----

# recipe LANGUAGE
recipe() {
    sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{//!p}" "$manual"
}
cp known oom-known.txt

by_make() {
    recipe make >Makefile
    says 0 '0 findings, and 2 known' make oom-sweep
    sed -i /^leak/d oom-known.txt
    says 2 '1 finding, and 1 known' make oom-sweep
    cp known oom-known.txt
}
check "the recipe for make" by_make

by_ctest() {
    { printf '%s\n' 'cmake_minimum_required(VERSION 3.13)' 'project(p C)' 'add_compile_options(-g -DWITH_MAIN)' \
        'add_executable(parser parser.c)' && recipe cmake; } >CMakeLists.txt
    printf '%s\n' 'find_package(sgialloc REQUIRED)' 'target_link_libraries(parser -static sgialloc::sweep)' >>CMakeLists.txt
    cmake -B out -DCMAKE_PREFIX_PATH="$top/build/installed" && cmake --build out
    cd out && says 0 '0 findings, and 2 known' ctest -V
}
check "the recipe for CTest, on a static program with the CMake target" by_ctest

by_actions() {
    local step
    step=$(recipe yaml | sed -n '/name: Sweep/,/- /{/^ \{10\}/p}')
    for shard in 1 2; do
        says 0 ' 0 findings' bash -ec "${step//'${{ matrix.shard }}'/$shard}"
    done
    grep -q 2.1.0 oom.sarif
}
check "the step for GitHub Actions" by_actions
