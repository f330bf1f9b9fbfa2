"""The paper's two tables, and its figures of time and memory, with `exact` as the truth."""

from __future__ import annotations

from typing import Any

from cases import arguments_of
from measure import Timing, measure, ours
from peers import Solve
from report import Report

import opt_core as oc

NAMES = {"exact": "exact", "gas1": "GAS-I", "gas2": "GAS-II", "ibp": "IBP"}
IBP_SECONDS = 150
Series = dict[str, dict[int, Timing]]


def prepare(dimensions: int, size: int, parameter: float, method: str) -> Solve:
    build = oc.datasets.paper_1d if dimensions == 1 else oc.datasets.paper_2d
    options: dict[str, Any] = {} if method == "exact" else {"epsilon": 1e-3}
    if method == "ibp":
        options["tol"] = 1e-5
    return ours(arguments_of(build(size, parameter)), method=method, **options)


def series(report: Report, dimensions: int, parameter: float, sizes: list[int]) -> Series:
    """One block of a table. IBP is left out where its last time shows that it would be too slow."""
    result: Series = {method: {} for method in NAMES}
    for size in sizes:
        cells, lanes = [], size ** (2 * dimensions)
        for method in NAMES:
            timing, limit = Timing(note="–"), IBP_SECONDS if method == "ibp" else None
            forecasts = (t.seconds * lanes / nodes**2 for nodes, t in result[method].items())
            if limit is None or min(forecasts, default=0) < 0.8 * limit:
                timing = measure(prepare, dimensions, size, parameter, method, limit=limit, runs=3)
            if timing.seconds is None:
                cells += [timing, "–"]
                continue
            result[method][size**dimensions] = timing
            error = timing.cost / result["exact"][size**dimensions].cost - 1
            cells += [timing] if method == "exact" else [timing, f"{error:.2e}"]
        name = (
            f"a = {parameter}, N = {size}" if dimensions == 1 else f"d = {parameter}, {size}×{size}"
        )
        report.row(name, *cells)
    return result


def tables(report: Report) -> None:
    header = ["exact", "GAS-I", "error", "GAS-II", "error", "IBP", "error"]
    lines = [100, 200] if report.quick else [1000, 2000, 4000, 8000, 16_000]
    sides = [10, 14] if report.quick else [20, 40, 80, 160]
    report.table("1D", *header)
    series(report, 1, 1.2, lines[:4])
    shown = {"1D, a = 1.5": series(report, 1, 1.5, lines)}
    report.table("2D", *header)
    shown["2D, d = 0.2"] = [series(report, 2, d, sides) for d in (0.1, 0.2, 0.5)][1]

    with report.chart("paper", (8, 6)) as figure:
        for axes, (title, result) in zip(figure.subplots(2, 2).T, shown.items(), strict=True):
            for ax, field in zip(axes, ("seconds", "megabytes"), strict=True):
                for (method, timings), marker in zip(result.items(), "os^D", strict=True):
                    values = [getattr(timing, field) for timing in timings.values()]
                    ax.plot(list(timings), values, marker=marker, label=NAMES[method], alpha=0.8)
                ax.set(xscale="log", xlabel="sources", title=title)
                ax.set_xticks(list(result["exact"]), list(result["exact"]))
                ax.set_xticks([], minor=True)
            axes[0].set(yscale="log", ylabel="seconds")
            axes[1].set(ylim=0, ylabel="peak memory of the process, MB")
        figure.axes[0].legend()
