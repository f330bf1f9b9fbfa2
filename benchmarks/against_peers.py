"""Default `solve` beside the other solvers, and a warm solve beside a cold one."""

from __future__ import annotations

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from cases import CASES, Arguments, as_shuffled_matrices
from measure import Timing, duration, measure, ours
from peers import PEERS, Lanes, Solve
from report import Report, times

import opt_core as oc

AGREEMENT = 1e-6


def instance(key: str, seed: int, quick: bool, shuffled: bool) -> Arguments:
    arguments = CASES[key].arguments(seed, quick)
    return as_shuffled_matrices(arguments, seed) if shuffled else arguments


def prepare(solver: str, *which: Any) -> Solve:
    arguments = instance(*which)
    return ours(arguments) if solver == "opt-core" else PEERS[solver](Lanes.of(arguments))


def ratio(title: str, peer: str, own: Timing, theirs: Timing) -> float:
    if abs(theirs.cost - own.cost) > AGREEMENT * abs(own.cost):
        raise SystemExit(f"{title}: our optimum is {own.cost!r}, and {peer}'s {theirs.cost!r}")
    return theirs.seconds / own.seconds


def side_by_side(peer: str, which: Any, *known: tuple[Timing, Timing]) -> tuple[Timing, Timing]:
    """Our timing and a peer's. A short run can fall into one of the machine's slow spells,
    so there the two take turns, and the best of each counts."""
    turns = list(known)
    while not turns or (turns[0][1].seconds < 0.1 and len(turns) < 7):
        turns.append((measure(prepare, "opt-core", *which), measure(prepare, peer, *which)))
    own, theirs = (min(side, key=lambda t: t.seconds) for side in zip(*turns, strict=True))
    return own, theirs


def cold(report: Report) -> None:
    quick, everyone, bars = report.quick, {}, {}
    report.table(
        "case", "opt-core", "fastest peer", "speed-up", "over seeds", "as a shuffled matrix"
    )
    for key, case in CASES.items():
        if not case.runs(quick):
            continue
        title, first = case.name(quick), (key, 0, quick, False)
        row = everyone[title] = {"opt-core": measure(prepare, "opt-core", *first)}
        best = case.favourite
        for peer in sorted(PEERS, key=lambda name: name != case.favourite):
            limit = max(2.0, 1.1 * row[best].seconds) if best in row else None
            row[peer] = measure(prepare, peer, *first, limit=limit)
            if row[peer].seconds is not None:
                ratio(title, peer, row["opt-core"], row[peer])
                best = min(best, peer, key=lambda name: row[name].seconds)

        pairs = [side_by_side(best, first, (row["opt-core"], row[best]))]
        others = [(key, seed, quick, False) for seed in ([] if quick else [1, 2])]
        pairs += [side_by_side(best, which) for which in [*others, (key, 0, quick, True)]]
        *ratios, shuffled = (ratio(title, best, *pair) for pair in pairs)
        own, theirs = (statistics.median(pair[k].seconds for pair in pairs[:-1]) for k in (0, 1))
        bars[title] = statistics.median(ratios), best
        report.row(
            title,
            duration(own),
            f"{best}, {duration(theirs)}",
            f"**{times(bars[title][0])}**",
            f"{times(min(ratios))} to {times(max(ratios))}",
            f"{times(shuffled)} ({duration(pairs[-1][0].seconds)})",
        )

    report.table("time and peak memory, first seed", "opt-core", *PEERS)
    for title, row in everyone.items():
        report.row(title, *(row[name] for name in ("opt-core", *PEERS)))
    with report.chart("speed", (8, 5.6)) as figure:
        draw_bars(figure.add_subplot(), bars)


def draw_bars(ax: Any, bars: dict[str, tuple[float, str]]) -> None:
    order = sorted(bars, key=lambda title: bars[title][0])
    ratios = np.array([bars[title][0] for title in order])
    ax.barh(order, ratios - 1, left=1, color=np.where(ratios >= 1, "#2a7ab9", "#d1603d"))
    for k, title in enumerate(order):
        ax.text(1.05 * max(1, ratios[k]), k, f"{times(ratios[k])} {bars[title][1]}", va="center")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlim=(0.1, 3 * ratios.max()))
    ax.set_xticks([0.1, 0.3, 1, 3, 10, 30, 100], ["0.1×", "0.3×", "1×", "3×", "10×", "30×", "100×"])
    ax.set_title("Speed-up of the exact method over the fastest peer", loc="left")
    ax.spines[["top", "right"]].set_visible(False)


def prepare_change(key: str, seed: int, quick: bool, warm: bool) -> Solve:
    """1 % of the demands move up or down by 5 %."""
    problem, rng = oc.Problem(**CASES[key].arguments(seed, quick)), np.random.default_rng(seed)
    start, demand = oc.solve(problem), problem.demand.copy()
    moved = rng.choice(len(demand), len(demand) // 100, replace=False)
    demand[moved] *= rng.choice([0.95, 1.05], len(moved))

    def solve() -> Callable[[], float]:
        result = oc.solve(problem.replace(demand=demand), warm_start=start if warm else None)
        return lambda: result.cost

    return solve


def warm(report: Report) -> None:
    report.table("case", "cold", "warm", "speed-up", "over seeds")
    for key in ("plane", "lopsided", "us", "sparse", "2d", "1d-1.5", "1d-1.2"):
        if not CASES[key].runs(report.quick):
            continue
        title = CASES[key].name(report.quick)
        pairs = [
            [measure(prepare_change, key, seed, report.quick, w, runs=3) for w in (True, False)]
            for seed in range(1 if report.quick else 3)
        ]
        ratios = [ratio(title, "the cold solve", *pair) for pair in pairs]
        report.row(
            title,
            *(duration(statistics.median(pair[k].seconds for pair in pairs)) for k in (1, 0)),
            f"**{times(statistics.median(ratios))}**",
            f"{times(min(ratios))} to {times(max(ratios))}",
        )
