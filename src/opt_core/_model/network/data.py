"""A network's numbers once they are checked, and the names of its parts."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._base.wording import name_of

Names = tuple[Hashable, ...] | None


@dataclass(eq=False, repr=False)
class Data:
    """Each array of numbers has a row for each period, and may be a broadcast view. Those of
    production have one such matrix for each tier, the unnamed one first."""

    source: Ints
    target: Ints
    cost: Floats
    lane_min: Floats
    lane_max: Floats
    lead_time: Floats
    production_min: Floats
    production_max: Floats
    production_cost: Floats
    demand: Floats
    demand_max: Floats
    shortage_cost: Floats
    throughput_max: Floats
    handling_cost: Floats
    storage_max: Floats
    holding_cost: Floats
    initial_stock: Floats  # a vector
    fixed_cost: Floats
    sites: Names
    periods: Names
    modes: Names
    tiers: tuple[Hashable, ...]
    timed: bool  # whether the user's arrays have an axis of periods
    float32: bool  # whether any amount was rounded to that

    @cached_property
    def arrival(self) -> Ints:
        """For each period and lane, the flat place of the period and site that its goods reach.
        -1 if the lane is closed, or they would come too late."""
        count, n = self.demand.shape
        period = np.arange(count)[:, None] + np.minimum(self.lead_time, count).astype(np.int64)
        return np.where((period < count) & (self.cost < math.inf), period * n + self.target, -1)

    def arrivals(self, flow: Floats) -> Floats:
        """What some flows bring to each period and site."""
        sums = np.bincount(self.arrival.ravel() + 1, flow.ravel(), self.demand.size + 1)
        return sums[1:].reshape(self.demand.shape).astype(np.float64, copy=False)

    def departures(self, flow: Floats) -> Floats:
        count, n = self.demand.shape
        sums = np.bincount(
            (np.arange(count)[:, None] * n + self.source).ravel(), flow.ravel(), count * n
        )
        return sums.reshape(count, n).astype(np.float64, copy=False)

    def at_arrival(self, values: Floats | Mask) -> Floats:
        """For each period and lane, a value of where and when its goods arrive; else 0."""
        return np.append(values, 0.0)[self.arrival]

    @property
    def closable(self) -> Mask:
        return self.fixed_cost > 0

    @cached_property
    def required(self) -> float:
        """All that a plan may have to move."""
        amounts = self.demand, self.production_min, self.initial_stock
        forced = self.lane_min[self.arrival >= 0].sum() if self.lane_min.any() else 0
        return float(sum(own.sum() for own in amounts) + forced)

    def has_layout_of(self, other: Data) -> bool:
        """Whether a plan for one is a plan for the other. Names may be new, but not moved."""
        names = ((getattr(self, k), getattr(other, k)) for k in ("sites", "periods", "tiers"))
        return (
            self.production_max.shape == other.production_max.shape
            and np.array_equal([self.source, self.target], [other.source, other.target])
            and not any(a and b and a != b and set(a) == set(b) for a, b in names)
        )

    def has_numbers_of(self, other: Data) -> bool:
        pairs = ((getattr(self, own.name), getattr(other, own.name)) for own in fields(self))
        return all(np.array_equal(a, b) for a, b in pairs if isinstance(a, np.ndarray))

    def site(self, k: int) -> str:
        return _worded(self.sites, "site", k)

    def period(self, t: int) -> str:
        return _worded(self.periods, "period", t)

    def when(self, t: int) -> str:
        """For example " in March", or nothing if there are no periods."""
        return f" in {self.period(t)}" if self.timed else ""

    def lane(self, k: int) -> str:
        """For example "Lyon to Metz by rail"."""
        text = f"{self.site(int(self.source[k]))} to {self.site(int(self.target[k]))}"
        named = self.modes is not None and self.modes[k] not in (None, "")
        return f"{text} by {name_of(self.modes, 'mode', k)}" if named else text


def _worded(names: Names, noun: str, k: int) -> str:
    """A day has no time, and a small number says what it counts."""
    name = name_of(names, noun, k).removesuffix(" 00:00:00")
    return f"{noun} {name}" if name.isdecimal() and len(name) < 4 else name
