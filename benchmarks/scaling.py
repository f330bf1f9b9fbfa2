"""GAS against the speed of memory, threads, the largest problems, and growth with size."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import cases
import numpy as np
from measure import duration, measure, ours
from peers import Solve
from report import Report, times

import opt_core as oc
from opt_core import _gas
from opt_core._lanes.runner import Runner


def prepare(builder: str, sizes: tuple[Any, ...], options: dict[str, Any]) -> Solve:
    return ours(getattr(cases, builder)(0, *sizes), **options)


def alternately(*tasks: Callable[[], object], seconds: float) -> list[float]:
    """The best time of each. The tasks take turns, so that the machine's moods hit all alike."""
    spent: list[list[float]] = [[] for _ in tasks]
    while len(spent[0]) < 9 or sum(map(sum, spent)) < seconds:
        for task, own in zip(tasks, spent, strict=True):
            start = time.perf_counter()
            task()
            own.append(time.perf_counter() - start)
    return [min(own) for own in spent]


def sweeps_of(problem: oc.Problem, options: dict[str, Any]) -> list[Callable[[int], object]]:
    """The sweeps over all lanes that a solve makes, as functions of the number of threads."""
    sweeps, call = [], Runner.__call__

    def record(run: Runner, kernel: Any, *by_row: Any, **shared: Any) -> Any:
        if kernel is _gas.sweep and run.lanes is problem._form.tall.lanes:
            sweeps.append(lambda k: call(replace(run, threads=k), kernel, *by_row, **shared))
        return call(run, kernel, *by_row, **shared)

    with mock.patch.object(Runner, "__call__", record):
        oc.solve(problem, **options)
    return sweeps


def twice_at_once(pool: ThreadPoolExecutor, task: Callable[[], object]) -> None:
    other = pool.submit(task)
    task()
    other.result()


def sweeps(report: Report) -> None:
    n, gas = 1000 if report.quick else 4000, {"method": "gas2", "epsilon": 1e-3, "tol": 1e-6}
    dense = cases.arguments_of(oc.datasets.paper_1d(n, dense=True))
    product = partial(np.vdot, dense["cost"], dense["lane_max"])
    # In long turns, since the threads of BLAS keep spinning for a while.
    tasks = product, ours(dense, **gas)
    vdot, solve = np.min([[alternately(t, seconds=2)[0] for t in tasks] for _ in range(4)], axis=0)
    report.table(f"paper 1D, N = {n}, a = 1.5, dense", "time", "ratio")
    report.row("`np.vdot(cost, lane_max)`", duration(vdot), "")
    report.row("`gas2`, ε = 1e-3, with `Problem`", duration(solve), times(solve / vdot))

    report.table("two threads against one", "the sweeps", "two copies", "the whole solve")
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
        whole = [partial(oc.solve, problem, threads=k, **options) for k in (1, 2)]
        with ThreadPoolExecutor(1) as pool:
            parts: list[Callable[[], object]] = []
            for sweep in sweeps_of(problem, options):
                alone = partial(sweep, 1)
                parts += [alone, partial(sweep, 2), partial(twice_at_once, pool, alone)]
            best = alternately(*whole, *parts, seconds=2 if report.quick else 20)
        one, two, twice = (sum(best[k::3]) for k in (2, 3, 4))
        # Copies of short sweeps would mostly wait for the GIL.
        copies = f"{2 * one / twice:.2f}×" if one > 0.1 else ""
        report.row(title, _gain(one, two) if parts else "none", copies, _gain(*best[:2]))


def _gain(one: float, two: float) -> str:
    return f"{one / two:.2f}× ({duration(two)})"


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
