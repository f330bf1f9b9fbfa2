"""Reads a file of separated values."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from ... import InputError
from .._options import Options
from .._sheet import SheetGrid
from .._table import HEAD_ROWS, SEPARATORS, Cells, Grid, Indices, Score, Table, quote
from .encoding import decode


@dataclass
class TextGrid(Grid):
    """Its cells are in one list: a million small ones would keep the garbage collector busy."""

    label: str
    separator: str
    confirm_text: Callable[..., None]
    guessed: bool  # its code page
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

    def as_sheet(self) -> SheetGrid:
        lengths = np.array(self.lengths, np.intp)
        rows = np.repeat(np.array(self.numbers, np.intp), lengths)
        columns = np.arange(len(rows)) + 1 - np.repeat(np.cumsum(lengths) - lengths, lengths)
        cells = np.fromiter(map(str.strip, self.cells), object, len(rows))
        filled = cells != ""
        sheet = SheetGrid(self.label, rows[filled], columns[filled], cells[filled], [])
        sheet.point_is_decimal, sheet.confirm_text = self.separator == ",", self.confirm_text
        sheet.check_lengths = self.check_lengths
        return sheet

    def check_lengths(self, header: int, rows: Indices) -> None:
        """For a table among others: a row that is longer than its header and its shortest row has
        a separator inside a name or a number. Between spaces, a short row has lost a cell."""
        lengths = np.array(self.lengths)[np.searchsorted(self.numbers, [header, *rows])]
        usual = max(lengths[0], lengths[1:].min(initial=lengths.max()))
        bad = lengths[1:] > usual
        if self.separator == " ":
            bad = lengths[1:] != lengths[1:].max(initial=0)
        if bad.any():
            raise InputError(
                f"{self.label}, row {rows[bad.argmax()]} has {lengths[1:][bad][0]} cells, unlike "
                "the rows beside it. Put quotes around a name or number that holds "
                f"{self.separator!r}, and give each row all its cells."
            )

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


def read_text(
    data: bytes, label: str, options: Options, score: Score, head_only: bool = False
) -> TextGrid:
    """`score` says how much a row looks like the header, which tells the separator."""
    decoded = decode(data, label, options, score)
    text = decoded.text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with ^Z
    if re.match(r"\s*<(\?xml|html|!doctype|table)", text[:100], re.I):
        raise InputError(f"{label} is HTML or XML. Open it, and save it as xlsx or CSV.")
    spaced = None
    if declared := re.match(r"sep=([^\w\"\r\n])(\r\n|\r|\n)", text):
        separator, text = declared[1], text[declared.end() :]
    else:
        start = text[:1_000_000]
        fits = {mark: _fit(_rows(start, mark, strict=False), score) for mark in SEPARATORS}
        separator = max(fits, key=fits.__getitem__)
        best = _, marked = fits[separator]
        for split in () if best[0] > 1 and best[1] else (_aligned, _by_gaps, _by_spaces):
            # A name may hold spaces, so they separate only where that gives a better header.
            fit = _fit(split(start), score)
            if (fit[0] > best[0] and fit[1] >= marked) or (spaced and fit > best):
                best, separator, spaced = fit, " ", split
    grid, number = TextGrid(label, separator, decoded.confirm, bool(decoded.guesses)), 0
    rows = _rows(text, separator, strict=True) if spaced is None else spaced(text)
    try:
        for number, row in enumerate(rows, 1):
            if "".join(row).strip():
                grid.add(number, row)
                if head_only and len(grid.numbers) == HEAD_ROWS:
                    break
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


def _by_spaces(text: str) -> Any:
    return _rows(re.sub(r"(?m) +(?=\r?$)", "", text.replace("\t", " ")), " ", strict=True)


def _by_gaps(text: str) -> Iterator[list[str]]:
    """Two spaces or more end a cell. A row that is indented so has an empty first cell."""
    margin = textwrap.dedent(text.replace("\r\n", "\n").replace("\r", "\n"))
    return (re.split(r" *\t[ \t]*| {2,}", line.rstrip()) for line in margin.split("\n"))


def _aligned(text: str) -> Iterator[list[str]]:
    """Columns of fixed width, in which a cell may be empty. Nothing, unless every gap in a line is
    also a gap in all the others."""
    lines = [line.rstrip().expandtabs() for line in re.split("\r\n|\r|\n", text)]
    rows = [line for line in lines if "  " in line.strip()]
    if not rows or (width := max(map(len, rows))) * len(rows) > 20 * len(text):
        return
    inked = np.array(rows, f"U{width}").view(np.uint32).reshape(-1, width) > ord(" ")
    marks = "".join(" x"[int(used)] for used in inked.max(axis=0))
    spans = [match.span() for match in re.finditer("x+(?: x+)*", marks)]
    if not any("  " in line[a:b].strip() for line in rows for a, b in spans):
        for line in lines:
            whole = any(line[a - 1 : a + 1].isalnum() and len(line) > a for a, _ in spans[1:])
            yield [line] if whole else [line[a:b].strip() for a, b in spans]


def _fit(lines: Iterator[list[str]], score: Score) -> tuple[int, int]:
    """How good the best header is, then how many rows split into the same number of cells."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(any, lines), HEAD_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(map(score, rows), default=0), max(widths.values(), default=0)
