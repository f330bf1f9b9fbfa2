"""Checks a result against a problem, lane by lane, without the simplex or its pricing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.inputs import check_type, checked
from .._base.labels import keys_of, order_of
from .._base.vectors import add_precisely
from .._lanes.boxes.ordering import Ordering
from .._lanes.laneset import LaneSet, entries
from .._model.align import SIDES
from .._model.form import TOLERANCE, Form, Side
from .._model.network.layout import Layout
from .._model.network.network import Network
from .._model.problem import Problem
from .network.audit import Audit
from .network.result import NetworkResult
from .result import Result
from .suspects import Suspects

LANES_AT_ONCE = 2**17
UNREAD = 1e-12  # of the cost: it lets boxes of tied lanes be left out


class Block(NamedTuple):
    """Some lanes, and the flow of their rows that is on no lane at all."""

    rows: Ints
    columns: Ints
    cost: Floats
    low: Floats
    high: Floats
    flow: Floats
    stray: float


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


def verify(problem: Problem | Network, result: Result | NetworkResult) -> Verification:
    """Check over all lanes that a result's plan is feasible and that its prices prove it optimal.

    Both must hold within 1e-9, relative; for float32 masses, feasibility within 1e-6.
    If the problem has the names of the result's own in another order, they are matched by name.
    Among many points in few dimensions, it proves most lanes right by the box, with bounds that
    owe nothing to the solver's.

    For a `Network` with fixed costs, it proves the plan optimal for the sites that are open. That
    no other choice is cheaper by more than the solve's ``tol`` rests on ``result.lower_bound``,
    which counts only for the very network that was solved.

    Examples
    --------
    >>> import opt_core as oc
    >>> problem = oc.datasets.coal()
    >>> bool(oc.verify(problem, oc.solve(problem)))
    True
    >>> bool(oc.verify(problem, oc.solve(problem, method="gas2")))
    False
    """
    if isinstance(problem, Network):
        return _verify_network(problem, checked("result", result, NetworkResult))
    check_type("problem", problem, Problem)
    result = checked("result", result, Result)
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
    blocks = _blocks(form.lanes, result)
    if form.totals.ordering is not None and not form.lanes.has_low:
        # The lanes left out carry nothing, and could together save no more than this.
        slackness = UNREAD * abs(result.cost)
        blocks = _suspect_blocks(form, form.totals.ordering, result, slackness / (form.volume or 1))

    for i, j, unit, low, high, flow, stray in blocks:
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


def _verify_network(network: Network, result: NetworkResult) -> Verification:
    data, plan, solved = network._data, result._schedule, result.network._data
    if not data.has_layout_of(solved):
        raise InputError("result is for a network with other sites, lanes, periods or tiers")
    audit = Audit(data, plan)
    misstated = max(0.0, abs(audit.cost - result.cost) - 1e-13 * audit.turnover)
    gap = audit.relative(audit.slackness() + misstated)
    optimal = audit.feasible and gap <= TOLERANCE
    if data.closable.any() and Layout.of(data).choices()[0].any():
        bound = result.lower_bound if data.has_numbers_of(solved) else -math.inf
        gap = max(gap, audit.relative(audit.cost - bound))
        optimal = optimal and gap <= result._tol
    return Verification(bool(optimal), audit.violation / audit.total, float(gap))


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


def _blocks(lanes: LaneSet, result: Result) -> Iterator[Block]:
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
        cost, low, high = block.values("cost"), block.values("low"), block.values("high")
        yield Block(i + rows.start, j, cost, low, high, flow, float(used.values[0][~known].sum()))


def _suspect_blocks(form: Form, own: Ordering, result: Result, margin: float) -> Iterator[Block]:
    """Those that carry flow, and those whose reduced cost is not proved to exceed -`margin`."""
    (m, n), lanes, plan = form.lanes.shape, result.problem._form.lanes, result._plan
    order, columns = np.arange(m), np.arange(n)
    if plan.follows_prices(lanes) and (ordering := result.problem._form.totals.ordering):
        order, columns, lanes = ordering.rows, ordering.columns, ordering.lanes
        plan = plan.reordered(order, columns)
    # A big-M in all prices cancels, but for the digits that it has pushed out of them.
    shift, unit = np.median(result.target_prices), form.sources.unit
    f, g = result.source_prices + shift - unit, result.target_prices - shift
    bars = f - margin + 1e-15 * (np.abs(result.source_prices) + np.abs(unit) + abs(shift))
    suspects = Suspects(form.lanes.points, own.columns, g)
    start, count = 0, 1
    while start < m:
        rows = slice(start, min(start + count, m))
        found = suspects.below(order[rows], bars, 4 * LANES_AT_ONCE if count > 1 else math.inf)
        if found is None:
            count //= 2
            continue
        used = plan[rows].above(lanes[rows], 0.0)
        carrying = order[rows][used.rows] * n + columns[used.columns]
        keys = np.sort(np.append(carrying, found[0] * n + found[1]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        (i, j), flow = np.divmod(keys, n), np.zeros(len(keys))
        flow[keys.searchsorted(carrying)] = used.values[0]
        cost, low, high = (entries(field, i, j) for field in form.lanes.fields)
        yield Block(i, j, cost, low, high, flow, 0.0)
        start, count = rows.stop, max(1, min(2 * count, 2 * count * LANES_AT_ONCE // (len(i) + 1)))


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
