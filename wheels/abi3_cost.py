"""What the stable ABI costs: the processor time of solves, against a build for this Python only.

Each build runs in a process of its own, and the two take turns, so that other load on the machine
falls on both. The processes are renewed often, since each has its own luck with memory layout.
With --instructions, Valgrind counts instructions instead, which no load can change.
"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RENEWALS = 8
# The number of sources and of targets, the method, and the turns that each process takes.
CASES = [(30, "exact", 100), (200, "exact", 30), (200, "gas2", 30), (1000, "exact", 6)]

WORKER = """
import sys, time, opt_core as oc
for line in sys.stdin:
    n, method = line.split()
    start = time.thread_time()
    oc.solve(oc.datasets.paper_1d(int(n)), method, threads=1)
    print(time.thread_time() - start, flush=True)
"""


def build(abi3: str) -> Path:
    base = ROOT / "build" / f"abi3-{abi3}"
    command = ["setup.py", "-q", "build", f"--build-base={base}", f"--build-lib={base / 'lib'}"]
    environment = os.environ | {"OPT_CORE_ABI3": abi3}
    subprocess.run([sys.executable, *command], cwd=ROOT, env=environment, check=True)
    return base / "lib"


def start(library: Path, *launcher: str) -> subprocess.Popen[str]:
    steady = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}
    return subprocess.Popen(
        [*launcher, sys.executable, "-c", WORKER],
        env=os.environ | steady | {"PYTHONPATH": str(library)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def seconds(worker: subprocess.Popen[str], n: int, method: str) -> float:
    assert worker.stdin is not None
    assert worker.stdout is not None
    print(n, method, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def instructions(library: Path) -> list[int]:
    """The count for one solve of each case, after one to warm up."""
    with tempfile.TemporaryDirectory() as folder:
        # The worker reads its clock before and after each solve, and each reading ends a count.
        options = ["--dump-before=time_thread_time", f"--callgrind-out-file={folder}/count"]
        with start(library, "valgrind", "-q", "--tool=callgrind", *options) as worker:
            for n, method, _ in CASES:
                seconds(worker, min(n, 200), method)
                seconds(worker, n, method)
        dumps = (Path(folder, f"count.{4 * k + 4}").read_text() for k in range(len(CASES)))
        return [int(re.findall(r"^totals: (\d+)", dump, re.M)[0]) for dump in dumps]


def compare_instructions(libraries: tuple[Path, Path]) -> None:
    for (n, method, _), plain, stable in zip(CASES, *map(instructions, libraries), strict=True):
        print(f"{n:>4} x {n:<4} {method:5} {plain:>14,}   abi3 {100 * (stable / plain - 1):+.2f} %")


def compare_times(libraries: tuple[Path, Path]) -> None:
    if hasattr(os, "sched_setaffinity"):  # cores can differ in speed
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    medians: dict[tuple[int, str], list[tuple[float, float]]] = {}
    for _ in range(RENEWALS):
        with start(libraries[0]) as plain, start(libraries[1]) as stable:
            for n, method, turns in CASES:
                pairs = []
                for turn in range(turns):
                    order = (plain, stable) if turn % 2 else (stable, plain)
                    took = {worker: seconds(worker, n, method) for worker in order}
                    pairs.append((took[plain], 100 * (took[stable] / took[plain] - 1)))
                time, extra = map(statistics.median, zip(*pairs, strict=True))
                medians.setdefault((n, method), []).append((time, extra))
    for (n, method), rows in medians.items():
        times, extras = zip(*rows, strict=True)
        print(
            f"{n:>4} x {n:<4} {method:5} {1000 * statistics.median(times):8.2f} ms   abi3 "
            f"{statistics.median(extras):+.1f} % (from {min(extras):+.1f} to {max(extras):+.1f})"
        )


if __name__ == "__main__":
    compare = {(): compare_times, ("--instructions",): compare_instructions}[tuple(sys.argv[1:])]
    compare((build("0"), build("1")))
