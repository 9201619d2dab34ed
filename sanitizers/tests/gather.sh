#!/usr/bin/env bash
# gather.sh NAME.c...: prints one source file that holds these programs, each main renamed to NAME.
echo '#define _GNU_SOURCE'
echo '#include "sanitizers/tests/programs.h"'
table=''
for source; do
    name=$(basename "$source" .c)
    printf '#define main %s\nint main(void);\n#include "%s"\n#undef main\n' "$name" "$source"
    table+="{\"$name\", $name}, "
done
echo "const struct program programs[] = {$table{0, 0}};"
