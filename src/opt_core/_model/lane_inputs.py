"""Reads the cost and the lane bounds of a problem, in whatever form they come."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.inputs import check_range, is_sparse, read_only, real_array, real_matrix, show
from .._base.machine import thread_count
from .._lanes import survey
from .._lanes.boxes.ordering import ordering_of
from .._lanes.laneset import Field, LaneSet, entries
from .._lanes.runner import Runner
from .align import OneSided
from .computed import Outer, PointCost
from .lane_totals import scattered

LEAST_LISTED = 2**17  # lanes: a smaller matrix is searched as fast whole
PROBES, NEARLY_ALL = 256, 0.9  # from this share of closed lanes, a list is the quicker to read
BOUND_DEFAULTS = {"lane_min": 0.0, "lane_max": math.inf}


def read_cost(cost: Any) -> Any:
    """The cost as a read-only matrix, a canonical `csr_array` or a `PointCost`."""
    if not isinstance(cost, PointCost):
        cost = _canonical("cost", cost) if is_sparse(cost) else real_matrix("cost", cost)
    if len(cost.shape) != 2:
        raise InputError(
            f"cost has shape {cost.shape}, but it must have a row for each source and a column "
            "for each target"
        )
    if sum(cost.shape) >= 2**31 - 2:
        raise InputError(f"cost has shape {cost.shape}; sources and targets must total under 2^31")
    return cost


def read_bound(name: str, bound: Any, cost: Any) -> Any:
    """A lane bound as a float, a read-only matrix, a canonical `csr_array` or an `Outer`."""
    if type(bound) in (int, float) and (
        0 <= bound <= 1e300 or (bound, name) == (math.inf, "lane_max")
    ):
        return float(bound)
    if isinstance(bound, OneSided):
        factors = [np.ones(count) for count in cost.shape]
        factors[bound.side] = real_array(name, bound.values)
        check_range(name, factors[bound.side], negative=False, infinite=name == "lane_max")
        bound = Outer(*factors)
    elif is_sparse(bound):
        if not is_sparse(cost):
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
    import scipy.sparse as sp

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
    return given._field() if isinstance(given, (PointCost, Outer)) else given


def _on_listed_lanes(name: str, bound: Any, lanes: LaneSet) -> Field:
    if isinstance(bound, float):
        return bound
    if not is_sparse(bound):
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


def _open_lanes(cost: Any, lane_min: Any, lane_max: Any) -> LaneSet | None:
    """Those of a large matrix that is nearly all inf, so that it is read only this once. Not beside
    a matrix of bounds, whose numbers must be checked on closed lanes too."""
    if not isinstance(cost, np.ndarray) or cost.size < LEAST_LISTED:
        return None
    if not all(isinstance(bound, (float, Outer)) for bound in (lane_min, lane_max)):
        return None
    if np.isposinf(cost.ravel()[scattered(PROBES, cost.size)]).mean() < NEARLY_ALL:
        return None
    found = Runner(LaneSet(cost.shape, cost), thread_count())(survey.not_closed).lanes
    return LaneSet(cost.shape, found.values[0], indptr=found.indptr, indices=found.columns)


def lane_set(cost: Any, lane_min: Any, lane_max: Any) -> LaneSet:
    lanes = _listed(cost) if is_sparse(cost) else _open_lanes(cost, lane_min, lane_max)
    if lanes is not None:
        low = _on_listed_lanes("lane_min", lane_min, lanes)
        high = _on_listed_lanes("lane_max", lane_max, lanes)
        return LaneSet(lanes.shape, lanes.cost, low, high, lanes.indptr, lanes.indices)
    lanes = LaneSet(cost.shape, _field(cost), _field(lane_min), _field(lane_max))
    if isinstance(cost, PointCost) and ordering_of(lanes) is None:
        cost._field().keep(thread_count())
    return lanes
