"""Checks the numbers of every lane, and adds them up once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.inputs import Axis, show
from .._base.vectors import inverse
from .._lanes.boxes.ordering import Ordering, ordering_of
from .._lanes.boxes.totals import surveyed
from .._lanes.laneset import LaneSet
from .._lanes.runner import Runner
from . import facts


@dataclass(eq=False, repr=False)
class LaneTotals:
    """Valid lanes, and their totals. Capacity is what a lane can carry above its minimum."""

    lanes: LaneSet
    source_capacity: Floats
    target_capacity: Floats
    source_forced: Floats  # the lane minimums, summed
    target_forced: Floats
    forced_cost: float
    cheapest: Floats  # for each source, over its open lanes
    dearest: Floats
    narrowest: float  # the least capacity of an open lane
    extremes: tuple[float, float]  # the least and the greatest cost of one
    ordering: Ordering | None = None  # if the methods are to put the points in k-d order

    @classmethod
    def of(cls, run: Runner, sources: Axis, targets: Axis) -> LaneTotals:
        lanes, ordering = run.lanes, ordering_of(run.lanes)
        if ordering is None:
            rows, sums = surveyed(run)
        else:
            rows, sums = surveyed(replace(run, lanes=ordering.lanes))
            rows = rows.take(inverse(ordering.rows), axis=1)
            sums = sums.take(inverse(ordering.columns), axis=1)
        found = facts.of_lanes(rows)
        if found.invalid:
            _reject_row(lanes, int(rows[6].argmax()), sources, targets)
        if found.cheapest < -1e300:
            _reject_row(lanes, int(rows[1].argmin()), sources, targets)
        return cls(
            lanes,
            source_capacity=rows[0],
            target_capacity=sums[0],
            source_forced=rows[4],
            target_forced=sums[1],
            forced_cost=found.forced_cost,
            cheapest=rows[1],
            dearest=rows[2],
            narrowest=found.narrowest,
            extremes=(found.cheapest, found.dearest),
            ordering=ordering,
        )

    @cached_property
    def ordered(self) -> LaneTotals:
        """With the points in k-d order, if they are to be."""
        if (ordering := self.ordering) is None:
            return self
        by_source = "source_capacity", "source_forced", "cheapest", "dearest"
        orders = dict.fromkeys(by_source, ordering.rows)
        orders |= dict.fromkeys(("target_capacity", "target_forced"), ordering.columns)
        vectors = {name: getattr(self, name)[order] for name, order in orders.items()}
        return replace(self, lanes=ordering.lanes, ordering=None, **vectors)

    @cached_property
    def sample(self) -> Floats:
        """Some stored costs, among which any big-M values show."""
        lanes = self.lanes
        if not lanes.stores_costs or not lanes.size:
            return np.empty(0)
        picks = scattered(256 if lanes.size < 2**16 else 1024, lanes.size)
        return np.concatenate([lanes.costs_of(picks), self.cheapest, self.dearest])

    @cached_property
    def typical_capacity(self) -> float:
        """The median of some lanes' capacities, which a few wide ones do not sway."""
        capacities = np.sort(self.lanes.capacities_of(scattered(64, self.lanes.size)))
        capacities = capacities[capacities > 0]
        return float(capacities[len(capacities) // 2]) if len(capacities) else self.narrowest


def scattered(count: int, size: int) -> Ints:
    return np.arange(min(count, size), dtype=np.int64) * 2654435761 % size


def _reject_row(lanes: LaneSet, i: int, sources: Axis, targets: Axis) -> NoReturn:
    row = lanes[i : i + 1].computed()
    cost, low, high = row.values("cost"), row.values("low"), row.values("high")
    stored_low = isinstance(row.low, np.ndarray)
    for name, values, bad, reason in [
        ("cost", cost, np.isnan(cost), "it must be a number; inf closes a lane"),
        ("cost", cost, cost < -1e300, "it cannot be below -1e300"),
        ("lane_min", low, np.isnan(low), "it must be a number"),
        ("lane_max", high, np.isnan(high), "it must be a number; inf sets no limit"),
        ("lane_min", low, low < 0, "it cannot be negative"),
        ("lane_max", high, high < 0, "it cannot be negative"),
        ("lane_min", low, np.isinf(low), "it must be finite"),
        ("lane_min", low, (low > 0) & np.isinf(cost) & stored_low, "its cost is inf: no lane"),
        ("lane_min", low, (low > high) & np.isfinite(cost), "lane_max there is {}"),
    ]:
        if bad.any():
            k = int(bad.argmax())
            j = k if row.indices is None else int(row.indices[k])
            place = f"{name}[{i}, {j}]"
            if sources.names is not None or targets.names is not None:
                place += f" ({sources.describe(i)} to {targets.describe(j)})"
            raise InputError(f"{place} is {show(values[k])}, but {reason.format(show(high[k]))}")
    raise InputError(f"the lanes of {sources.describe(i)} changed while they were being read")
