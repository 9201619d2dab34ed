# `make help`, from the lines "target: ## [group] text" of the makefiles. With no group, a target is
# for changing the allocator. One that has two uses is given a second line, with no recipe.

BEGIN {
    groups = split("subject program pool allocator ci", order)
    title["subject"] = "Fuzz an allocator of your own"
    title["program"] = "Sweep or check your program"
    title["pool"] = "Use the pool"
    title["allocator"] = "Change the allocator"
    title["ci"] = "Run it in CI"
}

/^[a-z-]+:.*## / {
    text = substr($0, index($0, "## ") + 3)
    group = "allocator"
    if (match(text, /^\[[a-z]+\] /)) {
        group = substr(text, 2, RLENGTH - 3)
        text = substr(text, RLENGTH + 1)
    }
    if (!(group in title)) {
        printf "%s:%d: there is no group [%s] in ci/help.awk\n", FILENAME, FNR, group >"/dev/stderr"
        status = 1
    }
    lines[group] = lines[group] sprintf("  make %-13s %s\n", substr($0, 1, index($0, ":") - 1), text)
}

END {
    for (i = 1; i <= groups; i++)
        if (order[i] in lines)
            printf "%s\n%s\n", title[order[i]], lines[order[i]]
    print "CLANG=clang-19 picks the compiler, JOBS=n the cores, and NO_INSTALL=1 only lists missing tools."
    exit status
}
