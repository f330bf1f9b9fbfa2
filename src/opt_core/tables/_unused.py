"""Stops at a sheet that is not used, if it looks like lanes that the plan would lack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import InputError
from ._ends import Ends, Lanes
from ._headers import Headers
from ._matrix import find_edges
from ._names import Names
from ._numbers import is_figure
from ._sheet import SheetGrid
from ._table import listing, quote
from ._vocabulary import CUES, LEAST, MOST, key_of, may_be, vocabulary, words_of
from ._workbook import LEAVE_OUT, Workbook

Head: TypeAlias = list[list[Any]]

JUDGED = 40  # rows, and columns
TITLES = vocabulary("lane lanes route routes arcs links")


def check_unused(
    book: Workbook, ends: Ends, headers: Headers, lanes: Sequence[Lanes], *, chosen: bool
) -> None:
    """`chosen` says that the user has pointed to the lanes, or to the coordinates."""
    options = ends.options
    for title in () if chosen else book.unused():
        head = book.grid(title, head_only=True).corner(JUDGED)
        if not head or is_plan(head):
            continue
        sheet, where = Glance(title, head, ends, headers), f"{book.label}, sheet {title!r}"
        if not lanes and sheet.is_lanes():
            flag = options.spell("lanes", f"{book.label}#{title}")
            raise InputError(
                f"{where} looks like lanes, but costs would come from the coordinates. Give "
                f"{flag} to use it, or {LEAVE_OUT}."
            )
        if lanes and all(extras := [sheet.beyond(own) for own in lanes]):
            raise InputError(
                f"{where} looks like lanes, and has {extras[0]}, which {lanes[0].table.label} "
                "lacks. If that is part of the plan, add it there. Then delete this sheet, or "
                f"{LEAVE_OUT}."
            )
    if unused := [title for title in book.titles if title not in book.used]:
        options.note(f"{book.label}: sheets not used: {listing(list(map(quote, unused)), 10)}")


def check_implied(book: Workbook, implied: Names, ends: Ends, headers: Headers) -> None:
    """Depots that only the lanes name have no limits, so no other sheet may give them figures."""
    for title in book.unused() if len(implied) else ():
        head = book.grid(title, head_only=True).corner(JUDGED)
        rows = [[c for c in row if isinstance(c, str)] for row in head if any(map(is_figure, row))]
        named = any((implied.find(row) >= 0).any() for row in rows)
        if named and not is_plan(head) and not Glance("", head, ends, headers).is_lanes():
            flag = ends.options.spell("depots", f"{book.label}#{title}")
            raise InputError(
                f"{book.label}, sheet {title!r} has figures for the depots, which would be "
                f"ignored. Give {flag} to use it, or {LEAVE_OUT}."
            )


def check_block(
    grid: SheetGrid, caption: str, ends: Ends, headers: Headers, lanes: Sequence[Lanes]
) -> None:
    """For cells that are not used, on a sheet that is."""
    sheet = Glance(caption, grid.corner(JUDGED), ends, headers)
    extras = [sheet.beyond(own) for own in lanes] or ["lanes" * sheet.is_lanes()]
    if all(extras):
        raise InputError(
            f"{grid.label} looks like lanes, and has {extras[0]}, which the plan would lack. If "
            "that is part of the plan, list the lanes in one table. If not, name the cells to "
            "read, as in FILE#SHEET!B4:F9."
        )
    ends.options.note(f"{grid.label}: not used")


def is_plan(head: Head) -> bool:
    """Whether a sheet is one that we wrote."""
    return any("reducedcost" in map(key_of, row) for row in head)


class Glance:
    """What the first rows of a sheet show of lanes."""

    def __init__(self, title: str, head: Head, ends: Ends, headers: Headers) -> None:
        self.title, self.head, self.ends = title, head, ends
        self.header = next((row for row in head if _has_both_ends(row, headers)), [])
        self.matrix = self._matrix()
        # Numbers in a row may be names by chance, unless a header says that they are.
        rows = [[c for c in row if isinstance(c, str) or self.header] for row in head]
        if not self.header:
            rows = [
                cells for cells, row in zip(rows, head, strict=True) if any(map(is_figure, row))
            ]
        self.pairs = [pair for row in self.matrix or rows if (pair := self._pair(row))]

    def is_lanes(self) -> bool:
        titled = TITLES.intersection(words_of(self.title)) and len(self.head) > 1
        return bool(self.pairs or self.matrix or titled)

    def beyond(self, lanes: Lanes) -> str:
        """Describes what `lanes` lacks. Other figures for more pairs are no such thing: a sheet
        of distances is most often what the formulas of the lanes look up."""
        labels = [self.title, *self.header]
        for limit, cues in (("lane_max", MOST | {"capacities", "limits"}), ("lane_min", LEAST)):
            given = any(cues.intersection(words_of(k)) and may_be(k, limit) for k in labels)
            if self.pairs and given and limit not in lanes.columns:
                return limit
        costed = any(may_be(label, "cost") for label in self.header)
        costed |= bool(TITLES.intersection(words_of(self.title)))
        for i, j in self.pairs:
            alone = not (lanes.listed[0][i] and lanes.listed[1][j])
            if (costed or alone) and not ((lanes.sources == i) & (lanes.targets == j)).any():
                source, target = self.ends.sources.names[i], self.ends.targets.names[j]
                return f"one from {quote(source)} to {quote(target)}"
        return ""

    def _matrix(self) -> Head:
        """The two ends of some lanes, if names fill most of two edges, with numbers between."""
        if (edges := find_edges(self.head, self.ends)) is None:
            return []
        top, side = edges
        across = {j: cell for j, cell in enumerate(self.head[top]) if j != side and cell != ""}
        rows = [row for row in self.head[top + 1 :] if any(is_figure(row[j]) for j in across)]
        for cells in (list(across.values()), [row[side] for row in rows]):
            if not cells or 2 * self.ends.named(cells) < min(len(cells), 6):
                return []
        return [
            [row[side], cell] for row in rows for j, cell in across.items() if is_figure(row[j])
        ]

    def _pair(self, row: list[Any]) -> tuple[int, int] | None:
        """The first source and target in a row."""
        cells = [cell for cell in row if cell != ""]
        sides = self.ends.sources, self.ends.targets
        sources, targets = (names.find(cells, any_case=True) for names in sides)
        for a in np.flatnonzero(sources >= 0):
            for b in np.flatnonzero(targets >= 0):
                if key_of(cells[a]) != key_of(cells[b]):
                    return int(sources[a]), int(targets[b])
        return None


def _has_both_ends(row: list[Any], headers: Headers) -> bool:
    if any(map(is_figure, row)):
        return False
    words = {word for cell in row if len(said := words_of(cell)) <= 2 for word in said}
    return all(end in headers.recognise(row) or CUES[end] & words for end in ("source", "target"))
