"""Joins the three tables into a `Problem`."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from .. import InputError, PointCost, Problem
from .._lists import Floats
from ._files import Files, TableLike
from ._headers import Headers
from ._lanes import LaneReader
from ._nodes import check_placement, read_nodes
from ._options import Options
from ._workbook import Workbook


class Reading(NamedTuple):
    problem: Problem
    source_points: Floats | None
    target_points: Floats | None


def read_tables(
    sources: TableLike,
    targets: TableLike | None,
    lanes: TableLike | None,
    options: Options,
    points_for: str | None = None,
) -> Reading:
    """`points_for` names a use of the coordinates other than giving the costs."""
    files, seen = Files(options), set[Hashable]()
    if targets is None:
        targets, lanes = sources, _lanes_of_workbook(sources, lanes, files)
    if lanes is None:
        points_for = "for the costs when there is no table of lanes"
    headers = {role: Headers(role, options, seen) for role in ("sources", "targets", "lanes")}
    supply = read_nodes(sources, headers["sources"], files, points_for)
    demand = read_nodes(targets, headers["targets"], files, points_for)
    check_placement(supply, demand, headers["sources"])
    check_placement(demand, supply, headers["targets"])

    arguments: dict[str, Any] = supply.arguments | demand.arguments
    if options.shortage_cost is not None:
        if "shortage_cost" in arguments:
            raise InputError(
                f"{options.spell('shortage_cost')} is given, but {demand.table.label} has that "
                "column too; keep one of them"
            )
        arguments["shortage_cost"] = options.shortage_cost
    if lanes is not None:
        arguments |= LaneReader(headers["lanes"], supply.names, demand.names).read(lanes, files)
    elif supply.points is not None and demand.points is not None:
        rate = 1.0 if options.cost_per_km is None else options.cost_per_km
        arguments["cost"] = PointCost(supply.points, demand.points, "haversine", rate)
        if options.cost_per_km is None:
            option = options.spell("cost_per_km")
            options.note(
                f"no lanes: a unit costs 1 for each great-circle km; {option} changes that"
            )
    for header, column in options.columns.items():
        if column is not None and header not in seen:
            raise InputError(
                f"{options.spell_column(header, column)}: no table that can have {column} has a "
                f"header {header!r}"
            )
    if "production_max" not in arguments:
        options.note(f"{supply.table.label} has no production_max, so production has no limit")
    problem = Problem(**arguments, sources=supply.names.names, targets=demand.names.names)
    return Reading(problem, supply.points, demand.points)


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
    if others := [t for t in book.titles if t not in (book.find("sources"), book.find("targets"))]:
        files.options.note(f"{book.label}: sheets not used: {', '.join(map(repr, others))}")
    return None
