"""Solves a `Network`: lays it out as a graph, and states the outcome in the user's terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._answer.network.audit import Audit, Schedule
from ._answer.network.result import NetworkResult
from ._base.arrays import Mask
from ._base.status import Status, Step
from ._methods.watch import Stopped, Watch
from ._model.form import TOLERANCE
from ._model.network import explain
from ._model.network.layout import Gates, Layout
from ._model.network.network import Network
from ._options import Options
from ._simplex.graphs.flow import MinCostFlow
from ._simplex.graphs.graph import Cut, Flow

FIXED_COST_TOLERANCE = 1e-6


class Ending(NamedTuple):
    status: Status
    flow: Flow
    open: Mask
    bound: float | None = None  # where sites were chosen, and the prices do not give it


def run(network: Network, options: Options, cancelled: Callable[[], bool]) -> NetworkResult:
    title = "exact" if options.progress else None
    watch = Watch(options.max_iter or math.inf, options.time_limit, title, cancelled)
    data, start, status = network._data, options.warm_start, None
    assert start is None or isinstance(start, NetworkResult)
    try:
        layout, tol = Layout.of(data), TOLERANCE
        if data.closable.any() and (choices := layout.choices())[0].any():
            tol = float(options.tol or FIXED_COST_TOLERANCE)
            ending = _choose_sites(layout, *choices, watch, tol, start)
        else:
            ending = _route(layout, watch, start)
        status = ending.status
    finally:
        watch.close(status is Status.OPTIMAL)

    audit = Audit(data, _schedule(layout, ending))
    if ending.bound is not None:
        bound = ending.bound
    else:
        bound = (
            audit.cost - audit.slackness() if status is Status.OPTIMAL else audit.lagrangian_bound()
        )
    bound = min(bound, audit.cost) if audit.feasible else bound
    gap = audit.relative(audit.cost - bound)
    # A status is a promise about these very numbers. At the edge of float64 they can miss it.
    if status is Status.OPTIMAL and not (audit.feasible and gap <= tol):
        status = Status.ITERATION_LIMIT
    history = (*watch.history, Step(watch.iterations, audit.violation / audit.total, None))
    figures = {"lower_bound": bound, "gap": gap, "iterations": watch.iterations, "history": history}
    return NetworkResult._of(network, audit, status=status, _tol=tol, **figures)


def _route(layout: Layout, watch: Watch, start: NetworkResult | None) -> Ending:
    graph, everywhere = layout.graph, np.ones(layout.doors.shape, bool)
    solver, total = MinCostFlow(graph, watch), layout.data.required or 1.0
    solver.observe = lambda unplaced: watch.record(unplaced / total, None, TOLERANCE)
    if start is not None:
        _resume(solver, layout, start)
    try:
        watch.check_clock()
        return Ending(
            Status.OPTIMAL, solver.marginal(solver.solve(graph.low, graph.high)), everywhere
        )
    except Stopped as stop:
        return Ending(stop.status, solver.so_far(), everywhere)
    except Cut as cut:
        raise explain.no_plan(layout, cut, graph.low) from None


def _resume(solver: MinCostFlow, layout: Layout, start: NetworkResult) -> None:
    """Arcs that were at a bound go to that bound as it is now."""
    terms = Audit(start.network._data, start._schedule).terms
    terms["surplus"] = terms.pop("served")
    if terms["production"].amount.shape != layout.blocks["production"].shape:
        return
    near = {kind: 1e-14 * term.amount for kind, term in terms.items()}
    above = layout.spread({k: t.amount - near[k] > t.low for k, t in terms.items()})
    below = layout.spread({k: t.amount + near[k] < t.high for k, t in terms.items()})
    solver.resume(above & below, above & ~below, layout.by_node(start._schedule.prices))


def _choose_sites(
    layout: Layout, free: Mask, gates: Gates, watch: Watch, tol: float, start: NetworkResult | None
) -> Ending:
    from ._methods.sites.search import NoChoice, Search  # late, as SciPy's solvers load slowly

    data, graph = layout.data, layout.graph
    search = Search(graph, gates, watch, tol, float(data.fixed_cost[~free].sum()))
    try:
        status = search.outcome(None if start is None else start._schedule.open[free])
    except Cut as cut:
        raise explain.no_plan(layout, cut, np.where(gates.by_head < 0, graph.low, 0)) from None
    except NoChoice as failure:
        forced = data.production_min.sum(axis=0)[free][failure.choices] > 0
        raise explain.no_choice(
            data, np.unique(free.nonzero()[1][failure.choices[forced]])
        ) from None
    opened = ~free
    flow, opened[free] = search.best()
    return Ending(status, flow, opened, search.bound)


def _schedule(layout: Layout, ending: Ending) -> Schedule:
    amounts, data = layout.gathered(ending.flow.amounts), layout.data
    both = np.minimum(amounts["shortage"], amounts["surplus"])  # a tie, where shortage is free
    shortage = amounts["shortage"] - both
    delivered = np.minimum(data.demand - shortage + (amounts["surplus"] - both), data.demand_max)
    prices = layout.by_site(ending.flow.prices)
    return Schedule(
        amounts["flow"],
        amounts["production"],
        delivered,
        shortage,
        amounts["stock"],
        ending.open,
        prices,
    )
