"""Reads a file of separated values."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from .. import InputError
from ._encoding import decode
from ._options import Options
from ._table import HEAD_ROWS, SEPARATORS, Cells, Grid, Indices, Score, Table, quote


@dataclass
class TextGrid(Grid):
    """Its cells are in one list: a million small ones would keep the garbage collector busy."""

    label: str
    separator: str
    confirm_text: Callable[[Iterable[str]], None]
    cells: list[Any] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)

    def add(self, number: int, row: Sequence[Any]) -> None:
        self.cells.extend(row)
        self.lengths.append(len(row))
        self.numbers.append(number)

    def head(self) -> list[list[Any]]:
        ends = np.cumsum([0, *self.lengths[:HEAD_ROWS]])
        return [self.cells[ends[k] : ends[k + 1]] for k in range(len(ends) - 1)]

    def below(self, top: int) -> Table:
        headers = self.head()[top]
        cells = np.array([*self.cells, ""], dtype=object)
        lengths = np.array(self.lengths)
        starts = (np.cumsum(lengths) - lengths)[top + 1 :]
        lengths = lengths[top + 1 :]

        def column(j: int) -> Cells:
            return cells[np.where(j < lengths, starts + j, -1)]

        rows, plain = np.array(self.numbers[top + 1 :]), self.separator == ","
        table = Table(self.label, headers, rows, column, plain, self.confirm_text)
        self._check_lengths(table, cells, starts, lengths)
        return table.without_repeats_of_header()

    def _check_lengths(self, table: Table, cells: Cells, starts: Indices, lengths: Indices) -> None:
        """A row of another length than the header may have its values in the wrong columns."""
        width = len(table.headers)
        named = max((j + 1 for j, cell in enumerate(table.headers) if cell.strip()), default=0)
        bad = (lengths < named) | (lengths > width)
        if len(lengths) and (lengths == width + 1).all():  # a separator may end each row
            bad = table.column(width) != ""
        if bad.any():
            k = int(bad.argmax())
            shown = quote(self.separator.join(cells[starts[k] : starts[k] + lengths[k]]))
            advice = f"Put quotes around a name or number that holds {self.separator!r}"
            if lengths[k] < width:
                advice = "Complete the row, with empty cells if need be, or delete it"
            raise InputError(
                f"{self.label}, {table.row(k)} has {lengths[k]} cell{'s' * int(lengths[k] != 1)}, "
                f"but the header has {width}: {shown}. {advice}."
            )


def read_text(data: bytes, label: str, options: Options, score: Score) -> Grid:
    """`score` says how much a row looks like the header, which tells the separator."""
    decoded = decode(data, label, options, score)
    text = decoded.text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with ^Z
    if declared := re.match(r"sep=([^\w\"\r\n])(\r\n|\r|\n)", text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(SEPARATORS, key=lambda mark: _fit(text[:1_000_000], mark, score))
    grid, number = TextGrid(label, separator, decoded.confirm), 0
    try:
        for number, row in enumerate(_rows(text, separator, strict=True), 1):
            if "".join(row).strip():
                grid.add(number, row)
    except csv.Error as error:
        raise InputError(
            f'{label}, row {number + 1} has a quote (") that is not closed at the end of its '
            f"cell, or cannot be read for another reason: {error}"
        ) from None
    return grid


def _rows(text: str, separator: str, *, strict: bool) -> Any:
    # pandas' reader pads short rows and cuts a cell at a NUL, both without a word.
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _fit(text: str, separator: str, score: Score) -> tuple[int, int]:
    """How good the best header is, then how many rows split into the same number of cells."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(None, _rows(text, separator, strict=False)), HEAD_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(map(score, rows), default=0), max(widths.values(), default=0)
