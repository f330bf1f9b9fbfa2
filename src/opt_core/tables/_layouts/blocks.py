"""Cuts a sheet into the blocks of cells that empty rows and columns set apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._formats.text import TextGrid
from .._headers import Headers
from .._matrix import is_closed
from .._numbers import is_figure
from .._sheet import Box, SheetGrid
from .._synonyms import Rank
from .._table import Grid, Indices, text_of

AMOUNTS = {"production_max", "demand"}
LISTS = ("supply", "capacity", "demand")  # titles that serve as a header
MOST_PIECES = 300  # a sheet with more is one table, with many empty rows


@dataclass(eq=False)
class Block:
    grid: SheetGrid
    place: str  # as the user would name it
    sheet: str  # its title
    above: str = ""  # a title that stands apart, over the block

    @cached_property
    def head(self) -> list[list[Any]]:
        return self.grid.corner(40)

    @cached_property
    def caption(self) -> str:
        """The titles over the block, and its corner."""
        texts = [self.above]
        for row in self.head[:4]:
            cells = [text_of(cell) for cell in row if text_of(cell)]
            texts += cells[:1] if len(cells) == 1 or text_of(row[0]) else []
            if len(cells) > 1:
                break
        return " ".join(filter(None, texts))


def place_in(file: str, sheet: str, box: Box | None) -> str:
    return file + "#" * bool(sheet or box) + "!".join(map(str, filter(None, (sheet, box))))


def blocks_of(grid: SheetGrid, file: str, sheet: str) -> list[Block]:
    """An empty row inside a table, or an empty column, does not end it."""
    boxes: list[Box] = []
    if not _cut(*grid.places(), boxes) or len(boxes) == 1:
        return [Block(grid, place_in(file, sheet, None), sheet)]
    joined: list[Box] = []
    titles: dict[Box, str] = {}
    for box in sorted(boxes):
        head = grid.window(box._replace(bottom=min(box.bottom, box.top + 5))).corner(40)
        over = [k for k, own in enumerate(joined) if own.left <= box.left <= own.right]
        beside = [k for k, own in enumerate(joined) if own[:2] == box[:2]]
        if box.left == box.right and box.bottom < box.top + 3 and not _has_figures(head):
            titles[box] = " ".join(text_of(row[0]) for row in head)
        elif beside and len(head) > 1 and all(map(_is_value, (row[0] for row in head[1:]))):
            joined[beside[-1]] = joined[beside[-1]]._replace(right=box.right)
        elif over and joined[over[-1]].bottom < box.top and not _is_headed(head):
            right = max(box.right, joined[over[-1]].right)
            joined[over[-1]] = joined[over[-1]]._replace(bottom=box.bottom, right=right)
        else:
            joined.append(box)
    if len(joined) <= 1 and all(own.bottom < box.top for own in titles for box in joined):
        return [Block(grid, place_in(file, sheet, None), sheet)]
    blocks = []
    for box in joined:
        near = [own for own in titles if 0 < box.top - own.bottom < 4]
        near = [own for own in near if box.left - 1 <= own.left <= box.right]
        above = titles[near[-1]] if near else ""
        blocks.append(Block(grid.window(box), place_in(file, sheet, box), sheet, above))
    return blocks


def _cut(rows: Indices, columns: Indices, boxes: list[Box], depth: int = 0) -> bool:
    """Adds the boxes that no empty row or column crosses. False if there are too many."""
    for own in (rows, columns) if depth < 20 else ():
        used = np.flatnonzero(np.bincount(own - own.min())) + own.min()
        if len(starts := used[1:][np.diff(used) > 1]):
            parts = np.searchsorted(starts, own, "right")
            return len(boxes) + len(starts) < MOST_PIECES and all(
                _cut(rows[parts == k], columns[parts == k], boxes, depth + 1)
                for k in range(len(starts) + 1)
            )
    boxes.append(Box(int(rows.min()), int(rows.max()), int(columns.min()), int(columns.max())))
    return True


def _is_value(cell: object) -> bool:
    return is_figure(cell) or is_closed(cell)


def _has_figures(rows: list[list[Any]]) -> bool:
    return any(_is_value(cell) for row in rows for cell in row)


def _is_headed(head: list[list[Any]]) -> bool:
    """Whether the first full row has only words, or is the top of a matrix."""
    if len(head[0]) == 2 and text_of(head[0][0]).rstrip(":").lower() in LISTS and head[0][1] == "":
        return True
    row = next((row for row in head if sum(cell != "" for cell in row) > 1), head[0])
    return not _has_figures([row]) or (row[0] == "" and len(head) > 1)


def upright(grid: Grid, headers: Sequence[Headers]) -> Grid:
    """A list of amounts that runs across the sheet, or that has a title in place of a header, as
    an ordinary table. Any other grid is returned as it is."""

    def columns_of(cell: object) -> set[str]:
        meanings = (own.meaning(cell) for own in headers)
        return {own.column for own in meanings if own and own.rank <= Rank.USUAL}

    if not isinstance(grid, SheetGrid | TextGrid) or len(grid.numbers) < 2:
        return grid
    top, *rows = grid.head()
    if not all(len(row) > 1 and _is_value(row[1]) for row in rows):
        return grid
    labels = [columns_of(row[0]) for row in rows]
    across = all(labels) and any(own & AMOUNTS for own in labels)
    across &= not any(columns_of(cell) & AMOUNTS for cell in top)
    titled = columns_of(top[0]) & AMOUNTS and not any(map(text_of, top[1:]))
    if not across and not (titled and all(len(row) == 2 for row in rows)):
        return grid
    sheet = grid.as_sheet() if isinstance(grid, TextGrid) else grid
    if across:
        sheet.check_lengths(sheet.numbers[0], sheet.numbers[1:])
        return sheet.transposed()
    return sheet.moved(0, sheet.column_numbers[1])
