"""For `verify`: the lanes between points whose reduced cost may be negative.

This shares no bound and no kernel with the solver's sieve, so that one fault cannot pass both. It
borrows only the order of the columns, and is right for any order.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._lanes.points import KINDS, Points

LEAF, FAN = 12, 4  # points in a smallest box, about; and parts of a larger one
ROUNDING = 3e-14  # of the sizes of a bound's terms
TINY = 1e-150  # a shorter distance may have underflowed
LONGEST_CHORD = 1.9  # of a unit sphere, at which the tangent of the angle is taken


class Tier(NamedTuple):
    """Boxes of one size, with upright sides. Vectors have a row for each coordinate."""

    edges: Ints
    centres: Floats
    halves: Floats
    slopes: Floats
    tops: Floats  # at the centre, of a plane with that slope above the prices
    highest: Floats  # price


class Suspects:
    def __init__(self, points: Points, order: Ints, g: Floats) -> None:
        n = points.shape[1]
        self.order = order if np.array_equal(np.sort(order), np.arange(n)) else np.arange(n)
        self.x, self.kind, self.scale = points.down.T, KINDS[points.metric], points.scale
        y, g = points.across[:, self.order], g[self.order]
        depths = range(1, max(1, round(math.log(n / LEAF, FAN))) + 1)
        with np.errstate(all="ignore"):
            self.tiers = [self.tier(y, g, np.arange(FAN**d + 1) * n // FAN**d) for d in depths]

    def tier(self, y: Floats, g: Floats, edges: Ints) -> Tier:
        starts, counts = edges[:-1], np.diff(edges)

        def over(operation: np.ufunc, values: Floats) -> Floats:
            return operation.reduceat(values, starts, axis=-1)

        def less_mean(values: Floats) -> Floats:
            return values - (over(np.add, values) / counts).repeat(counts, axis=-1)

        centres = over(np.minimum, y) / 2 + over(np.maximum, y) / 2
        offsets = y - centres.repeat(counts, axis=1)
        halves = over(np.maximum, np.abs(offsets))
        # A squared distance is linear in the offset once its square has gone into the price.
        squares = self.scale * (offsets**2).sum(axis=0) * (self.kind == "sqeuclidean")
        prices, size = g - squares, halves.max(axis=0) + TINY
        places = less_mean(offsets) / size.repeat(counts)
        normal = np.array([over(np.add, own * places) for own in places]).transpose(2, 0, 1)
        pull = over(np.add, places * less_mean(prices)).T[..., None]
        slopes = np.linalg.solve(normal + 1e-13 * np.diag(np.ones(len(y))) * counts.max(), pull)
        slopes = slopes[..., 0].T / size
        tops = over(np.maximum, prices - (slopes.repeat(counts, axis=1) * offsets).sum(axis=0))
        sizes = over(np.maximum, np.abs(g) + np.abs(squares))
        tops += ROUNDING * (sizes + (np.abs(slopes) * halves).sum(axis=0))
        return Tier(edges, centres, halves, slopes, tops, over(np.maximum, g) + ROUNDING * sizes)

    def distance(self, steps: Floats) -> Floats:
        if self.kind == "cityblock":
            return np.asarray(np.abs(steps).sum(axis=0))
        squares: Floats = (steps**2).sum(axis=0)
        if self.kind == "sqeuclidean":
            return squares
        return (
            2 * np.arcsin(np.minimum(squares / 4, 1) ** 0.5) if self.kind == "arc" else squares**0.5
        )

    def tangent(self, steps: Floats) -> tuple[Floats, Floats]:
        """The value and the gradient of a plane below the distance."""
        if self.kind in ("sqeuclidean", "cityblock"):
            return self.distance(steps), np.sign(steps) if self.kind == "cityblock" else 2 * steps
        length = (steps**2).sum(axis=0) ** 0.5
        value, rate = length, 1.0
        if self.kind == "arc":
            chord = np.minimum(length, LONGEST_CHORD)
            rate = (1 - chord**2 / 4) ** -0.5
            value = 2 * np.arcsin(chord / 2) + rate * (length - chord)
        return value, steps * (rate / (length + TINY))

    def least_keys(self, tier: Tier, rows: Ints, boxes: Ints) -> Floats:
        """For pairs of a row and a box, a number that no lane's cost - g is below."""
        steps = tier.centres.take(boxes, axis=1) - self.x.take(rows, axis=1)
        halves, scale = tier.halves.take(boxes, axis=1), self.scale
        reach = (np.abs(steps) + halves) * (1 + ROUNDING)
        farthest = self.distance(reach)
        nearest = self.distance(np.maximum(np.abs(steps) - halves - ROUNDING * reach, 0))
        least = scale * (farthest if scale < 0 else nearest) - tier.highest[boxes]
        if scale >= 0 or self.kind == "sqeuclidean":
            value, gradient = self.tangent(steps)
            swing = (np.abs(scale * gradient - tier.slopes.take(boxes, axis=1)) * halves).sum(
                axis=0
            )
            least = np.maximum(least, scale * value - swing - tier.tops[boxes])
        slack = ROUNDING * (4 if self.kind == "arc" else 1) * farthest + 4 * TINY
        return np.asarray(least - abs(scale) * slack - 1e-307)

    def below(self, rows: Ints, bars: Floats, most: float) -> tuple[Ints, Ints] | None:
        """The ends of some lanes of `rows`, among which is each whose cost - g is below its row's
        bar. None if they would be more than `most`."""
        boxes = np.zeros(len(rows), np.int64)
        for tier in self.tiers:
            rows, boxes = rows.repeat(FAN), (FAN * boxes[:, None] + np.arange(FAN)).ravel()
            with np.errstate(all="ignore"):
                doubtful = ~(self.least_keys(tier, rows, boxes) >= bars[rows])
            rows, boxes = rows[doubtful], boxes[doubtful]
            if len(rows) * LEAF > most:
                return None
        starts, counts = tier.edges[boxes], np.diff(tier.edges)[boxes]
        places = np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)
        return rows.repeat(counts), self.order[places]
