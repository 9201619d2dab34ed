#!/usr/bin/env bash
# memcheck.sh PROGRAM [ARGUMENT...]: runs it under Valgrind, with leaks counted as errors.
# The status is 99 if Valgrind found any, and otherwise the program's own.
valgrind -q --leak-check=full --track-origins=yes --num-callers=30 --error-exitcode=99 -- "$@"
status=$?
case $status in
0) echo "memcheck: no errors and no leaks" ;;
99) echo "memcheck: found the errors or leaks above" ;;
126 | 127) echo "memcheck: cannot start $1" ;;
134) echo "memcheck: $1 was aborted; see the report above" ;;
*) echo "memcheck: $1 ended with status $status." \
    "If Valgrind gave up on its debug information, build it with -gdwarf-4." ;;
esac >&2
exit $status
