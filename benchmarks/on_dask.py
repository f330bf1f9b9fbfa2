"""Scenarios on the local cores, and one problem on a cluster of two one-thread workers."""

from __future__ import annotations

import multiprocessing
import pickle
import time
from collections.abc import Callable
from typing import Any

import cases
import numpy as np
from measure import duration, measure
from peers import Solve
from report import Report

import opt_core as oc


def bare_processes(problems: list[oc.Problem]) -> None:
    """What this machine's two cores give: each solves half, and sends nothing back."""

    def half(k: int) -> None:
        for problem in problems[k::2]:
            oc.solve(problem)

    context = multiprocessing.get_context("fork")
    processes = [context.Process(target=half, args=(k,)) for k in (0, 1)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


WAYS: dict[str, Callable[[list[oc.Problem], oc.Problem], Any]] = {
    "a loop": lambda problems, _: [oc.solve(problem) for problem in problems],
    "`solve_many`": lambda problems, _: oc.solve_many(problems),
    "`solve_many`, with the base case as `warm_start`": (
        lambda problems, base: oc.solve_many(problems, warm_start=oc.solve(base))
    ),
    "two bare processes that return nothing": lambda problems, _: bare_processes(problems),
}


def prepare_scenarios(count: int, way: str) -> Solve:
    arguments = cases.plane(0, 200, 200)
    base = oc.Problem(**arguments | {"cost": arguments["cost"].toarray()})
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (count, 200))
    problems = [base.replace(demand=base.demand * factor) for factor in factors]

    def solve() -> Callable[[], float]:
        results = WAYS[way](problems, base)
        return lambda: sum(result.cost for result in results or ())

    return solve


def scenarios(report: Report) -> None:
    count, turns = (100, 2) if report.quick else (1000, 12)
    rounds = [
        [measure(prepare_scenarios, count, way, runs=1) for way in WAYS] for _ in range(turns)
    ]
    if any(abs(other.cost / row[0].cost - 1) > 1e-12 for row in rounds for other in row[1:3]):
        raise SystemExit("solve_many and the loop disagree")
    seconds = np.array([[timing.seconds for timing in row] for row in rounds])
    best, median = seconds.min(axis=0), np.median(seconds, axis=0)
    report.table(f"{count:,} of 200 × 200", "best time", "speed-up", "of the medians")
    for k, way in enumerate(WAYS):
        gains = (f"{times[0] / times[k]:.2f}×" for times in (best, median))
        report.row(way, duration(best[k]), *gains)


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


def cluster(report: Report) -> None:
    from distributed import Client

    side = 30 if report.quick else 160
    problem = oc.datasets.paper_2d(side)
    report.table(
        f"paper 2D, {side}×{side}",
        "two threads",
        "two workers",
        "ratio",
        "passes",
        "bytes a node, worker and pass",
    )
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **where) as client:
        tiny = oc.datasets.paper_1d(200)
        oc.solve(tiny, "gas2", client=client)  # the workers import the package
        meter = Meter(client)
        for method in ("exact", "gas2"):
            turns = []
            for _ in range(3):
                meter.reset()
                turns.append(
                    [timed(problem, method, **k) for k in ({"threads": 2}, {"client": client})]
                )
            (seconds, cost), (remote, remote_cost) = map(min, zip(*turns, strict=True))
            if remote_cost != cost:
                raise SystemExit(f"{method}: the cluster gives {remote_cost!r}, not {cost!r}")
            report.row(
                f"`{method}`",
                duration(seconds),
                duration(remote),
                f"{remote / seconds:.2f}×",
                meter.passes,
                f"{meter.bytes_per_pass() / 2 / sum(problem.shape):.0f}",
            )
        meter.reset()
        latency = timed(tiny, "gas2", client=client)[0] / meter.passes
    report.say()
    report.say(f"A pass over next to no lanes takes {duration(latency)} on this cluster.")
