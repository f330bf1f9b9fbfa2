"""Stops at a sheet that is not used, if it looks like lanes that the plan would lack."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .. import InputError
from ._ends import Ends, Lanes
from ._headers import Headers
from ._matrix import find_edges
from ._numbers import is_figure
from ._table import listing, quote
from ._vocabulary import CUES, key_of, words_of
from ._workbook import LEAVE_OUT, Workbook

Head: TypeAlias = list[list[Any]]


def check_unused(
    book: Workbook, ends: Ends, headers: Headers, lanes: Lanes | None, *, whole: bool
) -> None:
    """`whole` says that the workbook was given for all tables, and not for each by itself."""
    options = ends.options
    chosen = not whole and (lanes is not None or options.cost_per_km is not None)
    for title in () if chosen else book.unused():
        head = book.grid(title, head_only=True).head()
        if not head or any("reducedcost" in map(key_of, row) for row in head):  # a plan of ours
            continue
        where = f"{book.label}, sheet {title!r} looks like lanes"
        matrix = _is_matrix(head, ends)
        pairs = [] if matrix else [pair for row in head if (pair := _pair(row, ends))]
        columns = _columns_of_lanes(head, headers)
        if lanes is None and (matrix or pairs or columns):
            use = (
                "Name it 'lanes'" if whole else f"Name it 'lanes' and give {options.spell('lanes')}"
            )
            raise InputError(
                f"{where}, but costs would come from the coordinates. {use} to use it, or "
                f"{LEAVE_OUT}."
            )
        # Beside a sheet of lanes, a matrix is most often the distances that its formulas look up.
        if lanes is not None:
            limits = sorted({"lane_min", "lane_max"} & columns - lanes.arguments.keys())
            if extra := _lacking(pairs, ends, lanes) or " and ".join(limits):
                raise InputError(
                    f"{where}, and has {extra}, which {lanes.table.label} lacks. Put all lanes in "
                    f"one sheet, or {LEAVE_OUT}."
                )
    if unused := [title for title in book.titles if title not in book.used]:
        options.note(f"{book.label}: sheets not used: {listing(list(map(quote, unused)), 10)}")


def _is_matrix(head: Head, ends: Ends) -> bool:
    """Whether names fill most of two edges, with numbers between them."""
    if (edges := find_edges(head, ends)) is None:
        return False
    top, side = edges
    across = [cell for j, cell in enumerate(head[top]) if j != side and cell != ""]
    rows = [row for row in head[top + 1 :] if any(map(is_figure, row[:side] + row[side + 1 :]))]
    edge = [row[side] for row in rows]
    return all(cells and 2 * ends.named(cells) >= min(len(cells), 6) for cells in (across, edge))


def _columns_of_lanes(head: Head, headers: Headers) -> set[str]:
    """The columns of a header that has both ends of a lane and something more, if there is one."""
    for row in head:
        cells = [cell for cell in row if isinstance(cell, str) and cell]
        columns, words = set(headers.recognise(cells)), [words_of(cell) for cell in cells]
        for end in ("source", "target"):
            if any(len(said) <= 2 and CUES[end].intersection(said) for said in words):
                columns.add(end)
        if {"source", "target"} <= columns and len(cells) > 2 and not any(map(is_figure, row)):
            return columns
    return set()


def _pair(row: list[Any], ends: Ends) -> tuple[int, int] | None:
    """The first source and target in a row that has a number too. Numbers may be names by chance,
    so only text counts."""
    if any(map(is_figure, row)):
        cells = list({key_of(c): c for c in row if isinstance(c, str) and c}.values())
        sources, targets = (n.find(cells, any_case=True) for n in (ends.sources, ends.targets))
        for a in np.flatnonzero(sources >= 0):
            for b in np.flatnonzero(targets >= 0):
                if a != b:
                    return int(sources[a]), int(targets[b])
    return None


def _lacking(pairs: list[tuple[int, int]], ends: Ends, lanes: Lanes) -> str:
    """Describes a lane that is not among `lanes`, if there is one."""
    for i, j in pairs:
        if not ((lanes.sources == i) & (lanes.targets == j)).any():
            return f"one from {quote(ends.sources.names[i])} to {quote(ends.targets.names[j])}"
    return ""
