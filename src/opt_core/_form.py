"""The standard form that every method solves.

Lane minimums are shipped beforehand, so each lane carries from 0 to its room. Sources and targets
then look alike: a node moves between `low` and `high`, at a `unit` cost, and may stay below `low`
for a `penalty`. A lane's reduced cost is cost - f - g, where f and g are its ends' prices, and
a source's price as the user sees it is f + production_cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ._inputs import Axis
from ._laneset import LaneSet
from ._lists import Floats
from ._network import Network
from ._spread import spread_of

T = TypeVar("T")

TOLERANCE = 1e-9
FLOAT32_TOLERANCE = 1e-6
FEW_LANES = 64  # for each node: so many may be held at once


def rounding_tolerance(masses: list[Floats], float32: bool) -> float:
    """The relative amount by which totals may differ through rounding alone. The demand comes
    first among the `masses`; `float32` says that some bound was rounded to that type."""
    broken = [v[v < 2**53] for v in masses if (v != np.floor(v)).any()]
    total = float(masses[0].sum())
    if not broken and not float32 and total < 2**50:
        return min(TOLERANCE, 0.25 / max(1.0, total))  # a difference of 1 is real
    for v in broken:
        # Numbers that fit float32 but are no short binary fractions were float32 once.
        if (v == v.astype(np.float32)).all():
            float32 |= bool((np.frexp(v)[0] * 2**16 % 1).any() and (v * 16 % 1).any())
    return FLOAT32_TOLERANCE if float32 else TOLERANCE


def total_of(values: Floats) -> float:
    most = values.max()
    if most == math.inf:
        return math.inf
    return float((values if most <= 1e298 else np.minimum(values, 1e298)).sum())


def cost_scale(cost: float, turnover: float) -> float:
    """The size of a cost. Where gains and costs of total size `turnover` cancel, its own digits
    mean nothing."""
    return max(abs(cost), 1e-4 * turnover)


@dataclass(frozen=True)
class Side:
    """The sources or the targets."""

    axis: Axis
    low: Floats  # negative where the lane minimums already exceed the node's own minimum
    high: Floats
    unit: Floats
    penalty: Floats  # inf where no shortage is allowed
    forced: Floats
    mass: Floats  # finite, and some optimal plan moves no more through any node

    @cached_property
    def due(self) -> Floats:
        """What a node moves unless it pays its penalty."""
        return np.maximum(self.low, 0)

    @cached_property
    def need(self) -> Floats:
        """What a node must move."""
        return self.due * np.isinf(self.penalty)

    @cached_property
    def total_need(self) -> float:
        return float(self.need.sum())

    @cached_property
    def total_mass(self) -> float:
        return total_of(self.mass)

    @property
    def free(self) -> Floats:
        """What a node may move beyond its due, cut short where that is moot."""
        return np.minimum(self.high, np.maximum(2 * self.mass, self.due)) - self.due

    def curves(self, finite: bool) -> Floats:
        """(base, size, unit, size, unit) for each node: what it must move, then the stretch
        that saves the penalty, then the free stretch. `finite` cuts the last where it is moot."""
        low, free = (self.due, self.free) if finite else (self.low, self.high - self.low)
        curves = np.zeros((len(low), 5))
        curves[:, 0], curves[:, 3], curves[:, 4] = low, free, self.unit
        if (soft := np.isfinite(self.penalty).nonzero()[0]).size:
            curves[soft, 0] -= self.due[soft]
            curves[soft, 1], curves[soft, 2] = self.due[soft], (self.unit - self.penalty)[soft]
        return curves

    def dual_value(self, prices: Floats) -> Floats:
        """Each node's term in the Lagrangian bound."""
        price = np.minimum(prices + self.unit, 1e300)
        spare = np.maximum(self.mass - self.due, 0)
        earned = np.where(self.due > 0, np.minimum(price, self.penalty), 0)
        value: Floats = self.due * earned + spare * np.minimum(price, 0)
        return value

    def shortage_cost(self, shortage: Floats) -> float:
        short = shortage.nonzero()[0]
        return float((self.penalty[short] * shortage[short]).sum()) if short.size else 0.0

    def violation(self, moved: Floats, shortage: Floats | float = 0.0) -> float:
        below, above = self.low - moved - shortage, moved - self.high
        return float(np.maximum(np.maximum(below, above), 0).sum())


@dataclass(frozen=True)
class Form:
    network: Network
    sources: Side
    targets: Side
    volume: float  # some optimal plan ships no more than this above the minimums
    total: float  # what residuals are measured against: the total demand
    tolerance: float
    flipped: bool = False  # whether the targets are the rows

    @property
    def lanes(self) -> LaneSet:
        return self.network.lanes.T if self.flipped else self.network.lanes

    @property
    def rows(self) -> Side:
        return self.targets if self.flipped else self.sources

    @property
    def columns(self) -> Side:
        return self.sources if self.flipped else self.targets

    def swap(self, first: T, second: T) -> tuple[T, T]:
        """From (sources, targets) to (rows, columns), or back."""
        return (second, first) if self.flipped else (first, second)

    @cached_property
    def tall(self) -> Form:
        """This form with a much longer side as its rows. Rows are solved one by one in cache,
        and the vectors that threads must add up, or Newton's method solve for, stay short."""
        m, n = self.network.lanes.shape
        if n <= 4 * m:
            return self
        sides = self.sources, self.targets
        return Form(self.network, *sides, self.volume, self.total, self.tolerance, flipped=True)

    @cached_property
    def spread(self) -> float:
        network = self.network
        live = np.where(self.sources.mass > 0, network.cheapest, np.inf)
        return spread_of(
            live, network.dearest, network.sample, self.sources.unit, self.targets.penalty
        )

    @property
    def default_epsilon(self) -> float:
        return 1e-3 * self.spread

    def relative_gap(self, cost: float, turnover: float, excess: float) -> float:
        """`excess` relative to the cost, or to what could be paid if nothing is."""
        return excess / (cost_scale(cost, turnover) or self.spread * self.total)

    @cached_property
    def allowed_violation(self) -> float:
        """The summed violation up to which a plan counts as feasible."""
        return max(max(TOLERANCE, self.tolerance) * self.total, 2e-15 * self.volume)

    @property
    def traffic(self) -> Floats:
        """A guess at each column's flow."""
        columns = self.columns
        spare = np.maximum(columns.mass - columns.due, 0)
        lacking = max(self.rows.due.sum() - columns.due.sum(), 0.01 * self.volume)
        return np.minimum(columns.due, columns.mass) + spare * min(
            1.0, lacking / (spare.sum() or 1)
        )

    @cached_property
    def limited(self) -> bool:
        """Whether the limit of any lane can bind."""
        return bool(self.network.narrowest < min(self.sources.mass.max(), self.targets.mass.max()))

    @property
    def small(self) -> bool:
        """Whether the simplex alone is quicker than screening first.

        It needs a few pivots for each lane that ends up in use. Without limits those are as few
        as the nodes; with them they can be most lanes. Where nodes have few lanes, screening has
        little to remove. The simplex copies the lanes, so they must be few in any case.
        """
        lanes, nodes = self.network.lanes, sum(self.network.lanes.shape)
        if lanes.size > 2**20:
            return False
        few = self.sparse and lanes.size + 4 * nodes <= 2**19
        return nodes + self.full_lanes / 4 <= 5000 or (few and self.full_lanes / 4 <= nodes)

    @cached_property
    def full_lanes(self) -> float:
        """A guess at how many lanes end up full."""
        lanes = self.network.lanes
        return min(lanes.size, self.volume / self.network.typical_room) if self.limited else 0

    @property
    def crowded(self) -> bool:
        """Whether each node fills many lanes, of so few in all that screening would spend its time
        in Python."""
        lanes = self.network.lanes
        return lanes.size <= 2**18 and self.full_lanes > 8 * sum(lanes.shape)

    @property
    def sparse(self) -> bool:
        """Whether the simplex could hold all lanes in O(m + n) memory."""
        lanes = self.network.lanes
        return not lanes.complete and lanes.size <= FEW_LANES * sum(lanes.shape)

    @property
    def thin(self) -> bool:
        """Whether both sides have few lanes a node. Pivots may then stay cheap at any size."""
        lanes = self.network.lanes
        return not lanes.complete and lanes.size <= 32 * min(lanes.shape)

    @cached_property
    def fixed_cost(self) -> float:
        """The cost of the lane minimums, with their production."""
        return self.network.forced_cost + float((self.sources.unit * self.sources.forced).sum())
