"""Reads the table of lanes: one row for each lane, unless it is a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .. import InputError
from ._ends import Ends, Lanes, marked
from ._faults import Faults
from ._headers import Headers
from ._listing import Listing
from ._matrix import Matrix, find_edges
from ._names import Names, blank_rows, distinct, name_key
from ._numbers import looks_numeric
from ._synonyms import Rank
from ._table import FrameGrid, Grid, Indices, Table, frame_table, quote, text_of
from ._values import fill_empty, read_values
from ._vocabulary import key_of

MATRIX_TOO = " (nor is it a matrix with the names of the targets as its header)"
ENDS = ("source", "target")


@dataclass(eq=False)
class LaneList(Listing):
    lanes: Lanes

    def read(self) -> None:
        options = self.headers.options
        values = self.values = read_values(self.table, self.found, options)
        if "distance_km" in values:
            rate = options.cost_per_km
            values["cost"] = values.pop("distance_km") * (1.0 if rate is None else float(rate))
        if "lane_min" in values and "cost" in values:
            closed = (values["lane_min"] > 0) & np.isinf(values["cost"])
            self.table.reject(
                closed, self.found["lane_min"], ", but a cost of inf closes that lane"
            )

    def check_repeats(self) -> None:
        if (again := self.repeats()).any():
            k, table, identity = int(again.argmax()), self.table, self.identity()
            lane = " to ".join(quote(table.column(self.found[end])[k]) for end in ENDS)
            first = table.row(int((identity == identity[k]).argmax()))
            reason = (
                f", which repeats the lane from {lane} in {first}. Lanes of one pair must differ "
                "in a column 'mode' or 'period'."
            )
            table.reject(again, self.found["target"], reason)

    def as_matrices(self, shape: tuple[int, int]) -> dict[str, Any]:
        """The arguments of `Problem`."""
        rows, columns = self.lanes.sources, self.lanes.targets
        order = np.argsort(self.keys, kind="stable")
        indptr = np.searchsorted(rows[order], np.arange(shape[0] + 1))
        values = fill_empty(self.table, self.found, self.values, self.headers.options)
        return {
            name: sp.csr_array((data[order], columns[order], indptr), shape)
            for name, data in values.items()
        }


def names_in_head(head: list[list[Any]], headers: Headers) -> tuple[set[str], set[str]]:
    """What may be names of sources, and of targets, by the first rows of the lanes."""
    top = headers.top_of(head) if head else 0
    said = headers.recognise(head[top]) if head else {}
    if all(end in said for end in ENDS):
        rows = [row for row in head[top + 1 :] if len(row) >= len(head[top])]
        starts, stops = ({name_key(row[j]) for row in rows for j in said[end]} for end in ENDS)
        return starts - {""}, stops - {""}
    cells = {text_of(cell) for row in head for cell in row}
    words = {name_key(cell) for cell in cells if not looks_numeric(cell)}
    return words, words


def find_shape(given: Grid | Table | Matrix, headers: Headers, ends: Ends) -> Table | Matrix:
    """The table as a list of lanes, or else as a matrix."""
    if not isinstance(given, Grid):
        return given
    if isinstance(given, FrameGrid):
        return _from_frame(given.frame, given.label, headers, ends)
    head = given.head()
    if any(is_header(row, headers) for row in head) or not (edges := find_edges(head, ends)):
        return headers.table_in(given)
    top, side = edges
    headers.note_title(given, top)
    return Matrix(given.below(top), side, head[:top], headers)


def is_header(row: Sequence[Any], headers: Headers) -> bool:
    """Whether a row heads a list of lanes. A matrix may have "From" and "Capacity" too."""
    said = headers.recognise(row)
    return len(headers.recognise(row, Rank.OURS)) >= 2 or (
        all(end in said for end in ENDS) and len(said) > 2
    )


def _from_frame(frame: pd.DataFrame, label: str, headers: Headers, ends: Ends) -> Table | Matrix:
    columns, levels = frame.columns.tolist(), list(frame.index.names)
    if is_header([*levels, *columns], headers) or not ends.named(columns):
        indexed = any(level is not None for level in levels)
        indexed &= not set(ENDS) <= headers.recognise(columns).keys()
        indexed |= bool(headers.recognise(levels).keys() & {"period", "mode"})
        return frame_table(frame, label, with_index=indexed)
    if frame.index.nlevels > 1:
        frame = frame.set_axis(frame.index.to_flat_index())
    indexed = not isinstance(frame.index, pd.RangeIndex) or ends.named(columns[:1]) > 0
    table = frame_table(frame, label, with_index=indexed)
    return Matrix(table, 0, [["", frame.columns.name]], headers)


def locate_lanes(
    table: Table, headers: Headers, ends: Ends, name_headers: Sequence[object], faults: Faults
) -> dict[str, int]:
    """Where the columns are. `name_headers` head the names of the sources and of the targets."""
    found = headers.locate(table)
    if table.located is None:
        _find_ends(table, found, headers, ends, name_headers)
    missing = Faults()
    for names, others in ((ends.sources, ends.targets), (ends.targets, ends.sources)):
        with missing:
            _require_end(table, found, headers, names, others)
    with faults:
        if "cost" in found or "distance_km" not in found:
            found.pop("distance_km", None)
            headers.require(table, found, "cost", " or 'distance_km'")
            ends.refuse_rate(table)
        elif headers.options.cost_per_km is None:
            option = headers.options.spell("cost_per_km")
            headers.options.note(
                f"{table.label}: a unit costs 1 for each km; {option} changes that"
            )
    missing.check()
    return found


def _find_ends(
    table: Table, found: dict[str, int], headers: Headers, ends: Ends, titles: Sequence[object]
) -> None:
    """Where headers leave it open, the ends are the columns whose cells are sources and targets."""
    fixed = {e: found[e] for e in ENDS if e in found and headers.rank(table.headers[found[e]]) < 2}
    if len(fixed) == 2:
        return
    taken = {j for column, j in found.items() if column in fixed or column not in ENDS}
    free = [j for j, h in enumerate(table.headers) if j not in taken and not headers.is_ignored(h)]
    sample = table.take(np.arange(len(table)) % (len(table) // 5000 + 1) == 0)
    choices = []
    for end, names, title in zip(ENDS, (ends.sources, ends.targets), titles, strict=True):
        said = {}
        for j in free[:50]:
            meaning = headers.meaning(header := table.headers[j])
            codes, cells = distinct(sample, j)
            known = (names.find(cells) >= 0)[codes]
            share = float(known.sum() / max(1, len(known)))
            if meaning is not None and meaning.column in ENDS:
                if meaning.column == end or (meaning.rank is Rank.LOOSE and share):
                    said[j] = (5 - meaning.rank if meaning.column == end else 0), share
            elif share and (share == 1 or not all(map(looks_numeric, cells))):
                said[j] = int(bool(text_of(title)) and key_of(header) == key_of(title)), share
        choices.append({fixed[end]: (4, 1.0)} if end in fixed else said)
    starts, stops = choices
    merits = {}
    for a, b in product(starts, stops):
        if a != b:
            (one, first), (two, second) = starts[a], stops[b]
            merits[a, b] = (first * second > 0, one + two, first == second == 1)
    if not merits:
        return
    best = [pair for pair, merit in merits.items() if merit == max(merits.values())]
    contents = {tuple(name_key(c) for j in pair for c in sample.column(j)) for pair in best}
    for end in set(ENDS) - fixed.keys():
        found.pop(end, None)
    for k, end in enumerate(ENDS):
        if len(contents) == 1 or len({pair[k] for pair in best}) == 1:
            found[end] = best[0][k]
    if len(contents) > 1 and len(best) == 2 and best[0] == best[1][::-1]:
        spell = headers.options.spell_column
        if all(labels := [text_of(table.headers[j]) for j in best[0]]):
            raise InputError(
                f"{table.label} can be read either way round. Say which column the lanes start "
                f"from: {' or '.join(spell(label, 'source') for label in labels)}."
            )


def _require_end(
    table: Table, found: dict[str, int], headers: Headers, names: Names, others: Names
) -> None:
    def fit(j: int) -> float:
        cells = list(set(map(text_of, table.column(j)[:10_000])))
        known = int((names.find(cells) >= 0).sum())
        if others.noun not in found:  # names on both sides do not show which end this is
            known -= int((others.find(cells) >= 0).sum())
        return 1 + max(0, known)

    headers.require(table, found, names.noun, MATRIX_TOO * (len(found) < 2), fit)


def open_list(
    table: Table, found: dict[str, int], headers: Headers, ends: Ends, faults: Faults
) -> LaneList:
    """Finds the ends of each row. A row at fault stays, so that its numbers are checked too."""
    source, target = found["source"], found["target"]
    table = table.take(~blank_rows(table, [source, *found.values()]))
    start, start_codes = ends.of_column(table, source, ends.sources)
    stop, stop_codes = ends.of_column(table, target, ends.targets)
    wrong = ends.check(table, source, start_codes, start, stop, faults)
    wrong |= ends.check(table, target, stop_codes, stop, start, faults)
    rows, columns = start.places[start_codes], stop.places[stop_codes]
    listed = marked(rows[rows >= 0], ends.sources), marked(columns[columns >= 0], ends.targets)
    known: Any = (rows >= 0) & (columns >= 0)
    keys: Indices = np.where(known, rows.astype(np.int64) * len(ends.targets) + columns, -1)
    kept = known | wrong
    table = table.take(kept)
    lanes = Lanes(table, frozenset(found), listed, rows[known], columns[known])
    return LaneList(headers, table, found, keys[kept], lanes)
