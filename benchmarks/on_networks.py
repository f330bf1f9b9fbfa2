"""Networks beside LEMON, OR-Tools and HiGHS, and sites to open beside HiGHS's own search."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import network_cases as cases
import numpy as np
import peers
import scipy.sparse as sp
from cases import DATA
from measure import Timing, duration, measure
from network_cases import Arguments
from peers import Arcs, Solve
from report import Report, times

import opt_core as oc
from opt_core._methods.sites import whole
from opt_core._methods.sites.relaxation import Relaxation
from opt_core._methods.sites.tree import Tree
from opt_core._model.network.layout import Layout
from opt_core._simplex.graphs.flow import Unhurried

Case = Callable[[], Arguments]


def _ours(case: Case) -> Solve:
    arguments = case()

    def solve() -> Callable[[], float]:
        result = oc.solve(oc.Network(**arguments))
        if result.status != "optimal":
            raise RuntimeError(f"the solve ended with {result.status}")
        return lambda: result.cost

    return solve


def _arcs(case: Case) -> Arcs:
    """Minimums are moved into the supplies; the cases pay nothing for them."""
    graph = Layout.of(oc.Network(**case())._data).graph
    supplies = graph.at(graph.heads, graph.low) - graph.at(graph.tails, graph.low) - graph.need
    kept = np.flatnonzero(graph.high > graph.low)
    kept = kept[np.lexsort((graph.heads[kept], graph.tails[kept]))]
    capacities = np.minimum(graph.high - graph.low, np.abs(supplies).sum())[kept]
    supplies = np.append(supplies, -supplies.sum())
    return Arcs(graph.tails[kept], graph.heads[kept], capacities, graph.cost[kept], supplies)


def _in_integers(peer: Callable[[Arcs], Solve], case: Case) -> Solve:
    tails, heads, *numbers = vars(_arcs(case)).values()
    return peer(Arcs(tails, heads, *(own.astype(np.int64) for own in numbers)))


def _highs(case: Case) -> Solve:
    from scipy.optimize import milp

    arcs = _arcs(case)
    size = len(arcs.costs)
    places = np.append(arcs.tails, arcs.heads), np.tile(np.arange(size, dtype=np.int32), 2)
    rows = sp.csc_array((np.repeat([1.0, -1.0], size), places), (len(arcs.supplies), size))[:-1]
    balance = rows, arcs.supplies[:-1], arcs.supplies[:-1]
    return lambda: partial(
        float, milp(arcs.costs, bounds=(0, arcs.capacities), constraints=balance).fun
    )


def flows(report: Report) -> None:
    sizes = (10, 20, 300, 12) if report.quick else (50, 200, 5000, 52)
    title = "{} plants, {} depots, {:,} customers, {} weeks".format(*sizes)
    rows = {"netgen_8_14a": partial(cases.dimacs, "netgen_8_14a")} if DATA.is_dir() else {}
    rows |= {title: partial(cases.year, 0, *sizes)}
    rows |= {"the same, another seed": partial(cases.year, 1, *sizes)} if not report.quick else {}
    report.table("case", "opt-core", "OR-Tools", "LEMON", "HiGHS", "speed-up")
    for title, case in rows.items():
        own, fastest, others = measure(_ours, case), math.inf, list[Timing]()
        for peer in [(_in_integers, peers.ortools), (_in_integers, peers.lemon), (_highs,)]:
            others.append(other := measure(*peer, case, limit=min(600, max(5, 1.2 * fastest))))
            if other.seconds is not None:
                if not math.isclose(other.cost, own.cost, rel_tol=1e-9):
                    raise RuntimeError(f"{title}: the optima are {own.cost} and {other.cost}")
                fastest = min(fastest, other.seconds)
        report.row(title, own, *others, f"**{times(fastest / own.seconds)}**")


def sites(report: Report) -> None:
    limit, share = (5, 5) if report.quick else (60, 1)
    rows = (
        {"capa: 100 sites, 1,000 customers": partial(cases.orlib, "capa")} if DATA.is_dir() else {}
    )
    for m, n in ((100 // share, 1000 // share), (200 // share, 5000 // share)):
        rows[f"{m} sites, {n:,} customers"] = partial(cases.warehouses, 0, m, n)
    sizes = 10, 100 // share, 1000 // share
    title = "{} plants, {} depots that may open, {:,} customers".format(*sizes)
    rows[title] = partial(cases.depots_to_open, 0, *sizes)
    report.table("case", "opt-core", "its gap", "HiGHS's gap by then", "HiGHS, all sites open")
    for title, case in rows.items():
        arguments, start = case(), time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=oc.ConvergenceWarning):
            result = oc.solve(oc.Network(**arguments), time_limit=limit)
        seconds = time.perf_counter() - start
        gap = "proved" if result.status == "optimal" else f"{result.gap:.2%}"
        all_open = measure(_highs, case, limit=limit)
        all_open = all_open.note or duration(all_open.seconds)
        report.row(title, duration(seconds), gap, _gap_of_highs(result, seconds), all_open)


def _gap_of_highs(result: Any, seconds: float) -> str:
    """On the whole model, with a row for each lane that a closed site closes. It gets a second
    more, to start."""
    layout, seen = Layout.of(result.network._data), [math.inf, -math.inf]
    tree = Tree(Relaxation(layout.graph, layout.choices()[1], Unhurried()), abs)

    def note(cost: float, bound: float) -> None:
        seen[:] = cost, bound

    choices, bound = whole.solve(tree.relaxation, result.cost, 1e-6, seconds + 1, note)
    for chosen in choices:
        tree.offer(chosen)
    cost, bound = min(seen[0], tree.cost), max(seen[1], bound, 0)
    return f"{1 - bound / cost:.2%}" if cost < math.inf else "no plan"
