"""Finds the header row, and which of the user's columns is which of ours."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from .. import InputError
from ._options import COLUMNS, Options
from ._table import Grid, Table, listing, quote, text_of

_MOST = {"max", "maximum", "capacity", "cap", "limit", "upper"}
_LEAST = {"min", "minimum", "lower"}
# Words that suggest a header is meant as one of our columns.
CUES = {
    "production_min": _LEAST,
    "production_max": _MOST | {"supply", "stock", "available"},
    "production_cost": {"cost", "costs", "price"},
    "demand": {"demand", "consumption", "need", "quantity"},
    "demand_max": _MOST,
    "shortage_cost": {"shortage", "penalty"},
    "lane_min": _LEAST,
    "lane_max": _MOST,
    "cost": {"cost", "costs", "price", "rate"},
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "lng", "long", "longitude"},
    "source": {"source", "from", "origin"},
    "target": {"target", "to", "destination"},
    "name": {"name", "id"},
}
# Columns whose absence is no error, so that a misspelling would change the plan in silence.
OPTIONAL = (
    "production_min",
    "production_max",
    "production_cost",
    "demand_max",
    "shortage_cost",
    "lane_min",
    "lane_max",
)


def key_of(header: object) -> str:
    """The header without its letter case, spacing and punctuation."""
    text = unicodedata.normalize("NFKC", text_of(header)).casefold()
    return "".join(filter(str.isalnum, text)) or text


def _words(header: object) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text_of(header))
    return set(re.findall("[a-z]+", spaced.casefold()))


def _likeness(header: object, column: str) -> float:
    """0.8 or more if `header` looks like `column`."""
    spelling = difflib.SequenceMatcher(None, key_of(header)[:100], key_of(column)).ratio()
    words = _words(header)
    cued = bool(words & CUES.get(column, set())) or words >= set(column.split("_"))
    return spelling + 0.8 * cued


class Headers:
    """The columns that one table can have, under our names and the user's."""

    def __init__(self, role: str, options: Options, seen: set[Hashable]) -> None:
        """`seen` collects the entries of ``options.columns`` that some table has used."""
        self.role, self.options, self.seen = role, options, seen
        self.ours = {key_of(column): column for column in COLUMNS[role]}
        self.theirs: dict[str, tuple[Hashable, str | None]] = {}
        for header, column in options.columns.items():
            name = None if column is None else column.removeprefix(f"{role}.")
            if name is None or name in COLUMNS[role]:
                self.theirs[key_of(header)] = header, name

    def recognise(self, row: Sequence[Any]) -> dict[str, list[int]]:
        """Where each column is. One that the user has mapped displaces one of our name."""
        named: dict[str, list[int]] = {}
        mapped: dict[str, list[int]] = {}
        for j, key in enumerate(map(key_of, row)):
            if key in self.theirs:
                if column := self.theirs[key][1]:
                    mapped.setdefault(column, []).append(j)
            elif key in self.ours:
                named.setdefault(self.ours[key], []).append(j)
        return named | mapped

    def score(self, row: Sequence[Any]) -> int:
        return len(self.recognise(row))

    def table_in(self, grid: Grid) -> Table:
        """The header is the first row that names the most columns; any above it are a title."""
        head = grid.head()
        widths = [sum(bool(text_of(cell)) for cell in row) for row in head]
        scores = [self.score(row) for row in head]
        if not any(scores):  # the first full row, so that a message can list its headers
            return grid.below(next(k for k, n in enumerate(widths) if 2 * n > max(widths) - 1))
        top = max(range(len(head)), key=lambda k: (scores[k], widths[k]))
        if top:
            self.options.note(f"{grid.label}: the header is row {grid.numbers[top]}")
        return grid.below(top)

    def locate(self, table: Table) -> dict[str, int]:
        found = self.recognise(table.headers)
        for column, places in found.items():
            if len(places) > 1:
                both = " and ".join(f"{quote(table.headers[j])} (column {j + 1})" for j in places)
                raise InputError(f"{table.label} has more than one {column}: {both}. Keep one.")
        keys = set(map(key_of, table.headers))
        self.seen.update(header for key, (header, _) in self.theirs.items() if key in keys)
        return {column: places[0] for column, places in found.items()}

    def require(
        self,
        table: Table,
        found: dict[str, int],
        column: str,
        why: str = "",
        fit: Callable[[int], float] = lambda j: 1,
    ) -> int:
        """The place of `column`. `fit` says how well the cells of another would serve: 1 if
        they might, and more if they do.
        """
        if column in found:
            return found[column]
        merits = {
            j: (fit(j), _likeness(table.headers[j], column)) for j in self.spare(table, found)
        }
        best = max(merits, key=merits.__getitem__, default=None)
        likely = best is not None and merits[best] >= (1, 0.8)
        guess = text_of(table.headers[best]) if best is not None and likely else "YOUR HEADER"
        headers = [quote(header) for header in table.headers if text_of(header)]
        raise InputError(
            f"{table.label} has no column {column!r}{why}. Its headers are {listing(headers, 15)}. "
            f"Rename one, or map it: {self.options.spell_column(guess, column)}."
        )

    def check_spare(self, table: Table, found: dict[str, int]) -> None:
        """Check and report the columns that are not used."""
        absent = [name for name in COLUMNS[self.role] if name in OPTIONAL and name not in found]
        self.check_misspelt(table, found, absent)
        if spare := self.spare(table, found):
            names = listing([quote(table.headers[j]) for j in spare], 6)
            self.options.note(f"{table.label}: columns not used: {names}")

    def check_misspelt(self, table: Table, found: dict[str, int], absent: list[str]) -> None:
        """Stop at a column of numbers that looks like one of those that are `absent`."""
        other_side = COLUMNS[{"sources": "targets", "targets": "sources"}.get(self.role, "lanes")]
        elsewhere = {*map(key_of, other_side), *map(key_of, self.options.columns)}
        for j in self.spare(table, found):
            header = table.headers[j]
            column = max(absent, key=lambda name: _likeness(header, name), default=None)
            if (
                column is not None
                and key_of(header) not in elsewhere
                and _likeness(header, column) >= 0.8
                and table.has_digits(j)
            ):
                spell, name = self.options.spell_column, text_of(header)
                raise InputError(
                    f"{table.label}, {table.title(j)} looks like {column}, but would be ignored. "
                    f"Rename it, use it with {spell(name, column)}, or ignore it with "
                    f"{spell(name, None)}."
                )

    def is_ignored(self, header: object) -> bool:
        """Whether the user has asked to ignore this column."""
        return self.theirs.get(key_of(header), (None, "not mapped"))[1] is None

    def spare(self, table: Table, found: dict[str, int]) -> list[int]:
        return [
            j
            for j, header in enumerate(table.headers)
            if j not in found.values() and text_of(header) and key_of(header) not in self.theirs
        ]
