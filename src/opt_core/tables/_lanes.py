"""Reads the table of lanes: one row for each lane, unless it is a matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ._ends import Ends, Lanes, marked, repeats
from ._files import Files, TableLike
from ._headers import Headers
from ._ignored import check_ignored
from ._matrix import find_edges, read_matrix
from ._names import Names, blank_rows
from ._table import Indices, Table, frame_table, quote, text_of
from ._values import read_values

MATRIX_TOO = " (nor is it a matrix with the names of the targets as its header)"


class LaneReader:
    def __init__(self, headers: Headers, ends: Ends) -> None:
        self.headers, self.options, self.ends = headers, headers.options, ends

    def read(self, given: TableLike, files: Files) -> Lanes:
        if isinstance(given, pd.DataFrame):
            return self._from_frame(given)
        headers, ends = self.headers, self.ends
        grid = files.grid(given, "lanes", lambda row: headers.score(row) + ends.named(row))
        head = grid.head()
        if max(map(headers.score, head)) >= 2 or not (edges := find_edges(head, ends)):
            return self._long(headers.table_in(grid))
        top, side = edges
        headers.note_title(grid, top)
        return read_matrix(grid.below(top), side, head[:top], ends, headers)

    def _from_frame(self, frame: pd.DataFrame) -> Lanes:
        columns, named = frame.columns.tolist(), self.ends.named
        if self.headers.score([*frame.index.names, *columns]) >= 2 or not named(columns):
            indexed = self.headers.score(list(frame.index.names)) > 0
            indexed &= not {"source", "target"} <= self.headers.recognise(columns).keys()
            return self._long(frame_table(frame, "lanes", with_index=indexed))
        if frame.index.nlevels > 1:
            frame = frame.set_axis(frame.index.to_flat_index())
        indexed = not isinstance(frame.index, pd.RangeIndex) or named(columns[:1]) > 0
        table = frame_table(frame, "lanes", with_index=indexed)
        return read_matrix(table, 0, [["", frame.columns.name]], self.ends, self.headers)

    def _long(self, table: Table) -> Lanes:
        sources, targets = self.ends.sources, self.ends.targets
        found = self.headers.locate(table)
        source = self._require_end(table, found, sources, targets)
        target = self._require_end(table, found, targets, sources)
        self._check_costs(table, found)

        table = table.take(~blank_rows(table, [source, *found.values()]))
        rows, columns = self._places(table, source, target)
        known = (rows >= 0) & (columns >= 0)
        listed = marked(rows[rows >= 0], sources), marked(columns[columns >= 0], targets)
        table, rows, columns = table.take(known), rows[known], columns[known]
        self.ends.note_unlisted(table, rows, sources)
        self.ends.note_unlisted(table, columns, targets)
        shape = len(sources), len(targets)
        keys = rows.astype(np.int64) * shape[1] + columns
        order = np.argsort(keys, kind="stable")
        if (again := repeats(keys, order)).any():
            k = int(again.argmax())
            lane = f"{quote(table.column(source)[k])} to {quote(table.column(target)[k])}"
            first = table.row(int((keys == keys[k]).argmax()))
            table.reject(again, target, f", which repeats the lane from {lane} in {first}")

        indptr = np.searchsorted(rows[order], np.arange(shape[0] + 1))
        values = self._values(table, found)
        arguments = {
            name: sp.csr_array((data[order], columns[order], indptr), shape)
            for name, data in values.items()
        }
        return Lanes(table, arguments, listed, rows, columns)

    def _require_end(self, table: Table, found: dict[str, int], names: Names, others: Names) -> int:
        def fit(j: int) -> float:
            cells = list(set(map(text_of, table.column(j)[:10_000])))
            known = int((names.find(cells) >= 0).sum())
            if others.noun not in found:  # names on both sides do not show which end this is
                known -= int((others.find(cells) >= 0).sum())
            return 1 + max(0, known)

        return self.headers.require(table, found, names.noun, MATRIX_TOO * (len(found) < 2), fit)

    def _check_costs(self, table: Table, found: dict[str, int]) -> None:
        """Leaves either ``cost`` or ``distance_km`` in `found`."""
        if "cost" in found or "distance_km" not in found:
            self.headers.require(table, found, "cost", " or 'distance_km'")
            self.ends.refuse_rate(table)
            found.pop("distance_km", None)
        check_ignored(table, found, self.headers, () if "cost" in found else ["cost"])
        if "cost" not in found and self.options.cost_per_km is None:
            option = self.options.spell("cost_per_km")
            self.options.note(f"{table.label}: a unit costs 1 for each km; {option} changes that")

    def _places(self, table: Table, source: int, target: int) -> tuple[Indices, Indices]:
        """The source and the target of each row; -1 for a lane to skip."""
        start, start_codes = self.ends.of_column(table, source, self.ends.sources)
        stop, stop_codes = self.ends.of_column(table, target, self.ends.targets)
        for j, codes, end, other in (
            (source, start_codes, start, stop),
            (target, stop_codes, stop, start),
        ):
            if (bad := self.ends.faults(table, end)).any():
                table.reject(bad[codes], j, self.ends.explain(end.cells[bad.argmax()], end, other))
            self.ends.note_skipped(table, end)
        return start.places[start_codes], stop.places[stop_codes]

    def _values(self, table: Table, found: dict[str, int]) -> dict[str, Any]:
        values = read_values(table, found, self.options)
        if "distance_km" in values:
            rate = self.options.cost_per_km
            values["cost"] = values.pop("distance_km") * (1.0 if rate is None else float(rate))
        if "lane_min" in values:
            closed = (values["lane_min"] > 0) & np.isinf(values["cost"])
            table.reject(closed, found["lane_min"], ", but a cost of inf closes that lane")
        return values
