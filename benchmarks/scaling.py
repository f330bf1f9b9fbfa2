"""GAS against the speed of memory, threads, the largest problems, and growth with size."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import cases
import numpy as np
import point_cases
from measure import Timing, duration, measure, ours
from peers import Solve
from report import Report, times

import opt_core as oc
from opt_core import _gas
from opt_core._lanes.runner import Runner

POT_LIMIT = 120  # seconds


def prepare(builder: Callable[..., Any], sizes: tuple[Any, ...], options: dict[str, Any]) -> Solve:
    return ours(builder(0, *sizes), **options)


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
        if kernel is _gas.sweep and run.lanes.size == problem._form.lanes.size:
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
    report.table("`PointCost`", "method", "time, peak memory")
    n, most, side, image = 25_000 // cut, 30_000 // cut, 160 // cut, 256 // cut
    for title, builder, sizes, options in [
        (f"uniform in a square, {most:,}²", point_cases.uniform, (most,), {}),
        (f"the same, with production ranges, {most:,}²", cases.plane, (most, most), {}),
        (f"normal to stretched normal, {most:,}²", point_cases.stretched, (most,), {}),
        (f"DOTmark {image}²", cases.dotmark, (image,), {}),
        (f"`euclidean`, {n:,}²", point_cases.uniform, (n, 2, "euclidean"), {}),
        (f"`cityblock`, {n:,}²", point_cases.uniform, (n, 2, "cityblock"), {}),
        (f"`haversine`, over the globe, {n:,}²", point_cases.globe, (n,), {}),
        (f"uniform in a cube, {n:,}²", point_cases.uniform, (n, 3), {}),
        (f"normal to a ring, {n:,}²", point_cases.ring, (n,), {}),
        (f"twenty clusters, {n:,}²", cases.clustered, (n,), {}),
        (f"each point 25 times, {n:,}²", point_cases.repeated, (n,), {}),
        (f"plane, 1,000 × {40 * n:,}", cases.plane, (1000, 40 * n), {}),
        (f"paper 1D, N = {100 * side:,}", cases.paper_1d, (100 * side, 1.5), {}),
        (f"paper 1D, N = {100 * side:,}", cases.paper_1d, (100 * side, 1.5), gas),
        (f"paper 2D, {side}×{side}", cases.paper_2d, (side,), {}),
        (f"paper 2D, {side}×{side}", cases.paper_2d, (side,), gas),
    ]:
        if builder is not cases.dotmark or cases.DATA.is_dir():
            timing = measure(prepare, builder, sizes, options)
            report.row(title, f"`{options.get('method', 'exact')}`", timing)

    report.table("normal to uniform on a line", "opt-core", "`ot.emd2_1d`", "ratio")
    for count in (5000, 20_000, 200_000)[: 1 if report.quick else None]:
        arguments = point_cases.line(0, count)
        own, theirs = alternately(ours(arguments), pot_on_points(arguments, "line"), seconds=2)
        report.row(f"{count:,}²", duration(own), duration(theirs), times(own / theirs))


def pot_on_points(arguments: dict[str, Any], how: str) -> Solve:
    """Computing the matrix counts towards the dense solver's time."""
    import ot

    x, y = np.array(arguments["cost"].x), np.array(arguments["cost"].y)
    a, b = arguments["production_max"], arguments["demand"]
    solve = {
        "dense": lambda: ot.emd2(a, b, ot.dist(x, y), numItermax=2**40),
        "lazy": lambda: ot.lp.emd2_lazy(x, y, a, b, numItermax=2**40, return_matrix=False),
        "line": lambda: ot.emd2_1d(x[:, 0], y[:, 0], a, b),
    }[how]
    return lambda: partial(float, solve())


def prepare_pot(count: int, how: str) -> Solve:
    return pot_on_points(point_cases.uniform(0, count), how)


def growth(report: Report) -> None:
    counts = [1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000][
        : 2 if report.quick else None
    ]
    lines: dict[str, list[Timing]] = {"opt-core": [], "POT, dense": [], "POT, lazy": []}
    report.table("uniform in a square", *lines)
    for count in counts:
        own = measure(prepare, point_cases.uniform, (count,), {})
        row = [own]
        for how, earlier in zip(("dense", "lazy"), list(lines.values())[1:], strict=True):
            # Thrice the points take POT over ten times as long.
            goes_on = not earlier or (earlier[-1].seconds or math.inf) < POT_LIMIT / 10
            row.append(measure(prepare_pot, count, how, limit=POT_LIMIT) if goes_on else Timing())
            if row[-1].cost is not None and not math.isclose(row[-1].cost, own.cost, rel_tol=1e-6):
                raise RuntimeError(f"the optima differ: {row[-1].cost} and {own.cost}")
        report.row(f"{count:,}²", *row)
        for line, timing in zip(lines.values(), row, strict=True):
            line.append(timing)
    with report.chart("points", (6.4, 4)) as figure:
        axes = figure.subplots()
        for name, line in lines.items():
            axes.loglog(counts, [timing.seconds or math.nan for timing in line], "o-", label=name)
        axes.set(xlabel="points on each side", ylabel="seconds to the exact optimum")
        axes.grid(alpha=0.3)
        axes.legend()
