"""Reads the table of lanes: one row for each lane, or a matrix with names on its edges."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .. import InputError
from ._files import Files, TableLike
from ._headers import Headers
from ._names import TOTAL, Names, blank_rows, distinct, name_key
from ._numbers import looks_numeric, read_numbers
from ._table import Indices, Table, frame_table, is_blank, listing, quote, text_of
from ._values import check_range, read_values

MATRIX_TOO = " (nor is it a matrix with the names of the targets as its header)"


class LaneReader:
    def __init__(self, headers: Headers, sources: Names, targets: Names) -> None:
        self.headers, self.options = headers, headers.options
        self.sources, self.targets = sources, targets

    def read(self, given: TableLike, files: Files) -> dict[str, Any]:
        """The arguments ``cost``, ``lane_min`` and ``lane_max`` of `Problem`."""
        if isinstance(given, pd.DataFrame):
            return self._from_frame(given)
        grid = files.grid(given, "lanes", lambda row: self.headers.score(row) + self._named(row))
        if max(map(self.headers.score, grid.head())) < 2 and (edges := self._edges(grid.head())):
            return self._matrix(grid.below(edges[0]), edges[1])
        return self._long(self.headers.table_in(grid))

    def _from_frame(self, frame: pd.DataFrame) -> dict[str, Any]:
        columns = frame.columns.tolist()
        if self.headers.score([*frame.index.names, *columns]) >= 2 or not self._named(columns):
            indexed = self.headers.score(list(frame.index.names)) > 0
            indexed &= not {"source", "target"} <= self.headers.recognise(columns).keys()
            return self._long(frame_table(frame, "lanes", with_index=indexed))
        if frame.index.nlevels > 1:
            frame = frame.set_axis(frame.index.to_flat_index())
        indexed = not isinstance(frame.index, pd.RangeIndex) or self._named(columns[:1]) > 0
        return self._matrix(frame_table(frame, "lanes", with_index=indexed), 0)

    def _named(self, cells: Sequence[Any]) -> int:
        """How many different sources and targets the cells name."""
        keys = set(map(name_key, cells))
        sources, targets = (n.find(keys, any_case=True) for n in (self.sources, self.targets))
        return int(((sources >= 0) | (targets >= 0)).sum())

    def _edges(self, head: list[list[Any]]) -> tuple[int, int] | None:
        """The row and the column that hold the names of a matrix, if the table is one."""
        columns = list(zip_longest(*head[len(head) // 2 :][-5:], fillvalue=""))
        worded = [j for j, cells in enumerate(columns) if self._named(_words(cells))]
        first = next(j for j, cells in enumerate(columns) if not all(map(is_blank, cells)))
        side = worded[0] if worded else first
        counts = [self._named(row[:side] + row[side + 1 :]) for row in head]
        top = next(k for k, count in enumerate(counts) if 2 * count >= max(counts))
        body = [cell for row in head[top + 1 : top + 6] for cell in row[:side] + row[side + 1 :]]
        return (top, side) if counts[top] and not self._named(_words(body)) else None

    def _ends(self, table: Table, j: int, names: Names) -> Indices:
        """The place among `names` of each cell of column j; -1 for a lane to skip."""
        codes, cells = distinct(table, j)
        places = names.find(cells)
        table.confirm_text(text_of(cells[k]) for k in np.flatnonzero(places < 0))
        bad = places < 0
        if self.options.skip_unknown:
            bad &= np.array([not name_key(cell) for cell in cells], bool)
        if bad.any():
            table.reject(bad[codes], j, self._unknown(cells[bad.argmax()], names))
        self._note_skipped(table, [cells[k] for k in np.flatnonzero(places < 0)], names)
        return places[codes]

    def _unknown(self, cell: object, names: Names) -> str:
        skip = f" To leave out such lanes, use {self.options.spell('skip_unknown', True)}."
        return names.why_not(cell) + skip * bool(
            name_key(cell) and not TOTAL.fullmatch(name_key(cell))
        )

    def _note_skipped(self, table: Table, cells: list[Any], names: Names) -> None:
        if cells:
            unknown = listing([quote(cell) for cell in cells], 3)
            self.options.note(f"{table.label}: skipped lanes of unknown {names.noun}s: {unknown}")

    def _note_unlisted(self, table: Table, places: Indices, names: Names) -> None:
        if not len(places):
            raise InputError(f"{table.label} has no lanes between the sources and the targets")
        absent = np.flatnonzero(np.bincount(places, minlength=len(names)) == 0)
        if len(absent):
            shown = listing([quote(names.names[k]) for k in absent[:3]], 3, len(absent))
            self.options.note(f"{table.label}: {names.noun}s with no lane: {shown}")

    def _refuse_rate(self, table: Table) -> None:
        if self.options.cost_per_km is not None:
            raise InputError(
                f"{self.options.spell('cost_per_km')} applies to coordinates or to a column "
                f"'distance_km', but {table.label} gives the costs themselves"
            )

    def _long(self, table: Table) -> dict[str, Any]:
        found = self.headers.locate(table)
        source = self._require_end(table, found, self.sources)
        target = self._require_end(table, found, self.targets)
        if "cost" in found or "distance_km" not in found:
            self.headers.require(table, found, "cost", " or 'distance_km'")
            self._refuse_rate(table)
            found.pop("distance_km", None)
        self.headers.check_spare(table, found)
        if "distance_km" in found:
            self._check_no_cost_ignored(table, found)

        table = table.take(~blank_rows(table, [source, *found.values()]))
        rows = self._ends(table, source, self.sources)
        columns = self._ends(table, target, self.targets)
        known = (rows >= 0) & (columns >= 0)
        table, rows, columns = table.take(known), rows[known], columns[known]
        self._note_unlisted(table, rows, self.sources)
        self._note_unlisted(table, columns, self.targets)
        shape = len(self.sources), len(self.targets)
        keys = rows.astype(np.int64) * shape[1] + columns
        order = np.argsort(keys, kind="stable")
        if (repeats := _repeats(keys, order)).any():
            k = int(repeats.argmax())
            lane = f"{quote(table.column(source)[k])} to {quote(table.column(target)[k])}"
            first = table.row(int((keys == keys[k]).argmax()))
            table.reject(repeats, target, f", which repeats the lane from {lane} in {first}")

        values = read_values(table, found, self.options)
        if "distance_km" in values:
            rate = self.options.cost_per_km
            values["cost"] = values.pop("distance_km") * (1.0 if rate is None else float(rate))
        if "lane_min" in values:
            closed = (values["lane_min"] > 0) & np.isinf(values["cost"])
            table.reject(closed, found["lane_min"], ", but a cost of inf closes that lane")
        indptr = np.searchsorted(rows[order], np.arange(shape[0] + 1))
        return {
            name: sp.csr_array((data[order], columns[order], indptr), shape)
            for name, data in values.items()
        }

    def _require_end(self, table: Table, found: dict[str, int], names: Names) -> int:
        def fit(j: int) -> float:
            cells = set(map(text_of, table.column(j)[:10_000]))
            return 1 + int((names.find(cells) >= 0).sum())

        return self.headers.require(table, found, names.noun, MATRIX_TOO * (len(found) < 2), fit)

    def _check_no_cost_ignored(self, table: Table, found: dict[str, int]) -> None:
        self.headers.check_misspelt(table, found, ["cost"])
        if self.options.cost_per_km is None:
            option = self.options.spell("cost_per_km")
            self.options.note(f"{table.label}: a unit costs 1 for each km; {option} changes that")

    def _matrix(self, table: Table, side: int) -> dict[str, Any]:
        """Rows are sources and columns are targets, unless the names show it is the other way."""
        self._refuse_rate(table)
        used = [
            j
            for j, header in enumerate(table.headers)
            if j != side
            and not self.headers.is_ignored(header)
            and (self._named([header]) or table.has_digits(j))  # not a column of remarks
        ]
        table = table.take(~blank_rows(table, [side, *used]))
        labels = [table.headers[j] for j in used]

        def fit(down: Names, across: Names) -> int:
            found = [down.find(table.column(side)), across.find(labels, any_case=True)]
            return int((np.concatenate(found) >= 0).sum())

        down, across = self.sources, self.targets
        if turned := fit(across, down) > fit(down, across):
            down, across = across, down
        columns = self._across(table, used, across)
        rows = self._ends(table, side, down)
        table, rows = table.take(rows >= 0), rows[rows >= 0]
        if (repeats := _repeats(rows, np.argsort(rows, kind="stable"))).any():
            first = table.row(int((rows == rows[repeats.argmax()]).argmax()))
            table.reject(repeats, side, f", which repeats {first}")

        cost = np.full((len(down), len(across)), np.inf)
        for j, values in read_numbers(table, columns, self.options).items():
            check_range(table, j, values, "cost")
            cost[rows, columns[j]] = np.where(np.isnan(values), np.inf, values)
        for axis, names in ((1, down), (0, across)):
            self._note_unlisted(table, np.flatnonzero(np.isfinite(cost).any(axis=axis)), names)
        return {"cost": cost.T if turned else cost}

    def _across(self, table: Table, used: list[int], names: Names) -> dict[int, int]:
        """For each column of a matrix that is kept, its place among `names`."""
        labels = [table.headers[j] for j in used]
        places = names.find(labels, any_case=True).tolist()
        unknown = [label for label, place in zip(labels, places, strict=True) if place < 0]
        table.confirm_text(map(text_of, unknown))
        columns: dict[int, int] = {}
        for j, label, place in zip(used, labels, places, strict=True):
            where = f"{table.label}, the header of column {j + 1} is {quote(label)}"
            if place < 0 and not (self.options.skip_unknown and name_key(label)):
                raise InputError(where + self._unknown(label, names))
            if place >= 0 and columns.setdefault(place, j) != j:
                raise InputError(f"{where}, which repeats column {columns[place] + 1}")
        self._note_skipped(table, unknown, names)
        return {j: place for place, j in columns.items()}


def _words(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells if not looks_numeric(cell)]


def _repeats(keys: Any, order: Indices) -> Any:
    """Which keys equal an earlier one, given their stable order."""
    repeats = np.zeros(len(keys), bool)
    repeats[order[1:]] = np.diff(keys[order]) == 0
    return repeats
