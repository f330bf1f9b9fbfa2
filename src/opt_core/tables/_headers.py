"""Finds the header row, and which of the user's columns is which of ours."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import InputError
from ._faults import Faults
from ._names import distinct
from ._options import COLUMNS, COORDINATES, KEYS, Options
from ._synonyms import DEPOTS, Meaning, Rank, meaning_of
from ._table import Grid, Table, listing, quote, text_of
from ._units import split_unit
from ._vocabulary import MEANINGS, is_percentage, key_of, likeness, may_be, words_of

NAMED = ("name", "source", "target")


class Headers:
    """The columns that one table can have, under our names and the user's."""

    def __init__(self, role: str, options: Options, seen: set[Hashable]) -> None:
        """`seen` collects the entries of ``options.columns`` that some table has used."""
        self.role, self.options, self.seen = role, options, seen
        self.ours = {key_of(column): column for column in COLUMNS[role]}
        self.meanings: dict[str, Meaning | None] = {}
        self.theirs: dict[str, tuple[Hashable, str | None]] = {}
        for header, column in options.columns.items():
            name = None if column is None else column.removeprefix(f"{role}.")
            if name is None or name in COLUMNS[role]:
                self.theirs[key_of(header)] = header, name

    def meaning(self, header: object) -> Meaning | None:
        if isinstance(header, float | int) and not self.theirs:
            return None
        if not isinstance(header, str):
            return self._meaning(header)
        if header not in self.meanings:
            self.meanings[header] = self._meaning(header)
        return self.meanings[header]

    def _meaning(self, header: object) -> Meaning | None:
        if not text_of(header):
            return None
        if (key := key_of(header)) in self.theirs:
            column = self.theirs[key][1]
            return None if column is None else Meaning(column, Rank.MAPPED)
        if key in self.ours:
            return Meaning(self.ours[key], Rank.OURS)
        if not isinstance(header, str) or not any(map(str.isalpha, key)):
            return meaning_of(header, self.role) if header == "#" else None
        return meaning_of(header.strip(), self.role)

    def rank(self, header: object) -> Rank:
        meaning = self.meaning(header)
        return Rank.LOOSE if meaning is None else meaning.rank

    def recognise(self, row: Sequence[Any], most: Rank = Rank.LOOSE) -> dict[str, list[int]]:
        """Where each column may be, by the headers of the best rank."""
        ranked: dict[str, dict[Rank, list[int]]] = {}
        for j, meaning in enumerate(map(self.meaning, row)):
            if meaning is not None and meaning.rank <= most:
                ranked.setdefault(meaning.column, {}).setdefault(meaning.rank, []).append(j)
        found = {column: places[min(places)] for column, places in ranked.items()}
        if most is Rank.LOOSE and len(missing := {"source", "target"} - found.keys()) == 1:
            # Beside "Plant" a depot is where lanes end, and beside "Store" where they start.
            words = [
                (j, h) for j, h in enumerate(row) if isinstance(h, str) and not self.meaning(h)
            ]
            depots = [j for j, h in words if _names_depots(h) and key_of(h) not in self.theirs]
            found |= {missing.pop(): depots} if depots else {}
        return found

    def score(self, row: Sequence[Any]) -> int:
        return len(self.recognise(row))

    def table_in(self, grid: Grid) -> Table:
        """The header is the first row that names the most columns; any above it are a title."""
        top = self.top_of(grid.head())
        self.note_title(grid, top)
        return _with_units(grid.below(top), self.options)

    def top_of(self, head: list[list[Any]]) -> int:
        widths = [sum(bool(text_of(cell)) for cell in row) for row in head]
        scores = [self.score(row) + len(self.recognise(row, Rank.OURS)) for row in head]
        full = next((k for k, n in enumerate(widths) if 2 * n > max(widths) - 1), 0)
        # One usual word makes no header of a title such as "Plants", or of a row of data.
        rows = [k for k, score in enumerate(scores) if score > 1 or k == full]
        rows += [k for k in range(full + 1, min(full + 4, len(head))) if widths[k] > widths[full]]
        rows = [k for k in sorted(rows) if scores[k]]
        return max(rows, key=lambda k: (scores[k], widths[k]), default=full)

    def note_title(self, grid: Grid, top: int) -> None:
        if top:
            self.options.note(f"{grid.label}: the header is row {grid.numbers[top]}")

    def locate(self, table: Table) -> dict[str, int]:
        """Where our columns are. Among several that may hold names, the cells must decide."""
        keys = set(map(key_of, table.headers))
        self.seen.update(header for key, (header, _) in self.theirs.items() if key in keys)
        if table.located is not None:
            return dict(table.located)
        headers = [h if self._has_content(table, j) else "" for j, h in enumerate(table.headers)]
        found, faults, said = {}, Faults(), self.recognise(headers)
        # These may have no bearing. If they have, the check of unused columns stops at them.
        left: tuple[str, ...] = (
            *NAMED,
            *KEYS,
            *COORDINATES,
            "lead_time",
            "storage_max",
            "holding_cost",
        )
        left += ("distance_km",) * ("cost" in said)
        for column, places in said.items():
            rank = self.rank(headers[places[0]])
            if len(places) > 1 and column in KEYS and rank > Rank.MAPPED:
                places = [j for j in places if len(distinct(table, j)[1]) > 1]
            if len(places) == 1:
                found[column] = places[0]
            elif places and (rank <= Rank.OURS or column not in left):
                faults.add(self.doubt(table, column, places))
        faults.check()
        return found

    def doubt(self, table: Table, column: str, places: Sequence[int]) -> str:
        """The message for several headers that may be one column."""
        both = " and ".join(f"{quote(table.headers[j])} (column {table.number(j)})" for j in places)
        advice = "Keep one."
        if len({key_of(table.headers[j]) for j in places} - {""}) == len(places):
            name = f"{self.role}.{column}"
            flags = (self.options.spell_column(text_of(table.headers[j]), name) for j in places)
            advice = f"Say which to use: {' or '.join(flags)}."
        return f"{table.label} has more than one {column}: {both}. {advice}"

    def _has_content(self, table: Table, j: int) -> bool:
        """A usual word counts only over figures: "Available" may head yes and no, or 1 and 0."""
        meaning = self.meaning(table.headers[j])
        if meaning is None or meaning.rank <= Rank.OURS or meaning.column in (*NAMED, *KEYS):
            return True
        if (meaning.rank, meaning.column) == (Rank.LOOSE, "production_max") and all(
            text_of(cell) in ("0", "1") for cell in table.filled(j)
        ):
            return False
        return table.has_digits(j)

    def confirm(self, table: Table, found: dict[str, int], *, timed: bool = False) -> None:
        """Check the headers that are put to use, and note those that are not ours."""
        faults, guessed, spell = Faults(), [], self.options.spell_column
        for column, j in sorted(found.items(), key=lambda item: item[1]):
            header, meaning = text_of(table.headers[j]), self.meaning(table.headers[j])
            if is_percentage(header) and key_of(header) not in self.theirs:
                faults.add(
                    f"{table.label}, {table.title(j)} is in percent, but {column} must "
                    "be the figure itself. Work that out, and take the % out of the header."
                )
            elif meaning is not None and meaning.doubt and timed:
                faults.add(
                    f"{table.label}, {table.title(j)} may be {column}, or {meaning.doubt}. Rename "
                    f"it, or say which, as in {spell(header, f'{self.role}.{column}')}."
                )
            elif self.rank(header) > Rank.OURS and (header or table.located is None):
                guessed.append(f"{quote(header) if header else table.title(j)} as {column}")
        if guessed:
            self.options.note(f"{table.label}: read {', '.join(guessed)}")
        faults.check()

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
            j: (fit(j), likeness(table.headers[j], column))
            for j in self.spare(table, found)
            if may_be(table.headers[j], column)
        }
        best = max(merits, key=merits.__getitem__, default=None)
        likely = best is not None and merits[best] >= (1, 0.8)
        guess = text_of(table.headers[best]) if best is not None and likely else "YOUR HEADER"
        which = f"the one that is {MEANINGS[column]}" if column in MEANINGS else "one"
        headers = [quote(header) for header in table.headers if text_of(header)]
        raise InputError(
            f"{table.label} has no column {column!r}{why}. Its headers are {listing(headers, 15)}. "
            f"Rename {which}, or map it: {self.options.spell_column(guess, column)}."
        )

    def mapped(self, header: object) -> str | None:
        """The column that the user has said this header is."""
        return self.theirs.get(key_of(header), (None, None))[1]

    def is_ignored(self, header: object) -> bool:
        """Whether the user has asked to ignore this column."""
        return self.theirs.get(key_of(header), (None, "not mapped"))[1] is None

    def spare(self, table: Table, found: dict[str, int]) -> list[int]:
        return [
            j
            for j, header in enumerate(table.headers)
            if j not in found.values() and text_of(header) and key_of(header) not in self.theirs
        ]


def _names_depots(header: str) -> bool:
    named = meaning_of(header.strip(), "depots") == ("name", Rank.USUAL, "")
    return named and not set(DEPOTS.split()).isdisjoint(words_of(header))


def _with_units(table: Table, options: Options) -> Table:
    """A row of nothing but units, right below the header, is part of it."""
    if len(table) < 2 or len(table.headers) > 50 or text_of(table.column(0)[0]):
        return table
    cells = [text_of(table.column(j)[0]) for j in range(len(table.headers))]
    if not any(cells) or any(split_unit(f"({c[:80]})")[0] or c.isdecimal() for c in cells):
        return table
    options.note(f"{table.label}: {table.row(0)} gives the units")
    pairs = zip(table.headers, cells, strict=True)
    headers = [f"{text_of(h)} ({unit.strip('()[]')})" if unit else h for h, unit in pairs]
    return replace(table.take(np.arange(len(table)) > 0), headers=headers)
