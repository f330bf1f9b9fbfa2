"""Reads the tables into a `Problem`, or into a `Network` if they need one."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from .. import InputError, Network, PointCost, Problem
from .._base.arrays import Floats
from .._base.origin import Origin
from .._base.wording import counted
from ._ends import Ends, Lanes
from ._faults import Faults
from ._files import Files, TableLike
from ._headers import Headers
from ._ignored import check_ignored, check_network_placement, check_placement
from ._lanes import ENDS, LaneList, find_shape, locate_lanes, names_in_head, open_list
from ._layouts.find import find_tables
from ._layouts.search import Tables
from ._matrix import Costs, Matrix, read_matrix
from ._names import Names, distinct, name_key
from ._network.build import Builder, Sites, site_points
from ._network.choice import drop_network_columns, network_reason, settle_keys
from ._network.outside import check_outside, check_tiers
from ._network.periods import Periods, read_periods
from ._nodes import Nodes, open_nodes
from ._options import COLUMNS, COORDINATES, STORAGE, Options
from ._synonyms import Rank
from ._table import Table, listing, quote, text_of
from ._totals import check_totals
from ._units import Units
from ._unused import check_block, check_implied, check_unused
from ._values import RULES, fill_empty


def read_tables(
    sources: TableLike, targets: TableLike | None, lanes: TableLike | None, options: Options
) -> Problem:
    model = Reader(options, "problem").read(sources, targets, lanes, None)
    assert isinstance(model, Problem)
    return model


def read_network(
    sources: TableLike,
    targets: TableLike | None,
    lanes: TableLike | None,
    depots: TableLike | None,
    options: Options,
) -> Network:
    model = Reader(options, "network").read(sources, targets, lanes, depots)
    assert isinstance(model, Network)
    return model


class Reader:
    """One reading. Each step goes as far as it can, so that all mistakes are reported at once."""

    def __init__(
        self,
        options: Options,
        model: Literal["problem", "network", "either"],
        points_for: str | None = None,
    ) -> None:
        """`points_for` names a use of the coordinates other than giving the costs."""
        self.model, self.points_for = model, points_for
        self.notes: dict[str, None] = {}
        self.options = options = options.recording(self.notes)
        self.seen: set[Hashable] = set()
        self.headers = {role: Headers(role, options, self.seen) for role in COLUMNS}
        self.files, self.units, self.faults = Files(options), Units(options), Faults()
        self.nodes: dict[str, Nodes] = {}
        self.lists: list[LaneList] = []
        self.matrices: list[Costs] = []
        self.depots = self.implied = Names("depot", "", [], {})
        self.periods: Periods | None = None

    @property
    def listings(self) -> list[Nodes | LaneList]:
        return [*self.nodes.values(), *self.lists]

    @property
    def lanes(self) -> list[Lanes]:
        return [own.lanes for own in self.lists] + [own.lanes for own in self.matrices]

    def read(
        self,
        sources: TableLike | None,
        targets: TableLike | None,
        lanes: TableLike | None,
        depots: TableLike | None,
        whole: TableLike | None = None,
    ) -> Problem | Network:
        tables = find_tables(self.files, self.headers, sources, targets, lanes, depots, whole)
        self._open_nodes(tables)
        ends = self._open_lanes(tables)
        timed = settle_keys(self.listings, self.options)
        networked = self._choose(timed)
        for own in self.listings:
            self._read_listing(own, tables, timed, networked)
        if timed:
            with self.faults:
                self.periods = read_periods(self.listings, self.options)
        units: dict[str, str] = {}
        with self.faults:
            units = self.units.check(self.periods.span if self.periods else None)
        self.faults.check()
        self._check_together(tables, ends)
        model, points, more = self._network(ends) if networked else self._problem()
        known = None if np.isnan(points).all() else points
        vars(model)["_origin"] = Origin(points=known, notes=tuple(self.notes), units=units, **more)
        return model

    def account(self) -> list[str]:
        """What each table gave, and from which columns."""
        counts = [len(nodes.names) for nodes in self.nodes.values()]
        counts += [len(own.table) for own in self.lists]
        lines = [
            f"{own.table.label}: {counted(count, own.role[:-1])}, with {', '.join(own.found)}"
            for own, count in zip(self.listings, counts, strict=True)
        ]
        matrices = (matrix.lanes for matrix in self.matrices)
        return lines + [
            f"{own.table.label}: a matrix of {counted(len(own.sources), 'lane')}"
            for own in matrices
        ]

    def _open_nodes(self, tables: Tables) -> None:
        starts, stops = set[str](), set[str]()
        for given in tables.lanes:
            headers = self.headers["lanes"]
            laid_out = isinstance(given, Table | Matrix)
            head = [] if laid_out else self.files.peek(given, "lanes", headers.score)
            first, second = names_in_head(head, headers)
            starts, stops = starts | first, stops | second
        shared = {"sources": starts, "targets": stops, "depots": starts | stops}
        for role, given in tables.nodes.items():
            headers = self.headers[role]

            def score(row: Any, headers: Headers = headers) -> int:
                return headers.score(row) + len(shared[headers.role] & set(map(name_key, row)))

            with self.faults:
                opened = given if isinstance(given, Table) else self.files.grid(given, role, score)
                if nodes := open_nodes(opened, headers, shared[role], self.faults):
                    self.nodes[role] = nodes
                elif role == "depots":
                    self.options.note(f"{opened.label} has no depots")
                    del shared[role]
                else:
                    raise InputError(f"{opened.label} has a header, but no {role}")
        if any(role in shared and role not in self.nodes for role in tables.nodes):
            # Without all the names, the lanes cannot be judged.
            timed = settle_keys(self.listings, self.options)
            for own in self.listings:
                self._read_listing(own, tables, timed)
            self.faults.check()

    def _open_lanes(self, tables: Tables) -> Ends:
        supply, demand = self.nodes["sources"], self.nodes["targets"]
        ends = Ends(supply.names, demand.names, self.options, "production_max" in supply.found)
        if "depots" in self.nodes:
            self.depots = self.nodes["depots"].names
            ends = ends.with_depots(self.depots)
        headers, titles = self.headers["lanes"], [supply.title, demand.title]
        lists: list[tuple[Table, dict[str, int]]] = []
        matrices: list[Matrix] = []

        def score(row: Any) -> int:
            return headers.score(row) + ends.named(row)

        for given in tables.lanes:
            with self.faults:
                if not isinstance(given, Table | Matrix):
                    given = self.files.grid(given, "lanes", score)
                shape = find_shape(given, headers, ends)
                if isinstance(shape, Matrix):
                    matrices.append(shape)
                else:
                    lists.append((shape, locate_lanes(shape, headers, ends, titles, self.faults)))
        edges = [matrix.edges() for matrix in matrices]
        for table, found in lists:
            edges.append((distinct(table, found[ENDS[0]])[1], distinct(table, found[ENDS[1]])[1]))
        implied = ends.implied(*([cell for pair in edges for cell in pair[k]] for k in (0, 1)))
        if len(implied):
            names = listing([quote(name) for name in implied.names[:5]], 5, len(implied))
            self.options.note(
                f"{names}: only the lanes have this name, and it both receives and ships, so it is "
                "a depot with no limit and no cost"
            )
            self.implied = implied
            ends, self.depots = ends.with_depots(implied), self.depots.joined(implied)
        for table, found in lists:
            with self.faults:
                self.lists.append(open_list(table, found, headers, ends, self.faults))
        for matrix in matrices:
            with self.faults:
                self.matrices.append(read_matrix(matrix, ends, self.units))
        return ends

    def _choose(self, timed: bool) -> bool:
        """Whether the model is to be a network."""
        if self.model == "network":
            return True
        if len(self.depots) or len(self.lanes) > 1:
            reason: str | None = "the lanes are in several tables"
            if len(self.depots):
                reason = f"{quote(self.depots.names[0])} is a depot"
        elif timed:
            own = next(own for own in self.listings if "period" in own.found)
            reason = f"{own.table.label} has periods"
        else:
            reason = network_reason(self.listings, self.matrices)
        if reason is None:
            for own in self.listings:
                drop_network_columns(own)
        elif self.model == "problem":
            self.faults.add(
                f"{reason}, which a Problem cannot state. Read the tables with Network.from_tables."
            )
        return reason is not None

    def _read_listing(
        self, own: Nodes | LaneList, tables: Tables, timed: bool, networked: bool = False
    ) -> None:
        table, headers, faults = own.table, own.headers, self.faults
        with faults:
            check_outside(own, self.listings)
            with faults:
                own.check_repeats()
            also = [*STORAGE, "lead_time"] * timed + ["cost"] * ("distance_km" in own.found)
            check_ignored(table, own.found, headers, also, own.idle)
        if networked:
            with faults:
                check_network_placement(table, own.found, headers)
        with faults:
            headers.confirm(table, own.found, timed=timed)
        with faults:
            if isinstance(own, LaneList):
                own.read()
            elif not tables.lanes:
                sheet = " (a sheet named 'lanes')" * tables.whole
                own.read(f"for the costs when there is no table of lanes{sheet}")
            else:
                own.read(None if own.role == "depots" else self.points_for)
            check_tiers(own)
        for column, j in own.found.items():
            if column in RULES and column not in COORDINATES:
                mapped = headers.rank(table.headers[j]) is Rank.MAPPED
                self.units.add(table.label, text_of(table.headers[j]), column, mapped=mapped)

    def _check_together(self, tables: Tables, ends: Ends) -> None:
        options, faults, lanes = self.options, self.faults, self.lanes
        supply, demand = self.nodes["sources"], self.nodes["targets"]
        if lanes:
            ends.note_unlisted(lanes)
        elif options.cost_per_km is None:
            option = options.spell("cost_per_km")
            options.note(
                f"no lanes: a unit costs 1 for each great-circle km; {option} changes that"
            )
        used = {column for nodes in self.nodes.values() for column in nodes.found}
        for own in self.listings:
            with faults:
                check_placement(own.table, used | own.found.keys(), own.headers)
        if options.shortage_cost is not None and "shortage_cost" in demand.found:
            faults.add(
                f"{options.spell('shortage_cost')} is given, but {demand.table.label} has that "
                "column too; keep one of them"
            )
        for book in self.files.workbooks():
            with faults:
                chosen = tables.lanes_chosen or not (tables.whole or options.cost_per_km is None)
                check_unused(book, ends, self.headers["lanes"], lanes, chosen=chosen)
            with faults:
                check_implied(book, self.implied, ends, self.headers["lanes"])
        for block in tables.leftover:
            with faults:
                check_block(block.grid, block.caption, ends, self.headers["lanes"], lanes)
        for side, nodes in enumerate((supply, demand)):
            listed = np.any([own.listed[side] for own in lanes] or [np.ones(1, bool)], axis=0)
            with faults:
                check_totals(nodes, np.resize(listed, len(nodes.names)), options)
        for header, column in options.columns.items():
            if column is not None and header not in self.seen:
                faults.add(
                    f"{options.spell_column(header, column)}: no table that can have {column} has "
                    f"a header {header!r}"
                )
        faults.check()
        self._note_hubs(supply, demand)
        if "production_max" not in supply.found:
            options.note(f"{supply.table.label} has no production_max, so production has no limit")

    def _note_hubs(self, supply: Nodes, demand: Nodes) -> None:
        """A name with no demand that both receives and ships may be meant to pass goods on."""
        targets = np.flatnonzero(np.bincount(demand.keys, demand.values["demand"]) == 0)
        cells = [demand.names.names[j] for j in targets]
        sources = supply.names.find(cells, any_case=True)
        hubs, complete = (sources >= 0) & (self.depots.find(cells) < 0), True
        if lanes := self.lanes:
            starts = np.concatenate([own.sources for own in lanes])
            stops = np.concatenate([own.targets for own in lanes])
            hubs &= np.isin(sources, starts) & np.isin(targets, stops)
            complete = len(starts) == len(supply.names) * len(demand.names)
        if hubs.any():
            shown = [quote(demand.names.names[j]) for j in targets[hubs][:5]]
            # Where everything is joined to everything, such a name is most likely just a producer.
            (self.options.note if complete else self.options.warn)(
                f"{listing(shown, 5, int(hubs.sum()))}: a name with no demand that both receives "
                "and ships is a target and a source apart. Goods do not pass through it: what it "
                "ships, it produces. To pass goods on, list it among the depots."
            )

    def _problem(self) -> tuple[Problem, Floats, dict[str, Any]]:
        supply, demand, options = self.nodes["sources"], self.nodes["targets"], self.options
        arguments: dict[str, Any] = {}
        for nodes in (supply, demand):
            values = {c: own for c, own in nodes.values.items() if c not in COORDINATES}
            arguments |= fill_empty(nodes.table, nodes.found, values, options)
        if options.shortage_cost is not None:
            arguments["shortage_cost"] = options.shortage_cost
        x, y = supply.points(), demand.points()
        if self.lists:
            arguments |= self.lists[0].as_matrices((len(x), len(y)))
        elif self.matrices:
            arguments["cost"] = self.matrices[0].cost
        else:
            rate = 1.0 if options.cost_per_km is None else options.cost_per_km
            arguments["cost"] = PointCost(x, y, "haversine", rate)
        problem = Problem(**arguments, sources=supply.names.names, targets=demand.names.names)
        return problem, np.vstack([x, y]), {}

    def _network(self, ends: Ends) -> tuple[Network, Floats, dict[str, Any]]:
        names = {role: self.nodes[role].names for role in ("sources", "targets")}
        sites = Sites(names["sources"], names["targets"], self.depots)
        builder = Builder(sites, self.periods, self.options)
        points = site_points(sites, list(self.nodes.values()))
        for nodes in self.nodes.values():
            with self.faults:
                builder.add_nodes(nodes)
        for own in self.lists:
            with self.faults:
                builder.add_list(own, ends)
        self.faults.check()
        for matrix in self.matrices:
            builder.add_matrix(matrix, ends)
        if not self.lanes:
            builder.add_all_pairs(points, ends)
            if len(self.depots):
                self.options.warn(
                    "with no table of lanes, every source reaches every target directly, and no "
                    "way through a depot is shorter. List the lanes to make goods pass the depots."
                )
        names["depots"] = self.depots
        roles = {role: tuple(sites.of(own).tolist()) for role, own in names.items()}
        return builder.network(), points, {"labels": tuple(sites.labels), "roles": roles}
