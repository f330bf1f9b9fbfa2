"""Checks the cost and the lane bounds of a problem, and measures them once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from . import _survey
from ._align import OneSided
from ._cluster import default_runner
from ._computed import Outer, PointCost
from ._errors import InputError
from ._inputs import Axis, check_range, read_only, real_array, real_matrix, show
from ._laneset import Field, LaneSet, entries
from ._lists import Floats, Ints

BOUND_DEFAULTS = {"lane_min": 0.0, "lane_max": math.inf}


def read_cost(cost: Any) -> Any:
    """The cost as a read-only matrix, a canonical `csr_array` or a `PointCost`."""
    if not isinstance(cost, PointCost):
        cost = _canonical("cost", cost) if sp.issparse(cost) else real_matrix("cost", cost)
    if len(cost.shape) != 2 or 0 in cost.shape:
        raise InputError(
            f"cost has shape {cost.shape}, but it must have a row for each source and a column "
            "for each target, and at least one of each"
        )
    if sum(cost.shape) >= 2**31 - 2:
        raise InputError(f"cost has shape {cost.shape}; sources and targets must total under 2^31")
    return cost


def read_bound(name: str, bound: Any, cost: Any) -> Any:
    """A lane bound as a float, a read-only matrix, a canonical `csr_array` or an `Outer`."""
    if isinstance(bound, OneSided):
        factors = [np.ones(count) for count in cost.shape]
        factors[bound.side] = real_array(name, bound.values)
        check_range(name, factors[bound.side], negative=False, infinite=name == "lane_max")
        bound = Outer(*factors)
    elif sp.issparse(bound):
        if not sp.issparse(cost):
            raise InputError(f"{name} is sparse, but cost is not; make both sparse, or neither")
        bound = _canonical(name, bound)
    elif not isinstance(bound, Outer):
        bound = real_matrix(name, bound)
        if bound.ndim == 0:
            check_range(name, bound, negative=False, infinite=name == "lane_max")
            return float(bound)
    if bound.shape != cost.shape:
        raise InputError(f"{name} has shape {bound.shape}, but cost has shape {cost.shape}")
    return bound


def _canonical(name: str, matrix: Any) -> Any:
    """A private copy with sorted columns, in which stored zeros stay."""
    if matrix.ndim != 2:
        raise InputError(f"{name} has shape {matrix.shape}, but it must have two dimensions")
    source = matrix if matrix.format == "csr" else matrix.tocoo()
    result = sp.csr_array(source, copy=True)
    result.sum_duplicates()
    if result.nnz != source.nnz:
        entries = source.tocoo()
        keys = np.sort(entries.row.astype(np.int64) * matrix.shape[1] + entries.col)
        i, j = divmod(int(keys[1:][keys[1:] == keys[:-1]][0]), matrix.shape[1])
        raise InputError(
            f"{name}[{i}, {j}] is stored more than once; keep one entry, or call "
            ".sum_duplicates() if they are meant to be added"
        )
    result.data = real_array(name, result.data)
    result.indices, result.indptr = read_only(result.indices), read_only(result.indptr)
    return result


def _listed(matrix: Any) -> LaneSet:
    indptr, indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return LaneSet(matrix.shape, matrix.data, indptr=indptr, indices=indices)


def _field(given: Any) -> Any:
    return given._field() if isinstance(given, PointCost | Outer) else given


def _on_listed_lanes(name: str, bound: Any, lanes: LaneSet) -> Field:
    if isinstance(bound, float):
        return bound
    if not sp.issparse(bound):
        return entries(_field(bound), *lanes.ends())
    listed = _listed(bound)
    (rows, columns), given = listed.ends(), np.asarray(listed.cost)
    places, known = lanes.find(rows * lanes.shape[1] + columns)
    stray = ~known & (given != 0) & (given != BOUND_DEFAULTS[name])
    if stray.any():
        k = stray.argmax()
        raise InputError(
            f"{name}[{rows[k]}, {columns[k]}] is {show(given[k])}, but cost has no such lane"
        )
    values = np.full(lanes.size, BOUND_DEFAULTS[name])
    values[places[known]] = given[known]
    return values


def lane_set(cost: Any, lane_min: Any, lane_max: Any) -> LaneSet:
    if sp.issparse(cost):
        lanes = _listed(cost)
        low = _on_listed_lanes("lane_min", lane_min, lanes)
        high = _on_listed_lanes("lane_max", lane_max, lanes)
        return LaneSet(lanes.shape, lanes.cost, low, high, lanes.indptr, lanes.indices)
    return LaneSet(cost.shape, _field(cost), _field(lane_min), _field(lane_max))


@dataclass(frozen=True)
class Network:
    """Valid lanes, and their totals. Room is what a lane can carry above its minimum."""

    lanes: LaneSet
    source_room: Floats
    target_room: Floats
    source_forced: Floats  # the lane minimums, summed
    target_forced: Floats
    forced_cost: float
    cheapest: Floats  # for each source, over its open lanes
    dearest: Floats
    narrowest: float  # the least room of an open lane

    @classmethod
    def of(cls, lanes: LaneSet, sources: Axis, targets: Axis) -> Network:
        output = default_runner(lanes)(_survey.survey)
        room, cheapest, dearest, narrowest, forced, forced_cost, bad = output.rows
        if bad.any():
            _reject_row(lanes, int(bad.argmax()), sources, targets)
        if (cheapest < -1e300).any():
            _reject_row(lanes, int(cheapest.argmin()), sources, targets)
        return cls(
            lanes,
            room,
            output.sums[0],
            forced,
            output.sums[1],
            float(forced_cost.sum()),
            cheapest,
            dearest,
            float(narrowest.min()),
        )

    @cached_property
    def sample(self) -> Floats:
        """Some stored costs, among which any big-M values show."""
        lanes = self.lanes
        if not lanes.stores_costs or not lanes.size:
            return np.empty(0)
        picks = _scattered(256 if lanes.size < 2**16 else 1024, lanes.size)
        return np.concatenate([lanes.costs_of(picks), self.cheapest, self.dearest])

    @cached_property
    def typical_room(self) -> float:
        """The median of some lanes' rooms, which a few wide ones do not sway."""
        rooms = np.sort(self.lanes.rooms_of(_scattered(64, self.lanes.size)))
        rooms = rooms[rooms > 0]
        return float(rooms[len(rooms) // 2]) if len(rooms) else self.narrowest


def _scattered(count: int, size: int) -> Ints:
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
