"""Cells with their places, whatever they were read from, so that a message can point at one."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import InputError
from .._base.arrays import Mask

Cells: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]
Score: TypeAlias = Callable[[Sequence[Any]], int]  # how many cells are known headers or names

SEPARATORS = ",;\t|"
HEAD_ROWS = 100  # the header is among this many filled rows


@dataclass(frozen=True)
class Unusable:
    """A workbook cell that has no value of its own. It is an error only in a column in use."""

    reason: str
    merged: bool = False  # covered by another cell, and so not a value that we failed to read


def text_of(cell: object) -> str:
    """The cell as trimmed text, in which a whole number has no ``.0`` and a missing value is ''."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else str(cell).removesuffix(".0")
    if cell is None or cell is pd.NA or cell is pd.NaT or isinstance(cell, Unusable):
        return ""
    return str(cell)


def is_blank(cell: object) -> bool:
    return not text_of(cell) and not isinstance(cell, Unusable)


def quote(cell: object) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def shown(cell: object) -> str:
    """What a cell is, for a message."""
    if isinstance(cell, Unusable):
        return cell.reason
    return quote(cell) if text_of(cell) else "empty"


def listing(words: Sequence[str], most: int = 5, total: int | None = None) -> str:
    more = (len(words) if total is None else total) - most
    return ", ".join(words[:most]) + (f" and {more:,} more" if more > 0 else "")


@dataclass(frozen=True)
class Table:
    """The header and the filled rows below it."""

    label: str
    headers: list[Any]
    rows: Any  # row numbers as a spreadsheet shows them, or the index of a DataFrame
    column: Callable[[int], Cells]
    point_is_decimal: bool  # whether 1.234 can be trusted to be less than two
    confirm_text: Callable[..., None] = lambda names, known=True: None  # see `Decoded.confirm`
    column_numbers: Indices | None = None  # from 1, if empty columns were left out
    stored: Callable[[int], Cells] | None = None  # a column without its empty cells, if quicker
    turned: bool = False  # whether its rows are the sheet's columns
    gathered: bool = False  # whether each row stands for several that have its name
    located: dict[str, int] | None = None  # where our columns are, if its layout has told
    # What `distinct` has found in each column.
    known: dict[int, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, keep: Mask) -> Table:
        if keep.all():
            return self
        return replace(
            self, rows=self.rows[keep], column=lambda j: self.column(j)[keep], stored=None
        )

    def without_repeats_of_header(self) -> Table:
        repeats = np.ones(len(self), bool)
        for j, header in enumerate(self.headers):
            if repeats.any():
                repeats &= self.column(j) == header
        return self.take(~repeats)

    def filled(self, j: int) -> Iterator[Any]:
        cells = (self.stored or self.column)(j)
        if not isinstance(self.rows, pd.Index):  # pandas' own missing values do not compare
            cells = cells[cells != ""]
        return (cell for cell in cells if not is_blank(cell))

    def has_digits(self, j: int) -> bool:
        return any(isinstance(c, Unusable) or re.search(r"\d", text_of(c)) for c in self.filled(j))

    def select(self, places: Sequence[int]) -> Table:
        """Only these columns."""
        return replace(
            self,
            headers=[self.headers[j] for j in places],
            column=lambda j: self.column(places[j]),
            column_numbers=np.array([self.number(j) for j in places], np.intp),
            stored=None,
        )

    def number(self, j: int) -> int:
        return j + 1 if self.column_numbers is None else int(self.column_numbers[j])

    def row(self, k: int) -> str:
        if isinstance(self.rows, pd.Index):
            return f"index {self.rows[k : k + 1].tolist()[0]!r}"
        return f"{'column' if self.turned else 'row'} {self.rows[k]}"

    def title(self, j: int) -> str:
        name = quote(self.headers[j]) if text_of(self.headers[j]) else self.number(j)
        return f"{'row' if self.turned else 'column'} {name}"

    def describe(self, k: int, j: int) -> str:
        """For example "plants.csv, row 4, column 'cost' is 'n/a'"."""
        return f"{self.label}, {self.row(k)}, {self.title(j)} is {shown(self.column(j)[k])}"

    def fail(self, k: int, j: int, reason: str, others: Iterable[int] = ()) -> NoReturn:
        """Raise for one cell. `reason` continues `describe`; `others` are rows like it."""
        message, rest = self.describe(k, j) + reason, list(others)
        if rest:
            cells = self.column(j)
            values = [(other, shown(cells[other])) for other in rest[:10]]
            places = [self.row(o) + f" ({text})" * (text != shown(cells[k])) for o, text in values]
            rows = listing(places, 10, len(rest))
            message += f"{'' if message.endswith(('.', '?')) else '.'} The same fault: {rows}."
        raise InputError(message)

    def reject(self, bad: Mask, j: int, reason: str) -> None:
        """Raise for the first row that is `bad`, and list the others."""
        if bad.any():
            first, *others = np.flatnonzero(bad).tolist()
            self.fail(first, j, reason, others)


class Grid(ABC):
    """The filled rows of a file or sheet, before its header is known."""

    label: str
    numbers: Any  # of those rows, as a spreadsheet shows them

    @abstractmethod
    def head(self) -> list[list[Any]]:
        """The first `HEAD_ROWS` rows."""

    @abstractmethod
    def below(self, top: int) -> Table:
        """The table whose header is filled row `top`, without repeats of that header."""


class FrameGrid(Grid):
    """A DataFrame, whose header is known."""

    def __init__(self, frame: pd.DataFrame, label: str) -> None:
        self.frame, self.label, self.numbers = frame, label, range(1, len(frame) + 2)

    def head(self) -> list[list[Any]]:
        table = FrameGrid(self.frame.iloc[: HEAD_ROWS - 1], self.label).below(0)
        columns = [table.column(j).tolist() for j in range(len(table.headers))]
        return [table.headers, *map(list, zip(*columns, strict=True))]

    def below(self, top: int) -> Table:
        index = self.frame.index
        numbered = index.names == [None] and pd.api.types.is_integer_dtype(index)
        return frame_table(self.frame, self.label, with_index=not numbered)


def frame_table(frame: pd.DataFrame, label: str, *, with_index: bool) -> Table:
    """The DataFrame's columns, after the levels of its index if `with_index`."""
    levels = range(frame.index.nlevels if with_index else 0)
    series: list[Any] = [frame.index.get_level_values(level) for level in levels]
    headers = [level.name for level in series] + frame.columns.tolist()

    def column(j: int) -> Cells:
        values = series[j] if j < len(series) else frame.iloc[:, j - len(series)]
        plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiu"
        cells: Cells = values.to_numpy() if plain else values.astype(object).to_numpy()
        return cells

    table = Table(label, headers, frame.index, column, point_is_decimal=True)
    if with_index and not isinstance(frame.index, pd.RangeIndex):
        return table  # a label with no values is still a row
    return table.take(frame.notna().any(axis=1).to_numpy())
