"""Times one solver on one problem, in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from peers import Solve, Unsupported

import opt_core as oc


@dataclass(frozen=True)
class Timing:
    seconds: float | None = None  # None if it did not finish
    megabytes: float | None = None  # the process's peak, with its input
    cost: float | None = None
    note: str = ""

    def __str__(self) -> str:
        if self.seconds is None:
            return self.note
        return f"{duration(self.seconds)}, {self.megabytes:,.0f} MB"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def peak_megabytes() -> float:
    # On Linux, getrusage would count the parent's memory from before the exec.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def ours(arguments: dict[str, Any], **options: Any) -> Solve:
    """Building the `Problem` counts towards our time, and so does what a `PointCost` remembers."""

    def solve() -> Callable[[], float]:
        cost = arguments["cost"]
        if isinstance(cost, oc.PointCost):
            cost = oc.PointCost(cost.x, cost.y, cost.metric, cost.scale)
        result = oc.solve(oc.Problem(**arguments | {"cost": cost}), **options)
        if result.status not in ("optimal", "converged"):
            raise RuntimeError(f"the solve ended with {result.status}")
        return lambda: result.cost

    return solve


def _work(pipe: Connection, prepare: Callable[..., Solve], arguments: Any, runs: int) -> None:
    try:
        times: list[float] = []
        megabytes = 0.0
        while len(times) < runs and sum(times) < 1.5:
            solve = prepare(*arguments)
            pipe.send("solving")
            start = time.perf_counter()
            cost = solve()
            times.append(time.perf_counter() - start)
            pipe.send("solved")
            megabytes, value = megabytes or peak_megabytes(), cost()
            del solve, cost
        pipe.send(Timing(statistics.median(times), megabytes, value))
    except Unsupported as reason:
        pipe.send(Timing(note=str(reason)))


def measure(
    prepare: Callable[..., Solve], *arguments: Any, limit: float | None = None, runs: int = 25
) -> Timing:
    """The median time of `prepare(*arguments)()`, over `runs` runs or the first 1.5 seconds.

    A run is stopped after `limit` seconds.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs, prepare, arguments, runs))
    process.start()
    theirs.close()
    try:
        while not isinstance(message := ours.recv(), Timing):
            if message == "solving" and limit is not None and not ours.poll(limit):
                return Timing(note=f"> {duration(limit)}")
        return message
    except EOFError:
        return Timing(note="failed")
    finally:
        process.kill()
        process.join()
