"""A sheet as a grid that holds only its filled cells, however far apart they are."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from openpyxl.utils.cell import get_column_letter, range_boundaries

from .. import InputError
from ._formats.archive import MOST_COLUMNS, MOST_ROWS
from ._table import HEAD_ROWS, Cells, Grid, Indices, Table, Unusable


class Box(NamedTuple):
    """A range of cells, with rows and columns from 1."""

    top: int
    bottom: int
    left: int
    right: int

    def __str__(self) -> str:
        left, right = (get_column_letter(min(k, MOST_COLUMNS)) for k in (self.left, self.right))
        return f"{left}{self.top}:{right}{self.bottom}"


def box_of(cells: str) -> Box:
    """Of a range such as B4:F9, or B:F."""
    try:
        left, top, right, bottom = range_boundaries(cells)
    except ValueError:
        raise InputError(f"{cells!r} is not a range of cells, such as B4:F9") from None
    rows = sorted([min(top or 1, MOST_ROWS), min(bottom or MOST_ROWS, MOST_ROWS)])
    return Box(*rows, *sorted([left or 1, right or MOST_COLUMNS]))


class Cover(NamedTuple):
    """A range whose cells, but for the first, have no value of their own."""

    top: int
    bottom: int
    left: int
    right: int
    marker: Unusable


def merged(top: int, bottom: int, left: int, right: int) -> Cover:
    reason = (
        f"part of the merged cell {Box(top, bottom, left, right)} (unmerge it and fill each cell)"
    )
    return Cover(top, bottom, left, right, Unusable(reason, merged=True))


def _ranks(numbers: Sequence[int] | Indices) -> tuple[Indices, Indices]:
    """As `np.unique` with its inverse, but without sorting."""
    own = np.asarray(numbers, np.intp)
    used = np.bincount(own) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[own]


class SheetGrid(Grid):
    """Empty rows and columns are left out; those that remain keep their numbers."""

    turned = False
    # For cells that come from a text file: see `Table`, and `TextGrid.check_lengths`.
    point_is_decimal = False
    confirm_text: Callable[..., None] = staticmethod(lambda names, known=True: None)
    check_lengths: Callable[[int, Indices], None] = staticmethod(lambda header, rows: None)

    def __init__(
        self,
        label: str,
        rows: Sequence[int] | Indices,
        columns: Sequence[int] | Indices,
        values: list[Any] | Cells,
        covers: list[Cover],
    ) -> None:
        self.label, self.covers = label, covers
        self.whole = label  # that of the sheet, if this is a part of one
        self.notes: list[str] = []
        self.warnings: list[str] = []
        (self.numbers, row), (self.column_numbers, column) = _ranks(rows), _ranks(columns)
        order = np.argsort(column.astype(np.int64) * len(self.numbers) + row, kind="stable")
        self.row, self.column = row[order], column[order]
        if (twice := (np.diff(self.row) == 0) & (np.diff(self.column) == 0)).any():
            raise ValueError(f"row {self.numbers[self.row[twice.argmax()]]} has a cell twice")
        cells = (
            values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))
        )
        self.values = cells[order]
        self.starts = np.searchsorted(self.column, np.arange(len(self.column_numbers) + 1))
        self.edges = np.array([cover[:4] for cover in covers], np.intp).reshape(-1, 4).T
        self._head: list[list[Any]] | None = None

    def note_hidden(self, rows: Sequence[int]) -> None:
        if rows and len(hidden := np.intersect1d(np.array(rows, np.intp), self.numbers)):
            self.notes.append(f"{self.label}: hidden rows are read too, first row {hidden[0]}")

    def places(self) -> tuple[Indices, Indices]:
        """The number of the row and of the column of each value."""
        return self.numbers[self.row], self.column_numbers[self.column]

    def window(self, box: Box) -> SheetGrid:
        rows, columns = self.places()
        inside = (box.top <= rows) & (rows <= box.bottom)
        inside &= (box.left <= columns) & (columns <= box.right)
        label = f"{self.whole}, cells {box}"
        part = SheetGrid(label, rows[inside], columns[inside], self.values[inside], self.covers)
        part.check_lengths = self.check_lengths
        return self._like(part)

    def transposed(self) -> SheetGrid:
        rows, columns = self.places()
        covers = [Cover(c.left, c.right, c.top, c.bottom, c.marker) for c in self.covers]
        turned = self._like(SheetGrid(self.label, columns, rows, self.values, covers))
        turned.turned = True
        return turned

    def moved(self, k: int, column: int) -> SheetGrid:
        """With value k in another column."""
        rows, columns = self.places()
        columns[k] = column
        return self._like(SheetGrid(self.label, rows, columns, self.values, []))

    def _like(self, other: SheetGrid) -> SheetGrid:
        other.notes, other.warnings, other.whole = self.notes, self.warnings, self.whole
        other.point_is_decimal, other.confirm_text = self.point_is_decimal, self.confirm_text
        return other

    def dense(self) -> Cells:
        count = len(self.numbers)
        return np.stack([self._column(j, count) for j in range(len(self.column_numbers))], axis=1)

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
            self.point_is_decimal,
            self.confirm_text,
            column_numbers=self.column_numbers,
            stored=stored,
            turned=self.turned,
        )
        self.check_lengths(self.numbers[top], table.rows)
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
