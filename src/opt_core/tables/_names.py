"""Reads columns of names, which stay as typed, and finds them among the known ones."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import Mask
from ._faults import Faults
from ._table import Indices, Table, Unusable, is_blank, quote, text_of
from ._totals import is_margin

CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f]")
SURROGATE = re.compile("[\ud800-\udfff]")
STROKED = str.maketrans("ıłøđħ", "ilodh")  # letters that Unicode does not take apart
INVISIBLE = dict.fromkeys([0x200B, 0xFEFF])


def label_key(cell: object) -> str:
    """For a period, tier or mode, whose case does not matter either."""
    return _fold(name_key(cell)).removesuffix(".")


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
    if j not in table.known:
        table.known[j] = _distinct(table, j)
    found: tuple[Indices, list[Any]] = table.known[j]
    return found


def _distinct(table: Table, j: int) -> tuple[Indices, list[Any]]:
    cells = table.column(j)
    if cells.dtype != object:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        return codes, values.tolist()
    # Not by pandas, which takes "a" and "a\0" for the same text.
    places: dict[Any, int] = {}
    try:
        places.update(zip(dict.fromkeys(items := cells.tolist()), count(), strict=False))
    except TypeError:
        table.reject(~np.array([pd.api.types.is_hashable(c) for c in cells]), j, ", not a name")
        raise
    return np.fromiter(map(places.__getitem__, items), np.intp, len(items)), list(places)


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
    def read(cls, noun: str, table: Table, j: int, faults: Faults) -> tuple[Names, Indices]:
        """The distinct names in a column, and which of them each row has, or -1."""
        codes, cells = distinct(table, j)
        keys = [name_key(cell) for cell in cells]
        table.confirm_text(map(text_of, cells))
        for bad, reason in (
            (
                [not key for key in keys],
                ", but each row needs a name. If it is a totals row, delete it.",
            ),
            ([CONTROL.search(text_of(c)) for c in cells], ", which holds a control character"),
            (
                [SURROGATE.search(key) for key in keys],
                ", which holds half of a character (a lone surrogate)",
            ),
        ):
            with faults:
                table.reject(np.array(list(map(bool, bad)), bool)[codes], j, reason)
        keep_type = isinstance(table.rows, pd.Index)
        places, names = dict[str, int](), list[Hashable]()
        for key, cell in zip(keys, cells, strict=True):
            if key and places.setdefault(key, len(places)) == len(names):
                plain = keep_type and not isinstance(cell, str)
                names.append(cell if plain else unicodedata.normalize("NFC", text_of(cell)))
        rows = np.array([places.get(key, -1) for key in keys], np.intp)[codes]
        return cls(noun, table.label, names, places), rows

    def joined(self, other: Names) -> Names:
        """These names, and then those of `other` that they lack."""
        new = [key for key in other.places if key not in self.places]
        names = self.names + [other.names[other.places[key]] for key in new]
        places = self.places | {key: k for k, key in enumerate(new, len(self))}
        named = other.label and other.label != self.label
        return Names(self.noun, self.label + f" or {other.label}" * bool(named), names, places)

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

    def with_twin(self) -> Indices:
        """For each name, the first that differs from it only as typing does; often itself."""
        first: dict[str, int] = {}
        return np.array(
            [first.setdefault(_bare(key), k) for key, k in self.places.items()], np.intp
        )

    def near_twin(self, cell: object) -> str | None:
        """Also a name that is a slip of the keys away, but not "DC 2" for "DC 1"."""
        bare = _bare(name_key(cell))[:200]
        if (twin := self.twin(cell) or self.twin(name_key(cell).partition("(")[0])) is not None:
            return twin
        for near in difflib.get_close_matches(bare, self.bare, 3, 0.85):
            words = set(self.bare[near].split()) ^ set(name_key(cell).split())
            if re.findall(r"\d+", near) == re.findall(r"\d+", bare) and all(
                len(w) > 2 for w in words
            ):
                return self.bare[near]
        return None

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
