"""Builds the standard form, with the quick checks of feasibility on the way."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.inputs import Axis
from .._lanes import survey
from .._lanes.boxes.sifting import sifted
from .._lanes.runner import Runner
from . import facts
from .feasibility import check_lane_minimums, proof
from .form import TOLERANCE, Form, Side, total_of
from .lane_totals import LaneTotals

# Sums of doubles differ by this much for no reason; the solvers absorb it.
NOISE = 1e-14
FEW_SOURCES = 64  # one in so many
FLOAT32_TOLERANCE = 1e-6
FLOAT32_STEP = 2.0**-23


def standard_form(
    run: Runner,
    totals: LaneTotals,
    vectors: tuple[Floats, ...],
    source_axis: Axis,
    target_axis: Axis,
    fractional: bool,
    float32: bool,
) -> Form:
    """Check each node and the totals, and widen limits that miss only by rounding. The last two
    say whether any amount is `fractional`, and whether any was rounded to `float32`."""
    least, most, unit, demand, demand_max, penalty, never, free = vectors
    forced = totals.source_forced
    low, high, mass = facts.net_bounds(least, most, forced, totals.source_capacity)
    sources = Side(source_axis, low, high, unit, never, forced, mass)
    forced = totals.target_forced
    low, high, mass = facts.net_bounds(demand, demand_max, forced, totals.target_capacity)
    targets = Side(target_axis, low, high, free, penalty, forced, mass)
    shipped = sources.total.forced
    total = float(demand.sum()) if shipped else targets.total.soft_min
    tolerance = tolerance_of(total, fractional, float32)
    form = Form(totals, sources, targets, math.inf, total, tolerance)

    if shipped or sources.total.out_of_reach or targets.total.out_of_reach:
        sides = (sources, totals.source_capacity), (targets, totals.target_capacity)
        for side, capacity in sides:
            check_lane_minimums(form, side)
            beyond_reach = side.hard_min - capacity > tolerance * (side.hard_min + side.forced)
            if beyond_reach.any():
                raise proof(form, run, side is targets, beyond_reach)
        sources, targets = (_within_reach(side, capacity) for side, capacity in sides)

    # Weights that were normalised in float32 share the error of their sum, which grows as the root
    # of their number.
    drift = FLOAT32_STEP * math.sqrt(len(least) + len(demand)) * float32
    for side, other in ((targets, sources), (sources, targets)):
        required = side.total.hard_min
        if required - other.total.mass > max(tolerance, 2 * drift) * (required + shipped):
            raise proof(form, run, side is targets, side.hard_min > 0)
    sources = _scaled_to_fit(sources, targets, tolerance)

    volume = _volume(run, totals, sources, targets)
    total = total or volume + shipped or 1.0
    return Form(
        totals, _cut_to(volume, sources), _cut_to(volume, targets), volume, total, tolerance
    )


def tolerance_of(demand: float, fractional: bool, float32: bool) -> float:
    """The relative amount by which totals may differ through rounding alone."""
    if float32:
        return FLOAT32_TOLERANCE
    if fractional or demand >= 2**50:
        return TOLERANCE
    return min(TOLERANCE, 0.25 / max(1.0, demand))  # a difference of 1 is real


def _cut_to(volume: float, side: Side) -> Side:
    if side.total.largest_mass <= volume:
        return side
    return replace(side, mass=np.minimum(side.mass, volume))


def _within_reach(side: Side, capacity: Floats) -> Side:
    """The side without what its lanes rule out by rounding alone."""
    low = np.where(np.isinf(side.penalty), np.minimum(side.low, capacity), side.low)
    high = np.where(side.high > NOISE * side.forced, side.high, 0)
    high = np.where(side.low == side.high, np.minimum(high, np.maximum(low, 0)), high)
    return replace(side, low=np.minimum(low, high), high=high, mass=np.minimum(side.mass, high))


def _scaled_to_fit(sources: Side, targets: Side, tolerance: float) -> Side:
    """The sources, with their limits scaled to meet totals that differ by rounding."""
    required, most = targets.total.soft_min, sources.total.mass
    if required - most > tolerance * required:  # a true shortage
        required = targets.total.hard_min
    if 0 < most < required * (1 - NOISE):
        high = np.where(sources.mass < sources.high, sources.high, sources.mass * (required / most))
        low = np.where(sources.low == sources.high, high, sources.low)
        return replace(sources, low=low, high=high, mass=sources.mass * (required / most))
    required, most = sources.total.hard_min, targets.total.mass
    if most < required * (1 - NOISE):
        low = np.where(sources.low > 0, sources.low * (most / required), sources.low)
        high = np.where(sources.low == sources.high, low, sources.high)
        return replace(sources, low=low, high=high, mass=np.minimum(sources.mass, high))
    return sources


def _volume(run: Runner, totals: LaneTotals, sources: Side, targets: Side) -> float:
    """A bound on the total flow of some optimal plan.

    Beyond the minimums of sources and targets, only a lane of negative cost is worth using.
    """
    most = min(sources.total.mass, targets.total.mass)
    bound = sources.total.soft_min + targets.total.soft_min
    if bound < most and (totals.cheapest < -sources.unit).any():
        gainful = _gainful(run, totals, sources, targets, most - bound)
        bound += total_of(gainful)
        if min(bound, most) == math.inf:
            i = int(gainful.argmax())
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


def _gainful(
    run: Runner, totals: LaneTotals, sources: Side, targets: Side, enough: float
) -> Floats:
    """What each source could ship on lanes of negative cost. Among boxes, some of them do if they
    can ship `enough`."""
    if (ordering := totals.ordering) is None:
        return np.asarray(
            run(survey.reach, sources.mass, -sources.unit, column_limit=targets.mass).rows[0]
        )
    run, rows = replace(run, lanes=ordering.lanes), ordering.rows
    ceiling, result = -sources.unit[rows], np.zeros(len(rows))
    # Were most lanes to gain, boxes would spare none. But then a few sources tell as much.
    for step in (FEW_SOURCES**2, FEW_SOURCES, 1):
        mass = np.where(np.arange(len(rows)) % step == 0, sources.mass[rows], 0)
        sifting = sifted(run, (np.where(mass > 0, ceiling, -math.inf), np.zeros(len(targets.mass))))
        limit = targets.mass[ordering.columns]
        result[rows] = sifting(survey.reach, mass, ceiling, column_limit=limit).rows[0]
        if total_of(result) >= enough:
            break
    return result
