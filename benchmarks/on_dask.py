"""Scenarios on the local cores, and one problem on a cluster of two one-thread workers."""

from __future__ import annotations

import pickle
import statistics
import time
from collections.abc import Callable
from typing import Any

import cases
import numpy as np
from measure import duration, measure
from peers import Solve
from report import Report

import opt_core as oc


def prepare_scenarios(count: int, together: bool) -> Solve:
    arguments = cases.plane(0, 200, 200)
    base = oc.Problem(**arguments | {"cost": arguments["cost"].toarray()})
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (count, 200))
    problems = [base.replace(demand=base.demand * factor) for factor in factors]

    def solve() -> Callable[[], float]:
        results = oc.solve_many(problems) if together else [oc.solve(p) for p in problems]
        return lambda: sum(result.cost for result in results)

    return solve


class Meter:
    """Keeps what a client sends and receives for its passes."""

    def __init__(self, client: Any) -> None:
        self.messages: list[Any] = []
        self.passes = 0
        submit, gather = client.submit, client.gather

        def sending(function: Any, message: Any, *pieces: Any, **options: Any) -> Any:
            self.messages.append(message)
            return submit(function, message, *pieces, **options)

        def receiving(futures: Any) -> Any:
            answers = gather(futures)
            self.messages, self.passes = self.messages + answers, self.passes + 1
            return answers

        client.submit, client.gather = sending, receiving

    def reset(self) -> None:
        self.messages, self.passes = [], 0

    def bytes_per_pass(self) -> float:
        return sum(len(pickle.dumps(message)) for message in self.messages) / self.passes


def timed(problem: oc.Problem, method: str, **options: Any) -> tuple[float, float]:
    start = time.perf_counter()
    result = oc.solve(problem, method, **options)
    return time.perf_counter() - start, result.cost


def run(report: Report) -> None:
    from distributed import Client

    count, side = (100, 30) if report.quick else (1000, 160)
    pairs = [[measure(prepare_scenarios, count, k) for k in (False, True)] for _ in range(3)]
    if any(loop.cost != many.cost for loop, many in pairs):
        raise SystemExit("solve_many and the loop disagree")
    loop, many = (statistics.median(pair[k].seconds for pair in pairs) for k in (0, 1))
    report.table("scenarios", "loop", "`solve_many`", "speed-up", "aim")
    report.row(
        f"{count:,} of 200 × 200", duration(loop), duration(many), f"{loop / many:.2f}×", "1.7×"
    )

    problem = oc.datasets.paper_2d(side)
    local = {method: timed(problem, method, threads=2) for method in ("exact", "gas2")}
    report.table(
        f"paper 2D, {side}×{side}",
        "two threads",
        "two workers",
        "ratio",
        "aim",
        "passes",
        "bytes a node, worker and pass",
    )
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **where) as client:
        tiny = oc.datasets.paper_1d(200)
        oc.solve(tiny, "gas2", client=client)  # the workers import the package
        meter = Meter(client)
        for method, (seconds, cost) in local.items():
            meter.reset()
            remote, remote_cost = timed(problem, method, client=client)
            if remote_cost != cost:
                raise SystemExit(f"{method}: the cluster gives {remote_cost!r}, not {cost!r}")
            report.row(
                f"`{method}`",
                duration(seconds),
                duration(remote),
                f"{remote / seconds:.2f}×",
                "1.3×",
                meter.passes,
                f"{meter.bytes_per_pass() / 2 / sum(problem.shape):.0f}",
            )
        meter.reset()
        latency = timed(tiny, "gas2", client=client)[0] / meter.passes
    report.say()
    report.say(f"A pass over next to no lanes takes {duration(latency)} on this cluster.")
