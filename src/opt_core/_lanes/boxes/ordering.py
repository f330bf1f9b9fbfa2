"""Decides which lanes get boxes, and puts their rows and columns in k-d order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Ints
from ..._base.machine import thread_count
from .. import distances, pricing
from ..laneset import Factors, LaneSet
from ..points import Points
from ..runner import Runner
from . import sieve
from .order import kd_order
from .sifting import TRIED, Mesh

LEAST_LANES = 2**21  # below this, to read them all takes no longer than to set up the boxes
LEAST_SIDE = 512  # points: with no more, the few boxes that a row must read are most of them
MOST_NEAR = 0.1  # of a row's lanes, that it may have to read to find its nearest point


@dataclass(eq=False, repr=False)
class Ordering:
    """Row k of `lanes` is row `rows[k]` of the original, and likewise the columns."""

    lanes: LaneSet
    rows: Ints
    columns: Ints


def ordering_of(lanes: LaneSet) -> Ordering | None:
    """None unless boxes are likely to pay."""
    points = lanes.cost
    if (
        not (lanes.by_rule and isinstance(points, Points))
        or lanes.size < LEAST_LANES
        or lanes.boxed
    ):
        return None
    if points.sorting is None:
        points.sorting = _sorted(points)
    if not points.sorting:
        return None
    points, rows, columns = points.sorting
    low, high = (
        Factors(f.down[rows], f.across[columns]) if isinstance(f, Factors) else f
        for f in (lanes.low, lanes.high)
    )
    return Ordering(LaneSet(lanes.shape, points, low, high), rows, columns)


def _sorted(points: Points) -> tuple[Points, Ints, Ints] | tuple[()]:
    if min(points.shape) <= LEAST_SIDE or len(points.across) > distances.FEW:
        return ()
    x, y, threads = points.down, np.ascontiguousarray(points.across.T), thread_count()
    rows, columns = kd_order(x, threads), kd_order(y, threads)
    result = points.between(x.take(rows, axis=0), y.take(columns, axis=0))
    return (result, rows, columns) if _near_share(result) <= MOST_NEAR else ()


def _near_share(points: Points) -> float:
    """The share of the lanes that a row must read to be sure of its cheapest."""
    lanes, (m, n) = LaneSet(points.shape, points), points.shape
    some = lanes.picked(np.arange(1, 2 * TRIED, 2) * m // (2 * TRIED))
    mesh = Mesh.of(Runner(lanes, thread_count()), [np.zeros(n)])
    least = Runner(some, 1)(pricing.ceilings, np.zeros(TRIED), g=np.zeros(n)).rows[0]
    return sieve.lanes_left(some.compiled(), mesh, least, 0.0) / some.size
