"""Tells what a block of cells is, by its titles, its header and the names that it shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from .._headers import Headers
from .._names import Names, distinct, name_key
from .._numbers import is_figure
from .._options import COORDINATES, HANDLING, PRODUCTION
from .._synonyms import CAPACITY, COST, DEMAND, DEPOTS, SOURCES, TARGETS, Rank
from .._table import Table
from .._units import split_unit
from .._values import RULES
from .._vocabulary import LEAST, MOST, vocabulary
from .blocks import Block, upright
from .long import is_long, is_period

TITLES = {
    "sources": vocabulary(f"{SOURCES} {CAPACITY} source sources origin origins supply production"),
    "targets": vocabulary(f"{TARGETS} {DEMAND} target targets destination destinations orders"),
    "depots": vocabulary(DEPOTS),
}
CONTENTS = {
    "costs": vocabulary(
        f"{COST} price prices freight fracht rate rates tariff tariffs frachtkosten transportkosten"
    ),
    "distances": vocabulary("distance distances mileage entfernung entfernungen"),
    "flows": vocabulary(
        "shipments shipped flow flows quantities quantity volumes solution allocation decision "
        "variables baseline"
    ),
    "profits": vocabulary("profit profits margin margins revenue revenues"),
    "times": vocabulary("time times leadtime transit hours emissions"),
    "plan": vocabulary("plan result results answer old"),
    "lanes": vocabulary("lane lanes route routes arcs links edges"),
}
OF_LIMITS = MOST | LEAST | vocabulary("capacities limits")
OF_LANES = CONTENTS["lanes"] | CONTENTS["flows"] | vocabulary("shipping arc of per from to")


def contents_of(labels: Sequence[str]) -> str:
    """What the first label that says anything calls the numbers of a table of lanes."""
    for said, unit in (split_unit(label[:200]) for label in labels):
        words = set(said)
        if words & OF_LIMITS and words <= OF_LIMITS | OF_LANES:
            return "limits"
        for kind, known in CONTENTS.items():
            if words & known:
                return kind
        if unit.money or unit.length:
            return "costs" if unit.money else "distances"
    return ""


class Candidate:
    def __init__(self, block: Block, headers: Mapping[str, Headers]) -> None:
        self.block, self.headers = block, headers
        self.grid = upright(block.grid, [headers["sources"], headers["targets"]])
        self.head = head = block.head if self.grid is block.grid else self.grid.head()
        self.tops = {role: own.top_of(head) if head else 0 for role, own in headers.items()}
        self.rows = {role: head[top] if head else [] for role, top in self.tops.items()}
        self.said = {role: headers[role].recognise(row) for role, row in self.rows.items()}
        self.is_list = {"source", "target"} <= self.said["lanes"].keys()
        self.is_long = is_long(self.rows["lanes"], headers)
        self.has_costs = self.is_list and bool(self.said["lanes"].keys() & {"cost", "distance_km"})

    @property
    def contents(self) -> str:
        if self.has_costs:
            return "costs" if "cost" in self.said["lanes"] else "distances"
        return contents_of([self.block.caption, self.block.sheet])

    def is_titled(self, role: str) -> bool:
        names = [self.rows[role][j] for j in self.said[role].get("name", [])]
        labels = self.block.sheet, self.block.caption, *map(str, names)
        return any(TITLES[role].intersection(split_unit(label[:200])[0]) for label in labels)

    def merit(self, role: str) -> int:
        """2 if its header has figures of `role`, 1 if only its titles point to that, or else 0."""
        if self.is_list or len(self.head) < 2:
            return 0
        said, titled = self.said[role], self.is_titled(role)
        demand = "demand" in self.headers["targets"].recognise(self.rows["targets"], Rank.USUAL)
        if role == "targets":
            wide = sum(map(is_period, self.rows[role])) > 1
            return 2 if demand or (titled and (wide or "demand" in said)) else int(titled)
        if demand:
            both = "production_max" in said and self.tops[role] == self.tops["targets"]
            return 2 * (role == "sources" and both)
        if role == "depots":
            handles = self.headers[role].recognise(self.rows[role], Rank.USUAL).keys() & HANDLING
            return 2 if handles or (titled and len(said) > 1) else int(titled)
        if "demand" in self.said["targets"] and self.is_titled("targets") and not titled:
            return 0  # "Quantity", of customers
        return 2 if said.keys() & {*PRODUCTION, "fixed_cost"} else int(titled)

    def figures(self, role: str) -> set[str]:
        """The columns of `role` that it has numbers for, other than coordinates."""
        rows = self.head[self.tops[role] + 1 :]
        return {
            column
            for column, places in self.said[role].items()
            if column in RULES and column not in COORDINATES
            if 2 * sum(is_figure(row[places[0]]) for row in rows) >= len(rows) > 0
        }

    def table(self, role: str) -> Table:
        return self.grid.below(self.headers[role].top_of(self.grid.head()))

    @cached_property
    def ends(self) -> tuple[set[str], set[str]]:
        """The names at which a list's lanes start, and those at which they stop."""
        table = self.table("lanes")
        said = self.headers["lanes"].recognise(table.headers)
        starts, stops = (_keys(table, said.get(end, [])) for end in ("source", "target"))
        return starts, stops

    @cached_property
    def names(self) -> set[str]:
        """The cells of the columns that may hold its names."""
        role = max(TITLES, key=lambda role: len(self.said[role]))
        table = self.table(role)
        worded = [
            j
            for j in range(len(table.headers))[:10]
            if len(table) and not is_figure(table.column(j)[0])
        ]
        return _keys(table, [*self.headers[role].recognise(table.headers).get("name", []), *worded])


def _keys(table: Table, places: Sequence[int]) -> set[str]:
    return {name_key(cell) for j in places for cell in distinct(table, j)[1]} - {""}


def as_names(noun: str, keys: set[str]) -> Names:
    names = sorted(keys)
    return Names(noun, "", list(names), {key: k for k, key in enumerate(names)})
