#!/usr/bin/env bash
# sgi-oom-sweep on a whole test suite: --suite, --under-test, --unreached, --suspects and --fork.
source sanitizers/tests/sweep_common.sh
sweep=$PWD/build/asan/sgi-oom-sweep
cp -r sanitizers/tests/suite/. sanitizers/tests/programs/forked.c "$scratch"
cd "$scratch" || exit

# box MARK: the file and line of a comment in the library.
box() {
    printf 'box.c:%s\\b' "$(grep -n "/[*/] $1" lib/box.c | cut -d: -f1)"
}

# build NAME COMPILER FLAG...: the program NAME, and NAME.txt, which lists its tests.
build() {
    "${@:2}" -g lib/box.c tests/tests.c -o "$1"
    printf "./$1 %s\n" hands_on_null asserts returns_early names loses_copy exits cleans_up >"$1.txt"
}
options=(--malloc --by-stack --under-test lib)

# ---- --under-test ----

sound() {
    build sound "$@"
    sweeps 0 --malloc --under-test lib --suspects --suite sound.txt
    has "$log" ' 0 findings.Not counted: [0-9]+ runs whose fault lies outside the code under test'
}
check "a test that asserts, hands on a NULL or keeps a block is not the library's fault" sound gcc
check "nor where tail calls hide the library" sound clang -O2
check "nor under ASan" sound gcc -O1 -fsanitize=address
check "without --under-test those are findings" says 1 ' ([5-9]|1[0-9]) findings' "$sweep" --malloc --by-stack --suite sound.txt

buggy() {
    build buggy "$@" -DBUGS
    for case in "asserts/leak.*$(box lost)" "returns_early/leak.*$(box lost)" \
        "names/crash.*$(box unchecked)" "cleans_up/double free.*$(box dangles)"; do
        sweeps 1 "${options[@]}" ./buggy "${case%%/*}"
        has "$log" "Finding 1: [^:]*:? ?${case#*/}" ' 1 finding'
    done
}
check "the library's leak, later crash and double free count, even behind a test's abort" buggy gcc -O2 -fno-inline
check "also with no optimisation" buggy gcc

behind_abort() {
    build sanitized gcc -DBUGS -fsanitize=address
    sweeps 1 "${options[@]}" ./sanitized asserts
    has "$log" 'Finding 1: leak' "$(box lost)"
    sweeps 1 --malloc --under-test lib --valgrind --range 4-4 ./buggy asserts
    has "$log" 'Finding 1: leak' "$(box lost)"
}
check "an abort hides no leak from ASan or Valgrind either" behind_abort

names() {
    for name in lib/box.c 'l*/*.c' "$PWD/lib/"; do
        says 1 ' 1 finding' "$sweep" --malloc --by-stack --under-test "$name" ./buggy names
    done
    says 2 'leave no call' "$sweep" --malloc --under-test lib --skip 'box_*' ./buggy names
    says 2 'under-test nothing: there is no such file' "$sweep" --malloc --under-test lib --under-test nothing ./buggy names
    says 2 'under-test forked.c: no program' "$sweep" --malloc --under-test forked.c ./buggy names
}
check "it takes a file, a folder or a pattern, and refuses one that matches no code" names

# ---- --suite ----

# project FOLDER PATH-UNDER-TEST
project() {
    sweeps 1 --malloc --by-stack --under-test "$2" --suite "$1" --write-known "$1.known"
    has "$log" 'from [4-9] stacks' 'leak.*test: asserts' 'crash.*test: with a script' ' 2 findings' \
        'Failed 4 of' 'Passed over the test broken, which ends with status 3 anyway'
    sed -i '0,/^Finding 2/d' "$log"
    repeats 139 ''
}
by_cmake() {
    cmake -B cmake && cmake --build cmake
    project cmake libbox
    has "$log" 'the test negative, which is meant to fail'
    says 0 'and 2 known' "$sweep" "${options[@]}" --suite cmake --known cmake.known
    says 0 'Hint: .*--suite' "$sweep" --malloc --only tests --range 2-2 --allow-abort ctest --test-dir cmake -R asserts
}
check "CTest's tests run with their own arguments, folder and environment" by_cmake
multi_config() {
    cmake -B multi -G 'Ninja Multi-Config' && cmake --build multi
    project multi lib
}
check "those of a multi-config build are Debug's" multi_config
by_meson() {
    meson setup meson && ninja -C meson
    project meson lib
}
check "so do Meson's" by_meson

elsewhere() {
    gcc lib/box.c tests/tests.c -DBUGS -o elsewhere
    echo './elsewhere names && cat /dev/null' >elsewhere.txt
    sweeps 1 --malloc --by-stack --suite cmake --suite elsewhere.txt
    has "$log" 'signal 11[^:]*, in a process of elsewhere' 'Not checked: the calls of cat, which runs none'
}
check "a program outside the build folder is swept too, and the system's are named" elsewhere

lists() {
    printf '\xef\xbb\xbf# a comment\r\n\r\n./buggy names\r./buggy none\r' >odd.txt
    says 1 "Passed over the test './buggy none'" "$sweep" "${options[@]}" --suite odd.txt
    echo false >failing.txt
    says 2 'has no test that passes' "$sweep" --malloc --suite failing.txt
    says 2 'no build folder' "$sweep" --malloc --suite lib
    says 2 'in place of a command' "$sweep" --suite odd.txt true
}
check "a list may have any line ends, and a suite with nothing to run is refused" lists

# ---- --unreached and --suspects ----

unreached() {
    build whole gcc "$@"
    sweeps 0 "${options[@]}" --unreached --suite whole.txt
    has "$log" "these calls:.  box_spare at [^:]*$(box 'no test'), calls obtain[^:]*.Unreached: 1 of 7 allocating"
}
check "--unreached lists the call of a wrapper that no test makes" unreached
check "also among tail calls" unreached -O2 -fno-inline -fno-ipa-cp -fno-ipa-sra

dangling() {
    sweeps 0 "${options[@]}" ./buggy exits
    for chosen in --under-test=lib --no-leaks; do
        sweeps 1 --malloc --suspects $chosen --write-known suspects ./buggy exits
        has "$log" 'suspect: the failed call has left a pointer' "freed in:.      box_replace at [^:]*$(box dangles)" \
            'the variable box' ' 1 finding'
    done
    repeats 1 'still points to it'
    passes --suspects --known suspects ./buggy exits
    build aborts gcc -DBUGS -Dexit=give_up -xc <(echo 'void abort(void); void give_up(void) { abort(); }')
    says 1 'suspect: the failed call has left a pointer' "$sweep" --malloc --suspects --allow-abort ./aborts exits
}
check "--suspects reports a pointer that the failed call leaves dangling" dangling

wrong_success() {
    gcc -g -fno-builtin -xc - -o refuses <<<'char *strdup(const char *), *p; int main(void) { return (p = strdup("")) != 0; }'
    passes ./refuses
    says 1 'suspect: status 0' "$sweep" --malloc --suspects ./refuses
    says 1 'suspect: status 0.*in a process of refuses' "$sweep" --malloc --suspects sh -c './refuses; true'
}
check "and a command that succeeds for want of memory, also behind a script" wrong_success

# ---- --fork ----

gcc -g -pthread forked.c -o forked
echo abc >input

# forks CASE STARTS PIECE...: the program starts so often, the baseline and 3 repeats included.
forks() {
    rm -f starts ends
    sweeps 1 --malloc --fork -j 1 --within main --skip libc ./forked "$1"
    has "$log" 'Finding 1: crash: signal 11' 'N = (1\+ 2 2\+|2\+ 3 3\+)' '6 runs, 1 finding' "${@:3}"
    prints "$2 starts" wc -l starts
    repeats 139 ''
}
check "--fork starts the program once, and each child reads its own way through a file" forks '' 5
check "a run that would read the parent's pipe starts anew" forks pipe 11 '6 of the 6 runs were not forked'
check "so does one that would write a file" forks file 8 '3 of the 6 runs were not forked' 'write a file'
check "and that file is written once by each whole run" prints '5 ends' wc -l ends
check "and one among threads" forks thread 15 'the program has threads'
