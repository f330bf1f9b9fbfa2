"""Reads a baseline's table: a list of flows, or a matrix with names on its edges."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import InputError
from .._base.arrays import Floats
from .._output.contrast import Baseline
from ._baseline_names import Matcher
from ._direction import Rows, rows_of
from ._ends import Ends
from ._headers import Headers
from ._matrix import find_edges, is_closed
from ._names import blank_rows, name_key
from ._numbers import parse_numbers
from ._table import FrameGrid, Grid, Table, frame_table, listing, quote, shown, text_of
from ._totals import is_margin
from ._units import split_unit
from ._vocabulary import is_no_amount, is_percentage, key_of, vocabulary

OF_LANES = ("source", "target", "mode", "period")
FLOW = vocabulary(
    "flow flows quantity quantities qty amount volume shipped shipment shipments tonnage units "
    "baseline menge quantite cantidad quantita flux 运量 数量"
)
BESIDE_FLOW = vocabulary("current actual today todays s total annual of the in")


class BaselineReader:
    def __init__(self, matcher: Matcher, columns: Mapping[Any, str | None]) -> None:
        """`columns` maps the user's headers to "flow" or to one of `OF_LANES`."""
        self.matcher, self.options = matcher, matcher.options
        if not isinstance(columns, Mapping):
            raise InputError(f"columns is {columns!r}, but it must be a mapping")
        mapped = {
            h: c.removeprefix("baseline.") if isinstance(c, str) else c for h, c in columns.items()
        }
        for header, column in mapped.items():
            if column not in (None, "flow", *OF_LANES):
                raise InputError(
                    f"{self.options.spell_column(header, columns[header])}: a baseline has no such "
                    f"column, but only {', '.join(OF_LANES)} and flow"
                )
        self.flow_keys = {key_of(header) for header, column in mapped.items() if column == "flow"}
        others = {header: None if column == "flow" else column for header, column in mapped.items()}
        self.headers = Headers("lanes", replace(self.options, columns=others), set())
        self.ends = Ends(matcher.sides[0], matcher.sides[1], self.options, False)

    def score(self, row: Sequence[Any]) -> int:
        return self.headers.score(row) + len(self._flows(row)) + self.ends.named(row)

    def read(self, grid: Grid) -> Baseline:
        head = grid.head()
        for top, row in enumerate(head):
            said = self.headers.recognise(row)
            if "source" in said and "target" in said and self.ends.named(row) < 2:
                self.headers.note_title(grid, top)
                return self._list(grid.below(top))
        if isinstance(grid, FrameGrid):
            if self.ends.named(grid.frame.columns.tolist()) and grid.frame.index.nlevels == 1:
                first = frame_table(grid.frame, grid.label, with_index=False)
                labelled = not self.ends.named(first.headers[:1]) and self.ends.named(
                    first.column(0).tolist()
                )
                table = first if labelled else frame_table(grid.frame, grid.label, with_index=True)
                return self._matrix(table, 0, [], grid.frame.columns.name)
        elif edges := find_edges(head, self.ends):
            self.headers.note_title(grid, edges[0])
            return self._matrix(grid.below(edges[0]), edges[1], head[: edges[0]], None)
        raise InputError(
            f"{grid.label} is no baseline: it needs the columns source, target and flow, or a "
            "matrix of flows with the model's names on its edges. Rename the columns, or map them "
            f"as in {self._mapping('YOUR HEADER', 'source')}."
        )

    def _mapping(self, header: object, column: str) -> str:
        prefix = "baseline." * self.options.command_line
        return self.options.spell_column(text_of(header), prefix + column)

    def _flows(self, row: Sequence[Any]) -> list[int]:
        """The columns that may hold the flows, by the best kind of header that there is."""

        def usual(header: object) -> bool:
            words, unit = split_unit(text_of(header)[:200])
            named = FLOW.intersection(words) or (unit.amount and not self.headers.meaning(header))
            return bool(named) and set(words) <= FLOW | BESIDE_FLOW and not unit.money

        free = [j for j, header in enumerate(row) if not self.headers.is_ignored(header)]
        return (
            [j for j, header in enumerate(row) if key_of(header) in self.flow_keys]
            or [j for j in free if key_of(row[j]) == "flow"]
            or [j for j in free if usual(row[j])]
        )

    def _list(self, table: Table) -> Baseline:
        said, matcher = self.headers.recognise(table.headers), self.matcher
        matcher.earlier = {"flow", "total_cost", "reduced_cost"} <= set(map(text_of, table.headers))
        if matcher.earlier:  # whatever the user's mappings say of the model's tables
            said = {h: [j] for j, h in enumerate(table.headers) if h in OF_LANES}
            said |= {"period": []} if self.headers.is_ignored("period") else {}
        for side, end in enumerate(OF_LANES[:2]):
            if len(said[end]) > 1:  # such as a code and a name
                fits = [matcher.fit(side, table.column(j)[:200].tolist()) for j in said[end]]
                said[end] = [j for j, fit in zip(said[end], fits, strict=True) if fit == max(fits)]
        found = {c: self._one(table, c, said[c]) for c in OF_LANES if said.get(c)}
        found["flow"] = j = self._flow_column(table, found)
        table = table.take(~blank_rows(table, list(found.values())))
        if not len(table) and not matcher.earlier:
            raise InputError(f"{table.label} has a header, but no flows")
        others = [(k, c) for c, k in found.items() if key_of(table.headers[k]) != c]
        if read := [f"{quote(table.headers[k])} as {column}" for k, column in sorted(others)]:
            self.options.note(f"{table.label}: read {', '.join(read)}")
        self._check_unit(table, table.headers[j])
        amounts = self._amounts(table, [j], required=True)[j]
        ends = (matcher.column(side, table, found[end]) for side, end in enumerate(OF_LANES[:2]))
        return matcher.baseline(table, found, next(ends), next(ends), amounts)

    def _flow_column(self, table: Table, found: dict[str, int]) -> int:
        if self.matcher.earlier:
            return table.headers.index("flow")
        places = [j for j in self._flows(table.headers) if j not in found.values()]
        if not places:
            headers = listing([quote(header) for header in table.headers if text_of(header)], 15)
            spare = [
                table.headers[j]
                for j in self.headers.spare(table, found)
                if table.has_digits(j)
                and not (self.headers.meaning(table.headers[j]) or is_no_amount(table.headers[j]))
            ]
            raise InputError(
                f"{table.label} has no column 'flow'. Its headers are {headers}. Rename the one "
                f"that is the amount shipped, or map it: "
                f"{self._mapping(spare[0] if spare else 'YOUR HEADER', 'flow')}."
            )
        return self._one(table, "flow", places)

    def _one(self, table: Table, column: str, places: list[int]) -> int:
        if len(places) > 1:
            flags = " or ".join(self._mapping(table.headers[j], column) for j in places)
            raise InputError(
                f"{table.label} has more than one {column}. Say which to use: {flags}."
            )
        return places[0]

    def _check_unit(self, table: Table, header: object) -> None:
        unit, theirs = split_unit(text_of(header)[:200])[1], self.matcher.naming.unit
        if is_percentage(header):
            raise InputError(
                f"{table.label}, {quote(header)} is in percent, but it must be amounts"
            )
        if theirs and unit.amount != theirs and unit.amount not in ("", "units", "shipments"):
            raise InputError(
                f"{table.label}, {quote(header)} is in {unit.amount}, but the model's amounts are "
                f"in {theirs}. Convert it."
            )

    def _amounts(self, table: Table, places: list[int], *, required: bool) -> dict[int, Floats]:
        options, faults = self.options, self.matcher.faults
        if self.matcher.earlier and table.point_is_decimal:
            options = replace(options, decimal=".")
        numbers, unread = parse_numbers(table, places, options, faults)
        for j, values in numbers.items():
            with faults:
                table.reject(
                    (values < 0) | (values > 1e300), j, ", but a flow is a finite number, 0 or more"
                )
            with faults:
                empty = np.isnan(values) & ~unread[j] & required
                table.reject(empty, j, ", but each row needs a flow. Fill it in or delete the row.")
        return {j: np.nan_to_num(values) for j, values in numbers.items()}

    def _matrix(self, table: Table, side: int, titles: list[list[Any]], above: object) -> Baseline:
        """An empty cell, or one with a dash, is no flow. Lines of totals are left out."""
        matcher, corner = self.matcher, table.headers[side]

        def total(cell: object) -> bool:
            return is_margin(name_key(cell)) and not self.ends.named([cell])

        kept = [
            j for j, h in enumerate(table.headers) if j > side and not self.headers.is_ignored(h)
        ]
        used = [j for j in kept if self.ends.named([table.headers[j]]) or table.has_digits(j)]
        margins = np.array([total(cell) for cell in table.column(side)], bool)
        if margins.any() or any(total(table.headers[j]) for j in used):
            self.options.note(f"{table.label}: left out the totals")
        used = [j for j in used if not total(table.headers[j])]
        table = table.take(~margins & ~blank_rows(table, [side, *used]))
        top, down = [table.headers[j] for j in used], table.column(side).tolist()
        words = [cell for row in titles for cell in row if isinstance(cell, str) and cell]
        labels = [above, *(titles[-1][side + 1 :] if titles else [])]
        turned = self._is_turned(
            table, down, top, rows_of(corner, [], labels, words, self.headers.mapped)
        )
        self._check_unit(table, corner)

        def refuse(k: int, reason: str) -> None:
            where = f"{table.label}, the header of column {table.number(used[k])}"
            raise InputError(f"{where} is {shown(top[k])}{reason}")

        def dashless(j: int, table: Table = table) -> Any:
            cells = table.column(j)
            return (
                np.where(list(map(is_closed, cells)), "", cells) if cells.dtype == object else cells
            )

        numbers = self._amounts(replace(table, column=dashless), used, required=False)
        cells = np.array([numbers[j] for j in used]).reshape(len(used), len(table))
        columns, rows = np.nonzero(cells)
        ends = [
            matcher.column(int(turned), table, side)[rows],
            matcher.sites(int(not turned), table, top, refuse, any_case=True)[columns],
        ]
        return matcher.baseline(table, {}, ends[turned], ends[not turned], cells[columns, rows])

    def _is_turned(self, table: Table, down: list[Any], top: list[Any], said: Rows | None) -> bool:
        """Whether the rows are the targets. The names decide, or else the labels."""
        fit = self.matcher.fit
        straight, turned = fit(0, down) + fit(1, top), fit(1, down) + fit(0, top)
        if straight == turned and said is Rows.UNCLEAR:
            raise InputError(
                f"{table.label} can be read either way round. Write From \\ To in its corner if "
                "the sources are down the side, or To \\ From if they are along the top."
            )
        # A network's depots fit both ways, and flows may be on lanes that the model lacks.
        by_names = max(straight, turned) == len(down) + len(top) or said in (None, Rows.UNCLEAR)
        result = turned > straight if by_names and straight != turned else said is Rows.TARGETS
        if result or straight == turned:
            rows, columns = ("targets", "sources") if result else ("sources", "targets")
            self.options.note(
                f"{table.label}: read with {rows} down the side, {columns} along the top"
            )
        return result
