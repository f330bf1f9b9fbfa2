"""The shapes in which passes hand back their results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Columns, Floats, Ints, Mask
from .._base.vectors import by_row, merge_rows


@dataclass(eq=False, repr=False)
class LaneList:
    """Some lanes in compressed rows, sorted by column within a row, with numbers for each."""

    indptr: Ints
    columns: Columns
    values: tuple[Floats, ...] = ()

    @classmethod
    def empty(cls, count: int) -> LaneList:
        return cls(np.zeros(count + 1, np.int64), np.empty(0, np.int32), (np.empty(0),))

    @classmethod
    def of(cls, rows: Columns, columns: Columns, m: int, n: int, *values: NDArray[Any]) -> LaneList:
        """Distinct lanes of m rows and n columns, given in any order."""
        indptr, order = by_row(rows, columns, m, n)
        return cls(indptr, columns[order], tuple(value[order] for value in values))

    @classmethod
    def stack(cls, parts: Sequence[LaneList]) -> LaneList:
        counts = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)])
        values = zip(*(part.values for part in parts), strict=True)
        columns = np.concatenate([part.columns for part in parts])
        return cls(counts.cumsum(), columns, tuple(np.concatenate(value) for value in values))

    @property
    def size(self) -> int:
        return int(self.indptr[-1])

    @property
    def rows(self) -> Columns:
        counts = self.indptr[1:] - self.indptr[:-1]
        return np.arange(len(counts), dtype=np.int32).repeat(counts)

    def __getitem__(self, rows: slice) -> LaneList:
        indptr = self.indptr[rows.start : rows.stop + 1]
        lanes = slice(indptr[0], indptr[-1])
        return LaneList(
            indptr - indptr[0], self.columns[lanes], tuple(value[lanes] for value in self.values)
        )

    def where(self, keep: Mask) -> LaneList:
        kept = keep.nonzero()[0]
        if 8 * len(self.indptr) < len(keep):
            indptr = kept.searchsorted(self.indptr).astype(np.int64, copy=False)
        else:
            indptr = np.append(0, keep.cumsum(dtype=np.int64))[self.indptr]
        return LaneList(indptr, self.columns[kept], tuple(value[kept] for value in self.values))

    def among(self, other: LaneList) -> Mask:
        """Which of these lanes the other list has too."""
        own, theirs = (lanes.rows.astype(np.int64) << 32 | lanes.columns for lanes in (self, other))
        found: Mask = np.append(theirs, -1)[theirs.searchsorted(own)] == own
        return found

    def at_nodes(self, flows: Floats, count: int) -> Floats:
        """The sum of some flows at each row, then at each of `count` columns."""
        at_rows = np.bincount(self.rows, flows, len(self.indptr) - 1)
        return np.concatenate([at_rows, np.bincount(self.columns, flows, count)], dtype=float)

    def holding(self, *values: NDArray[Any]) -> LaneList:
        return LaneList(self.indptr, self.columns, values)

    def merged(self, other: LaneList) -> LaneList:
        """Both lists, which hold one value for each lane."""
        if not self.size:
            return other
        columns, values = merge_rows(self, other)
        return LaneList(self.indptr + other.indptr, columns, (values,))

    def joined(self, other: LaneList, count: int) -> LaneList:
        """Two lists of `count` columns that share no lane, with all their values."""
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        values = map(np.append, self.values, other.values)
        return LaneList.of(rows, columns, len(self.indptr) - 1, count, *values)

    def renamed(self, rows: Ints, columns: Ints) -> LaneList:
        """Row k becomes row `rows[k]`, and likewise the columns."""
        ends = rows.astype(np.int32)[self.rows], columns.astype(np.int32)[self.columns]
        return LaneList.of(*ends, len(rows), len(columns), *self.values)

    def transposed(self, count: int) -> LaneList:
        return LaneList.of(self.columns, self.rows, count, len(self.indptr) - 1, *self.values)


class Output(NamedTuple):
    """What a pass gives: vectors over rows, sums and minima over columns, and listed lanes."""

    rows: Floats
    sums: Floats
    minima: Floats
    found: LaneList | None

    @property
    def lanes(self) -> LaneList:
        if self.found is None:
            raise TypeError("this pass lists no lanes")
        return self.found
