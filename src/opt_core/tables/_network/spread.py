"""Lays the rows of a table out by period, and by site or lane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.machine import require_memory
from .._listing import Listing
from .._options import HANDLING
from .._table import Indices, quote
from .._values import RULES, describe_empty
from .periods import Periods

# Of a site, and so likely to be typed on only one of its rows.
STANDING = (*HANDLING, "storage_max", "holding_cost", "fixed_cost")


@dataclass
class Spread:
    """Each result has a row for each period, or a single one if the table has no periods."""

    own: Listing
    places: Indices  # of each row, among `count`
    count: int
    periods: Periods | None

    def __post_init__(self) -> None:
        self.defaults: list[str] = []
        timed = self.periods is not None and "period" in self.own.found
        self.height = len(self.periods.names) if self.periods and timed else 1
        self.when = self.periods.of(self.own) if self.periods else np.full(len(self.places), -1)
        what = f"{self.own.table.label}, laid out over {self.height:,} periods,"
        require_memory(100.0 * self.height * self.count, what, "")

    def _lay(self, values: Floats) -> Floats:
        """A row without a period fills the cells that no other does. The first row counts."""
        grid, filled = np.full((self.height, self.count), np.nan), ~np.isnan(values)
        rows = np.flatnonzero(filled & (self.when < 0))[::-1]
        grid[:, self.places[rows]] = values[rows]
        rows = np.flatnonzero(filled & (self.when >= 0))[::-1]
        grid[self.when[rows], self.places[rows]] = values[rows]
        return grid

    def absent(self) -> Mask:
        """The periods for which a site or lane of this table has no row."""
        missing = np.isnan(self._lay(np.zeros(len(self.places))))
        absent: Mask = missing & ~missing.all(axis=0)
        return absent

    def values(self, column: str) -> Floats:
        """NaN where the table says nothing."""
        table, values = self.own.table, self.own.values[column]
        j = self.own.found.get(column, self.own.found.get("distance_km", 0))
        filled = np.flatnonzero(~np.isnan(values))
        slots = (self.when[filled] + 1) * self.count + self.places[filled]
        _, first, inverse = np.unique(slots, return_index=True, return_inverse=True)
        earlier, differs = filled[first[inverse]], np.zeros(len(values), bool)
        differs[filled] = values[filled] != values[earlier]
        if differs.any():
            k = int(earlier[differs[filled].argmax()])
            reason = f", but {table.row(k)} has {quote(table.column(j)[k])} for the same site"
            table.reject(differs, j, f"{reason}. Give one {column} for all its tiers.")
        grid = self._lay(values)
        unsaid = np.isnan(grid)
        ever, never = unsaid.max(axis=0)[self.places], unsaid.min(axis=0)[self.places]
        empty = np.where(self.when < 0, ever, unsaid[self.when, self.places])
        if column == "initial_stock":
            empty = never
        if empty.any() and RULES[column].empty is not None:
            options, partly = self.own.headers.options, empty & ~never
            if column in STANDING and partly.any():
                text = describe_empty(table, j, partly, column)
                options.warn(f"{text}, though that site has a {column} in other periods.")
            else:
                self.defaults.append(f"{RULES[column].meaning} in {quote(table.headers[j])}")
        return grid

    def note_defaults(self) -> None:
        if self.defaults:
            self.own.headers.options.note(
                f"{self.own.table.label}: empty cells taken as {', '.join(self.defaults)}"
            )

    def initial_stock(self) -> Floats:
        """It stands in the first period. Later rows may repeat it, or have 0 or nothing."""
        values, first = self.own.values["initial_stock"], self.values("initial_stock")[:1]
        later = (self.when > 0) & (values > 0) & (values != first[0, self.places])
        reason = ", but initial_stock is the stock before the first period: give it in that row"
        self.own.table.reject(later, self.own.found["initial_stock"], reason)
        return first
