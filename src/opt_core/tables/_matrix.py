"""Reads lanes as a matrix of costs, with names on its edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from .. import InputError
from .._lists import Floats
from .._machine import require_memory
from ._direction import Rows, rows_of
from ._ends import End, Ends, Lanes, marked, repeats
from ._headers import Headers
from ._names import Names, blank_rows
from ._numbers import looks_numeric, read_numbers
from ._table import Table, is_blank, listing, quote, shown, text_of
from ._values import check_range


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


def read_matrix(table: Table, side: int, above: list[Any], ends: Ends, headers: Headers) -> Lanes:
    """`side` is the column of names, and `above` the labels that stand over the others."""
    ends.refuse_rate(table)
    kept = [j for j, h in enumerate(table.headers) if j != side and not headers.is_ignored(h)]
    used = [j for j in kept if ends.named([table.headers[j]]) or table.has_digits(j)]
    remarks = sorted(set(kept).difference(used))
    if titles := [quote(table.headers[j]) for j in remarks if text_of(table.headers[j])]:
        ends.options.note(f"{table.label}: columns not used: {listing(titles, 6)}")
    margin = [cell for j in remarks if j < side for cell in (table.headers[j], *table.column(j))]
    said = rows_of(table.headers[side], margin, above, headers.mapped)

    matrix = _Matrix(table.take(~blank_rows(table, [side, *used])), side, used, ends)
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
            if bad:
                raise InputError(where + self.ends.explain(label, top, side))
            if place >= 0 and columns.setdefault(place, j) != j:
                raise InputError(f"{where}, which repeats column {table.number(columns[place])}")
        return {j: place for place, j in columns.items()}
