#!/usr/bin/env bash
# Fails on an include that layers.txt does not allow, and on a circle of includes among modules, each
# of which is a source and its header. It looks at the tree that it is run from.
set -euo pipefail
table=$(dirname "$0")/layers.txt
declare -A may_use
while read -r layer rest; do
    [[ -z $layer || $layer == \#* ]] || may_use[$layer]="$layer $rest"
done <"$table"

status=0 edges=
object() {
    echo "$*" >&2
    status=1
}

# judge FILE LINE NAME
judge() {
    local layer=$1 place target=
    until [[ -v may_use[$layer] || $layer != */* ]]; do layer=${layer%/*}; done
    [[ -v may_use[$layer] ]] || { object "$1:$2: ${1%/*} has no line in ci/layers.txt" && return; }
    for place in "${1%/*}" lib/include fuzz/include lib/src fuzz .; do
        [[ -n $target || ! -f $place/$3 ]] || target=$place/$3
    done
    [[ -n $target ]] || return 0 # it is the system's
    while [[ $target =~ ^(.*/)?([^/.]+/\.)?\./(.*) ]]; do # without each ./ and folder/../
        target=${BASH_REMATCH[1]}${BASH_REMATCH[3]}
    done
    edges+="${1%.*} ${target%.*} "
    for place in ${may_use[$layer]}; do
        [[ $target != "$place" && $target != "$place"/* ]] || return 0
    done
    object "$1:$2: $layer may not include $target (see ci/layers.txt)"
}

includes=$(grep -rnE --include='*.[ch]' --include='*.[ch]pp' '^\s*#\s*include\s*["<]' lib/include lib/src lib/preload fuzz sanitizers)
while IFS=: read -r file line text; do
    text=${text#*[\"<]}
    judge "$file" "$line" "${text%%[\">]*}"
done <<<"$includes"
circle=$(tsort <<<"$edges" 2>&1 >/dev/null) ||
    object "These include each other in a circle: $(sed '/: -: /d; s/^tsort: //' <<<"$circle" | sort -u | paste -sd' ')"
exit $status
