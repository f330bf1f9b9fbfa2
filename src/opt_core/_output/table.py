"""Tables without pandas: columns by their headers."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Ints


@dataclass(frozen=True, eq=False)
class Coded:
    """A column of names, as places in a list of them. -1 is an empty cell."""

    labels: Sequence[Hashable]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Coded:
        return Coded(self.labels, self.codes[rows])

    def tolist(self) -> list[Any]:
        return [None if code < 0 else self.labels[code] for code in self.codes.tolist()]


Table: TypeAlias = dict[str, Any]  # of vectors and `Coded` columns
# The headers of names, which are no quantities even if they are numbers.
NAMING = ("name", "source", "target", "to", "mode", "tier", "period", "arrives")


def length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def picked(table: Table, rows: Any) -> Table:
    return {header: column[rows] for header, column in table.items()}


def stacked(tables: Sequence[Table]) -> Table:
    """Tables with the same headers and labels, one below the other."""

    def join(parts: list[Any]) -> Any:
        if isinstance(parts[0], Coded):
            return Coded(parts[0].labels, np.concatenate([part.codes for part in parts]))
        return np.concatenate(parts)

    return {header: join([table[header] for table in tables]) for header in tables[0]}


def without_blanks(table: Table) -> Table:
    """Without the columns of names that are empty in all its rows."""
    return {
        header: column
        for header, column in table.items()
        if not (isinstance(column, Coded) and len(column) and column.codes.max() < 0)
    }


def text_of(label: object) -> str:
    """A name as text, in which a day has no time."""
    if isinstance(label, datetime.datetime):
        return str(label).removesuffix(" 00:00:00")
    return "" if label is None else str(label)


def period_text(label: object) -> str:
    """For example "March", or "period 3"."""
    text = text_of(label)
    return f"period {text}" if text.isdecimal() and len(text) < 4 else text


def decimals_for(values: Any) -> int | None:
    """How many decimals show a column of numbers well; None if they need an exponent."""
    sizes = np.abs(np.asarray(values, np.float64))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    if not len(sizes):
        return 0
    if not 1e-4 <= sizes.max() < 1e15:
        return None
    small = max(float(np.quantile(sizes, 0.1)), 1e-5 * sizes.max())
    most = int(np.clip(2 - np.floor(np.log10(small)), 2, 7))
    return next((k for k in range(most) if (sizes.round(k) == sizes).all()), most)
