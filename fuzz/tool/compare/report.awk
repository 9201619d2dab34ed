# awk -f report.awk BEFORE AFTER BEFORE AFTER: sets two rounds of main.c's output side by side.
# $BASE names the revision that came before.

function change(before, after) {
    if (before == after)
        return "same"
    return before == 0 ? "new" : sprintf("%+.1f%%", 100 * (after - before) / before)
}

function pair(before, after) {
    return before == after ? sprintf("%.0f", before) : sprintf("%.0f > %.0f", before, after)
}

function note_figures(before,    i, share, distance) {
    for (i = PEAK; i <= FAILURES; i++) {
        total[1, i] += before[i]
        total[2, i] += $i
        share = ($i - before[i]) / ($i + before[i] + 1)
        distance += share < 0 ? -share : share
    }
    if (distance > 0) {
        distances[++moved] = distance
        rows[moved] = sprintf(ROW, pair(before[PEAK], $PEAK), change(before[PEAK], $PEAK),
            pair(before[CALLS], $CALLS), pair(before[BYTES], $BYTES),
            pair(before[FAILURES], $FAILURES), $PATH)
    }
}

# The best time of one side's two rounds. How far the other round was from it goes into `noise`.
function best_time(side,    a, b, best) {
    a = time[side, FNR]
    b = time[side + 2, FNR]
    best = a < b ? a : b
    if ((a + b) / best - 2 > noise)
        noise = (a + b) / best - 2
    return best
}

function note_time(    before, after) {
    noise = 0
    before = best_time(1)
    after = best_time(2)
    times = times sprintf("%11.3f ms %11.3f ms %8s %7.1f%%  %s\n", before / 1e6, after / 1e6,
        change(before, after), 100 * noise, $PATH)
}

function print_totals(    i, names) {
    split(",,peak heap,upstream calls,upstream bytes,failed calls", names, ",")
    printf "%-16s %14s %14s %8s\n", compared == 1 ? "" : "summed", base, "working tree", "change"
    for (i = PEAK; i <= FAILURES; i++)
        printf "%-16s %14.0f %14.0f %8s\n", names[i], total[1, i], total[2, i],
            change(total[1, i], total[2, i])
}

function print_movers(    shown, i, most) {
    printf "\n%d of %d traces moved%s\n", moved, compared, moved ? ". Those that moved most:" : "."
    if (moved)
        printf ROW, "peak heap", "", "upstream calls", "upstream bytes", "failed", "trace"
    for (shown = 0; shown < moved && shown < MOST_SHOWN; shown++) {
        most = 1
        for (i = 2; i <= moved; i++)
            if (distances[i] > distances[most])
                most = i
        printf "%s", rows[most]
        distances[most] = -1
    }
}

BEGIN {
    FS = "\t"
    OUTCOME = 1; POOL = 2; PEAK = 3; CALLS = 4; BYTES = 5; FAILURES = 6; TIME = 7; LEFT_OUT = 8; PATH = 9
    MOST_SHOWN = 10
    ROW = "%19s %8s %15s %19s %8s  %s\n"
    base = ENVIRON["BASE"]
}

FNR == 1 {
    side = ++file % 2 ? base : "the working tree"
}

{
    time[file, FNR] = $TIME + 0
}

# A trace may show a bug that was fixed after BASE, so only the working tree's end is a failure.
$OUTCOME != "ran" && !said[file % 2, FNR]++ {
    lost[FNR] = 1
    failed += file % 2 == 0
    endings = endings sprintf("%s: %s %s on %s.\n", file % 2 ? "Not compared" : "FAILED", $PATH, $OUTCOME, side)
}

file == 3 {
    earlier[FNR] = $0
}

file == 4 && !(FNR in lost) {
    split(earlier[FNR], before)
    compared++
    on_default += $POOL == "default"
    in_part += $LEFT_OUT != ""
    note_figures(before)
    if ($TIME > 0)
        note_time()
    for (i = split($LEFT_OUT, operations, ",") - 1; i > 0; i--)
        if (left_out[operations[i]]++ == 0)
            first_in[operations[i]] = $PATH
}

END {
    printf "%d of %d traces compared: %d on the default pool, %d only in part.\n\n", compared, FNR,
        on_default, in_part
    print_totals()
    print_movers()
    if (times != "")
        printf "\n%14s %14s %8s %8s  processor time\n%s", base, "working tree", "change", "noise", times
    else
        print "No trace is long enough to be timed."
    for (operation in left_out)
        printf "Left out on both sides: '%s', in %s%s.\n", operation, first_in[operation],
            (left_out[operation] > 1 ? " and " left_out[operation] - 1 " more" : "")
    printf "%s", endings
    exit failed > 0 || compared == 0
}
