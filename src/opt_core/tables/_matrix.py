"""Reads lanes as a matrix of costs, with names on its edges."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from .. import InputError
from .._base.arrays import Floats
from .._base.machine import require_memory
from .._base.wording import counted
from ._direction import Rows, end_of, rows_of
from ._ends import SHOWN, End, Ends, Lanes, marked, repeats
from ._faults import Faults
from ._headers import Headers
from ._ignored import numbers_rows
from ._names import Names, blank_rows
from ._numbers import looks_numeric, parse_numbers
from ._table import Table, is_blank, listing, quote, shown, text_of
from ._units import Units, split_unit
from ._values import check_range
from ._vocabulary import MONEY, is_percentage, key_of, vocabulary, words_of

CLOSED = vocabulary("- -- --- \u2013 \u2014 \u2212 x X × M")
LENGTHS = vocabulary("distance distances km miles")
PRICES = MONEY | vocabulary("freight rate rates tariff")


def find_edges(head: list[list[Any]], ends: Ends) -> tuple[int, int] | None:
    """The row and the column that hold the names of a matrix, if the table is one."""
    columns = list(zip_longest(*head[len(head) // 2 :][-5:], fillvalue=""))
    worded = [j for j, cells in enumerate(columns) if ends.named(_words(cells))]
    first = next(j for j, cells in enumerate(columns) if not all(map(is_blank, cells)))
    side = worded[0] if worded else first
    counts = [ends.named(row[:side] + row[side + 1 :]) for row in head]
    top = next(k for k, count in enumerate(counts) if 2 * count >= max(counts))
    body = [cell for row in head[top + 1 : top + 6] for cell in row[:side] + row[side + 1 :]]
    return (top, side) if counts[top] and body and not ends.named(_words(body)) else None


def _words(cells: Sequence[Any]) -> list[Any]:
    return [
        cell for cell in cells if cell != "" and not looks_numeric(cell) and not is_closed(cell)
    ]


class Matrix(NamedTuple):
    table: Table
    side: int  # the column of names
    titles: list[list[Any]]  # the rows above the header
    headers: Headers
    rows: Rows | None = None  # if its layout has told

    def edges(self) -> tuple[list[Any], list[Any]]:
        """What stands down the side, and along the top."""
        top = [header for j, header in enumerate(self.table.headers) if j != self.side]
        return self.table.column(self.side).tolist(), top


class Costs(NamedTuple):
    """A matrix, once read."""

    lanes: Lanes
    cost: Floats


def read_matrix(given: Matrix, ends: Ends, units: Units) -> Costs:
    table, side, titles, headers, told = given
    side = _after_row_numbers(table, side, ends)
    rate = _check_contents(table, side, titles, ends, units)
    kept = [j for j, h in enumerate(table.headers) if j != side and not headers.is_ignored(h)]
    used = [j for j in kept if ends.named([table.headers[j]]) or table.has_digits(j)]
    used = [j for j in used if j > side or not _counts_rows(table, j, ends)]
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
    said = told or rows_of(corner, beside, above, words, headers.mapped)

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
    elif not told and (turned or matrix.fits(True) == matrix.fits(False)):
        down, across = ("targets", "sources") if turned else ("sources", "targets")
        ends.options.note(f"{table.label}: read with {down} down the side, {across} along the top")
    sources, targets = np.nonzero(np.isfinite(cost))
    if rate is not None:
        cost[sources, targets] *= rate
    return Costs(Lanes(table, frozenset(["cost"]), listed, sources, targets), cost)


def _counts_rows(table: Table, j: int, ends: Ends) -> bool:
    """Whether a column only numbers the rows."""
    header = table.headers[j]
    if ends.named([header]):
        return False
    return numbers_rows(table, j) or key_of(header) in ("#", "no", "nr", "id", "index", "row")


def _after_row_numbers(table: Table, side: int, ends: Ends) -> int:
    """Where names are numbers too, they follow the numbers of the rows, under a label."""
    if side + 2 < len(table.headers) and numbers_rows(table, side):
        cells = table.column(side + 1).tolist()
        if not ends.named([table.headers[side + 1]]) and ends.named(cells) == len(cells):
            return side + 1
    return side


def _names_its_rows(table: Table, side: int, used: list[int], ends: Ends) -> bool:
    """pandas may write the name of the columns in the corner, and that of the rows below it."""
    if not len(table) or not end_of(label := table.column(side)[0]) or ends.named([label]):
        return False
    return all(is_blank(table.column(j)[0]) for j in used)


def _check_contents(
    table: Table, side: int, titles: list[list[Any]], ends: Ends, units: Units
) -> float | None:
    """The corner may say that the numbers are no costs. Gives the rate, if they are distances."""
    corner, options = table.headers[side], ends.options
    if is_percentage(corner):
        raise InputError(
            f"{table.label} is in percent, by its corner {quote(corner)}: it must hold costs"
        )
    labels = [text_of(corner), *(text_of(cell) for row in titles[::-1][:2] for cell in row)]
    far = [text for text in labels if LENGTHS.intersection(words_of(text))]
    if options.cost_per_km is None:
        if far[:1] == labels[:1]:
            options.note(
                f"{table.label}: the matrix of {quote(corner)} is read as costs for a unit"
            )
        for text in [text for text in labels if split_unit(text[:200])[1].per_amount][:1]:
            units.add(table.label, text, "cost")
        return None
    said = [*labels, table.label.rpartition(", sheet ")[2] * (", sheet " in table.label)]
    if not far and any(
        PRICES.intersection(words_of(text)) or split_unit(text[:200])[1].money for text in said
    ):
        ends.refuse_rate(table)
    for text in far[:1]:
        units.add(table.label, text, "distance_km")
    options.note(f"{table.label}: read as distances, at {options.cost_per_km:g} for each km")
    return float(options.cost_per_km)


def is_closed(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip() in CLOSED


def _without_marks(table: Table, places: Iterable[int]) -> tuple[Table, int]:
    """The table with inf for each mark of a closed lane, and how many there are."""
    changed, count = {}, 0
    for j in places:
        cells = table.column(j)
        texts = cells.dtype == object and str in set(map(type, cells))
        if texts and any(marks := list(map(is_closed, cells))):
            changed[j], count = np.where(marks, np.inf, cells), count + sum(marks)
    return replace(table, column=lambda j: changed[j] if j in changed else table.column(j)), count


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
        faults = Faults()
        columns = self._columns(top, side, faults)
        if not faults.lines:
            ends.note_skipped(table, top)
        ends.check(table, self.side, codes, side, top, faults)
        rows = side.places[codes]
        table, rows = table.take(rows >= 0), rows[rows >= 0]
        if (again := repeats(rows, np.argsort(rows, kind="stable"))).any():
            first = table.row(int((rows == rows[again.argmax()]).argmax()))
            with faults:
                table.reject(again, self.side, f", which repeats {first}")

        shape = f"a matrix of {len(down):,} by {len(across):,} lanes"
        require_memory(8.0 * len(down) * len(across), shape, "List the lanes, one in each row.")
        cost, empty = np.full((len(down), len(across)), np.inf), 0
        table, closed = _without_marks(table, columns)
        kind = "cost" if ends.options.cost_per_km is None else "distance_km"
        for j, values in parse_numbers(table, columns, ends.options, faults)[0].items():
            with faults:
                check_range(table, j, np.where(values == np.inf, 0, values), kind)
            cost[rows, columns[j]] = np.where(np.isnan(values), np.inf, values)
            empty += int(np.isnan(values).sum())
        faults.check()
        for count, what in ((empty, "empty cell"), (closed, "cell")):
            if count:
                marks = " with -, x or M" * (what == "cell")
                ends.options.note(f"{table.label}: {counted(count, what)}{marks} taken as no lane")
        listed = marked(rows, down), marked(top.places[top.places >= 0], across)
        return (cost.T, listed[::-1]) if turned else (cost, listed)

    def _columns(self, top: End, side: End, faults: Faults) -> dict[int, int]:
        """For each column that is kept, its place among the names."""
        table, columns = self.table, dict[int, int]()
        unknown = self.ends.faults(table, top)
        for j, label, place, bad in zip(
            self.used, top.cells, top.places.tolist(), unknown, strict=True
        ):
            where = f"{table.label}, the header of column {table.number(j)} is {shown(label)}"
            if bad or (place < 0 and self.ends.could_be_limit(label)):
                if len(faults.lines) < SHOWN:
                    faults.add(where + self.ends.explain(label, top, side))
            elif place >= 0 and columns.setdefault(place, j) != j:
                faults.add(f"{where}, which repeats column {table.number(columns[place])}")
        return {j: place for place, j in columns.items()}
