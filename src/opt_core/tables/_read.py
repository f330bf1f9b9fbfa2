"""Joins the three tables into a `Problem`."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .. import InputError, PointCost, Problem
from .._base.origin import Origin
from ._ends import Ends, Lanes
from ._files import Files, TableLike
from ._headers import Headers
from ._ignored import check_placement
from ._lanes import LaneReader
from ._nodes import Nodes, read_nodes
from ._options import Options
from ._table import listing, quote
from ._totals import check_totals
from ._unused import check_unused
from ._workbook import Workbook


def read_tables(
    sources: TableLike,
    targets: TableLike | None,
    lanes: TableLike | None,
    options: Options,
    points_for: str | None = None,
) -> Problem:
    """`points_for` names a use of the coordinates other than giving the costs."""
    files, seen = Files(options), set[Hashable]()
    whole = targets is None and lanes is None
    if targets is None:
        targets, lanes = sources, _lanes_of_workbook(sources, lanes, files)
    if lanes is None:
        points_for = "for the costs when there is no table of lanes"
        if whole:
            points_for += " (a sheet named 'lanes')"
    headers = {role: Headers(role, options, seen) for role in ("sources", "targets", "lanes")}
    supply = read_nodes(sources, headers["sources"], files, points_for)
    demand = read_nodes(targets, headers["targets"], files, points_for)
    arguments: dict[str, Any] = supply.arguments | demand.arguments
    check_placement(supply.table, arguments, headers["sources"])
    check_placement(demand.table, arguments, headers["targets"])
    if options.shortage_cost is not None:
        if "shortage_cost" in arguments:
            raise InputError(
                f"{options.spell('shortage_cost')} is given, but {demand.table.label} has that "
                "column too; keep one of them"
            )
        arguments["shortage_cost"] = options.shortage_cost

    ends = Ends(supply.names, demand.names, options, "production_max" in arguments)
    given = None if lanes is None else LaneReader(headers["lanes"], ends).read(lanes, files)
    for book in files.workbooks():
        check_unused(book, ends, headers["lanes"], given, whole=whole)
    if given is not None:
        check_placement(given.table, arguments | given.arguments, headers["lanes"])
    arguments |= _costs_by_distance(supply, demand, options) if given is None else given.arguments
    for side, nodes in enumerate((supply, demand)):
        listed = np.ones(len(nodes.names), bool) if given is None else given.listed[side]
        check_totals(nodes, listed, options)
    _check_mappings_used(options, seen)
    _note_hubs(supply, demand, given, options)
    if "production_max" not in arguments:
        options.note(f"{supply.table.label} has no production_max, so production has no limit")
    problem = Problem(**arguments, sources=supply.names.names, targets=demand.names.names)
    if supply.points is not None and demand.points is not None:
        vars(problem)["_origin"] = Origin(points=np.vstack([supply.points, demand.points]))
    return problem


def _costs_by_distance(supply: Nodes, demand: Nodes, options: Options) -> dict[str, Any]:
    assert supply.points is not None
    assert demand.points is not None
    if options.cost_per_km is None:
        option = options.spell("cost_per_km")
        options.note(f"no lanes: a unit costs 1 for each great-circle km; {option} changes that")
    rate = 1.0 if options.cost_per_km is None else options.cost_per_km
    return {"cost": PointCost(supply.points, demand.points, "haversine", rate)}


def _check_mappings_used(options: Options, seen: set[Hashable]) -> None:
    for header, column in options.columns.items():
        if column is not None and header not in seen:
            raise InputError(
                f"{options.spell_column(header, column)}: no table that can have {column} has a "
                f"header {header!r}"
            )


def _note_hubs(supply: Nodes, demand: Nodes, lanes: Lanes | None, options: Options) -> None:
    """A name with no demand that both receives and ships may be meant to pass goods on."""
    targets = np.flatnonzero(demand.arguments["demand"] == 0)
    sources = supply.names.find([demand.names.names[j] for j in targets], any_case=True)
    hubs = sources >= 0
    if lanes is not None:
        hubs &= np.isin(sources, lanes.sources) & np.isin(targets, lanes.targets)
    if hubs.any():
        names = listing(
            [quote(demand.names.names[j]) for j in targets[hubs][:5]], 5, int(hubs.sum())
        )
        # Where everything is joined to everything, such a name is most likely just a producer.
        complete = lanes is None or len(lanes.sources) == len(supply.names) * len(demand.names)
        (options.note if complete else options.warn)(
            f"{names}: a name with no demand that both receives and ships is a target and a "
            "source apart. Goods do not pass through it: what it ships, it produces."
        )


def _lanes_of_workbook(path: TableLike, lanes: TableLike | None, files: Files) -> TableLike | None:
    """Check that one workbook holds the sources and the targets, and say where the lanes are."""
    book = None if isinstance(path, pd.DataFrame) else files.load(path, "tables")
    if not isinstance(book, Workbook):
        raise InputError(
            "the table of targets is missing. Give it too, or give one xlsx workbook with the "
            "sheets 'sources', 'targets' and, if there are lanes, 'lanes'."
        )
    for role in ("sources", "targets"):
        if book.find(role) is None:
            raise book.missing(role)
    if lanes is not None:
        return lanes
    if book.find("lanes") is not None:
        return path
    book.check_not_misspelt("lanes")
    return None
