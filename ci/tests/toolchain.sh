#!/usr/bin/env bash
# Finding, choosing and installing tools, on a made-up system: nothing real is installed.
# shellcheck source=ci/tap.sh
. ci/tap.sh
unset NO_INSTALL CLANG ENGINE
mkdir -p "$scratch/bin" "$scratch/fuzz/tool" "$scratch/lib"/{include,src}
cp -a Makefile ci "$scratch"
cp -a fuzz/tool/scripts "$scratch/fuzz/tool"
cd "$scratch" || exit
export PATH=$scratch/bin:$PATH
exec </dev/null

# program NAME LINE...
program() {
    printf '%s\n' '#!/usr/bin/env bash' "${@:2}" >"bin/$1"
    chmod +x "bin/$1"
}

# ---- The installer. A package is a program of its name. ----

program sudo 'exec "$@"'
# shellcheck disable=SC2016 # these lines are that program's
program apt-get '[[ $* == *install* ]] || exit 0' \
    '[[ $* != *absent* ]] || { echo "E: Unable to locate package absent" >&2; exit 100; }' \
    '[[ $* != *rival* || $* != *--no-remove* ]] || exit 100' \
    '[[ $* != *rival* ]] || rm bin/precious' \
    'for name; do [[ $name != @(*tool*|rival|libclang*) ]] || ln -s /bin/true "bin/$name"; done'
program precious
cat >ci/packages.txt <<'END'
tool-a                    a,gap,clash  program tool-a
absent                    gap          program absent
rival                     clash        program rival
tool-b                    gap          program tool-b
libclang-rt{clang}-dev    runtime      runtime
tool-afl                  afl          program tool-afl
END

check 'NO_INSTALL only lists' says 1 'NO_INSTALL is set.*: tool-a$' env NO_INSTALL=1 ci/need.sh a
check 'a name that the release lacks is the only one left' says 1 'try again: absent$' ci/need.sh gap
check '... and the rest are installed' test -e bin/tool-a -a -e bin/tool-b
check 'a package that would remove another is left out' says 1 '^rival was not installed' ci/need.sh clash
check '... and the other stays' test -e bin/precious

# ---- The chosen clang ----

mkdir -p llvm-77/{bin,lib/clang/77}
# shellcheck disable=SC2016
program clang-77 'case $1 in' '-dumpversion) echo 77.1.0 ;;' \
    "-print-resource-dir) echo '$scratch/llvm-77/lib/clang/77' ;;" \
    '-print-runtime-dir) echo /nowhere ;;' \
    '-fsanitize=*) [ -e bin/libclang-rt-77-dev ] && ln -s /bin/true "${@: -1}" ;;' \
    '*) echo "clang 77 $*" ;;' 'esac'
check "the runtime that is installed is that compiler's, wherever it says that it is" \
    says 0 '^Installing missing tools: libclang-rt-77-dev$' env CLANG=clang-77 ci/need.sh runtime
check 'a CLANG that is none' says 1 "no program 'klang'" env CLANG=klang ci/need.sh runtime

# shellcheck disable=SC2016 # make expands it
echo 'try: ; @$(COMMAND)' >try.mk
chosen() { says "$1" "$2" make -f Makefile -f try.mk try CLANG=clang-77 COMMAND="$3"; }
program llvm-cov 'echo "LLVM version 14.0.6"'
check 'CLANG= picks the C compiler' chosen 0 '^clang 77 a.c$' 'clang a.c'
check '... and the C++ compiler' chosen 0 '^clang 77 --driver-mode=g\+\+ a.cpp$' 'clang++ a.cpp'
check "... and takes no other version's tool" chosen 2 '^llvm-cov 77, .* is not installed' llvm-cov
for tool in llvm-cov llvm-profdata llvm-symbolizer; do
    ln -s "$scratch/bin/clang-77" "llvm-77/bin/$tool"
    check "... but its own $tool" chosen 0 '^clang 77 show$' "$tool show"
done

# ---- The engines ----

# shellcheck disable=SC2016
program verdict 'echo "$1: $ENGINE_NOTE"'
engines() { says "$2" "$3" env NO_INSTALL=1 ENGINE="$1" fuzz/tool/scripts/with-engines.sh verdict; }
check 'without AFL++, libFuzzer runs alone' engines auto 0 '^ENGINE=libfuzzer: Only libFuzzer.*missing'
check '... unless AFL++ was asked for' engines 'libfuzzer afl' 2 '^FAILED: .*missing.*tool-afl$'
program tool-afl
program afl-fuzz 'echo "afl-fuzz++4.00c based on afl"' 'exit 1'
check 'so it does if AFL++ is too old' engines auto 0 '^ENGINE=libfuzzer: .*4.00c is too old'
check '... unless it was asked for' engines afl 2 '^FAILED: .*4.00c is too old'
program afl-fuzz 'echo "afl-fuzz++4.21c based on afl"' 'echo "  -G maxlength"' 'exit 1'
check 'otherwise both run' engines auto 0 '^ENGINE=libfuzzer afl: $'

# ---- The linters, and the host ----

for linter in clang-{format,tidy}{,-14} shellcheck flake8 mypy; do
    program "$linter" 'echo version 19.1.7'
done
check 'a formatter of another version is not run' says 1 'clang-format was not run.*version 14' ci/lint.sh
check 'another linter runs with a warning' says 1 'kept for shellcheck 0.9, and this is 19.1' ci/lint.sh

# This grep finds a pipe in the host's core_pattern, which a test must not set.
mkdir piped
ln -s /bin/true piped/grep
ln -s /bin/echo piped/prlimit
check 'cores are limited to one byte, which stops a piped handler' \
    says 0 '--core=1$' env PATH="$scratch/piped:$PATH" ci/clean-env.sh true
