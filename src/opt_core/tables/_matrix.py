"""Reads lanes as a matrix of costs, with names on its edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from .. import InputError
from .._base.arrays import Floats
from .._base.machine import require_memory
from ._direction import Rows, end_of, rows_of
from ._ends import End, Ends, Lanes, marked, repeats
from ._headers import Headers
from ._names import Names, blank_rows
from ._numbers import looks_numeric, read_numbers
from ._table import Table, is_blank, listing, quote, shown, text_of
from ._values import check_range
from ._vocabulary import is_percentage, words_of


def find_edges(head: list[list[Any]], ends: Ends) -> tuple[int, int] | None:
    """The row and the column that hold the names of a matrix, if the table is one."""
    columns = list(zip_longest(*head[len(head) // 2 :][-5:], fillvalue=""))
    worded = [j for j, cells in enumerate(columns) if ends.named(_words(cells))]
    first = next(j for j, cells in enumerate(columns) if not all(map(is_blank, cells)))
    side = worded[0] if worded else first
    counts = [ends.named(row[:side] + row[side + 1 :]) for row in head]
    top = next(k for k, count in enumerate(counts) if 2 * count >= max(counts))
    body = [cell for row in head[top + 1 : top + 6] for cell in row[:side] + row[side + 1 :]]
    return (top, side) if counts[top] and not ends.named(_words(body)) else None


def _words(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells if cell != "" and not looks_numeric(cell)]


def read_matrix(
    table: Table, side: int, titles: list[list[Any]], ends: Ends, headers: Headers
) -> Lanes:
    """`side` is the column of names, and `titles` the rows above the header."""
    ends.refuse_rate(table)
    _check_contents(table, side, ends)
    kept = [j for j, h in enumerate(table.headers) if j != side and not headers.is_ignored(h)]
    used = [j for j in kept if ends.named([table.headers[j]]) or table.has_digits(j)]
    remarks = sorted(set(kept).difference(used))
    if names := [quote(table.headers[j]) for j in remarks if text_of(table.headers[j])]:
        ends.options.note(f"{table.label}: columns not used: {listing(names, 6)}")
    table, corner = table.take(~blank_rows(table, [side, *used])), table.headers[side]
    beside = [cell for j in remarks if j < side for cell in (table.headers[j], *table.filled(j))]
    above = titles[-1][side + 1 :] if titles else []
    if _names_its_rows(table, side, used, ends):
        corner, beside, above = "", [*beside, table.column(side)[0]], [*above, corner]
        table = table.take(np.arange(len(table)) > 0)
    words = [cell for row in titles for cell in row if isinstance(cell, str) and cell]
    said = rows_of(corner, beside, above, words, headers.mapped)

    matrix = _Matrix(table, side, used, ends)
    turned = matrix.is_turned(said)
    cost, listed = matrix.read(turned)
    if said is Rows.UNCLEAR and matrix.fits(True) == matrix.fits(False):
        if not np.array_equal(cost, matrix.read(not turned)[0]):
            raise InputError(
                f"{table.label} can be read either way round, and its labels do not settle which. "
                "Write From \\ To in its corner if the sources are down the side, or To \\ From "
                "if they are along the top, and delete any other label of the two."
            )
    elif turned or matrix.fits(True) == matrix.fits(False):
        down, across = ("targets", "sources") if turned else ("sources", "targets")
        ends.options.note(f"{table.label}: read with {down} down the side, {across} along the top")
    sources, targets = np.nonzero(np.isfinite(cost))
    ends.note_unlisted(table, sources, ends.sources)
    ends.note_unlisted(table, targets, ends.targets)
    return Lanes(table, {"cost": cost}, listed, sources, targets)


def _names_its_rows(table: Table, side: int, used: list[int], ends: Ends) -> bool:
    """pandas may write the name of the columns in the corner, and that of the rows below it."""
    if not len(table) or not end_of(label := table.column(side)[0]) or ends.named([label]):
        return False
    return all(is_blank(table.column(j)[0]) for j in used)


def _check_contents(table: Table, side: int, ends: Ends) -> None:
    """The corner may say that the numbers are no costs."""
    corner = table.headers[side]
    if is_percentage(corner):
        raise InputError(
            f"{table.label} is in percent, by its corner {quote(corner)}: it must hold costs"
        )
    if {"distance", "km", "miles"}.intersection(words_of(corner)):
        ends.options.note(
            f"{table.label}: the matrix of {quote(corner)} is read as costs for a unit"
        )


@dataclass
class _Matrix:
    table: Table
    side: int
    used: list[int]  # the columns of costs
    ends: Ends

    def __post_init__(self) -> None:
        self.labels = [self.table.headers[j] for j in self.used]
        edges = [self.table.column(self.side).tolist(), self.labels]
        self.known = {
            turned: [
                int((names.find(cells, any_case=True) >= 0).sum())
                for names, cells in zip(self.edges(turned), edges, strict=True)
            ]
            for turned in (False, True)
        }

    def edges(self, turned: bool) -> tuple[Names, Names]:
        """The names down the side, and those along the top."""
        sources, targets = self.ends.sources, self.ends.targets
        return (targets, sources) if turned else (sources, targets)

    def fits(self, turned: bool) -> int:
        return sum(self.known[turned])

    def is_turned(self, said: Rows | None) -> bool:
        """Whether the rows are targets. The names decide if they all fit one way only, since
        textbooks write "To/From" over either. Then come the labels, and then most names."""
        complete = [t for t in (False, True) if self.fits(t) == len(self.table) + len(self.used)]
        if len(complete) == 1:
            return complete[0]
        if said in (Rows.SOURCES, Rows.TARGETS) and all(self.known[said is Rows.TARGETS]):
            return said is Rows.TARGETS
        return self.fits(True) > self.fits(False)

    def read(self, turned: bool) -> tuple[Floats, Any]:
        """The costs with a row for each source, and which sources and targets are named."""
        table, ends, (down, across) = self.table, self.ends, self.edges(turned)
        top = End(across, self.labels, across.find(self.labels, any_case=True))
        side, codes = ends.of_column(table, self.side, down)
        columns = self._columns(top, side)
        if (bad := ends.faults(table, side)).any():
            table.reject(bad[codes], self.side, ends.explain(side.cells[bad.argmax()], side, top))
        for end in (top, side):
            ends.note_skipped(table, end)
        rows = side.places[codes]
        table, rows = table.take(rows >= 0), rows[rows >= 0]
        if (again := repeats(rows, np.argsort(rows, kind="stable"))).any():
            first = table.row(int((rows == rows[again.argmax()]).argmax()))
            table.reject(again, self.side, f", which repeats {first}")

        shape = f"a matrix of {len(down):,} by {len(across):,} lanes"
        require_memory(8.0 * len(down) * len(across), shape, "List the lanes, one in each row.")
        cost, empty = np.full((len(down), len(across)), np.inf), 0
        for j, values in read_numbers(table, columns, ends.options).items():
            check_range(table, j, values, "cost")
            cost[rows, columns[j]] = np.where(np.isnan(values), np.inf, values)
            empty += int(np.isnan(values).sum())
        if empty:
            ends.options.note(
                f"{table.label}: {empty:,} empty cell{'s' * (empty > 1)} taken as no lane"
            )
        listed = marked(rows, down), marked(top.places[top.places >= 0], across)
        return (cost.T, listed[::-1]) if turned else (cost, listed)

    def _columns(self, top: End, side: End) -> dict[int, int]:
        """For each column that is kept, its place among the names."""
        table, columns = self.table, dict[int, int]()
        faults = self.ends.faults(table, top)
        for j, label, place, bad in zip(
            self.used, top.cells, top.places.tolist(), faults, strict=True
        ):
            where = f"{table.label}, the header of column {table.number(j)} is {shown(label)}"
            if bad or (place < 0 and self.ends.could_be_limit(label)):
                raise InputError(where + self.ends.explain(label, top, side))
            if place >= 0 and columns.setdefault(place, j) != j:
                raise InputError(f"{where}, which repeats column {table.number(columns[place])}")
        return {j: place for place, j in columns.items()}
