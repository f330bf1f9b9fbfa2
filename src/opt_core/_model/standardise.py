"""Builds the standard form, with the quick checks of feasibility on the way."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.inputs import Axis
from .._lanes import survey
from .._lanes.runner import Runner
from .feasibility import check_lane_minimums, proof
from .form import Form, Side, total_of
from .lane_totals import LaneTotals

# Sums of doubles differ by this much for no reason; the solvers absorb it.
NOISE = 1e-14


def standard_form(
    run: Runner,
    totals: LaneTotals,
    given: dict[str, Any],
    source_axis: Axis,
    target_axis: Axis,
    tolerance: float,
) -> Form:
    """Check each node and the totals, and widen limits that miss only by rounding."""
    m, n = totals.lanes.shape
    demand = given["demand"]
    demand_max = demand if given["demand_max"] is None else given["demand_max"]
    penalty = np.full(n, math.inf) if given["shortage_cost"] is None else given["shortage_cost"]
    sources = _side(
        source_axis,
        given["production_min"],
        given["production_max"],
        given["production_cost"],
        np.full(m, math.inf),
        totals.source_forced,
        totals.source_capacity,
    )
    targets = _side(
        target_axis,
        demand,
        demand_max,
        np.zeros(n),
        penalty,
        totals.target_forced,
        totals.target_capacity,
    )
    form = Form(totals, sources, targets, math.inf, float(demand.sum()), tolerance)

    forced = float(sources.forced.sum())
    sides = (sources, totals.source_capacity), (targets, totals.target_capacity)
    if forced or any((side.low > capacity).any() for side, capacity in sides):
        for side, capacity in sides:
            check_lane_minimums(form, side)
            beyond_reach = side.hard_min - capacity > tolerance * (side.hard_min + side.forced)
            if beyond_reach.any():
                raise proof(form, run, side is targets, beyond_reach)
        sources, targets = (_within_reach(side, capacity) for side, capacity in sides)

    for side, other in ((targets, sources), (sources, targets)):
        if side.total_hard_min - other.total_mass > tolerance * (side.total_hard_min + forced):
            raise proof(form, run, side is targets, side.hard_min > 0)
    sources = _scaled_to_fit(sources, targets, tolerance)

    volume = _volume(run, totals, sources, targets)
    sources, targets = (
        side if side.mass.max() <= volume else replace(side, mass=np.minimum(side.mass, volume))
        for side in (sources, targets)
    )
    total = form.total or volume + forced or 1.0
    return Form(totals, sources, targets, volume, total, tolerance)


def _side(
    axis: Axis,
    low: Floats,
    high: Floats,
    unit: Floats,
    penalty: Floats,
    forced: Floats,
    capacity: Floats,
) -> Side:
    high = high - forced
    return Side(
        axis, low - forced, high, unit, penalty, forced, np.minimum(np.maximum(high, 0), capacity)
    )


def _within_reach(side: Side, capacity: Floats) -> Side:
    """The side without what its lanes rule out by rounding alone."""
    low = np.where(np.isinf(side.penalty), np.minimum(side.low, capacity), side.low)
    high = np.where(side.high > NOISE * side.forced, side.high, 0)
    high = np.where(side.low == side.high, np.minimum(high, np.maximum(low, 0)), high)
    return replace(side, low=np.minimum(low, high), high=high, mass=np.minimum(side.mass, high))


def _scaled_to_fit(sources: Side, targets: Side, tolerance: float) -> Side:
    """The sources, with their limits scaled to meet totals that differ by rounding."""
    required, most = float(targets.soft_min.sum()), sources.total_mass
    if required - most > tolerance * required:  # a true shortage
        required = targets.total_hard_min
    if 0 < most < required * (1 - NOISE):
        high = np.where(sources.mass < sources.high, sources.high, sources.mass * (required / most))
        low = np.where(sources.low == sources.high, high, sources.low)
        return replace(sources, low=low, high=high, mass=sources.mass * (required / most))
    required, most = sources.total_hard_min, targets.total_mass
    if most < required * (1 - NOISE):
        low = np.where(sources.low > 0, sources.low * (most / required), sources.low)
        high = np.where(sources.low == sources.high, low, sources.high)
        return replace(sources, low=low, high=high, mass=np.minimum(sources.mass, high))
    return sources


def _volume(run: Runner, totals: LaneTotals, sources: Side, targets: Side) -> float:
    """A bound on the total flow of some optimal plan.

    Beyond the minimums of sources and targets, only a lane of negative cost is worth using.
    """
    most = min(sources.total_mass, targets.total_mass)
    bound = float(sources.soft_min.sum() + targets.soft_min.sum())
    if bound < most and (totals.cheapest < -sources.unit).any():
        gainful = run(survey.reach, sources.mass, -sources.unit, column_limit=targets.mass)
        bound += total_of(gainful.rows[0])
        if min(bound, most) == math.inf:
            i = int(gainful.rows[0].argmax())
            row = Runner(totals.lanes[i : i + 1], 1)(
                survey.reach,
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
    return min(bound, most)
