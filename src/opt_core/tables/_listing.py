"""A table whose columns have been found: of sources, targets or depots, or a list of lanes."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._base.arrays import Floats, Mask
from ._headers import Headers
from ._names import distinct, label_key
from ._options import KEYS
from ._synonyms import Rank
from ._table import Indices, Table


@dataclass(eq=False)
class Listing:
    headers: Headers
    table: Table
    found: dict[str, int]
    keys: Indices  # the name or the pair that each row is about, or -1
    idle: set[int] = field(default_factory=set, init=False)  # ours, but of no bearing here
    values: dict[str, Floats] = field(default_factory=dict, init=False)  # NaN where empty
    _labels: dict[int, tuple[Indices, list[object]]] = field(default_factory=dict, init=False)

    @property
    def role(self) -> str:
        return self.headers.role

    def is_explicit(self, column: str) -> bool:
        """Whether its header is our name for it, or has been mapped."""
        return self.headers.rank(self.table.headers[self.found[column]]) <= Rank.OURS

    def drop(self, *columns: str) -> None:
        self.idle.update(self.found.pop(column) for column in columns if column in self.found)

    def labels(self, column: str) -> tuple[Indices, list[object]]:
        """For a period, tier or mode: which each row has, or -1 for none, and the distinct ones."""
        if column not in self.found:
            return np.full(len(self.table), -1), []
        if (j := self.found[column]) not in self._labels:
            self._labels[j] = labels_in(self.table, j)
        return self._labels[j]

    def identity(self, *without: str) -> Indices:
        """A number that rows share if they agree in their keys, period, tier and mode."""
        codes = self.keys
        for column in (column for column in KEYS if column in self.found and column not in without):
            own, labels = self.labels(column)
            codes = pd.factorize(codes.astype(np.int64) * (len(labels) + 1) + own + 1)[0]
        return codes

    def repeats(self, *without: str) -> Mask:
        """The rows that are about the same as an earlier one."""
        again: Mask = pd.Index(self.identity(*without)).duplicated() & (self.keys >= 0)
        return again

    def needs(self, column: str) -> bool:
        """Whether some rows differ only in this period, tier or mode."""
        return column in self.found and self.repeats(column).sum() > self.repeats().sum()


def labels_in(table: Table, j: int) -> tuple[Indices, list[object]]:
    """As `distinct`, but case and spacing do not matter, and an empty cell is -1."""
    codes, cells = distinct(table, j)
    keys = [label_key(cell) for cell in cells]
    first: dict[str, object] = {}
    for key, cell in zip(keys, cells, strict=True):
        if key:
            first.setdefault(key, cell)
    places = {key: k for k, key in enumerate(first)}
    return np.array([places.get(key, -1) for key in keys], np.intp)[codes], list(first.values())
