"""Checks a result against a problem, lane by lane, without the simplex or its pricing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.inputs import check_type
from .._base.labels import keys_of, order_of
from .._base.vectors import add_precisely
from .._lanes.laneset import LaneSet
from .._model.align import SIDES
from .._model.form import TOLERANCE, Form, Side
from .._model.problem import Problem
from .result import Result

LANES_AT_ONCE = 2**17


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true if the result is proved optimal.

    Attributes
    ----------
    optimal : bool
    residual : float
        The summed violation of all constraints, over total demand. Any difference between the
        plan's sums and the result's ``production`` and ``delivered`` counts too.
    gap : float
        By how much the prices allow another plan to be cheaper, relative to the cost. Any
        difference between the plan's cost and the result's ``cost`` counts too.
    """

    __module__ = "opt_core"

    optimal: bool
    residual: float
    gap: float

    def __bool__(self) -> bool:
        return self.optimal


def verify(problem: Problem, result: Result) -> Verification:
    """Check over all lanes that a result's plan is feasible and that its prices prove it optimal.

    Both must hold within 1e-9, relative; for float32 masses, feasibility within 1e-6.
    If the problem has the names of the result's own in another order, they are matched by name.

    Examples
    --------
    >>> import opt_core as oc
    >>> problem = oc.datasets.coal()
    >>> bool(oc.verify(problem, oc.solve(problem)))
    True
    >>> bool(oc.verify(problem, oc.solve(problem, method="gas2")))
    False
    """
    check_type("problem", problem, Problem)
    check_type("result", result, Result)
    if result.problem.shape != problem.shape:
        raise InputError(
            f"result is for shape {result.problem.shape}, but the problem has shape {problem.shape}"
        )
    rows, columns = (_order(side, problem, result.problem) for side in SIDES)
    if rows is not None or columns is not None:
        problem = problem._reordered(rows, columns)
    form, (m, n) = problem._form, problem.shape
    sources, targets = form.sources, form.targets
    sent, received = np.zeros(m), np.zeros(n)
    cost = turnover = violation = slackness = 0.0

    for lanes, i, j, flow, stray in _blocks(form.lanes, result):
        unit, low, high = lanes.values("cost"), lanes.values("low"), lanes.values("high")
        closed = np.isinf(unit)
        violation += stray + flow[closed].sum()
        unit[closed] = low[closed] = high[closed] = flow[closed] = 0
        violation += np.maximum(np.maximum(low - flow, flow - high), 0).sum()
        sent += np.bincount(i, flow, m)
        received += np.bincount(j, flow, n)
        cost += (unit * flow).sum()
        turnover += np.abs(unit * flow).sum()
        reduced = _reduced_costs(form, result, unit, i, j)
        # An unlimited lane counts as twice what its ends can move, so a negative cost shows.
        capacity = np.minimum(high - low, 2 * np.minimum(sources.mass[i], targets.mass[j]))
        slackness += _slackness(reduced, flow - low, capacity, 1e-15 * flow)

    shortage = np.where(np.isfinite(targets.penalty), np.clip(result.shortage, 0, None), 0)
    paid = np.append(sources.unit * sent, targets.penalty[shortage > 0] * shortage[shortage > 0])
    cost, turnover = cost + paid.sum(), turnover + np.abs(paid).sum()
    violation += sources.violation(sent - sources.forced)
    violation += targets.violation(received - targets.forced, shortage)
    violation += np.abs(sent - result.production).sum() + np.abs(received - result.delivered).sum()
    slackness += _node_slackness(sources, result.source_prices, sent, np.zeros(m))
    slackness += _node_slackness(targets, result.target_prices, received, shortage)

    # A shortage within the plan's own errors may be needless, and a big-M price would hide that.
    # The exact method drops twice as much, so that its results stay clear of this edge.
    doubtful = shortage <= np.minimum(2 * violation + 1e-14 * form.total, 1e-9 * targets.soft_min)
    slackness += targets.shortage_cost(np.where(doubtful, shortage, 0))

    misstated = max(0.0, abs(cost - result.cost) - 1e-13 * turnover)
    gap = float(form.relative_gap(cost, turnover, slackness + misstated))
    feasible = violation <= form.allowed_violation
    return Verification(bool(feasible and gap <= TOLERANCE), float(violation / form.total), gap)


def _order(side: str, problem: Problem, solved: Problem) -> Ints | None:
    """Where the problem has each source, or each target, of the problem that was solved."""
    names, wanted = getattr(problem, side), getattr(solved, side)
    if names is None or wanted is None or names is wanted:
        return None
    places = {name: k for k, name in enumerate(keys_of(names))}
    moved = [k for k, name in enumerate(keys_of(wanted)) if places.get(name, k) != k]
    if not moved:
        return None  # any other names are new ones for the same places
    for name, key in zip(wanted, keys_of(wanted), strict=True):
        if key not in places:
            raise InputError(
                f"the result has {name!r} among its {side}, which the problem lacks, and "
                f"{wanted[moved[0]]!r} in another position, so the two cannot be matched"
            )
    return order_of("the problem", names, "the result", wanted)


def _blocks(lanes: LaneSet, result: Result) -> Iterator[tuple[LaneSet, Ints, Ints, Floats, float]]:
    """Blocks of lanes with their ends and flows, and the flow that is on none of them."""
    m, n = lanes.shape
    edges = np.searchsorted(lanes.starts[:-1], np.arange(0, lanes.size + 1, LANES_AT_ONCE))
    edges = np.unique(np.append(edges, m)).tolist()
    for rows in map(slice, edges, edges[1:]):
        block = lanes[rows]
        i, j = block.ends()
        used = result._plan[rows].above(result.problem._form.lanes[rows], 0.0)
        places, known = block.find(used.rows.astype(np.int64) * n + used.columns)
        flow = np.zeros(block.size)
        flow[places[known]] = used.values[0][known]
        yield block, i + rows.start, j, flow, float(used.values[0][~known].sum())


def _reduced_costs(form: Form, result: Result, cost: Floats, i: Ints, j: Ints) -> Floats:
    unit, source, target = form.sources.unit[i], result.source_prices[i], result.target_prices[j]
    reduced: Floats = cost + unit - source - target
    # Where rounding could sway the verdict, add again with all the digits that the prices have.
    error = 1e-15 * (np.abs(source) + np.abs(target) + np.abs(unit))
    unsure = (error * form.volume > 1e-12 * abs(result.cost)) & (np.abs(reduced) < 1e6 * error)
    if result._price_tails is not None and unsure.any():
        tails = result._price_tails
        start = np.column_stack([-source[unsure], -tails[i[unsure]]])
        others = tails[form.sources.axis.count + j[unsure]].T
        terms = -target[unsure], cost[unsure], unit[unsure], *-others
        reduced[unsure] = add_precisely(start, *terms)[:, 0]
    # The price of a node that moves nothing is rounded, and a hair lower proves just as much.
    idle = (result.production == form.sources.forced)[i] | (
        result.delivered == form.targets.forced
    )[j]
    reduced[idle & (reduced < 0) & (reduced >= -error)] = 0
    return reduced


def _slackness(margin: Floats, used: Floats, size: Floats, dust: Floats) -> float:
    """What could be saved by emptying where the margin is positive, and filling elsewhere."""
    distance = np.where(margin > 0, used, size - used) - dust
    if np.isnan(margin).any():
        return math.inf
    return float((np.abs(margin[distance > 0]) * distance[distance > 0]).sum())


def _node_slackness(side: Side, price: Floats, total: Floats, shortage: Floats) -> float:
    """Of a node's free segment, and of the segment that saves its penalty."""
    moved = total - side.forced + shortage
    extra = np.clip(
        moved - side.soft_min, 0, np.where(shortage > 0, math.inf, side.high - side.soft_min)
    )
    free = _slackness(price, extra, side.free, 1e-14 * moved)
    return free + _slackness(side.penalty - price, shortage, side.soft_min, 0 * total)
