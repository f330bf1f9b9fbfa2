"""Reads the table of sources, of targets or of depots."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .. import InputError
from .._base.arrays import Floats
from ._faults import Faults
from ._headers import Headers
from ._ignored import numbers_rows
from ._layouts.blocks import upright
from ._layouts.long import stack_periods
from ._listing import Listing
from ._names import Names, blank_rows, distinct, name_key
from ._numbers import looks_numeric, parse_numbers
from ._options import COORDINATES
from ._synonyms import Rank
from ._table import FrameGrid, Grid, Table, frame_table, is_blank, quote, text_of
from ._totals import TOTAL
from ._values import RULES, read_values, require_filled

FOOTNOTE = re.compile(r"\*|(?:notes?|sources?|nb)\s*:", re.I)


@dataclass(eq=False)
class Nodes(Listing):
    names: Names

    @property
    def title(self) -> object:
        """The header of the names."""
        return self.table.headers[self.found["name"]]

    def read(self, points_for: str | None) -> None:
        """`points_for` says what needs the coordinates."""
        faults, found = Faults(), self.found
        for column in COORDINATES if points_for else ():
            with faults:
                self.headers.require(self.table, found, column, f", which is needed {points_for}")
        used = {c: j for c, j in found.items() if points_for or c not in COORDINATES}
        with faults:
            self.values = read_values(self.table, used, self.headers.options)
        for column in (c for c in COORDINATES if c in used):
            with faults:
                self._check_coordinate(column)
        faults.check()

    def _check_coordinate(self, column: str) -> None:
        """One of a name's rows must give it, and the others must not differ."""
        j = self.found[column]
        given = self._by_name(np.where(blank_rows(self.table, [j]), np.nan, 0))[self.keys]
        require_filled(self.table, j, np.isnan(given) & (self.keys >= 0), column)
        if (own := self.values.get(column)) is not None:
            differs = (np.abs(own - self._by_name(own)[self.keys]) > 1e-9) & ~self.repeats()
            reason = f", but another row gives that {self.names.noun} another {column}"
            self.table.reject(differs, j, reason)

    def _by_name(self, values: Floats) -> Floats:
        """The first value that each name has."""
        first = np.full(len(self.names) + 1, np.nan)
        filled = np.flatnonzero(~np.isnan(values))[::-1]
        first[self.keys[filled]] = values[filled]
        return first

    def points(self) -> Floats:
        """The latitude and longitude of each name. Unless they were needed, they may be NaN."""
        values = {c: self.values[c] for c in COORDINATES if c in self.values}
        if not values and all(c in self.found for c in COORDINATES):
            places = [self.found[c] for c in COORDINATES]
            quiet = replace(self.headers.options, note=lambda text: None)
            numbers = parse_numbers(self.table, places, quiet, Faults())[0]
            for column, own in zip(COORDINATES, numbers.values(), strict=True):
                values[column] = np.where(np.abs(own) <= RULES[column].most, own, np.nan)
        if not values:
            return np.full((len(self.names), 2), np.nan)
        points = np.column_stack([self._by_name(values[c])[:-1] for c in COORDINATES])
        points[np.isnan(points).any(axis=1)] = np.nan
        return points

    def _check_twins(self) -> None:
        """Where a name is typed many times, another spelling would be one more source or target."""
        twins = self.names.with_twin()
        if (odd := (twins[self.keys] != self.keys) & (self.keys >= 0)).any():
            twin = twins[self.keys[odd.argmax()]]
            reason = (
                f", but {self.table.row(int((self.keys == twin).argmax()))} has "
                f"{quote(self.names.names[twin])}. Spell them alike, or further apart."
            )
            self.table.reject(odd, self.found["name"], reason)

    def check_repeats(self) -> None:
        if self.table.gathered or self.found.keys() & {"tier", "period"}:
            self._check_twins()
        if not (again := self.repeats()).any():
            return
        identity, table = self.identity(), self.table
        first = table.row(int((identity == identity[again.argmax()]).argmax()))
        each = " and ".join(c for c in ("tier", "period") if c in self.found)
        advice = f" for each {each}" if each else ""
        for j in self.headers.spare(table, self.found):
            if not each and _fit_for_names(table, j) == 2:
                option = self.headers.options.spell_column(text_of(table.headers[j]), "name")
                advice = f", or take the names from another column: {option}"
                break
        if not advice:
            column = "'tier' or 'period'" if self.role == "sources" else "'period'"
            advice = f", or tell its rows apart in a column {column}"
        reason = f", which repeats {first}. Give each {self.names.noun} one row{advice}."
        table.reject(again, self.found["name"], reason)


def open_nodes(
    given: Grid | Table, headers: Headers, shared: set[str], faults: Faults
) -> Nodes | None:
    """Finds the columns and the names, if any. `shared` has some names that the lanes use."""
    role, noun = headers.role, headers.role[:-1]
    if isinstance(given, FrameGrid):
        table = _from_frame(given.frame, given.label, headers)
    else:
        table = given if isinstance(given, Table) else headers.table_in(upright(given, [headers]))
    found = headers.locate(table)
    if role == "targets" and not found.keys() & {"demand", "period"}:
        table = stack_periods(table, headers.options)
        found = headers.locate(table)
    if table.located is None and (j := _name_column(table, found, headers, shared)) is not None:
        found["name"] = j
    if role == "targets":
        with faults:
            headers.require(table, found, "demand")
    name = headers.require(table, found, "name", fit=lambda j: _fit_for_names(table, j))

    table = table.take(~blank_rows(table, [name, *found.values()]))
    table = _without_footnotes(table, name, [j for j in found.values() if j != name], headers)
    if not len(table):
        return None
    names, keys = Names.read(noun, table, name, faults)
    if not len(names):
        faults.check()
    totals = np.array([TOTAL.fullmatch(key) is not None for key in names.places] + [False])
    with faults:
        table.reject(
            totals[keys], name, f", a totals row. Delete it, or rename it if it is a {noun}."
        )
    return Nodes(headers, table, found, keys, names)


def _from_frame(frame: pd.DataFrame, label: str, headers: Headers) -> Table:
    """Without a column of names, the index gives them, unless it only numbers the rows."""
    index = frame.index
    has_names = "name" in headers.recognise(frame.columns.tolist(), Rank.OURS)
    said = headers.recognise(list(index.names))
    keyed = "period" in said or "tier" in said
    if not keyed and (has_names or (index.name is None and pd.api.types.is_integer_dtype(index))):
        return frame_table(frame, label, with_index=False)
    if not keyed and "name" not in headers.recognise(list(index.names), Rank.OURS):
        frame = frame.set_axis(index.to_flat_index().rename("name"))
    return frame_table(frame, label, with_index=True)


def _without_footnotes(table: Table, name: int, others: list[int], headers: Headers) -> Table:
    """Leaves out last rows that hold nothing but a remark, such as "Source: ERP"."""
    count, names = len(table), table.column(name)
    while count and others and FOOTNOTE.match(text_of(names[count - 1])):
        if not all(is_blank(table.column(j)[count - 1]) for j in others):
            break
        count -= 1
    if count < len(table):
        headers.options.note(f"{table.label}: left out the remarks from {table.row(count)} on")
    return table.take(np.arange(len(table)) < count)


def _name_column(
    table: Table, found: dict[str, int], headers: Headers, shared: set[str]
) -> int | None:
    """The column whose cells the lanes use; failing that, the one that its header points to."""

    def matches(j: int) -> int:
        keys = set(map(name_key, distinct(table, j)[1]))
        count = len(keys & shared)
        # Numbers match by chance, unless the header says that they are names or all of them do.
        sure = j in headed or count == len(shared) or not all(map(looks_numeric, keys & shared))
        return count * sure

    meanings = list(map(headers.meaning, table.headers))
    headed = [j for j, meaning in enumerate(meanings) if meaning and meaning.column == "name"]
    rank = headers.rank(table.headers[found["name"]]) if "name" in found else Rank.LOOSE
    if rank is Rank.MAPPED or (rank is Rank.OURS and (not shared or matches(found["name"]))):
        return found["name"]
    free = [j for j, h in enumerate(table.headers) if j in headed or j not in found.values()]
    free = [j for j in free[:50] if not headers.is_ignored(table.headers[j])]
    free = [j for j in free if not numbers_rows(table, j)]
    counts = {j: matches(j) for j in free} if shared else {}
    if best := [j for j, count in counts.items() if count == max(counts.values()) > 0]:
        best = [j for j in best if j in headed] or best
        best = [j for j in best if _fit_for_names(table, j)] or best
        if len({tuple(map(name_key, table.column(j))) for j in best}) > 1:
            raise InputError(headers.doubt(table, "name", best))
        return best[0]
    if rank <= Rank.USUAL:
        return found["name"]
    fit = [j for j in headed if _fit_for_names(table, j)]
    if headed:
        return min(fit or headed, key=lambda j: headers.rank(table.headers[j]))
    worded = [j for j in free if _fit_for_names(table, j) == 2]
    return worded[0] if len(worded) == 1 and len(table) else None


def _fit_for_names(table: Table, j: int) -> int:
    """0 if cells repeat, 2 if they are words or codes such as 00123, and 1 for other numbers."""
    texts = [text_of(cell) for cell in table.column(j)]
    if "" in texts or len(set(texts)) < len(texts):
        return 0
    return 1 + any(not looks_numeric(text) or re.match(r"0\d", text) for text in texts)
