"""`make mutants`: builds each mutant of lib/ in a copy, and sees whether anything notices."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from mutate import Mutant, mutants_of

TARGET_PERCENT = 95
SCRATCH = Path("build/scratch/mutants").resolve()
SOURCES = sorted(Path("lib/src").glob("*/*.c"))
INLINE_CALLERS = [
    Path("fuzz/sgialloc", name) for name in ("calls.c", "second_thread.c", "default_upstream.c", "vector.c")
]
TRACES = sorted(Path("corpus").resolve().glob("*/*.trace"))
# Those that are large, or start processes or guest threads, come last and are not swept.
SLOW = [t for t in TRACES if re.search(r"(?m)^(default-pool|meanwhile)", t.read_text())
        or t.parent.name == "scale"]
QUICK = [trace for trace in TRACES if trace not in SLOW]
# What a correct program cannot show: reports, tools, variables, and the process's own pool.
FOR_THE_MATRIX = {
    "checks", "default_pool", "inject", "ledger", "lost", "observe", "record", "report", "say",
    "settings", "stack", "sweep_note", "table", "tools", "upstream",
}
# The lines elsewhere that serve only those.
MATRIX_LINE = re.compile(
    r"observed|fate|sgi_(record|report|is_default)_|verify_resize"
    r"|mark_(callback|extent)|stub_tools|sgi_release_all_chunks:"
)
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
COMPILE = ["clang", "-std=c11", "-w", "-c", "-Ilib/include", "-gdwarf-4", "-gline-tables-only"]
RELEASE = ["-O2", "-fPIC", "-fno-omit-frame-pointer"]
# Not -print-runtime-dir, for which clang 19 names a folder that does not exist.
BUILTINS = ["clang", "--rtlib=compiler-rt", "-print-libgcc-file-name"]
RUNTIME = Path(subprocess.check_output(BUILTINS, text=True).strip()).parent
WRAP = "-Wl,@fuzz/sgialloc/link.wrap"


def passes(command: list[str], folder: Path = Path("."), seconds: int = 300) -> bool:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, cwd=folder, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            return process.wait(seconds) == 0
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return False


def object_of(source: Path) -> str:
    """With its folder's name, since two of them have a vector.c."""
    return f"{source.parent.name}-{source.stem}.o"


def compile_in(folder: Path, sources: list[Path], flags: list[str]) -> bool:
    return all(
        passes([*COMPILE, *flags, str(source), "-o", object_of(source)], folder)
        for source in sources
    )


@cache
def symbols_of(source: Path) -> list[str]:
    return subprocess.check_output(["nm", SCRATCH / "bare" / object_of(source)], text=True).split()


def touched_by(mutant: Mutant, sources: list[Path]) -> list[Path]:
    """Unoptimised, an object has its own copy of each inline function that it uses."""
    if mutant.path.suffix == ".c":
        return [mutant.path]
    return [source for source in sources if mutant.function in symbols_of(source)]


def objects(folder: Path, originals: str) -> list[str]:
    """Those that the mutant has changed, and the originals of the others."""
    paths = {path.name: path for path in [*(SCRATCH / originals).glob("*.o"), *folder.glob("*.o")]}
    return [str(path) for path in paths.values()]


def lay_out(folder: Path) -> None:
    harness = ("fuzz/include", "fuzz/run", "fuzz/sgialloc", "fuzz/trace")
    for part in ("lib/src", "lib/include", *harness):
        shutil.copytree(part, folder / part)
    shutil.copy("fuzz/common.h", folder / "fuzz")


def prepare() -> None:
    shutil.rmtree(SCRATCH, ignore_errors=True)
    for name, sources, flags in (
        ("asan", SOURCES + INLINE_CALLERS, ["-O1", *SANITIZE]),
        ("release", SOURCES, RELEASE),
        ("bare", SOURCES + INLINE_CALLERS, ["-O0"]),
    ):
        lay_out(SCRATCH / name)
        if not compile_in(SCRATCH / name, sources, flags):
            sys.exit("The library does not compile as it is.")


def link_tool(folder: Path) -> bool:
    """With the sanitizers' shared runtime, which links several times faster."""
    harness = [
        f"build/asan/{source.with_suffix('.o')}"
        for part in ("run", "sgialloc", "tool", "trace")
        for source in Path("fuzz", part).glob("*.c")
        if source not in INLINE_CALLERS
    ]
    link = ["clang", *SANITIZE, "-shared-libasan", f"-Wl,-S,-rpath,{RUNTIME}", "-pthread", WRAP]
    return passes([*link, *harness, *objects(folder, "asan"), "-o", str(folder / "sgi-trace")])


def verdict(mutant: Mutant, with_matrix: bool) -> str:
    """What killed it, or "survived", or "stillborn"."""
    with TemporaryDirectory(dir=SCRATCH) as name:
        folder = Path(name)
        lay_out(folder)
        (folder / mutant.path).write_text(mutant.source)
        sources = touched_by(mutant, SOURCES + INLINE_CALLERS)
        if not compile_in(folder, sources, SANITIZE) or not link_tool(folder):
            return "stillborn"
        for judge, command, seconds, traces in (
            ("corpus", "replay", "3", QUICK),
            ("sweep", "sweep", "3", QUICK),
            ("corpus", "replay", "20", SLOW),
        ):
            tool = [f"{name}/sgi-trace", "-1", "-t", seconds, command, *map(str, traces)]
            if not passes(["env", "ASAN_OPTIONS=symbolize=0:malloc_context_size=2", *tool], folder):
                return judge
        if not with_matrix:
            return "survived"
        for path in folder.glob("*.o"):
            path.unlink()
        library = f"{name}/libsgialloc.a"
        if not compile_in(folder, touched_by(mutant, SOURCES), RELEASE):
            return "stillborn"
        subprocess.run(["ar", "rcs", library, *objects(folder, "release")], check=True)
        return "survived" if passes(["sanitizers/judge.sh", library]) else "matrix"


def read_reasons() -> dict[str, str]:
    """Names, one a line, and under them their reason, indented."""
    reasons: dict[str, str] = {}
    names: list[str] = []
    for line in Path("fuzz/tests/mutants/survivors.txt").read_text().splitlines():
        if line.startswith(" "):
            reasons.update(dict.fromkeys(names, line.strip()))
            names = []
        elif line and not line.startswith("#"):
            names.append(line)
    return reasons


def score(title: str, mutants: list[Mutant], with_matrix: bool) -> tuple[float, int]:
    """Prints the survivors and the score. Returns it, and how many survivors have no reason."""
    print(f"{title}: {len(mutants)} to try", flush=True)
    same = Mutant(SOURCES[0], 0, "", "", SOURCES[0].read_text())
    if verdict(same, with_matrix) != "survived":
        sys.exit("The library fails as it is, so every mutant would seem to be killed.")
    reasons, verdicts, unexplained = read_reasons(), [], 0
    with ThreadPoolExecutor(int(os.environ.get("JOBS", 1))) as workers:
        for mutant, result in zip(mutants, workers.map(lambda m: verdict(m, with_matrix), mutants)):
            verdicts.append(result)
            if result == "survived":
                unexplained += mutant.name not in reasons
                reason = reasons.get(mutant.name, "NO REASON GIVEN")
                print(f"{mutant.name}\n    {mutant.path}:{mutant.line}: {reason}", flush=True)
            elif mutant.name in reasons:
                print(f"killed, so its reason can go: {mutant.name}", flush=True)
    total = len(verdicts) - verdicts.count("stillborn")
    killed = total - verdicts.count("survived")
    judges = ", ".join(
        f"{verdicts.count(judge)} by the {judge}"
        for judge in ("corpus", "sweep", "matrix")
        if judge in verdicts
    )
    percent = 100 * killed / max(total, 1)
    print(f"{title}: {killed} of {total} killed, {percent:.1f}% ({judges});")
    print(f"{unexplained} survivors have no reason.\n", flush=True)
    return percent, unexplained


def is_for_the_matrix(mutant: Mutant) -> bool:
    return mutant.path.stem in FOR_THE_MATRIX or MATRIX_LINE.search(mutant.name) is not None


def main() -> None:
    wanted = os.environ.get("FILES", "").split()
    paths = sorted([*Path("lib/src").glob("*/*.[ch]"), *Path("lib/include/sgi").glob("*.h")])
    for name in wanted:
        if Path(name).name not in [path.name for path in paths]:
            sys.exit(f"FILES: lib/ has no source or header called {name}")
    chosen = [path for path in paths if not wanted or path.name in [Path(n).name for n in wanted]]
    mutants = [mutant for path in chosen for mutant in mutants_of(path)]
    core = [mutant for mutant in mutants if not is_for_the_matrix(mutant)]
    rest = [mutant for mutant in mutants if is_for_the_matrix(mutant)]
    # The matrix is slow. A mutant's place in the sample hangs on its name alone.
    if not wanted:
        rest = [mutant for mutant in rest if random.Random(mutant.name).random() < 1 / 16]
    prepare()
    percent, unexplained = score("Allocator", core, False) if core else (100.0, 0)
    unexplained += score("Checks and reports", rest, True)[1] if rest else 0
    if unexplained or (percent < TARGET_PERCENT and not wanted):
        sys.exit(f"FAILED: each survivor needs a reason, and the allocator {TARGET_PERCENT}%.")


if __name__ == "__main__":
    main()
