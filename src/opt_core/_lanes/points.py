"""Costs that are distances between points: how they are summed, and when their matrix is kept.

How they are summed depends on the points alone, and keeping the matrix changes no bit of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Columns, Floats, Ints
from .._base.machine import has_memory, thread_count
from . import distances
from .boxes.tree import Boxes

KINDS = ("sqeuclidean", "euclidean", "cityblock", "arc")  # in the order of simd.h
TALL = 4  # with over so many columns for each row, the methods exchange the two sides

# Products take one operation for a coordinate, and differences two. But they need a centre and
# the norms, which only this many dimensions, points on each side and terms in all repay.
PRODUCT_DIMENSIONS = 32
PRODUCT_POINTS = 32
PRODUCT_TERMS = 2**22
# A near pair is summed again by itself, at several times the cost. With a greater share of them,
# as in a few tight clusters, it is quicker to take differences throughout.
MOST_NEAR = 0.15
SAMPLE = 27  # points that place the centre and show that share; a power of three

# The most bytes of a matrix that is kept. In few dimensions, to compute a row takes about as
# long as to fetch it from memory, so only a small matrix is worth its space.
BUDGET = 2**32
FEW_DIMENSIONS_BUDGET = 2**27
# In up to so many, a sum with no root or angle to take is as quick as any fetch.
NEVER_KEPT = 3
DIMENSIONS_PER_PASS = 32  # that take about as long to sum as the rest of a pass takes for a lane
HEADROOM = 2  # times its size must be free, so that a kept matrix leaves room for the solve


@dataclass(eq=False, repr=False)
class Centred:
    """A centre for products, and the squared distances of the rows' and columns' points from it."""

    centre: Floats
    down: Floats
    across: Floats


@dataclass(eq=False, repr=False)
class Points:
    """Distances from the rows of `down` to the columns of `across`. That is in C order for few
    dimensions, and in Fortran order for more."""

    down: Floats
    across: Floats
    metric: int
    scale: float
    centred: Centred | None = None
    worth_keeping: bool = False  # true of the whole matrix, and so of any rows of it
    kept: Floats | None = None
    boxed: bool = False  # whether both sides are in k-d order
    # These points in that order, and the order of each side; empty if boxes would not pay.
    sorting: tuple[Points, Ints, Ints] | tuple[()] | None = field(default=None, init=False)

    @classmethod
    def of(cls, x: Floats, y: Floats, kind: str, scale: float, threads: int) -> Points:
        centred = _centred(x, y, threads) if kind in ("sqeuclidean", "euclidean") else None
        dim, size = x.shape[1], 8 * len(x) * len(y)
        budget = BUDGET if dim > distances.FEW else FEW_DIMENSIONS_BUDGET
        worth = size <= budget and (dim > NEVER_KEPT or kind in ("euclidean", "arc"))
        return cls(x, _as_columns(y), KINDS.index(kind), scale, centred, worth)

    def between(self, x: Floats, y: Floats) -> Points:
        """The same distances between other points, which are in k-d order."""
        return Points(x, _as_columns(y), self.metric, self.scale, boxed=True)

    def negated(self) -> Points:
        return self._with_same_columns(scale=-self.scale, kept=None)

    def _with_same_columns(self, **changes: Any) -> Points:
        result = replace(self, **changes)
        if "boxes" in vars(self):
            result.boxes = self.boxes
        return result

    @cached_property
    def boxes(self) -> Boxes:
        """Those of the columns."""
        return Boxes.of(self, thread_count())

    def __reduce__(self) -> tuple[Any, ...]:
        rule = self.down, self.across, self.metric, self.scale, self.centred
        return Points, (*rule, self.worth_keeping)

    def __getitem__(self, rows: slice | Ints) -> Points:
        centred = self.centred and replace(self.centred, down=self.centred.down[rows])
        kept = None if self.kept is None else self.kept[rows]
        return self._with_same_columns(down=self.down[rows], centred=centred, kept=kept)

    @property
    def T(self) -> Points:
        centred = self.centred and replace(
            self.centred, down=self.centred.across, across=self.centred.down
        )
        down, across = np.ascontiguousarray(self.across.T), _as_columns(self.down)
        kept = None if self.kept is None else self.kept.T
        return replace(self, down=down, across=across, centred=centred, kept=kept)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.down), self.across.shape[1]

    @property
    def effort(self) -> int:
        """About how many times as long a pass takes as over a matrix."""
        return 1 if self.kept is not None else max(1, len(self.across) // DIMENSIONS_PER_PASS)

    def keep(self, threads: int, poll: Callable[[], None] | None = None) -> None:
        """Compute the matrix for all later passes, if it is worth keeping and there is room."""
        m, n = self.shape
        if self.kept is None and self.worth_keeping and has_memory(HEADROOM * 8.0 * m * n):
            turned = n > TALL * m  # so that what the methods read as rows is contiguous
            matrix = (self.T if turned else self).matrix(threads, poll)
            self.kept = matrix.T if turned else matrix

    def matrix(self, threads: int, poll: Callable[[], None] | None = None) -> Floats:
        """A new matrix of all the distances."""
        if self.kept is not None:
            return self.kept.copy()
        out = np.empty(self.shape)
        distances.fill(self, out, threads, poll)
        return out

    def at(self, rows: Ints | Columns, columns: Ints | Columns) -> Floats:
        if self.kept is not None:
            return self.kept[rows, columns]
        i, j = (np.ascontiguousarray(indices, np.int64) for indices in (rows, columns))
        return distances.paired(self, i, j)


def _as_columns(points: Floats) -> Floats:
    return points.T if points.shape[1] > distances.FEW else np.ascontiguousarray(points.T)


def _centred(x: Floats, y: Floats, threads: int) -> Centred | None:
    """What products need, unless differences are as quick."""
    (m, dim), n = x.shape, len(y)
    if dim < PRODUCT_DIMENSIONS or min(m, n) < PRODUCT_POINTS or m * n * dim < PRODUCT_TERMS:
        return None
    some_x, some_y = _spaced(x, SAMPLE // 2), _spaced(y, SAMPLE - SAMPLE // 2)
    centre = _middle(np.concatenate([some_x, some_y]))
    if distances.near_share(some_x, some_y, centre) > MOST_NEAR:
        return None
    return Centred(centre, *(distances.squared_gaps(p, centre, threads) for p in (x, y)))


def _spaced(points: Floats, count: int) -> Floats:
    return points[np.arange(1, 2 * count, 2) * len(points) // (2 * count)]


def _middle(points: Floats) -> Floats:
    """For each coordinate, a median of medians of three. Unlike a mean it ignores outliers, and is
    one of the numbers, so that whole numbers keep their exact distances."""
    while len(points) > 1:
        a, b, c = points[::3], points[1::3], points[2::3]
        points = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return points.ravel()
