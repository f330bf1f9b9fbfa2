"""GAS against the speed of memory, threads, the largest problems, and growth with size."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cases
import numpy as np
from measure import duration, measure, ours
from peers import Solve
from report import Report, times

import opt_core as oc


def prepare(builder: str, sizes: tuple[Any, ...], options: dict[str, Any]) -> Solve:
    return ours(getattr(cases, builder)(0, *sizes), **options)


def alternately(*tasks: Callable[[], object]) -> list[float]:
    """Median times, with the tasks taking turns so that the machine's moods hit all alike."""
    seconds: list[list[float]] = [[] for _ in tasks]
    while len(seconds[0]) < 9 or sum(map(sum, seconds)) < 2:
        for task, own in zip(tasks, seconds, strict=True):
            start = time.perf_counter()
            task()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in seconds]


def sweeps(report: Report) -> None:
    n, gas = 1000 if report.quick else 4000, {"method": "gas2", "epsilon": 1e-3, "tol": 1e-6}
    dense = cases.arguments_of(oc.datasets.paper_1d(n, dense=True))
    product = partial(np.vdot, dense["cost"], dense["lane_max"])
    vdot, solve = (alternately(task)[0] for task in (product, ours(dense, **gas)))
    report.table(f"paper 1D, N = {n}, a = 1.5, dense", "time", "ratio", "aim")
    report.row("`np.vdot(cost, lane_max)`", duration(vdot), "", "")
    report.row("`gas2`, ε = 1e-3, with `Problem`", duration(solve), times(solve / vdot), "40×")

    report.table("threads, for a whole solve", "one", "two", "speed-up")
    for title, arguments, options in [
        (f"`gas2`, paper 1D, N = {n}, dense", dense, gas),
        (f"`gas2`, paper 1D, N = {n}", cases.paper_1d(0, n, 1.5), gas),
        (f"`exact`, paper 1D, N = {n}", cases.paper_1d(0, n, 1.5), {}),
        (f"`exact`, plane, {n} × {n}", cases.plane(0, n, n), {}),
        ("`exact`, plane, 400 × 400", cases.plane(0, 400, 400), {}),
        ("`exact`, plane, 200 × 200", cases.plane(0, 200, 200), {}),
        ("`gas2`, paper 1D, N = 300", cases.paper_1d(0, 300, 1.5), gas),
    ]:
        problem = oc.Problem(**arguments)
        one, two = alternately(*(partial(oc.solve, problem, threads=k, **options) for k in (1, 2)))
        report.row(title, duration(one), duration(two), f"{one / two:.2f}×")


def large(report: Report) -> None:
    gas, cut = {"method": "gas2", "epsilon": 1e-3}, 8 if report.quick else 1
    report.table("matrix-free case", "lanes", "method", "time, peak memory")
    n, side, wide, huge = 16_000 // cut, 160 // cut, 10**6 // cut**2, 47_000 // cut
    image = 32 if report.quick else 128
    for title, lanes, builder, sizes, options in [
        (f"paper 1D, N = {n:,}", n**2, "paper_1d", (n, 1.5), gas),
        (f"paper 2D, {side}×{side}", side**4, "paper_2d", (side,), gas),
        (f"paper 2D, {side}×{side}", side**4, "paper_2d", (side,), {}),
        (f"DOTmark {image}²", image**4, "dotmark", (image,), {}),
        (f"plane, 1,000 × {wide:,}", 1000 * wide, "plane", (1000, wide), {}),
        (f"plane, {huge:,} × {huge:,}", huge**2, "plane", (huge, huge), {}),
    ]:
        if builder != "dotmark" or cases.DATA.is_dir():
            timing = measure(prepare, builder, sizes, options)
            report.row(title, f"{lanes:,}", f"`{options.get('method', 'exact')}`", timing)


def growth(report: Report) -> None:
    counts = np.array([2000, 4500, 9000, 20_000]) // (10 if report.quick else 1)
    report.table("`exact`, matrix-free", *(f"N = {n:,}" for n in counts), "time grows as")
    for title, builder, sizes in [
        ("paper 1D, N × N", "paper_1d", lambda n: (n, 1.5)),
        ("plane, N × N", "plane", lambda n: (n, n)),
        ("plane, 200 × 25 N", "plane", lambda n: (200, 25 * n)),
    ]:
        timings = [measure(prepare, builder, sizes(int(n)), {}) for n in counts]
        power = np.polyfit(np.log(counts), np.log([timing.seconds for timing in timings]), 1)[0]
        report.row(title, *timings, f"N^{power:.1f}")
