"""Finds the two ends of each lane among the sources and the targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import InputError
from .._base.arrays import Mask
from ._faults import Faults
from ._names import CONTROL, SURROGATE, Names, distinct, name_key
from ._options import Options
from ._table import Indices, Table, listing, quote, text_of
from ._totals import is_margin
from ._vocabulary import CUES, words_of

AMOUNT_WORDS = CUES["production_max"] | CUES["production_min"] | CUES["demand"] | {"production"}
SHOWN = 8  # unknown names in a column that get a message each
SEARCHED = 10**5  # comparisons of unknown names with known ones, in search of a misspelling


class Lanes(NamedTuple):
    """A table of lanes, once read."""

    table: Table
    columns: frozenset[str]  # those of ours that it has
    listed: tuple[Mask, Mask]  # the sources and the targets that it names
    sources: Indices  # of each lane
    targets: Indices


class End(NamedTuple):
    """The distinct cells that stand for sources, or for targets, and the place of each or -1."""

    names: Names
    cells: list[Any]
    places: Indices

    @property
    def unknown(self) -> list[Any]:
        return [self.cells[k] for k in np.flatnonzero(self.places < 0)]


@dataclass(frozen=True)
class Ends:
    """The names that ship, and those that receive. Depots are among both."""

    sources: Names
    targets: Names
    options: Options
    limited: bool  # whether the sources have a production_max

    def named(self, cells: Sequence[Any]) -> int:
        """How many different sources and targets the cells name."""
        keys = set(map(name_key, cells)) - {""}
        sources, targets = (n.find(keys, any_case=True) for n in (self.sources, self.targets))
        return int(((sources >= 0) | (targets >= 0)).sum())

    @staticmethod
    def of_column(table: Table, j: int, names: Names) -> tuple[End, Indices]:
        """The cells of column j, and which of them each row has."""
        codes, cells = distinct(table, j)
        return End(names, cells, names.find(cells)), codes

    def faults(self, table: Table, end: End) -> Mask:
        """The cells that stop the reading. Even `skip_unknown` drops no lane over a name's case."""
        table.confirm_text(map(text_of, end.unknown), known=False)
        bad: Mask = end.places < 0
        if self.options.skip_unknown:
            bad[bad] = [not name_key(c) or end.names.twin(c) is not None for c in end.unknown]
        return bad

    def check(
        self, table: Table, j: int, codes: Indices, end: End, other: End, faults: Faults
    ) -> Mask:
        """The rows whose cell in column j is at fault. Each such cell gets its own message."""
        bad = self.faults(table, end)
        places = np.flatnonzero(bad)
        for k in places[:SHOWN]:
            with faults:
                table.reject(codes == k, j, self.explain(end.cells[k], end, other))
        if rest := [quote(end.cells[k]) for k in places[SHOWN : 3 * SHOWN]]:
            more = listing(rest, 2 * SHOWN, len(places) - SHOWN)
            faults.add(f"{table.label}, {table.title(j)} has more unknown names: {more}")
        if not len(places):
            self.note_skipped(table, end)
        rows: Mask = bad[codes]
        return rows

    def with_depots(self, depots: Names) -> Ends:
        sources, targets = self.sources.joined(depots), self.targets.joined(depots)
        return replace(self, sources=sources, targets=targets)

    def implied(self, starts: Sequence[Any], stops: Sequence[Any]) -> Names:
        """The depots that only the lanes name: they both receive and ship, and are no slip."""
        sides = self.sources, self.targets
        arrived = set() if self.options.skip_unknown else set(map(name_key, stops))
        cells = {name_key(cell): cell for cell in starts}
        keys = [k for k in cells if k in arrived and not any(k in names.places for names in sides)]
        keys = [
            k
            for k in keys
            if k and not is_margin(k) and not AMOUNT_WORDS >= set(words_of(k)) > set()
        ]
        keys = [k for k in keys if not CONTROL.search(k) and not SURROGATE.search(k)]
        thorough = len(keys) * sum(map(len, sides)) <= 10 * SEARCHED
        twin = Names.near_twin if thorough else Names.twin
        keys = [key for key in keys if all(twin(names, key) is None for names in sides)]
        among = Names("depot", "", list(keys), dict.fromkeys(keys[::-1], 0))
        keys = [key for key in keys if among.twin(key) == key]
        typed = self.sources.names and not isinstance(self.sources.names[0], str)
        names = [cells[key] if typed and not isinstance(cells[key], str) else key for key in keys]
        return Names("depot", "", names, {key: k for k, key in enumerate(keys)})

    def could_be_limit(self, cell: object) -> bool:
        """Whether a line of a matrix may hold the limits that the sources lack."""
        return not self.limited and bool(AMOUNT_WORDS.intersection(words_of(cell)))

    def explain(self, cell: object, end: End, other: End) -> str:
        """Continues a message about a fault. It offers to skip lanes only if no unknown name, at
        either end, gives a reason to think that they are wanted."""
        reason = end.names.why_not(cell)
        if not name_key(cell) or is_margin(name_key(cell)):
            return reason
        if doubt := self._doubt(cell, end, other):
            return reason + doubt
        if self.options.skip_unknown or end.names.nearest(cell) is not None:
            return reason
        for one, two in ((end, other), (other, end)):
            if any(self._doubt(unknown, one, two) for unknown in one.unknown[:10]):
                return reason
            if misspelt := _misspelt(one):
                return f"{reason} Nor is {misspelt[0]} known."
        skip = self.options.spell("skip_unknown", True)
        if not self.limited:
            reason += " If it gives limits on production, move those to the table of sources."
        return f"{reason} If such lanes are no part of this plan, use {skip}."

    def _doubt(self, cell: object, end: End, other: End) -> str:
        key = name_key(cell)
        if key in other.names.places:
            return (
                f" It is a {other.names.noun}, and goods cannot pass through one. Are the ends of "
                "the lane the wrong way round? If it passes goods on, list it among the depots too."
            )
        if key in map(name_key, other.cells):
            return " It both receives and ships: if it is a depot, list it in a table of depots."
        if AMOUNT_WORDS.intersection(words_of(cell)):
            return " Amounts belong in the tables of sources and targets."
        return ""

    def note_skipped(self, table: Table, end: End) -> None:
        if unknown := end.unknown:
            shown = listing([quote(cell) for cell in unknown[:3]], 3, len(unknown))
            text = f"{table.label}: skipped lanes of unknown {end.names.noun}s: {shown}"
            if misspelt := _misspelt(end):
                text += f". Check {listing(misspelt, 3)}"
            self.options.note(text)

    def note_unlisted(self, tables: Sequence[Lanes]) -> None:
        label = " and ".join(lanes.table.label for lanes in tables)
        for names, places in (
            (self.sources, np.concatenate([lanes.sources for lanes in tables])),
            (self.targets, np.concatenate([lanes.targets for lanes in tables])),
        ):
            if not len(places):
                raise InputError(f"{label} has no lanes between the sources and the targets")
            if len(absent := np.flatnonzero(~marked(places, names))):
                shown = listing([quote(names.names[k]) for k in absent[:3]], 3, len(absent))
                self.options.note(f"{label}: {names.noun}s with no lane: {shown}")

    def refuse_rate(self, table: Table) -> None:
        if self.options.cost_per_km is not None:
            raise InputError(
                f"{self.options.spell('cost_per_km')} applies to coordinates or to a column "
                f"'distance_km', but {table.label} gives the costs themselves"
            )


def _misspelt(end: End) -> list[str]:
    """For example "'Lyons' (for 'Lyon'?)"."""
    searched = max(1, SEARCHED // len(end.names))
    near = [
        (cell, end.names.nearest(cell) if k < min(searched, 100) else end.names.twin(cell))
        for k, cell in enumerate(end.unknown)
    ]
    return [f"{quote(cell)} (for {quote(name)}?)" for cell, name in near if name is not None]


def marked(places: Indices, names: Names) -> Mask:
    found: Mask = np.bincount(places, minlength=len(names)) > 0
    return found


def repeats(keys: Any, order: Indices) -> Mask:
    """Which keys equal an earlier one, given their stable order."""
    again = np.zeros(len(keys), bool)
    again[order[1:]] = np.diff(keys[order]) == 0
    return again
