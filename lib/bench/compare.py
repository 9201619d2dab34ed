#!/usr/bin/env python3
"""compare.py FOLDER [NAME...]: runs the benchmark programs in FOLDER, and prints Markdown tables.

A machine's speed drifts by more than some allocators differ. So the programs of all allocators
run side by side and take short turns, and a ratio is the median over pairs from the same turn.
"""
import os
import random
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

# Program name: column title.
DEFAULT = {"default_pool": "default", "default_pool-so": "default, .so"}
HANDLE = {"default_handle-so": "by handle, .so"}
UNSIZED = {"default_unsized": "`sgi_malloc`", "default_unsized-so": "`sgi_malloc`, .so"}
CREATED = {"created_pool": "created", "created_pool-so": "created, .so"}
GENERAL = {name: name for name in ("glibc", "mimalloc", "tcmalloc", "jemalloc")}
POOLS = {"boost_pool": "Boost.Pool", "pool_alloc": "`__pool_alloc`"}
ALLOCATORS = DEFAULT | HANDLE | UNSIZED | CREATED | GENERAL | POOLS
# These are glibc's program, with a library preloaded. Ours comes first.
PRELOADED = {"preloaded": f"{sys.argv[1]}/stage/lib/libsgialloc-malloc.so",
             "preloaded mimalloc": f"{sys.argv[1]}/peer/preload.so"}
STATIC_PEER = [name for name in ["mimalloc-static"] if Path(sys.argv[1], name).exists()]

FIRST_FIVE = ["batch", "churn", "trees", "map", "lua"]
FIRST_SEVEN = FIRST_FIVE + ["two-threads", "hand-off"]
SERVERS = ["lists", "rebuild", "wide-churn", "strings", "inherit", "requests", "aged-hand-off"]
SHOWN = ["resize", "large-trees", "rebuild-mixed", "rebuild-wide", "larson", "buffers",
         "neighbours"]
WORKLOADS = FIRST_SEVEN + ["scatter"] + SERVERS + SHOWN
TIGHT = ["batch", "churn", "stack", "pair"]
TARGETS = (dict.fromkeys(FIRST_SEVEN, 1.0) | dict.fromkeys(SERVERS, 1.25) | {"scatter": 2.5}
           | {"buffers": 1.0, "rebuild-wide": 1.2}
           | {"mean of batch to hand-off": 0.7, "mean of lists to aged-hand-off": 0.8})
CREATED_TARGET = 1.15
UNSIZED_TARGET, UNSIZED_MEAN_TARGET = 1.3, 0.8
PRELOADED_TARGET, PRELOADED_MEAN_TARGET, TIGHT_TARGET = 1.15, 0.9, 1.0
COMMAND_RUNS = 5

# Each measurement of pauses, its heap, and how many runs give the median.
PAUSES = {"pauses": ("320 MB", 5), "pauses-large": ("3.2 GB", 3)}
PAUSED = ["the thread that allocates", "a bystander of the frees", "the thread that frees",
          "a bystander of the trim", "no allocator"]
PAUSE_TARGET_MS, TAIL_TARGET_MS = 2, 0.1

# For each measurement, the title and the target of each figure that it prints.
Measurements = dict[str, dict[str, float | None]]
PAYLOAD: Measurements = {
    "payload": {"4,000,000 of 24 bytes": 1.05, "then 1,000,000 of 96 instead": 1.25},
    "wide-payload": {"60,000 of 8 bytes to 16 KiB, after churn": 1.2}}
RESIDENT: Measurements = {
    "after-peak": {"all freed, then light work": 32, "all freed, after trim": 4},
    "survivors": {"one in 20,000 lives on, then light work": 32, "those, after trim": 10},
    "after-shuffled-peak": {"mixed sizes freed at random, then light work": 32,
                            "those, after trim": 4},
    "silent-after-peak": {"all freed, then no call": None},
    "larger-next": {"all freed, then as much in 1 KiB blocks": 400},
    "idle-threads": {"500 idle threads that used one block of each size": 20},
    "burst-threads": {"the same, after 1,000 of each size": 70},
    "refaults": {"paged in again per round, over 30 rounds that each build and drop 160 MB": None},
}


class Case(NamedTuple):
    arguments: str
    title: str
    baseline: str
    target: float | None


# At 1 KiB the call itself weighs more than the bytes, so that is shown but not judged.
SPANS = {"1 KiB": 1 << 10, "16 KiB": 16 << 10, "512 KiB": 512 << 10, "64 MiB": 64 << 20}
OPERATIONS = {
    "trim": [Case(f"trim-{pool}{suffix} 1000000", f"trim 1,000,000 freed {order}, {pool} pool",
                  "100,000", 15)
             for pool in ("default", "created")
             for suffix, order in (("", "in order"), ("-shuffled", "at random"))]
    + [Case("walk 1000000", "only follow a random list of 1,000,000", "100,000", None)],
    "fill": [Case(f"fill-{size} {span}", f"fill {title} with {size}-byte objects", "`memset`",
                  1.2 if span > 1024 else None)
             for size in (4, 8, 24) for title, span in SPANS.items()],
    "copy": [Case(f"copy {span}", f"copy {title}", "`memcpy`", 1.1 if span > 1024 else None)
             for title, span in SPANS.items()],
    "push": [Case("push 1000000", "push 1,000,000 ints", "`std::vector`", 1.2)],
}

PROCESSES = 5  # each has its own address layout
TURNS = 25
SECONDS_A_PROCESS = 0.15  # one that has used these up takes no more turns
LUA_SECONDS = 0.5  # its turns are long, and its race is close
AT_ONCE = 3  # measurements of memory, which mostly sleep

Times = dict[str, dict[tuple[int, int], float]]  # by program, then by process and turn
Process = subprocess.Popen[str]
Row = list[str]


def peer_replaces_malloc() -> bool:
    """Some builds of mimalloc do not, and preloading one would time glibc under its name."""
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "--format=just-symbols",
                                       PRELOADED["preloaded mimalloc"]], text=True)
    return "malloc" in symbols.split()


def start(program: str, arguments: str) -> Process:
    """The empty environment keeps out preloaded libraries and the allocators' settings."""
    environment = {"LD_PRELOAD": PRELOADED[program]} if program in PRELOADED else {}
    program = "glibc" if program in PRELOADED else program
    return subprocess.Popen([f"{sys.argv[1]}/{program}", *arguments.split()], env=environment,
                            text=True, bufsize=1, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def answer(process: Process) -> list[str]:
    assert process.stdout is not None
    words = process.stdout.readline().split()
    if not words:
        sys.exit(f"bench: {process.args!r} failed with status {process.wait()}")
    return words


def figures_of(program: str, arguments: str) -> list[float]:
    with start(program, arguments) as process:
        return [float(word) for word in answer(process)]


def take_turns(processes: dict[str, Process], run: int, budget: float, times: Times) -> None:
    seconds = dict.fromkeys(processes, 0.0)
    for process in processes.values():  # no turn may be timed while another still ages its heap
        print(file=process.stdin)
        answer(process)
    for turn in range(TURNS):
        waiting = [p for p in processes if seconds[p] < budget]
        random.shuffle(waiting)
        checksums = {}
        for program in waiting:
            began = time.monotonic()
            print(file=processes[program].stdin)
            figure, checksums[program] = answer(processes[program])
            seconds[program] += time.monotonic() - began
            times[program][run, turn] = float(figure)
        if len(set(checksums.values())) > 1:
            sys.exit(f"bench: the checksums differ: {checksums}")


def race(workload: str) -> Times:
    print(f"bench: {workload}", file=sys.stderr)
    general = [*DEFAULT, *HANDLE, *UNSIZED, *GENERAL, *PRELOADED,
               *STATIC_PEER * (workload in TIGHT)]
    everyone = general + [*CREATED, *POOLS] * (workload not in SERVERS + SHOWN[1:])
    times: Times = {program: {} for program in everyone}
    budget = LUA_SECONDS if workload == "lua" else SECONDS_A_PROCESS
    # The others are slow and enter no ratio, so one process of each is enough.
    compared = [*general]
    if workload in FIRST_FIVE:
        compared += [*CREATED, "boost_pool"]
    for run in range(PROCESSES):
        with ExitStack() as stack:
            processes = {program: stack.enter_context(start(program, workload))
                         for program in (compared if run > 0 else everyone)}
            take_turns(processes, run, budget, times)
    return times


def ratio(times: Times, ours: str, theirs: str) -> float:
    turns = times[ours].keys() & times[theirs].keys()
    return median(times[ours][turn] / times[theirs][turn] for turn in turns)


def judged(titles: Row, figures: Sequence[float], target: float | None) -> Row:
    row = titles + [f"{figure:.2f}" for figure in figures]
    if target is None:
        return row + ["", ""]
    return row + [f"{target:g}", "met" if max(figures) <= target else "**missed**"]


def print_table(title: str, head: Row, rows: list[Row]) -> None:
    if rows:
        print(f"### {title}\n")
        for row in [head, ["---"] * len(head), *rows]:
            print("|", " | ".join(row), "|")
        print(flush=True)


def print_times(races: dict[str, Times]) -> None:
    rows = [[workload, *(f"{median(times[p].values()):.1f}" if p in times else ""
                         for p in ALLOCATORS)]
            for workload, times in races.items()]
    print_table("Nanoseconds", ["workload", *ALLOCATORS.values()], rows)


def with_mean(ratios: dict[str, list[float]], workloads: list[str]) -> dict[str, list[float]]:
    if not ratios.keys() >= set(workloads):
        return ratios
    columns = zip(*(ratios[workload] for workload in workloads))
    title = f"mean of {workloads[0]} to {workloads[-1]}"
    return ratios | {title: [geometric_mean(column) for column in columns]}


def print_default(races: dict[str, Times]) -> None:
    peers = {workload: max(["mimalloc"] if workload == "scatter" else GENERAL,
                           key=partial(ratio, times, "default_pool"))
             for workload, times in races.items()}
    ratios = {workload: [ratio(times, program, peers[workload]) for program in DEFAULT | HANDLE]
              for workload, times in races.items()}
    ratios = with_mean(with_mean(ratios, FIRST_SEVEN), SERVERS)
    rows = [judged([title, peers.get(title, "")], figures, TARGETS.get(title)) + [f"{handle:.2f}"]
            for title, (*figures, handle) in ratios.items()]
    print_table("The default pool's time over a general-purpose peer's",
                ["workload", "peer", *DEFAULT.values(), "target", "", *HANDLE.values()], rows)


def print_unsized(races: dict[str, Times]) -> None:
    ratios = {workload: [ratio(times, program, "mimalloc") for program in UNSIZED]
              for workload, times in races.items()}
    rows = [judged([title], figures, UNSIZED_TARGET if title in ratios else UNSIZED_MEAN_TARGET)
            for title, figures in with_mean(ratios, WORKLOADS).items()]
    print_table("The time of `sgi_malloc` and `sgi_free` over mimalloc's",
                ["workload", *UNSIZED.values(), "target", ""], rows)


def print_tight(races: dict[str, Times]) -> None:
    rows = [judged([workload], [ratio(times, "default_unsized", peer)], TIGHT_TARGET)
            for workload, times in races.items() if workload in TIGHT for peer in STATIC_PEER]
    print_table("The same in tight loops, both linked statically",
                ["workload", "`sgi_malloc`", "target", ""], rows)
    if not STATIC_PEER and races.keys() & set(TIGHT):
        print("No tight loops were compared: MIMALLOC has no lib/libmimalloc.a.\n")


def print_preloaded(title: str, ratios: dict[str, list[float]]) -> None:
    if ratios and not peer_replaces_malloc():
        print("Nothing preloaded was compared: this mimalloc does not replace malloc.\n")
        return
    means = with_mean(ratios, [*ratios]) if len(ratios) > 1 else ratios
    rows = [judged([name], figures, PRELOADED_TARGET if name in ratios else PRELOADED_MEAN_TARGET)
            for name, figures in means.items()]
    print_table("Preloaded, over mimalloc preloaded", [title, "time", "target", ""], rows)


def seconds_of(command: str, library: str) -> float:
    began = time.monotonic()
    if subprocess.run(command, shell=True, stdout=subprocess.DEVNULL,
                      env=os.environ | {"LD_PRELOAD": os.path.abspath(library)}).returncode:
        sys.exit(f"bench: this fails with {library} preloaded: {command}")
    return time.monotonic() - began


def time_commands(path: str) -> dict[str, list[float]]:
    if not Path(path).is_file():
        sys.exit(f"bench: COMMANDS must name a file with a shell command on each line: '{path}'")
    ours, theirs = PRELOADED.values()
    return {f"`{command}`": [median(seconds_of(command, ours) / seconds_of(command, theirs)
                                    for _ in range(COMMAND_RUNS))]
            for command in Path(path).read_text().splitlines() if command.strip()}


def print_pauses() -> None:
    programs = {"default_pool": "default"} | GENERAL
    rows = []
    for name, (heap, count) in PAUSES.items():
        print(f"bench: {name}", file=sys.stderr)
        runs = [{program: figures_of(program, name) for program in programs} for _ in range(count)]
        for index, title in enumerate(PAUSED):
            longest, tail = ({p: median(run[p][2 * index + part] for run in runs) for p in programs}
                             for part in (0, 1))
            target = max(PAUSE_TARGET_MS, min(longest[peer] for peer in GENERAL))
            verdict = judged([], [longest["default_pool"]],
                             None if title == PAUSED[-1] else round(target, 2))[-2:]
            rows.append([heap, title, *(f"{longest[p]:.2f} / {tail[p]:.3f}" for p in programs),
                         *verdict, *judged([], [tail["default_pool"]],
                                           TAIL_TARGET_MS if "frees" in title else None)[-2:]])
    print_table("Milliseconds of the longest call / of the 99.99th percentile",
                ["heap", "thread", *programs.values(), "longest", "", "99.99th", ""], rows)


def print_created(races: dict[str, Times]) -> None:
    ratios = {workload: [ratio(times, program, "boost_pool") for program in CREATED]
              for workload, times in races.items() if workload in FIRST_FIVE}
    rows = [judged([title], figures, None if title in ratios else CREATED_TARGET)
            for title, figures in with_mean(ratios, FIRST_FIVE).items()]
    print_table("A created pool's time over Boost.Pool's",
                ["workload", *CREATED.values(), "target", ""], rows)


def print_memory(heading: str, measurements: Measurements, programs: dict[str, str]) -> None:
    rows = []
    for name, targets in measurements.items():
        print(f"bench: {name}", file=sys.stderr)
        with ThreadPoolExecutor(AT_ONCE) as threads:
            results = threads.map(partial(figures_of, arguments=name), programs)
        figures = dict(zip(programs, results))
        for stage, (title, target) in enumerate(targets.items()):
            verdict = judged([], [figures[program][stage] for program in DEFAULT], target)[-2:]
            rows.append([title, *(f"{figures[p][stage]:.2f}" for p in programs), *verdict])
    print_table(heading, ["state", *programs.values(), "default's target", ""], rows)


def print_operations(names: list[str]) -> None:
    rows = []
    for name in names:
        print(f"bench: {name}", file=sys.stderr)
        for case in OPERATIONS[name]:
            figures = [median(figures_of(program, case.arguments)[0] for _ in range(3))
                       for program in ("operations", "operations-so")]
            rows.append(judged([case.title, case.baseline], figures, case.target))
    print_table("Other operations", ["time of", "over", "static", ".so", "target", ""], rows)


def main() -> None:
    if commands := os.environ.get("COMMANDS"):
        print_preloaded("command", time_commands(commands))
        return
    workloads = WORKLOADS + [name for name in TIGHT if name not in WORKLOADS]
    known = [*workloads, "pauses", "memory", *OPERATIONS]
    chosen = sys.argv[2:] or known
    for name in chosen:
        if name not in known:
            sys.exit(f"bench: there is no workload '{name}'. Choose from: {' '.join(known)}")
    races = {workload: race(workload) for workload in workloads if workload in chosen}
    print_times(races)
    print_default(races)
    print_unsized(races)
    print_tight(races)
    print_preloaded("workload", {workload: [ratio(times, *PRELOADED)]
                                 for workload, times in races.items()})
    print_created(races)
    if "pauses" in chosen:
        print_pauses()
    if "memory" in chosen:
        print_memory("Resident memory over the payload", PAYLOAD, ALLOCATORS)
        print_memory("Resident MB", RESIDENT,
                     DEFAULT | {"default_unsized": UNSIZED["default_unsized"]} | GENERAL)
    print_operations([name for name in OPERATIONS if name in chosen])


if __name__ == "__main__":
    main()
