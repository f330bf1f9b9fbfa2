"""`emd2`, its batches and `accelerate`, beside the calls of POT that they stand for."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np
from everyday import in_turns, small_pairs
from measure import duration
from report import Report, times

import opt_core as oc
from opt_core.pot import accelerate


def calls(report: Report) -> None:
    import ot

    def row(title: str, own: float, peer: float) -> None:
        report.row(title, duration(own), duration(peer), f"**{times(peer / own)}**")

    report.table("call", "opt-core", "POT", "speed-up")
    for n in (5, 10, 30, 64, 128, 300, 1000)[: 3 if report.quick else None]:
        row(f"`emd2`, {n} × {n}", *small_pairs(oc.emd2, n))

    rng = np.random.default_rng(0)
    for count, n in ((5000, 10), (100, 128))[: 1 if report.quick else None]:
        a, b = rng.dirichlet(np.ones(n), (2, count))
        M = np.array([ot.dist(*points) for points in rng.random((count, 2, n, 2))])
        tasks = partial(_total, oc.emd2, [a], [b], [M]), partial(_total, ot.emd2, a, b, M)
        row(f"a batch of {count:,}, each {n} × {n}", *in_turns(*tasks, 2))

    for n in (200,) if report.quick else (600, 3000):
        x, y = rng.normal(size=(n, 2)), rng.normal(size=(n, 3))
        spaces, turns = (ot.dist(x), ot.dist(y)), []
        for _ in range(3 if n < 1000 else 1):
            with accelerate():
                own = _gromov_seconds(*spaces)
            turns.append((own, _gromov_seconds(*spaces)))
        row(f"Gromov–Wasserstein, {n:,} points", *np.min(turns, axis=0))


def _total(emd2: Any, *arguments: Any) -> float:
    return float(np.sum(list(map(emd2, *arguments))))


def _gromov_seconds(first: Any, second: Any) -> float:
    import ot

    start = time.perf_counter()
    ot.gromov.gromov_wasserstein(first, second, max_iter=10, numItermaxEmd=2**40)
    return time.perf_counter() - start
