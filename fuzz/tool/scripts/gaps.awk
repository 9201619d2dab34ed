# gaps.awk GAPS LCOV: names each function with a line or a branch that was not reached, and fails if
# GAPS gives no reason for it. A header's branches are counted once for each file that includes it,
# so only its lines are judged.

FNR == NR {
    if (/^ /) {
        for (name in waiting) reasons[name] = 1
        split("", waiting)
    } else if (!/^#|^$/) {
        waiting[$0] = 1
    }
    next
}

function missed(line,    i, best) {
    for (i in starts)
        if (i + 0 <= line && i + 0 > best + 0) best = i
    gaps[file " " starts[best]] = gaps[file " " starts[best]] (seen[file, line]++ ? "" : " " line)
}

{ count = split(substr($0, index($0, ":") + 1), field, ",") }
/^SF:/ { file = field[1]; sub(/.*\//, "", file); split("", starts); files++ }
/^FN:/ { sub(/.*[:;]/, "", field[count]); starts[field[1]] = field[count] }
/^DA:/ && field[2] == 0 { missed(field[1]) }
/^BRDA:/ && field[4] + 0 == 0 && file ~ /\.c$/ { missed(field[1]) }

END {
    for (name in gaps) {
        total++
        if (!(name in reasons)) {
            unexplained++
            print "NO REASON GIVEN: " name ", at line" gaps[name]
        }
    }
    for (name in reasons)
        if (!(name in gaps)) print "Now covered whole, so its reason can go: " name
    printf "The default pool: %d functions have a gap, %d with no reason in %s\n", total, unexplained, ARGV[1]
    exit !files || unexplained
}
