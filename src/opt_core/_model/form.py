"""The standard form that every method solves.

Lane minimums are shipped beforehand, so each lane carries from 0 to its capacity. Sources and
targets then look alike: a node moves between `low` and `high`, at a `unit` cost, and may stay below
`low` for a `penalty`. A lane's reduced cost is cost - f - g, where f and g are its ends' prices,
and a source's price as the user sees it is f + production_cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.inputs import Axis
from .._lanes.laneset import LaneSet
from .._lanes.points import TALL
from . import facts
from .lane_totals import LaneTotals
from .spread import spread_of

T = TypeVar("T")

TOLERANCE = 1e-9


def total_of(values: Floats) -> float:
    most = values.max(initial=0)
    if most == math.inf:
        return math.inf
    return float((values if most <= 1e298 else np.minimum(values, 1e298)).sum())


def cost_scale(cost: float, turnover: float) -> float:
    """The size of a cost. Where gains and costs of total size `turnover` cancel, its own digits
    mean nothing."""
    return max(abs(cost), 1e-4 * turnover)


@dataclass(eq=False, repr=False)
class Side:
    """The sources or the targets."""

    axis: Axis
    low: Floats  # negative where the lane minimums already exceed the node's own minimum
    high: Floats
    unit: Floats
    penalty: Floats  # inf where no shortage is allowed
    forced: Floats
    mass: Floats  # finite, and some optimal plan moves no more through any node
    order: Ints | None = None  # each node's place on the `axis`, if that is not its own
    total: facts.SideFacts = field(init=False)

    def __post_init__(self) -> None:
        self.total = facts.of_side(self.low, self.penalty, self.forced, self.mass)

    def reordered(self, order: Ints) -> Side:
        vectors = self.low, self.high, self.unit, self.penalty, self.forced, self.mass
        low, high, unit, penalty, forced, mass = (vector[order] for vector in vectors)
        return Side(self.axis, low, high, unit, penalty, forced, mass, order)

    def places(self, nodes: Mask) -> Ints:
        """Where some nodes are on the axis."""
        return np.flatnonzero(nodes) if self.order is None else np.sort(self.order[nodes])

    @cached_property
    def soft_min(self) -> Floats:
        """What a node moves unless it pays for a shortage."""
        return np.maximum(self.low, 0)

    @cached_property
    def hard_min(self) -> Floats:
        """What a node must move in any case."""
        return self.soft_min * np.isinf(self.penalty)

    @property
    def free(self) -> Floats:
        """What a node may move beyond its soft minimum, cut short where that is moot."""
        return np.minimum(self.high, np.maximum(2 * self.mass, self.soft_min)) - self.soft_min

    def curves(self, finite: bool) -> Floats:
        """(base, size, unit, size, unit) for each node: what it must move, then the segment
        that saves the penalty, then the free segment. `finite` cuts the last where it is moot."""
        low, free = (self.soft_min, self.free) if finite else (self.low, self.high - self.low)
        curves = np.zeros((len(low), 5))
        curves[:, 0], curves[:, 3], curves[:, 4] = low, free, self.unit
        if (soft := np.isfinite(self.penalty).nonzero()[0]).size:
            curves[soft, 0] -= self.soft_min[soft]
            curves[soft, 1], curves[soft, 2] = self.soft_min[soft], (self.unit - self.penalty)[soft]
        return curves

    def dual_value(self, prices: Floats) -> Floats:
        """Each node's term in the Lagrangian bound."""
        price = np.minimum(prices + self.unit, 1e300)
        spare = np.maximum(self.mass - self.soft_min, 0)
        earned = np.where(self.soft_min > 0, np.minimum(price, self.penalty), 0)
        value: Floats = self.soft_min * earned + spare * np.minimum(price, 0)
        return value

    def shortage_cost(self, shortage: Floats) -> float:
        short = shortage.nonzero()[0]
        return float((self.penalty[short] * shortage[short]).sum()) if short.size else 0.0

    def violation(self, moved: Floats, shortage: Floats | float = 0.0) -> float:
        below, above = self.low - moved - shortage, moved - self.high
        return float(np.maximum(np.maximum(below, above), 0).sum())


@dataclass(eq=False, repr=False)
class Form:
    totals: LaneTotals
    sources: Side
    targets: Side
    volume: float  # some optimal plan ships no more than this above the minimums
    total: float  # what residuals are measured against: the total demand
    tolerance: float
    flipped: bool = False  # whether the targets are the rows

    @property
    def lanes(self) -> LaneSet:
        return self.totals.lanes.T if self.flipped else self.totals.lanes

    @property
    def rows(self) -> Side:
        return self.targets if self.flipped else self.sources

    @property
    def columns(self) -> Side:
        return self.sources if self.flipped else self.targets

    @property
    def column_capacity(self) -> Floats:
        return self.swap(self.totals.source_capacity, self.totals.target_capacity)[1]

    def swap(self, first: T, second: T) -> tuple[T, T]:
        """From (sources, targets) to (rows, columns), or back."""
        return (second, first) if self.flipped else (first, second)

    @property
    def tall(self) -> Form:
        """This form with a much longer side as its rows. Rows are solved one by one in cache,
        and the vectors that threads must add up, or Newton's method solve for, stay short."""
        m, n = self.totals.lanes.shape
        return self if n <= TALL * m else self._turned

    @cached_property
    def _turned(self) -> Form:
        sides = self.sources, self.targets
        return Form(self.totals, *sides, self.volume, self.total, self.tolerance, flipped=True)

    @cached_property
    def ordered(self) -> Form:
        """This form with its points in k-d order, if boxes pay."""
        if (ordering := self.totals.ordering) is None:
            return self
        sources = self.sources.reordered(ordering.rows)
        targets = self.targets.reordered(ordering.columns)
        return replace(self, totals=self.totals.ordered, sources=sources, targets=targets)

    @cached_property
    def spread(self) -> float:
        totals = self.totals
        live = np.where(self.sources.mass > 0, totals.cheapest, np.inf)
        return spread_of(
            live, totals.dearest, totals.sample, self.sources.unit, self.targets.penalty
        )

    @property
    def default_epsilon(self) -> float:
        return 1e-3 * self.spread

    def relative_gap(self, cost: float, turnover: float, excess: float) -> float:
        """`excess` relative to the cost, or to what could be paid if nothing is."""
        return excess / (cost_scale(cost, turnover) or self.spread * self.total)

    @property
    def allowed_violation(self) -> float:
        """The summed violation up to which a plan counts as feasible."""
        return max(max(TOLERANCE, self.tolerance) * self.total, 2e-15 * self.volume)

    @property
    def limited(self) -> bool:
        """Whether the limit of any lane can bind."""
        largest = min(self.sources.total.largest_mass, self.targets.total.largest_mass)
        return self.totals.narrowest < largest

    @cached_property
    def fixed_cost(self) -> float:
        """The cost of the lane minimums, with their production."""
        return self.totals.forced_cost + float((self.sources.unit * self.sources.forced).sum())
