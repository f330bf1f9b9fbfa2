"""GAS against the speed of memory, threads, the largest problems, and growth with size."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cases
import numpy as np
from measure import duration, measure, ours
from peers import Solve
from report import Report, times

import opt_core as oc


def prepare(builder: str, sizes: tuple[Any, ...], options: dict[str, Any]) -> Solve:
    return ours(getattr(cases, builder)(0, *sizes), **options)


def prepare_dense(n: int, options: dict[str, Any] | None) -> Solve:
    arguments = cases.arguments_of(oc.datasets.paper_1d(n, dense=True))

    def vdot() -> Callable[[], float]:
        product = np.vdot(arguments["cost"], arguments["lane_max"])
        return lambda: product

    return vdot if options is None else ours(arguments, **options)


def sweeps(report: Report) -> None:
    n, gas = 1000 if report.quick else 4000, {"method": "gas2", "epsilon": 1e-3, "tol": 1e-6}
    vdot, solve = (measure(prepare_dense, n, options).seconds for options in (None, gas))
    report.table(f"paper 1D, N = {n}, a = 1.5, dense", "time", "ratio", "aim")
    report.row("`np.vdot(cost, lane_max)`", duration(vdot), "", "")
    report.row("`gas2`, ε = 1e-3, with `Problem`", duration(solve), times(solve / vdot), "40×")

    report.table("threads", "one", "two", "speed-up")
    for title, *what, options in [
        (f"`gas2`, paper 1D, N = {n}, dense", prepare_dense, n, gas),
        (f"`gas2`, paper 1D, N = {n}", prepare, "paper_1d", (n, 1.5), gas),
        (f"`exact`, paper 1D, N = {n}", prepare, "paper_1d", (n, 1.5), {}),
        (f"`exact`, plane, {n} × {n}", prepare, "plane", (n, n), {}),
        ("`exact`, plane, 400 × 400", prepare, "plane", (400, 400), {}),
        ("`exact`, plane, 200 × 200", prepare, "plane", (200, 200), {}),
        ("`gas2`, paper 1D, N = 300", prepare, "paper_1d", (300, 1.5), gas),
    ]:
        one, two = (measure(*what, options | {"threads": k}, runs=99).seconds for k in (1, 2))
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
