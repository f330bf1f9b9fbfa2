"""Finds a baseline's sites, modes and periods among the model's."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .. import InputError
from .._base.arrays import Floats, Ints
from .._base.wording import counted
from .._output.contrast import Baseline
from .._output.naming import ANY_MODE, NO_MODE, Naming
from .._output.table import Coded
from ._faults import Faults
from ._names import CONTROL, SURROGATE, Names, distinct, name_key
from ._network.periods import check_labels, period_key
from ._options import Options
from ._table import Table, Unusable, listing, quote, text_of
from ._totals import is_margin
from ._write import FORMULA_STARTS, as_index

MOST_FAULTS = 8  # unknown names of one side that get a message each
SHARED = -2  # the place of a name that looks like another


class Matcher:
    def __init__(self, naming: Naming, options: Options) -> None:
        self.naming, self.options, self.faults = naming, options, Faults()
        self.sides = [self._side(0, "source"), self._side(1, "target")]
        self.earlier = False  # whether the table is a plan of ours, and so has no slips of the pen

    def _side(self, side: int, noun: str) -> Names:
        """A name that two sites of a network share is that of the one with lanes on this side."""
        labels, lanes = self.naming.ends[side], self.naming.lanes
        order = list(range(len(labels)))[:: 1 - 2 * side]
        places: dict[str, int] = {}
        for k in order if lanes is None else [*np.unique(lanes[side]).tolist(), *order]:
            first = places.setdefault(key := name_key(labels[k]), k)
            if first != SHARED and labels[first] != labels[k]:
                places[key] = SHARED
        for text, k in _spellings(labels).items():
            places.setdefault(text, places[name_key(labels[k])])
        return Names(noun if lanes is None else "site", "the model", list(labels), places)

    def fit(self, side: int, cells: Sequence[Any]) -> int:
        """How many of the cells name a site that has lanes on this side."""
        places = self.sides[side].find(map(_unguarded, cells), any_case=True)
        lanes = self.naming.lanes
        return int((places != -1 if lanes is None else np.isin(places, lanes[side])).sum())

    def sites(
        self,
        side: int,
        table: Table,
        cells: Sequence[Any],
        refuse: Callable[[int, str], None],
        *,
        any_case: bool = False,
    ) -> Coded:
        """Names that the model lacks follow its own. `refuse` raises for a cell, with a reason."""
        names, exact = self.sides[side], dict[Hashable, int]()
        cells = [cell if name_key(cell) in names.places else _unguarded(cell) for cell in cells]
        places = names.find(cells, any_case=any_case).astype(np.int64)
        if (places == SHARED).any():
            exact = {name: k for k, name in enumerate(names.names)}
        table.confirm_text([text_of(cells[k]) for k in np.flatnonzero(places >= 0)])
        table.confirm_text([text_of(cells[k]) for k in np.flatnonzero(places < 0)], known=False)
        labels, wrong = list(names.names), 0
        for k in np.flatnonzero(places < 0).tolist():
            cell, key = cells[k], name_key(cells[k])
            if places[k] == SHARED and cell in exact:
                places[k] = exact[cell]
            elif places[k] != SHARED and self._may_be_gone(names, cell):
                places[k] = len(labels)
                labels.append(key if isinstance(cell, str) else cell)
            elif (wrong := wrong + 1) <= MOST_FAULTS:
                reason = ", which could be several of the model's names"
                if places[k] != SHARED:
                    reason = names.why_not(cell)
                    if key and not is_margin(key) and names.twin(cell) is None:
                        option = self.options.spell("skip_unknown", True)
                        reason += (
                            f" With {option}, its flows count as on lanes that the model lacks."
                        )
                with self.faults:
                    refuse(k, reason)
        return Coded(labels, places)

    def _may_be_gone(self, names: Names, cell: object) -> bool:
        key = name_key(cell)
        if not key or isinstance(cell, Unusable) or CONTROL.search(key) or SURROGATE.search(key):
            return False
        if self.earlier:
            return names.twin(cell) is None
        return self.options.skip_unknown and not is_margin(key) and names.twin(cell) is None

    def column(self, side: int, table: Table, j: int) -> Coded:
        codes, cells = distinct(table, j)
        return self.sites(side, table, cells, lambda k, why: table.reject(codes == k, j, why))[
            codes
        ]

    def baseline(
        self, table: Table, found: dict[str, int], sources: Coded, targets: Coded, amounts: Floats
    ) -> Baseline:
        """`found` has the columns of the mode and the period, if there are rows for them."""
        columns = {"source": sources, "target": targets}
        periods = None
        with self.faults:
            periods = self._periods(table, found.get("period"), len(amounts))
        self.faults.check()
        assert periods is not None
        ends = zip((sources, targets), self.sides, strict=True)
        if len(amounts) and all(end.codes.min() >= len(names) for end, names in ends):
            raise InputError(f"{table.label} has none of the model's sites")
        if self.naming.modes:
            columns["mode"] = self._modes(table, found.get("mode"), sources, targets, amounts)
        rows = np.flatnonzero(periods >= 0)
        if self.naming.periods is not None:
            count, always = len(self.naming.periods), np.flatnonzero(periods == -1)
            if len(always) and count > 1:
                self.options.note(f"{table.label}: a flow without a period is made in each period")
            periods = np.append(periods[rows], np.tile(np.arange(count), len(always)))
            rows = np.append(rows, always.repeat(count))
        columns = {header: column[rows] for header, column in columns.items()}
        columns |= self.naming.period_column(periods)
        lanes = np.column_stack([column.codes for column in columns.values()])
        if repeats := len(lanes) - len(np.unique(lanes, axis=0)):
            self.options.note(f"{table.label}: {counted(repeats, 'flow')} added to the same lane's")
        return Baseline(columns, amounts[rows])

    def _periods(self, table: Table, j: int | None, count: int) -> Ints:
        """For each row: its period, -1 for all, or -2 for one that the model lacks."""
        known = self.naming.periods
        if j is None:
            return np.full(count, 0 if known is None else -1)
        codes, cells = _labels(table, j)
        if known is None:
            if len({period_key(cell) for cell in cells} - {""}) > 1:
                option = self.options.spell_column(text_of(table.headers[j]), None)
                reason = f", but the model has no periods. To add them all up, use {option}."
                table.fail(int((codes != codes[0]).argmax()), j, reason)
            return np.zeros(count, np.int64)
        places = {period_key(text): t for text, t in _spellings(known).items()}
        places |= {period_key(name): t for t, name in enumerate(known)} | {"": -1}
        places |= {name: t for t, name in enumerate(known) if isinstance(name, str) and name}
        own = [
            places.get(c if c in places and isinstance(c, str) else period_key(_unguarded(c)), -2)
            for c in cells
        ]
        periods: Ints = np.array(own, np.int64)[codes]
        if (lacking := periods == -2).any():
            if not (self.earlier or self.options.skip_unknown) or lacking.all():
                names = listing([quote(name) for name in known[:5]], 5, len(known))
                table.reject(lacking, j, f", but the model's periods are {names}")
            rows = counted(int(lacking.sum()), "row")
            self.options.note(f"{table.label}: left out {rows} of periods that the model lacks")
        return periods

    def _modes(
        self, table: Table, j: int | None, sources: Coded, targets: Coded, amounts: Floats
    ) -> Coded:
        """A pair's only lane needs no mode. A mode that the model lacks follows its own."""
        naming, ends = self.naming, (sources.codes, targets.codes)
        labels, modes = list(naming.modes), np.full(len(amounts), NO_MODE)
        if j is not None:
            codes, cells = _labels(table, j)
            places = _spellings(labels)
            places |= {name_key(name).casefold(): k for k, name in enumerate(labels)}
            places |= {name_key(name): k for k, name in enumerate(labels)} | {"": NO_MODE}
            own = []
            for key in (
                name_key(c) if name_key(c) in places else name_key(_unguarded(c)) for c in cells
            ):
                if key not in places and key.casefold() not in places:
                    places[key] = len(labels)
                    labels.append(key)
                own.append(places.get(key, places.get(key.casefold())))
            modes = np.array(own, np.int64)[codes]
        first, parallel = np.zeros(len(modes), np.int64), naming.parallel(*ends)
        only = naming.join(*ends, first + ANY_MODE, first)
        theirs = naming.split(np.maximum(only, 0))[2]
        plain = (only >= 0) & ~parallel & ((modes == NO_MODE) | (theirs == NO_MODE))
        unclear = parallel & (modes == NO_MODE) & (naming.join(*ends, modes, first) < 0)
        if (unclear := unclear & (amounts > 0)).any():
            k = int(unclear.argmax())
            lane = " to ".join(quote(end.labels[end.codes[k]]) for end in (sources, targets))
            self.faults.add(
                f"{table.label} has a flow from {lane} without a mode, but the model has several "
                "lanes there. List the flows with a column 'mode'."
            )
            self.faults.check()
        return Coded(labels, np.where(plain, theirs, modes))


def _spellings(labels: Sequence[Hashable]) -> dict[str, int]:
    """How our own files may write the names that are not text: a day with or without its time,
    and 2 among fractions as 2.0."""
    if all(isinstance(label, str | int) for label in labels):
        return {}
    places: dict[str, int] = {}
    for k, label in enumerate(as_index(labels)):
        if not isinstance(label, str):
            text = name_key(str(label)).removesuffix(" 00:00:00")
            places |= {text: k, text + (".0" if isinstance(label, int) else " 00:00:00"): k}
    return places


def _labels(table: Table, j: int) -> tuple[Any, list[Any]]:
    codes, cells = distinct(table, j)
    keys = list(map(name_key, cells))
    table.confirm_text(keys, known=False)
    check_labels(table, j, np.where(np.array(keys, object)[codes] == "", -1, codes), keys)
    return codes, cells


def _unguarded(cell: Any) -> Any:
    """Without the ' that keeps a name in our CSV files from being run as a formula."""
    guarded = isinstance(cell, str) and cell[:1] == "'"
    return cell[1:] if guarded and cell[1:].lstrip().startswith(FORMULA_STARTS) else cell
