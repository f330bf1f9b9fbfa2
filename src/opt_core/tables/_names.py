"""Reads columns of names, which stay as typed, and finds them among the known ones."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Mask
from ._table import Indices, Table, Unusable, is_blank, quote, text_of
from ._totals import is_margin

CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f]")
SURROGATE = re.compile("[\ud800-\udfff]")
STROKED = str.maketrans("ıłøđħ", "ilodh")  # letters that Unicode does not take apart
INVISIBLE = dict.fromkeys([0x200B, 0xFEFF])


def name_key(cell: object) -> str:
    """What two cells share if they look alike: 7 and "7", or names that differ in spacing."""
    return " ".join(unicodedata.normalize("NFC", text_of(cell)).translate(INVISIBLE).split())


def _fold(key: str) -> str:
    return unicodedata.normalize("NFKC", key).casefold()


def _bare(key: str) -> str:
    """A name without what typing and spreadsheets change: case, accents, punctuation, spacing,
    zeros before a number and ".0" after it."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", key).casefold())
    text = re.sub(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+$", "", text)
    text = text.translate(STROKED)
    spaced = "".join(" " if unicodedata.category(c)[0] in "PZC" else c for c in text)
    return re.sub(r"(?<!\d) +| +(?!\d)", "", spaced) or key  # 1-12 is not 11-2


def distinct(table: Table, j: int) -> tuple[Indices, list[Any]]:
    """The distinct cells of a column, and which of them each row has."""
    cells = table.column(j)
    if cells.dtype != object:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        return codes, values.tolist()
    # Not by pandas, which takes "a" and "a\0" for the same text.
    places: dict[Any, int] = {}
    try:
        rows = [places.setdefault(cell, len(places)) for cell in cells]
    except TypeError:
        table.reject(~np.array([pd.api.types.is_hashable(c) for c in cells]), j, ", not a name")
        raise
    return np.array(rows, np.intp), list(places)


def blank_rows(table: Table, places: list[int]) -> Mask:
    """The rows that are empty in all these columns."""
    codes, cells = distinct(table, places[0])
    blank: Mask = np.array([is_blank(cell) for cell in cells], bool)[codes]
    for j in places[1:]:
        if blank.any():
            blank[blank] = [is_blank(cell) for cell in table.column(j)[blank]]
    return blank


@dataclass(frozen=True)
class Names:
    """The sources or the targets, in the order of their table."""

    noun: str
    label: str
    names: list[Hashable]
    places: dict[str, int]

    @classmethod
    def read(cls, noun: str, table: Table, j: int, advice: Callable[[], str]) -> Names:
        """`advice` adds to the message about a repeated name."""
        cells = table.column(j).tolist()
        keys = [name_key(cell) for cell in cells]
        table.confirm_text(map(text_of, cells))
        empty = np.array([not key for key in keys])
        table.reject(empty, j, ", but each row needs a name. If it is a totals row, delete it.")
        garbled = np.array([CONTROL.search(text_of(cell)) is not None for cell in cells])
        table.reject(garbled, j, ", which holds a control character")
        broken = np.array([SURROGATE.search(key) is not None for key in keys])
        table.reject(broken, j, ", which holds half of a character (a lone surrogate)")
        places: dict[str, int] = {}
        repeats = [k for k, key in enumerate(keys) if places.setdefault(key, k) != k]
        if repeats:
            reason = (
                f", which repeats {table.row(places[keys[repeats[0]]])}. Give each {noun} one "
                f"row{advice()}."
            )
            table.fail(repeats[0], j, reason, repeats[1:])
        keep_type = isinstance(table.rows, pd.Index)
        names = [
            cell
            if keep_type and not isinstance(cell, str)
            else unicodedata.normalize("NFC", text_of(cell))
            for cell in cells
        ]
        return cls(noun, table.label, names, places)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def folded(self) -> dict[str, int]:
        """The places by name in lower case; -1 where two names differ only in case."""
        places: dict[str, int] = {}
        for key, k in self.places.items():
            places[_fold(key)] = -1 if _fold(key) in places else k
        return places

    def find(self, cells: Iterable[Any], *, any_case: bool = False) -> Indices:
        """The place of each cell among the names, or -1."""
        loose = self.folded if any_case else {}
        places = [self.places.get(k, loose.get(_fold(k), -1)) for k in map(name_key, cells)]
        return np.array(places, np.intp)

    @cached_property
    def bare(self) -> dict[str, str]:
        return {_bare(key): key for key in self.places}

    def twin(self, cell: object) -> str | None:
        """The name that the cell all but surely means, such as Lille for LILLE."""
        return self.bare.get(_bare(name_key(cell)))

    def nearest(self, cell: object) -> str | None:
        """The name that the cell may mean, such as Lyon for Lyons."""
        if (twin := self.twin(cell)) is not None:
            return twin
        if (twin := self.twin(name_key(cell).partition("(")[0])) is not None:
            return twin
        near = difflib.get_close_matches(_bare(name_key(cell))[:200], self.bare, 1)
        return self.bare[near[0]] if near else None

    def why_not(self, cell: object) -> str:
        """Continues a message about a cell that is not one of the names."""
        key = name_key(cell)
        if not key or isinstance(cell, Unusable):
            return f", but it must name a {self.noun}."
        if is_margin(key):
            return ", which starts a line of totals. Delete it."
        near = self.nearest(cell)
        hint = "" if near is None else f" Did you mean {quote(near)}?"
        return f", which is not a {self.noun} in {self.label}.{hint}"
