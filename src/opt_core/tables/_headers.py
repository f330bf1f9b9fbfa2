"""Finds the header row, and which of the user's columns is which of ours."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from .. import InputError
from ._options import COLUMNS, Options
from ._table import Grid, Table, listing, quote, text_of
from ._vocabulary import MEANINGS, is_percentage, key_of, likeness, may_be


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
        for j, key in ((j, key_of(cell)) for j, cell in enumerate(row) if text_of(cell)):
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
        self.note_title(grid, top)
        return grid.below(top)

    def note_title(self, grid: Grid, top: int) -> None:
        if top:
            self.options.note(f"{grid.label}: the header is row {grid.numbers[top]}")

    def locate(self, table: Table) -> dict[str, int]:
        found = self.recognise(table.headers)
        for column, places in found.items():
            if len(places) > 1:
                both = " and ".join(
                    f"{quote(table.headers[j])} (column {table.number(j)})" for j in places
                )
                raise InputError(f"{table.label} has more than one {column}: {both}. Keep one.")
            header = table.headers[places[0]]
            if is_percentage(header) and key_of(header) not in self.theirs:
                raise InputError(
                    f"{table.label}, {table.title(places[0])} is in percent, but {column} must "
                    "be the figure itself. Work that out, and take the % out of the header."
                )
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
