#!/usr/bin/env bash
# memcheck.sh PROGRAM [ARGUMENT...]: runs it and all its children under Valgrind, with leaks counted
# as errors. The status is 99 if Valgrind found any, and otherwise the program's own.
#
# A wrapper may drop a child's status and stderr, so the verdict comes from a log of our own. The
# options that could silence it are all given, since the command line beats VALGRIND_OPTS.
ulimit -c 0
work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT
marker=memcheck-error

# Shells, make and the tools that they run leak as a matter of course. A block that such a program
# took by itself, or through libc, is no concern of whoever runs it as a wrapper.
excuse_wrappers() {
    local frames=('fun:*alloc*')
    while ((${#frames[@]} <= 4)); do
        printf '%s\n' '{' wrapper Memcheck:Leak "${frames[@]}" 'obj:/usr/bin/*' '}' \
            '{' wrapper Memcheck:Leak "${frames[@]}" 'obj:/bin/*' '}'
        frames+=('obj:*/libc.so*')
    done
}
program=$(type -P -- "$1")
if [[ $program =~ ^(/usr)?/bin/ && $(head -c 2 "$program" | tr -d '\0') != '#!' &&
    ! ${program##*/} =~ ^((ba|da|k|z)?sh|env|g?make|ninja|ctest|timeout|nice|xargs|find)$ ]]; then
    : >"$work/excused"
else
    excuse_wrappers >"$work/excused"
fi

# Each process opens the log anew, which would empty a file. The reader ends with the last of them.
mkfifo "$work/pipe"
tee "$work/log" <"$work/pipe" | grep --line-buffered -av "$marker\$" >&2 &
exec {log}<>"$work/pipe"
valgrind -q --tool=memcheck --trace-children=yes --child-silent-after-fork=no --xml=no \
    --log-file="${work//%/%%}/pipe" --error-markers="$marker," --error-exitcode=99 \
    --leak-check=full --show-leak-kinds=definite,possible --errors-for-leak-kinds=definite,possible \
    --undef-value-errors=yes --track-origins=yes --num-callers=30 --suppressions="$work/excused" \
    -- "$@" {log}>&-
status=$?
exec {log}>&-
for ((tenths = 0; tenths < 100; tenths++)); do
    kill -0 $! 2>/dev/null || break
    sleep 0.1
done

if ((status != 134)) && grep -aqE "$marker\$|sgialloc: found here" "$work/log"; then
    status=99
elif ((status == 0)) && grep -aqE 'Process terminating with default action of signal .*\(SIG(SEGV|BUS|ILL|FPE)' "$work/log"; then
    status=99
elif ((status == 0)) && grep -aq 'Giving up' "$work/log"; then
    status=1
elif ((status == 0)) && kill -0 $! 2>/dev/null; then
    echo "memcheck: no errors so far, but a child of $1 still runs and is not checked to its end" >&2
    exit 2
fi
case $status in
0) echo "memcheck: no errors and no leaks" ;;
99) echo "memcheck: found the errors or leaks above" ;;
126 | 127) echo "memcheck: cannot start $1" ;;
134) echo "memcheck: $1 was aborted; see the report above" ;;
*) echo "memcheck: $1 ended with status $status." \
    "If Valgrind gave up on its debug information, build it with -gdwarf-4." ;;
esac >&2
exit $status
