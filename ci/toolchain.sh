# shellcheck shell=bash
# Sourced: what the host and its tools can do. It installs nothing, and works from any folder.

# steady COMMAND...: becomes the command, shielded from two of the host's settings.
steady() {
    # A core limit of 0 does not stop a handler that cores are piped to; a limit of one byte does.
    # Valgrind and qemu write a core themselves unless it is 0, so a script that runs them sets that.
    { grep -q '^|' /proc/sys/kernel/core_pattern && prlimit --pid $BASHPID --core=1; } 2>/dev/null ||
        ulimit -c 0
    # Older sanitizer runtimes crash at random where the kernel has 32 bits of mmap randomness.
    # A container may forbid the cure.
    ! setarch -R true 2>/dev/null || exec setarch -R "$@"
    exec "$@"
}

# has_runtime COMPILER: a fuzz target with ASan and UBSan links and runs. Nothing less is proof:
# clang 19, asked for its runtime's folder, names one that does not exist.
has_runtime() (
    command -v "$1" >/dev/null || exit
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
    echo 'int LLVMFuzzerTestOneInput(const char *p, __SIZE_TYPE__ n) { return 0; }' >"$folder/probe.c"
    AFL_QUIET=1 "$1" -fsanitize=address,undefined,fuzzer "$folder/probe.c" -o "$folder/probe" || exit
    (ASAN_OPTIONS=detect_leaks=0 steady "$folder/probe" "$folder/probe.c" &>"$folder/log") && exit
    cat "$folder/log" >&2
    exit 1
)

# afl_too_old: if it is, says so and succeeds.
afl_too_old() {
    local help
    help=$(afl-fuzz -h 2>&1) || true
    [[ $help =~ afl-fuzz\+*\ ?([0-9][0-9a-z.]*) && $help != *' -G '* ]] &&
        echo "AFL++ ${BASH_REMATCH[1]} is too old: its afl-fuzz has no -G. Version 4.04c is new enough."
}
