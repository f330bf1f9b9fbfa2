"""A sheet as a grid that holds only its filled cells, however far apart they are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ._table import HEAD_ROWS, Cells, Grid, Table, Unusable


class Cover(NamedTuple):
    """A range whose cells, but for the first, have no value of their own."""

    top: int
    bottom: int
    left: int
    right: int
    marker: Unusable


class SheetGrid(Grid):
    """Empty rows and columns are left out; those that remain keep their numbers."""

    def __init__(
        self,
        label: str,
        rows: Sequence[int],
        columns: Sequence[int],
        values: list[Any],
        covers: list[Cover],
    ) -> None:
        self.label, self.covers = label, covers
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.numbers, row = np.unique(np.array(rows, np.intp), return_inverse=True)
        self.column_numbers, column = np.unique(np.array(columns, np.intp), return_inverse=True)
        order = np.lexsort((row, column))
        self.row, column = row[order], column[order]
        if (twice := (np.diff(self.row) == 0) & (np.diff(column) == 0)).any():
            raise ValueError(f"row {self.numbers[self.row[twice.argmax()]]} has a cell twice")
        self.values = np.array([*values, None], object)[order]
        self.starts = np.searchsorted(column, np.arange(len(self.column_numbers) + 1))
        self.edges = np.array([cover[:4] for cover in covers], np.intp).reshape(-1, 4).T
        self._head: list[list[Any]] | None = None

    def head(self) -> list[list[Any]]:
        if self._head is None:
            self._head = self._rectangle(HEAD_ROWS, len(self.column_numbers))
        return self._head

    def corner(self, size: int) -> list[list[Any]]:
        """The first rows and columns, without rows that are empty there."""
        return [row for row in self._rectangle(size, size) if any(cell != "" for cell in row)]

    def _rectangle(self, height: int, width: int) -> list[list[Any]]:
        height, width = min(height, len(self.numbers)), min(width, len(self.column_numbers))
        rows: list[list[Any]] = np.array([self._column(j, height) for j in range(width)]).T.tolist()
        return rows

    def below(self, top: int) -> Table:
        def stored(j: int) -> Cells:
            cells = slice(self.starts[j], self.starts[j + 1])
            values: Cells = self.values[cells][self.row[cells] > top]
            return values

        table = Table(
            self.label,
            self.head()[top],
            self.numbers[top + 1 :],
            lambda j: self._column(j, len(self.numbers))[top + 1 :],
            point_is_decimal=False,
            column_numbers=self.column_numbers,
            stored=stored,
        )
        return table.without_repeats_of_header()

    def _column(self, j: int, height: int) -> Cells:
        """The first `height` cells of column j."""
        cells, numbers = np.full(height, "", object), self.numbers[:height]
        first = self.starts[j]
        last = first + np.searchsorted(self.row[first : self.starts[j + 1]], height)
        cells[self.row[first:last]] = self.values[first:last]
        if not self.covers:
            return cells
        (top, bottom, left, right), number = self.edges, self.column_numbers[j]
        across = np.flatnonzero((left <= number) & (number <= right) & (top <= numbers[-1]))
        starts = np.searchsorted(numbers, top[across] + (left[across] == number))
        stops = np.searchsorted(numbers, bottom[across], "right")
        reached = 0
        for start, stop, k in sorted(zip(starts.tolist(), stops.tolist(), across, strict=True)):
            cells[max(start, reached) : stop] = self.covers[k].marker
            reached = max(reached, stop)
        return cells
