"""The problems that users bring most: small ones, assignments, embeddings, and few sources."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from against_peers import ratio
from everyday_cases import ASSIGNMENTS, tracking
from measure import duration, measure, ours
from peers import PEERS, Lanes, Solve
from report import Report, times
from scaling import alternately

import opt_core as oc

EMBEDDINGS = [(256, 256, 3072), (2000, 2000, 768), (2000, 2000, 50), (200, 17_000, 512)]


def cost_of(cost: Any, demand: Any, **limits: Any) -> float:
    return oc.solve(oc.Problem(cost, demand, **limits)).cost


def transport(a: Any, b: Any, cost: Any) -> float:
    return cost_of(cost, b, production_min=a, production_max=a)


def in_turns(own: Callable[[], float], peer: Callable[[], float], seconds: float) -> list[float]:
    if abs(own() - peer()) > 1e-6 * abs(peer()):
        raise SystemExit(f"our optimum is {own()!r}, and the peer's {peer()!r}")
    return alternately(own, peer, seconds=seconds)


def small_pairs(solve: Callable[..., float], n: int) -> list[float]:
    """The seconds of `solve(a, b, M)` and of POT's, for n points a side in the plane."""
    import ot

    pairs = []
    for rng in map(np.random.default_rng, range(5)):
        a, b = (weights / weights.sum() for weights in rng.random((2, n)))
        given = a, b, ot.dist(*rng.random((2, n, 2)))
        pairs.append(in_turns(partial(solve, *given), partial(ot.emd2, *given), 0.2))
    return list(np.median(pairs, axis=0))


def small(report: Report) -> None:
    report.table("classical transport", "opt-core", "`ot.emd2`", "speed-up")
    for n in (10, 30, 64, 128):
        own, peer = small_pairs(transport, n)
        report.row(f"{n} × {n}", duration(own), duration(peer), f"**{times(peer / own)}**")

    report.table("import", "opt-core", "NumPy alone", "ratio")
    with tempfile.TemporaryDirectory() as cache:
        turns = [[import_time(name, cache) for name in ("opt_core", "numpy")] for _ in range(12)]
    own, peer = np.min(turns, axis=0)
    report.row("in a new process", duration(own), duration(peer), f"{own / peer:.2f}×")


def import_time(name: str, cache: str) -> float:
    """With its bytecode compiled, as pip leaves a package."""
    program = f"import time; t = time.perf_counter(); import {name}; print(time.perf_counter() - t)"
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
    return float(subprocess.check_output([sys.executable, "-c", program], env=environment))


def prepare_assignment(solver: str, name: str, quick: bool) -> Solve:
    build, size = ASSIGNMENTS[name]
    cost = build(np.random.default_rng(0), size // 3 if quick else size)
    arguments = {"cost": cost, "demand": np.ones(cost.shape[1]), "production_max": 1}
    if cost.shape[0] == cost.shape[1] and solver != "opt-core":
        arguments["production_min"] = 1  # which spares POT its dummy target
    return ours(arguments) if solver == "opt-core" else PEERS[solver](Lanes.of(arguments))


def assignments(report: Report) -> None:
    peers, ratios = ("SciPy", "lap", "POT"), []
    report.table("assignment", "opt-core", *peers, "speed-up over the fastest")
    for name, (_, size) in ASSIGNMENTS.items():
        which, cells, gains = (name, report.quick), [], []
        own = measure(prepare_assignment, "opt-core", *which)
        for peer in peers:
            theirs = measure(prepare_assignment, peer, *which, limit=2, runs=5)
            cell = theirs.note if theirs.seconds is None else duration(theirs.seconds)
            if theirs.seconds is not None and theirs.cost > own.cost + 1e-6 * abs(own.cost):
                cell += ", not optimal"
            elif theirs.seconds is not None:
                gains.append(ratio(name, peer, own, theirs))
            cells.append(cell)
        ratios.append(min(gains))
        title = f"{name}, {size // 3 if report.quick else size}"
        report.row(title, duration(own.seconds), *cells, f"**{times(ratios[-1])}**")
    report.row("geometric mean", *[""] * 4, f"**{times(statistics.geometric_mean(ratios))}**")

    n = 1000 if report.quick else 4000
    dense = tracking(np.random.default_rng(0), n, np.inf)
    ends = np.nonzero(dense < np.inf)
    solve = partial(cost_of, demand=1, production_max=1, shortage_cost=10)
    sparse = sp.csr_array((dense[ends], ends), dense.shape)
    own, peer = in_turns(partial(solve, dense), partial(solve, sparse), 1)
    [read] = alternately(dense.max, seconds=0.2)
    report.table("gated by `inf`", "dense", "sparse", "`cost.max()`")
    report.row(f"{n} × {n}", *map(duration, (own, peer, read)))


def embeddings(report: Report) -> None:
    import ot

    def solve(state: Callable[..., Any], x: Any, y: Any) -> float:
        return transport(np.full(len(x), 1 / len(x)), np.full(len(y), 1 / len(y)), state(x, y))

    report.table("points, dimensions", "`PointCost`", "`ot.dist`, then the matrix", "speed-up")
    for m, n, dimensions in EMBEDDINGS[: 1 if report.quick else None]:
        x, y = np.split(np.random.default_rng(0).normal(size=(m + n, dimensions)), [m])
        tasks = partial(solve, oc.PointCost, x, y), partial(solve, ot.dist, x, y)
        in_turns(*tasks, 0)
        # In long turns, since the threads of BLAS keep spinning for a while.
        own, peer = np.min([[alternately(t, seconds=0.5)[0] for t in tasks] for _ in range(2)], 0)
        title = f"{m:,} × {n:,}, {dimensions:,}"
        report.row(title, duration(own), duration(peer), f"**{times(peer / own)}**")

    report.table("10 sources in 8 dimensions, each taking 9 % to 11 %", "time", "for each target")
    for n in (100_000, 300_000, 1_000_000)[: 1 if report.quick else None]:
        x, y = np.split(np.random.default_rng(0).normal(size=(10 + n, 8)), [10])
        spent = []
        for _ in range(3):
            start = time.perf_counter()
            cost_of(oc.PointCost(x, y), 1, production_min=0.09 * n, production_max=0.11 * n)
            spent.append(time.perf_counter() - start)
        report.row(f"{n:,} targets", duration(min(spent)), f"{1e6 * min(spent) / n:.2f} µs")
