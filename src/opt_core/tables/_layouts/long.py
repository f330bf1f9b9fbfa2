"""Takes apart a table that stands for several, and stacks one that has a column for each period."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import InputError
from ..._base.arrays import Mask
from .._faults import Faults
from .._headers import Headers
from .._listing import Listing, labels_in
from .._names import blank_rows, distinct, name_key
from .._network.outside import check_products
from .._network.periods import date_of, month_of
from .._options import COORDINATES, Options
from .._synonyms import Rank
from .._table import Cells, Indices, Table, Unusable, quote, text_of
from .._values import RULES

END = {"sources": "source", "targets": "target"}


def is_long(row: Sequence[Any], headers: Mapping[str, Headers]) -> bool:
    """Whether a header has the lanes, and the demand too."""
    has_demand = "demand" in headers["targets"].recognise(row, Rank.USUAL)
    return has_demand and {"source", "target"} <= _lane_columns(row, headers).keys()


def _lane_columns(row: Sequence[Any], headers: Mapping[str, Headers]) -> dict[str, list[int]]:
    """Beside "Plant", a cost and a demand, "City" can only be where the lanes end."""
    said = headers["lanes"].recognise(row)
    if {"source", "cost"} <= said.keys() and "target" not in said:
        rest = ["" if j in said["source"] else cell for j, cell in enumerate(row)]
        if len(places := headers["targets"].recognise(rest).get("name", [])) == 1:
            said["target"] = places
    return said


def split_long(table: Table, headers: Mapping[str, Headers]) -> tuple[dict[str, Table], Table]:
    """The sources and targets, whose figures repeat on their lanes; and the lanes."""
    lanes, faults = headers["lanes"], Faults()
    said = _lane_columns(table.headers, headers)
    check_products(Listing(lanes, table, {}, np.zeros(len(table), np.intp)), [])
    for end in END.values():
        if len(said[end]) > 1:
            raise InputError(lanes.doubt(table, end, said[end]))
    period = said.get("period", [])[:1]
    keys = {role: [said[end][0], *period] for role, end in END.items()}
    groups = {role: _groups(table, places) for role, places in keys.items()}
    found: dict[str, dict[str, int]] = {role: {} for role in END}
    claims = {role: headers[role].recognise(table.headers) for role in END}
    for j in range(len(table.headers)):
        owners = {
            role: column
            for role in END
            for column, places in claims[role].items()
            if j in places and column in RULES and column not in COORDINATES
        }
        with faults:
            role = _owner(table, j, owners, groups, headers) if owners else None
            if role and (first := found[role].setdefault(owners[role], j)) != j:
                faults.add(headers[role].doubt(table, owners[role], [first, j]))
    faults.check()

    depots, nodes = _passes_on(table, keys, found), {}
    for role, places in keys.items():
        columns = dict(zip(("name", "period"), places, strict=False)) | found[role]
        kept = ~blank_rows(table, list(found[role].values()) + places[:1]) & ~depots[role]
        with faults:
            nodes[role] = _once_each(table.take(kept), columns, groups[role][kept], END[role])
    faults.check()
    taken = {j for own in found.values() for j in own.values()}
    rest = [j for j in range(len(table.headers)) if j not in taken]
    values = [j for column in ("cost", "distance_km") for j in said.get(column, [])]
    ends = [blank_rows(table, places[:1]) for places in keys.values()]
    alone = (ends[0] | ends[1]) & (blank_rows(table, values) if values else True)
    lanes.options.note(
        f"{table.label}: one table of lanes, which also gives the sources and the targets"
    )
    return nodes, table.take(~alone).select(rest)


def _groups(table: Table, places: list[int]) -> Indices:
    codes, cells = distinct(table, places[0])
    groups = pd.factorize(np.array([*map(name_key, cells), ""], object))[0][codes]
    for j in places[1:]:
        own, labels = labels_in(table, j)
        groups = pd.factorize(groups * (len(labels) + 1) + own)[0]
    return groups


def _figures(table: Table, j: int) -> Indices:
    """Codes that equal figures share, and -1 for an empty cell."""
    codes, cells = distinct(table, j)
    keys: list[Any] = [cell if isinstance(cell, Unusable) else text_of(cell) for cell in cells]
    for k, key in enumerate(keys):
        with suppress(ValueError, TypeError):
            keys[k] = float(key)
    places = {key: k for k, key in enumerate(keys)} | {"": -1}
    return np.array([places[key] for key in keys], np.intp)[codes]


def _first_filled(figures: Indices, groups: Indices) -> Indices:
    """For each row, the first row of its group that has a figure, or else the group's first."""
    first = np.zeros(groups.max(initial=0) + 1, np.intp)
    for rows in (np.arange(len(groups))[::-1], np.flatnonzero(figures >= 0)[::-1]):
        first[groups[rows]] = rows
    return first[groups]


def _owner(
    table: Table,
    j: int,
    owners: dict[str, str],
    groups: dict[str, Indices],
    headers: Mapping[str, Headers],
) -> str | None:
    """Whether a column is of the sources, of the targets or, for None, of the lanes."""
    header, figures = table.headers[j], _figures(table, j)
    ranks = {role: headers[role].rank(header) for role in owners}
    lane = headers["lanes"].meaning(header)
    if lane and (
        lane.rank < min(ranks.values())
        or (lane.column == "cost" and lane.rank <= min(ranks.values()))
    ):
        return None
    if lane and lane.rank > min(ranks.values()):
        lane = None
    roles = [role for role in owners if ranks[role] == min(ranks.values())]
    if len(roles) == 1 and not lane:
        return roles[0]
    if (
        lane
        and len(headers["sources"].recognise(table.headers).get(owners.get("sources", ""), [])) > 1
    ):
        return None  # "Capacity", beside "Supply"
    steady = [
        role
        for role in roles
        if ((figures < 0) | (figures == figures[_first_filled(figures, groups[role])])).all()
    ]
    if lane and not steady:
        return None
    lone = steady == ["sources"] and np.bincount(groups["sources"]).max() == 1
    varied = len(set(figures.tolist()) - {-1}) > 1
    if len(steady) == 1 and (not lane or lone or varied):
        return steady[0]
    columns = [f"{role}.{owners[role]}" for role in roles] + ([lane.column] if lane else [])
    flags = [headers["lanes"].options.spell_column(text_of(header), column) for column in columns]
    raise InputError(
        f"{table.label}, {table.title(j)} can be read in more than one way. Say which: "
        f"{' or '.join(flags)}."
    )


def _passes_on(
    table: Table, keys: dict[str, list[int]], found: dict[str, dict[str, int]]
) -> dict[str, Mask]:
    """The rows whose source, or target, is none: it is at both ends and has no amount. Left in,
    a depot would be a source with no limit."""
    names, stated, amounts = {}, {}, {"sources": "production_max", "targets": "demand"}
    for role, column in amounts.items():
        codes, cells = distinct(table, keys[role][0])
        names[role] = np.array(list(map(name_key, cells)), object), codes
        stated[role] = set[str](), set[str]()
        if column in found[role]:
            own, figures = distinct(table, found[role][column])
            for pattern, kept in zip((".", "[1-9]|inf"), stated[role], strict=True):
                fits = np.array([re.search(pattern, text_of(c)) is not None for c in figures], bool)
                kept.update(names[role][0][np.unique(codes[fits[own]])])
    both = set(names["sources"][0]) & set(names["targets"][0]) - {""}
    depots = both - stated["sources"][1] - stated["targets"][1]
    unsure = both - stated["sources"][0] if "production_max" in found["sources"] else set()
    gone = {"sources": depots | unsure, "targets": depots}
    return {
        role: np.array([key in gone[role] for key in own], bool)[codes]
        for role, (own, codes) in names.items()
    }


def _once_each(table: Table, columns: dict[str, int], groups: Indices, noun: str) -> Table:
    faults, cells = Faults(), dict[int, Cells]()
    first = ~pd.Index(groups).duplicated()
    for column, j in columns.items():
        figures = _figures(table, j) if column in RULES else np.zeros(len(table), np.intp)
        rows = _first_filled(figures, groups)
        if (differs := (figures >= 0) & (figures != figures[rows])).any():
            k = int(rows[differs.argmax()])
            reason = f", but {table.row(k)} has {quote(table.column(j)[k])} for the same {noun}"
            with faults:
                table.reject(differs, j, f"{reason}. Give each {noun} one {column}.")
        cells[j] = table.column(j)[rows[first]]
    faults.check()
    once = replace(table, rows=table.rows[first], column=cells.__getitem__, stored=None)
    located = {column: k for k, column in enumerate(columns)}
    return replace(once.select(list(columns.values())), located=located, gathered=True)


def split_nodes(table: Table, headers: Mapping[str, Headers]) -> dict[str, Table]:
    """One table of places, which has their supply or their demand, or both."""
    said = {role: headers[role].recognise(table.headers) for role in END}
    if "production_max" not in said["sources"] or "demand" not in said["targets"]:
        raise InputError(f"{table.label} does not have both the sources and the targets")
    places = {role: {j for own in said[role].values() for j in own} for role in END}
    nodes = {}
    for role, other, column in (
        ("sources", "targets", "production_max"),
        ("targets", "sources", "demand"),
    ):
        foreign = places[other] - places[role] - set(said[other].get("name", []))
        own = table.take(~blank_rows(table, said[role][column]))
        nodes[role] = own.select([j for j in range(len(table.headers)) if j not in foreign])
    headers["lanes"].options.note(
        f"{table.label}: rows with a supply are the sources, and those with a demand the targets"
    )
    return nodes


def is_period(header: object) -> bool:
    if isinstance(header, datetime.date):
        return True
    text = text_of(header)[:40]
    with suppress(ValueError):
        return bool(date_of(text))
    return bool(
        month_of(text) or re.fullmatch(r"(w|wk|week|kw|q|month|period)[ _-]?\d+", text, re.I)
    )


def stack_periods(table: Table, options: Options) -> Table:
    """Targets with a column of demand for each period, as a row for each."""
    periods = [j for j, header in enumerate(table.headers) if is_period(header)]
    if len(periods) < 2:
        return table
    others = table.take(~blank_rows(table, list(range(len(table.headers)))))
    places = [j for j in range(len(table.headers)) if j not in periods]
    first, last = (quote(table.headers[j]) for j in (periods[0], periods[-1]))
    options.note(f"{table.label}: read the columns {first} to {last} as the demand in each period")
    names = np.fromiter((table.headers[j] for j in periods), object, len(periods))
    demand = np.column_stack([others.column(j).astype(object) for j in periods]).ravel()
    stacked = [np.tile(names, len(others)), demand]

    def column(j: int) -> Cells:
        return (
            others.column(places[j]).repeat(len(periods))
            if j < len(places)
            else stacked[j - len(places)]
        )

    return replace(
        others,
        headers=[*(table.headers[j] for j in places), "period", "demand"],
        rows=others.rows.repeat(len(periods)),
        column=column,
        column_numbers=np.array([table.number(j) for j in (*places, *periods[:2])], np.intp),
        stored=None,
    )
