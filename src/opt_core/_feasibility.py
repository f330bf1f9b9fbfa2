"""Builds the standard form, with the quick checks of feasibility, and words their proofs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from . import _survey
from ._cluster import default_runner
from ._errors import InfeasibleError, InputError
from ._form import Form, Side
from ._inputs import Axis
from ._lists import Floats, Mask
from ._network import Network
from ._runner import Runner

# Sums of doubles differ by this much for no reason; the solvers absorb it.
NOISE = 1e-14


def standard_form(
    network: Network, given: dict[str, Any], source_axis: Axis, target_axis: Axis, tolerance: float
) -> Form:
    """Check each node and the totals, and stretch limits that miss only by rounding."""
    m, n = network.lanes.shape
    demand = given["demand"]
    demand_max = demand if given["demand_max"] is None else given["demand_max"]
    penalty = np.full(n, math.inf) if given["shortage_cost"] is None else given["shortage_cost"]
    sources = _side(
        source_axis,
        given["production_min"],
        given["production_max"],
        given["production_cost"],
        np.full(m, math.inf),
        network.source_forced,
        network.source_room,
    )
    targets = _side(
        target_axis,
        demand,
        demand_max,
        np.zeros(n),
        penalty,
        network.target_forced,
        network.target_room,
    )
    form = Form(network, sources, targets, math.inf, float(demand.sum()), tolerance)
    run = default_runner(network.lanes)

    for side, room in ((sources, network.source_room), (targets, network.target_room)):
        _check_lane_minimums(form, side)
        beyond_reach = side.need - room > tolerance * (side.need + side.forced)
        if beyond_reach.any():
            raise proof(form, run, side is targets, beyond_reach)
    sources = _within_reach(sources, network.source_room)
    targets = _within_reach(targets, network.target_room)

    forced = float(sources.forced.sum())
    for side, other in ((targets, sources), (sources, targets)):
        need, most = float(side.need.sum()), _total(other.mass)
        if need - most > tolerance * (need + forced):
            raise proof(form, run, side is targets, side.need > 0)
    sources = _stretched(sources, targets)

    volume = _volume(run, network, sources, targets)
    sources, targets = (replace(s, mass=np.minimum(s.mass, volume)) for s in (sources, targets))
    total = form.total or volume + forced or 1.0
    return Form(network, sources, targets, volume, total, tolerance)


def _total(values: Floats) -> float:
    return float(np.minimum(values, 1e298).sum()) if values.max() < math.inf else math.inf


def _side(
    axis: Axis,
    low: Floats,
    high: Floats,
    unit: Floats,
    penalty: Floats,
    forced: Floats,
    room: Floats,
) -> Side:
    high = high - forced
    return Side(
        axis, low - forced, high, unit, penalty, forced, np.minimum(np.maximum(high, 0), room)
    )


def _within_reach(side: Side, room: Floats) -> Side:
    """The side without what its lanes rule out by rounding alone."""
    low = np.where(np.isinf(side.penalty), np.minimum(side.low, room), side.low)
    high = np.where(side.high > NOISE * side.forced, side.high, 0)
    high = np.where(side.low == side.high, np.minimum(high, np.maximum(low, 0)), high)
    return replace(side, low=np.minimum(low, high), high=high, mass=np.minimum(side.mass, high))


def _stretched(sources: Side, targets: Side) -> Side:
    """The sources, with their limits scaled to meet totals that differ by rounding."""
    need, most = float(targets.need.sum()), _total(sources.mass)
    if 0 < most < need * (1 - NOISE):
        high = np.where(sources.mass < sources.high, sources.high, sources.mass * (need / most))
        low = np.where(sources.low == sources.high, high, sources.low)
        return replace(sources, low=low, high=high, mass=sources.mass * (need / most))
    need, most = float(sources.need.sum()), _total(targets.mass)
    if most < need * (1 - NOISE):
        low = np.where(sources.low > 0, sources.low * (most / need), sources.low)
        high = np.where(sources.low == sources.high, low, sources.high)
        return replace(sources, low=low, high=high, mass=np.minimum(sources.mass, high))
    return sources


def _volume(run: Runner, network: Network, sources: Side, targets: Side) -> float:
    """A bound on the total flow of some optimal plan.

    Beyond what sources and targets are due, only a lane of negative cost is worth using.
    """
    most = min(_total(sources.mass), _total(targets.mass))
    due = float(sources.due.sum() + targets.due.sum())
    if due < most and (network.cheapest < -sources.unit).any():
        gainful = run(_survey.reach, sources.mass, -sources.unit, column_limit=targets.mass)
        due += _total(gainful.rows[0])
        if min(due, most) == math.inf:
            i = int(gainful.rows[0].argmax())
            row = Runner(network.lanes[i : i + 1], 1)(
                _survey.reach,
                np.full(1, math.inf),
                -sources.unit[i : i + 1],
                column_limit=targets.mass,
            )
            j = int(row.sums[0].argmax())
            raise InputError(
                f"the cost has no minimum: cost[{i}, {j}] + production_cost[{i}] is negative, and "
                f"nothing limits what {sources.axis.describe(i)} ships to "
                f"{targets.axis.describe(j)}. Set production_max, demand_max or lane_max."
            )
    return min(due, most)


def _check_lane_minimums(form: Form, side: Side) -> None:
    over = (side.high < -form.tolerance * side.forced).nonzero()[0]
    if not len(over):
        return
    forced, excess = float(side.forced[over].sum()), -float(side.high[over].sum())
    at_targets = side is form.targets
    limit = "demand (or demand_max)" if at_targets else "production_max"
    asked, allowed = _distinct(forced, forced - excess)
    raise InfeasibleError(
        f"The lane minimums {'into' if at_targets else 'out of'} {side.axis.list(over.tolist())} "
        f"add up to {asked}, but {limit} allows only {allowed}. Lower lane_min or raise {limit}.",
        sources=() if at_targets else over,
        targets=over if at_targets else (),
        shortfall=excess,
    )


def shortfall(form: Form, run: Runner, at_targets: bool, group: Mask) -> tuple[float, Mask]:
    """By how much a group of targets (or sources) needs more than the other side can move for
    it, and which nodes of that side have a lane to it."""
    side, other = (form.targets, form.sources) if at_targets else (form.sources, form.targets)
    inside, everyone = np.where(group, math.inf, 0), np.full(other.axis.count, math.inf)
    as_rows = side is form.rows
    rows, columns = (inside, everyone) if as_rows else (everyone, inside)
    output = run(_survey.reach, rows, np.full(len(rows), math.inf), column_limit=columns)
    reach = output.sums[0] if as_rows else output.rows[0]
    most = np.minimum(reach, np.maximum(other.high, 0))
    return float(side.need[group].sum() - _total(most)), reach > 0


def proof(form: Form, run: Runner, at_targets: bool, group: Mask) -> InfeasibleError:
    """The error for a group whose shortfall is positive."""
    missing, partners = shortfall(form, run, at_targets, group)
    side, other = (form.targets, form.sources) if at_targets else (form.sources, form.targets)
    members = np.flatnonzero(group)
    need = float((side.need + side.forced)[group].sum())
    asked, possible = _distinct(need, max(0.0, need - missing))
    one = len(members) == 1
    them = "it" if one else "them"
    who = side.axis.list(members.tolist())
    if len(members) == side.axis.count > 2:
        who = f"the {len(members):,} {side.axis.noun}s"
    if side.axis.names is None or who.startswith("the "):
        who = who[0].upper() + who[1:]
    if at_targets:
        claim = f"{who} need{'s' * one} {asked}"
        limit = f"the sources that reach {them} can send at most {possible}"
        advice = "Set shortage_cost to get the best plan that leaves some demand unmet."
    else:
        claim = f"{who} must produce at least {asked}"
        limit = f"the targets that {'it reaches' if one else 'they reach'} can take at most "
        limit += possible
        advice = "Lower production_min, or set demand_max to let targets take more."
    if not partners.any() and not side.forced[group].any():
        limit = f"no lane {'reaches' if at_targets else 'leaves'} {them}"
        advice = f"Open a lane, or {advice[0].lower()}{advice[1:]}"
    elif form.network.narrowest < other.high[partners].max(initial=0):
        limit += " within their own limits and the lanes'"
    reached = np.flatnonzero(partners)
    sources, targets = (reached, members) if at_targets else (members, reached)
    return InfeasibleError(f"{claim}, but {limit}. {advice}", sources, targets, missing)


def _distinct(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to show how they differ."""
    gap = abs(first - second) / max(abs(first), abs(second), 1e-300)
    digits = min(17, max(10, 3 - int(math.log10(gap or 1))))
    digits = max(digits, min(17, len(str(int(max(first, second))))))
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def evenly_feasible(form: Form, run: Runner) -> bool:
    """Whether the plan that spreads each source's output in proportion to demand is feasible.
    If so, nothing more is needed to know that a plan exists."""
    volume = max(float(form.rows.need.sum()), float(form.columns.need.sum()))
    if volume == 0:
        return True
    shares = []
    for side in (form.rows, form.columns):
        spare = np.maximum(side.mass - side.need, 0)
        lacking = volume - side.need.sum()
        shares.append(side.need + spare * (min(1.0, lacking / spare.sum()) if spare.any() else 0))
    return not run(_survey.misfits, shares[0], across=shares[1] / volume).rows.any()
