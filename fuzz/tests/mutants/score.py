"""`make mutants`: links each mutant of lib/ into sgi-trace, and sees whether the corpus notices."""

import os
import re
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from mutate import Mutant, mutants_of

WHOLE_FILES = "first_level.c second_level.c chunk.c trim.c construct.c uninitialized.c"
# Their mutants number over a thousand, and take the slow traces to kill.
SAMPLED_FILES = "cache/*.c pool/*.c base/fork.c"
SAMPLE = int(os.environ.get("SAMPLE") or 64)
SEED = os.environ.get("SEED") or "1"
BUILD = Path("build/asan")
TRACES = sorted(Path("corpus").glob("*/*.trace"), key=lambda trace: trace.stat().st_size)
# Those that are large, or start processes or threads, come last and are not swept.
SLOW = [trace for trace in TRACES if trace.parent.name == "scale"
        or re.search(r"(?m)^(default-pool|meanwhile|preempt)", trace.read_text())]
QUICK = [trace for trace in TRACES if trace not in SLOW]
# These speak to TSan or Valgrind alone. The suites of sanitizers/ test them.
NOT_FOR_ASAN = re.compile(r"mark_(callback|own_work|extent|written|sent|received|chunk)", re.I)
CLANG = ["clang", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-pthread"]
COMPILE = [*CLANG, "-std=c11", "-O2", "-fno-omit-frame-pointer", "-w", "-c", "-Ilib/include"]
STEPS = ["-fsanitize-coverage=trace-pc-guard"]
# The sanitizers' shared runtime links several times faster. For clang 19, -print-runtime-dir names
# a folder that does not exist.
BUILTINS = subprocess.getoutput("clang --rtlib=compiler-rt -print-libgcc-file-name")
LINK = ["-shared-libasan", f"-Wl,-S,-rpath,{Path(BUILTINS).parent}",
        *(BUILD / "sgi-trace.link").read_text().split()]
OBJECTS = [Path(word) for word in LINK if word.endswith(".o")] + [
    BUILD / source.with_suffix(".o") for source in Path("lib/src").glob("*/*.c")
]
SAMPLED = sorted(path for name in SAMPLED_FILES.split() for path in Path("lib/src").glob(name))


def passes(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def source_of(built: Path) -> Path:
    return built.relative_to(BUILD).with_suffix(".c")


def uses(built: Path, mutant: Mutant) -> bool:
    """The debug information names each function that was inlined."""
    if mutant.path.suffix == ".c":
        return source_of(built) == mutant.path
    return f"{mutant.function}\0".encode() in built.read_bytes()


def has_steps(built: Path) -> bool:
    return b"__sancov_guards" in built.read_bytes()


def build(mutant: Mutant, folder: str) -> bool:
    Path(folder, "mutant").write_text(mutant.source)
    remap = ["-Xclang", "-remap-file", "-Xclang", f"{mutant.path};{folder}/mutant"]
    new = {str(old): f"{folder}/{i}.o" for i, old in enumerate(OBJECTS) if uses(old, mutant)}
    # The library's new objects come first, so that the archive's are not taken.
    link = [*CLANG, *new.values(), *(word for word in LINK if word not in new)]
    return all(
        passes(*COMPILE, *remap, *STEPS * has_steps(Path(old)), str(source_of(Path(old))),
               "-o", new[old]) for old in new
    ) and passes(*link, "-o", f"{folder}/sgi-trace")


def verdict(mutant: Mutant) -> str:
    with TemporaryDirectory(dir=BUILD) as folder:
        if not build(mutant, folder):
            return "invalid"
        tool = ["env", "JOBS=1", "ASAN_OPTIONS=symbolize=0:malloc_context_size=2",
                f"{folder}/sgi-trace", "-1", "-t"]
        runs = [("3", "replay", *QUICK), ("3", "sweep", *QUICK), ("20", "replay", *SLOW)]
        if mutant.path in SAMPLED:
            runs = [runs[0], runs[2], runs[1]]
        return "survived" if all(passes(*tool, *map(str, run)) for run in runs) else "killed"


def read_reasons() -> dict[str, str]:
    """Names, one a line, and under them their reason, indented."""
    reasons: dict[str, str] = {}
    names: list[str] = []
    for line in Path(__file__).with_name("survivors.txt").read_text().splitlines():
        if line.startswith(" "):
            reasons.update(dict.fromkeys(names, line.strip()))
            names = []
        elif line and not line.startswith("#"):
            names.append(line)
    return reasons


def find(name: str) -> Path:
    for path in [*Path("lib/src").glob("*/*.[ch]"), *Path("lib/include/sgi").glob("*.h")]:
        if path.match(name) and any(mutants_of(path)):
            return path
    sys.exit(f"FILES: lib/ has no source or header called {name} with a function in it")


def chosen_mutants() -> list[Mutant]:
    """The sample goes by a mutant's name, so an edit elsewhere does not change it."""
    files = os.environ.get("FILES")
    mutants = [m for name in (files or WHOLE_FILES).split() for m in mutants_of(find(name))]
    if not files:
        mutants += [m for path in SAMPLED for m in mutants_of(path)
                    if zlib.crc32(f"{m.name} {SEED}".encode()) // 256 % SAMPLE == 0]
    return [m for m in mutants if not NOT_FOR_ASAN.search(m.name)]


def main() -> None:
    mutants = chosen_mutants()
    print(f"{len(mutants)} mutants to try", flush=True)
    first = mutants[0]
    if verdict(Mutant(first.path, 0, first.function, "", first.path.read_text())) != "survived":
        sys.exit("The library fails as it is, so every mutant would seem to be killed.")
    reasons, killed, survivors = read_reasons(), 0, set()
    with ThreadPoolExecutor(int(os.environ.get("JOBS", 1))) as workers:
        for mutant, result in zip(mutants, workers.map(verdict, mutants)):
            killed += result == "killed"
            if result == "survived":
                survivors.add(mutant.name)
                reason = reasons.get(mutant.name, "NO REASON GIVEN")
                print(f"{mutant.name}\n    {mutant.path}:{mutant.line}: {reason}", flush=True)
    for name in (reasons.keys() - survivors) & {mutant.name for mutant in mutants}:
        print(f"No longer survives, so its reason can go: {name}")
    print(f"{killed} of {killed + len(survivors)} mutants that compile were killed.")
    if unexplained := survivors - reasons.keys():
        sys.exit(f"FAILED: {len(unexplained)} survivors need a trace that kills them, or a reason.")


if __name__ == "__main__":
    main()
