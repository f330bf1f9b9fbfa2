"""What the passes of `survey` find, in O(m + n) time, where all lanes follow from rules."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, Mask
from .. import survey
from ..laneset import Factors, LaneSet, factors_of
from ..points import KINDS
from ..runner import Runner
from .ordering import LEAST_LANES
from .sifting import least_keys

CLEAR = 1 + 1e-6  # a maximum over its minimum, so that no lane is closed, or invalid, by rounding
TINY = 1e-290  # a smaller product of two factors may underflow, and close its lane


def _bounds(lanes: LaneSet) -> tuple[Factors, Factors]:
    return factors_of(lanes.low, lanes.shape), factors_of(lanes.high, lanes.shape)


def _least_ratio(high: Floats, low: Floats) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float((high[low > 0] / low[low > 0]).min(initial=math.inf))


def _narrowest(lanes: LaneSet) -> float | None:
    """At most the capacity of any open lane. None unless a lane is open just where both factors of
    its maximum are positive, and all are valid."""
    if not lanes.by_rule or lanes.size < LEAST_LANES:
        return None
    low, high = _bounds(lanes)
    least = math.prod(float(f[f > 0].min(initial=math.inf)) for f in (high.down, high.across))
    if not lanes.has_low:
        return least if least > TINY else None
    room = _least_ratio(high.down, low.down) * _least_ratio(high.across, low.across)
    modest = float(low.down.max()) * float(low.across.max()) < 1e280
    return least * (1 - CLEAR / room) if modest and room > CLEAR and least > TINY else None


def _sums(bound: Factors, rows: Mask | bool, columns: Mask | bool) -> tuple[Floats, Floats]:
    """For each of some rows, the sum of a bound over some columns; and the other way round."""
    down, across = np.where(rows, bound.down, 0), np.where(columns, bound.across, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        by_row, by_column = down * across.sum(), across * down.sum()
    return np.fmax(by_row, 0), np.fmax(by_column, 0)  # 0 in place of 0 * inf


def capacity_between(run: Runner, rows: Mask, columns: Mask) -> tuple[Floats, Floats]:
    """Row and column sums of the capacity of the lanes between some rows and some columns."""
    if _narrowest(run.lanes) is None:
        row_limit, column_limit = np.where(rows, math.inf, 0), np.where(columns, math.inf, 0)
        ceiling = np.full(len(rows), math.inf)
        output = run(survey.reach, row_limit, ceiling, column_limit=column_limit)
        return output.rows[0], output.sums[0]
    low, high = (_sums(bound, rows, columns) for bound in _bounds(run.lanes))
    return high[0] - low[0], high[1] - low[1]


def fits(run: Runner, down: Floats, across: Floats) -> bool:
    """Whether the plan down[i] * across[j] is surely within all capacities."""
    if _narrowest(run.lanes) is None:
        return not run(survey.misfits, down, across=across).rows.any()
    low, high = _bounds(run.lanes)
    shares = [
        _least_ratio(high.down, bound.down) * _least_ratio(high.across, bound.across)
        for bound in (low, Factors(down, across))
    ]
    return all(share > 0 for share in shares) and sum(1 / share for share in shares) <= 1


def _extremes(run: Runner, high: Factors) -> tuple[Floats, Floats]:
    """The least and the greatest cost of each row's open lanes."""
    lanes, points, (m, n) = run.lanes, run.lanes.points, run.lanes.shape
    if len(points.across) == 1 and high.down.all() and high.across.all():  # in order on a line
        after = points.across[0].searchsorted(points.down[:, 0])
        ends = np.maximum(after - 1, 0), np.minimum(after, n - 1), 0 * after, 0 * after + n - 1
        costs = np.array([points.at(np.arange(m), columns) for columns in ends])
        return costs.min(axis=0), costs.max(axis=0)
    opposite = replace(run, lanes=LaneSet(lanes.shape, points.negated(), 0.0, lanes.high))
    return least_keys(run, np.zeros(n), True), -least_keys(opposite, np.zeros(n), True)


def surveyed(run: Runner) -> tuple[Floats, Floats]:
    """The rows and the column sums of `survey.survey`, but for the least capacity, which is only
    a lower bound, and that for all rows."""
    lanes = run.lanes
    narrowest = _narrowest(lanes) if lanes.boxed else None
    # Only squared distances have a short formula for the cost of the minimums.
    if narrowest is None or (lanes.has_low and KINDS[lanes.points.metric] != "sqeuclidean"):
        return run(survey.survey)[:2]
    (m, n), (low, high), points = lanes.shape, _bounds(lanes), lanes.points
    rows, sums = np.zeros((7, m)), np.zeros((2, n))
    rows[0], sums[0] = _sums(high, True, True)
    rows[1], rows[2], rows[3] = *_extremes(run, high), narrowest
    if lanes.has_low and (weight := low.across.sum()):
        rows[4], sums[1] = _sums(low, True, True)
        rows[0], sums[0] = rows[0] - rows[4], sums[0] - sums[1]
        origin, shares = points.across[:, low.across.argmax()], low.across / weight
        y = points.across - origin[:, None]
        centroid = (y * shares).sum(axis=1)
        scatter = ((y - centroid[:, None]) ** 2 * shares).sum()
        squares = ((points.down - origin - centroid) ** 2).sum(axis=1) + scatter
        rows[5] = rows[4] * (points.scale * squares)
    return rows, sums
