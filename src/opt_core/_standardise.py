"""Builds the standard form, with the quick checks of feasibility on the way."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from . import _survey
from ._cluster import default_runner
from ._errors import InputError
from ._feasibility import check_lane_minimums, proof
from ._form import Form, Side, total_of
from ._inputs import Axis
from ._lists import Floats
from ._network import Network
from ._runner import Runner

# Sums of doubles differ by this much for no reason; the solvers absorb it.
NOISE = 1e-14


def standard_form(
    network: Network, given: dict[str, Any], source_axis: Axis, target_axis: Axis, tolerance: float
) -> Form:
    """Check each node and the totals, and widen limits that miss only by rounding."""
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

    forced = float(sources.forced.sum())
    sides = (sources, network.source_room), (targets, network.target_room)
    if forced or any((side.low > room).any() for side, room in sides):
        for side, room in sides:
            check_lane_minimums(form, side)
            beyond_reach = side.need - room > tolerance * (side.need + side.forced)
            if beyond_reach.any():
                raise proof(form, run, side is targets, beyond_reach)
        sources, targets = (_within_reach(side, room) for side, room in sides)

    for side, other in ((targets, sources), (sources, targets)):
        if side.total_need - other.total_mass > tolerance * (side.total_need + forced):
            raise proof(form, run, side is targets, side.need > 0)
    sources = _scaled_to_fit(sources, targets, tolerance)

    volume = _volume(run, network, sources, targets)
    sources, targets = (
        side if side.mass.max() <= volume else replace(side, mass=np.minimum(side.mass, volume))
        for side in (sources, targets)
    )
    total = form.total or volume + forced or 1.0
    return Form(network, sources, targets, volume, total, tolerance)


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


def _scaled_to_fit(sources: Side, targets: Side, tolerance: float) -> Side:
    """The sources, with their limits scaled to meet totals that differ by rounding."""
    need, most = float(targets.due.sum()), sources.total_mass
    if need - most > tolerance * need:  # a true shortage
        need = targets.total_need
    if 0 < most < need * (1 - NOISE):
        high = np.where(sources.mass < sources.high, sources.high, sources.mass * (need / most))
        low = np.where(sources.low == sources.high, high, sources.low)
        return replace(sources, low=low, high=high, mass=sources.mass * (need / most))
    need, most = sources.total_need, targets.total_mass
    if most < need * (1 - NOISE):
        low = np.where(sources.low > 0, sources.low * (most / need), sources.low)
        high = np.where(sources.low == sources.high, low, sources.high)
        return replace(sources, low=low, high=high, mass=np.minimum(sources.mass, high))
    return sources


def _volume(run: Runner, network: Network, sources: Side, targets: Side) -> float:
    """A bound on the total flow of some optimal plan.

    Beyond what sources and targets are due, only a lane of negative cost is worth using.
    """
    most = min(sources.total_mass, targets.total_mass)
    due = float(sources.due.sum() + targets.due.sum())
    if due < most and (network.cheapest < -sources.unit).any():
        gainful = run(_survey.reach, sources.mass, -sources.unit, column_limit=targets.mass)
        due += total_of(gainful.rows[0])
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
