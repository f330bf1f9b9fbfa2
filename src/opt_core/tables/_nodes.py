"""Reads the table of sources or of targets."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import InputError
from .._base.arrays import Floats
from ._files import Files, TableLike
from ._headers import Headers
from ._ignored import check_ignored
from ._names import Names, blank_rows
from ._numbers import looks_numeric
from ._table import Table, frame_table, text_of
from ._totals import TOTAL
from ._values import read_values

COORDINATES = ("latitude", "longitude")


@dataclass(frozen=True)
class Nodes:
    table: Table
    name_column: int
    names: Names
    arguments: dict[str, Floats]  # of Problem
    points: Floats | None  # latitude and longitude, if asked for


def read_nodes(given: TableLike, headers: Headers, files: Files, points_for: str | None) -> Nodes:
    """`points_for` says what needs the coordinates; if nothing does, they are not read."""
    role = headers.role
    if isinstance(given, pd.DataFrame):
        table = _from_frame(given, headers)
    else:
        table = headers.table_in(files.grid(given, role, headers.score))
    found = headers.locate(table)
    name = headers.require(table, found, "name", fit=lambda j: _fit_for_names(table, j))
    if role == "targets":
        headers.require(table, found, "demand")
    for column in COORDINATES if points_for else ():
        headers.require(table, found, column, f", which is needed {points_for}")
    check_ignored(table, found, headers)
    found = {c: j for c, j in found.items() if points_for or c not in COORDINATES}

    table = table.take(~blank_rows(table, [name, *found.values()]))
    if not len(table):
        raise InputError(f"{table.label} has a header, but no {role}")
    names = Names.read(role[:-1], table, name, lambda: _other_names(table, found, headers))
    totals = np.array([TOTAL.fullmatch(key) is not None for key in names.places])
    table.reject(totals, name, f", a totals row. Delete it, or rename it if it is a {role[:-1]}.")
    values = read_values(table, found, headers.options)
    points = np.column_stack([values.pop(c) for c in COORDINATES]) if points_for else None
    return Nodes(table, name, names, values, points)


def _from_frame(frame: pd.DataFrame, headers: Headers) -> Table:
    """Without a column of names, the index gives them, unless it only numbers the rows."""
    has_names = "name" in headers.recognise(frame.columns.tolist())
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if has_names or numbered:
        return frame_table(frame, headers.role, with_index=False)
    if "name" not in headers.recognise(list(frame.index.names)):
        frame = frame.set_axis(frame.index.to_flat_index().rename("name"))
    return frame_table(frame, headers.role, with_index=True)


def _fit_for_names(table: Table, j: int) -> int:
    """0 if cells repeat, 2 if they are words or codes such as 00123, and 1 for other numbers."""
    texts = [text_of(cell) for cell in table.column(j)]
    if "" in texts or len(set(texts)) < len(texts):
        return 0
    return 1 + any(not looks_numeric(text) or re.match(r"0\d", text) for text in texts)


def _other_names(table: Table, found: dict[str, int], headers: Headers) -> str:
    """Points to a column that could replace names which repeat."""
    for j in headers.spare(table, found):
        if _fit_for_names(table, j) == 2:
            option = headers.options.spell_column(text_of(table.headers[j]), "name")
            return f", or take the names from another column: {option}"
    return ""
