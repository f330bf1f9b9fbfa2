"""Finds the classic tableau: a matrix of costs, with supply along one edge and demand along the
other, either way round and anywhere on a sheet."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import InputError
from .._direction import Rows
from .._headers import Headers
from .._matrix import Matrix, is_closed
from .._numbers import is_figure
from .._sheet import Box, SheetGrid
from .._synonyms import Rank
from .._table import Cells, Indices, Table, text_of
from .._totals import TOTAL, is_margin
from .._units import split_unit
from .._values import RULES
from .._vocabulary import vocabulary, words_of
from .blocks import place_in
from .roles import contents_of

AMOUNT = {"sources": "production_max", "targets": "demand"}
OTHER = {"sources": "targets", "targets": "sources"}
# On the edge of a tableau, these can be nothing else.
EDGE_WORDS = {
    "sources": vocabulary("output outputs production produced"),
    "targets": vocabulary("allocation allocations"),
}
# Beside a plan, what it adds up to.
SUMS = vocabulary("shipped received sent delivered used out in inflow outflow slack unused")
SIGN = re.compile("[<>=≤≥≦≧ ]+")
MOST_CELLS, MOST_LABELS = 3 * 10**7, 200


@dataclass(frozen=True)
class View:
    """A sheet, perhaps transposed."""

    cells: Cells
    rows: Indices
    columns: Indices
    turned: bool = False

    @property
    def T(self) -> View:
        return View(self.cells.T, self.columns, self.rows, not self.turned)

    def text(self, i: int, j: int) -> str:
        inside = 0 <= i < len(self.rows) and 0 <= j < len(self.columns)
        text = text_of(self.cells[i, j]) if inside else ""
        return "" if SIGN.fullmatch(text) else text

    def is_value(self, i: int, j: int) -> bool:
        inside = 0 <= i < len(self.rows) and 0 <= j < len(self.columns)
        return inside and (is_figure(self.cells[i, j]) or is_closed(self.cells[i, j]))

    def is_word(self, i: int, j: int) -> bool:
        return bool(self.text(i, j)) and not self.is_value(i, j)


@dataclass(frozen=True)
class Edge:
    """The rows of a view that are sources, or targets; and those with figures of the others."""

    view: View
    role: str
    side: int  # the column of names
    names: list[int]
    margins: dict[int, str]  # with their labels; the first is the supply or the demand


@dataclass(frozen=True)
class Tableau:
    grid: SheetGrid
    down: Edge
    across: Edge
    headers: Mapping[str, Headers]

    @cached_property
    def box(self) -> Box:
        """With the labels that stand outside its names."""
        spans = []
        for edge, other in ((self.down, self.across), (self.across, self.down)):
            lines = [other.side, *edge.names, *edge.margins]
            outside = any(not other.view.text(i, other.side) for i in other.margins)
            first = min(min(lines), max(0, other.side - outside))
            spans += [int(edge.view.rows[first]), int(edge.view.rows[max(lines)])]
        return Box(*spans)

    @property
    def body(self) -> Cells:
        cells: Cells = self.down.view.cells[np.ix_(self.down.names, self.across.names)]
        return cells

    def labels(self) -> list[str]:
        """What may say what its numbers are, from the nearest."""
        view, top, side = self.down.view, self.across.side, self.down.side
        places = [(top, side), (top, side - 1)]
        for i in range(top - 1, max(-1, top - 4), -1):
            columns = range(side - 1, self.across.names[-1] + 1)[:30]
            if any(view.is_value(i, j) for j in columns):
                break
            places += [(i, j) for j in columns]
        return [text for i, j in places if (text := view.text(i, j))]

    def contents(self, title: str) -> str:
        """What its numbers are, as `contents_of` has it. `title` is that of its sheet."""
        corner = [self.down.view.text(self.across.side, self.down.side - k) for k in (0, 1)]
        compared = self._has_signs() and contents_of(corner) not in ("costs", "distances")
        return "flows" if compared or self._holds_plan() else contents_of([*self.labels(), title])

    def no_costs(self, contents: str, file: str, title: str) -> InputError:
        flag = self.headers["lanes"].options.spell("lanes", f"{file}#SHEET!B4:F9")
        advice = (
            f"Say where the costs are, as in {flag}. If these are the costs, give "
            f'"{place_in(file, title, self.box)}".'
        )
        if contents == "profits":
            advice = "Enter each profit as a negative cost, and call them costs."
        return InputError(
            f"{self.grid.whole}, cells {self.box} has the supply and the demand, but seems to hold "
            f"{contents}, not costs. {advice}"
        )

    def _has_signs(self) -> bool:
        """Whether it has cells such as "<=", which compare a plan with its limits."""
        spans = [[*edge.names, *edge.margins] for edge in (self.down, self.across)]
        rows, columns = (slice(min(span), max(span)) for span in spans)
        cells = set(self.down.view.cells[rows, columns].flat)
        return any(isinstance(cell, str) and SIGN.fullmatch(cell) for cell in cells)

    def _holds_plan(self) -> bool:
        """Whether its numbers are blank, or add up to the demand."""
        body = _numbers(self.body)
        edge, other = (self.down, self.across)[:: 1 if self.down.role == "sources" else -1]
        demand = _numbers(edge.view.cells[next(iter(edge.margins)), other.names])
        sums = body.sum(axis=int(edge is self.across))
        blank = not any(re.search("[1-9]", text_of(cell)) for cell in self.body.flat)
        return blank or (len(edge.names) > 1 and bool(demand.any()) and np.allclose(sums, demand))

    def nodes(self) -> dict[str, Table]:
        tables = {}
        for edge, other in ((self.down, self.across), (self.across, self.down)):
            places = [edge.side, *other.margins]
            table = self._table(edge, places, ["", *other.margins.values()])
            found = self.headers[edge.role].locate(table.select(range(2, len(places))))
            found = {column: j + 2 for column, j in found.items() if column in RULES}
            tables[edge.role] = replace(table, located=found | {"name": 0, AMOUNT[edge.role]: 1})
        return tables

    def matrix(self) -> Matrix:
        view, top, side = self.down.view, self.across.side, self.down.side
        places = [side, *self.across.names]
        table = self._table(self.down, places, view.cells[top, places].tolist())
        self.grid.check_lengths(view.rows[top], table.rows)
        titles = [self.labels()[:4]]
        return Matrix(table, 0, titles, self.headers["lanes"], Rows(self.down.role))

    def _table(self, edge: Edge, places: list[int], headers: list[Any]) -> Table:
        view = edge.view
        return Table(
            self.grid.label,
            headers,
            view.rows[edge.names],
            lambda j: view.cells[edge.names, places[j]],
            self.grid.point_is_decimal,
            self.grid.confirm_text,
            view.columns[places],
            turned=view.turned,
        )


def _numbers(cells: Cells) -> Any:
    """Roughly: 0 for whatever is not a plain number."""

    def number(cell: object) -> float:
        try:
            return float(re.sub(r"[,' ](?=\d{3}\b)", "", text_of(cell)).replace(",", "."))
        except ValueError:
            return 0.0

    return np.nan_to_num(np.array(list(map(number, cells.flat))).reshape(cells.shape), posinf=1)


class Finder:
    def __init__(self, grid: SheetGrid, headers: Mapping[str, Headers]) -> None:
        self.grid, self.headers = grid, headers

    def role_of(self, label: str) -> str | None:
        """Whose amounts a label speaks of."""
        words = [word for word in split_unit(label[:80])[0] if len(word) > 1]  # "Supply a_i"
        roles = [
            role
            for role, column in AMOUNT.items()
            for text in (label, " ".join(words))
            if (meaning := self.headers[role].meaning(text)) and meaning.column == column
            if words or meaning.rank is Rank.MAPPED  # "T" is a name, and no unit
        ] + [
            role
            for role, own in EDGE_WORDS.items()
            if words and set(words) - {"total"} <= own and words != ["total"]
        ]
        return roles[0] if len(set(roles)) == 1 else None

    def tableaux(self) -> list[Tableau]:
        grid = self.grid
        height, width = len(grid.numbers), len(grid.column_numbers)
        if min(height, width) < 3 or height * width > min(
            MOST_CELLS, 10**6 + 50 * len(grid.values)
        ):
            return []
        words = {c for c in grid.values.tolist() if isinstance(c, str) and not c[:1].isdigit()}
        roles = {word: role for word in words if len(word) < 80 and (role := self.role_of(word))}
        if not roles:
            return []
        view, found = View(grid.dense(), grid.numbers, grid.column_numbers), dict[Any, Tableau]()
        places = [k for k, cell in enumerate(grid.values.tolist()) if cell in roles]
        for k in places[:MOST_LABELS]:
            i, j, role = int(grid.row[k]), int(grid.column[k]), roles[grid.values[k]]
            for edges in (*self._around(view, i, j, role), *self._around(view.T, j, i, role)):
                down, across = edges[:: -1 if edges[0].view.turned else 1]
                found.setdefault(
                    (down.side, across.side), Tableau(grid, down, across, self.headers)
                )
        return list(found.values())

    def _around(self, view: View, r: int, c: int, role: str) -> Iterator[tuple[Edge, Edge]]:
        """The tableau in which row r, labelled in column c, has the amounts of `role`."""
        first = next((j for j in range(c + 1, c + 5) if view.is_value(r, j)), None)
        if first is None:
            return
        probe = [j for j in range(first, first + 5) if view.is_value(r, j)]
        probe = [j for j in probe if not any(view.is_word(r, n) for n in range(first, j))]
        if (top := self._top(view, r, c, probe, role)) is None:
            return
        between = range(top + 1, r)[:50]
        body = [i for i in between if any(view.is_value(i, j) for j in probe)]
        body = body or [i for i in between if view.text(i, c)]  # a plan that is yet to be made
        body = [i for i in body if not self._is_margin(view.text(i, c), role)] or [max(r, top) + 1]
        if (side := self._side(view, top, c, first, body, role)) is None:
            return
        if (q := self._other_margin(view, top, side, r, body, role)) is None:
            return
        probe = [j for j in probe if j != q]
        down = self._edge(view, OTHER[role], top, side, r, q, probe)
        across = self._edge(view.T, role, side, top, q, r, down.names[:50])
        listed = any(self._is_margin(view.text(i, side), role) for i in down.names)
        if down.names and across.names and not listed:
            yield down, across

    def _top(self, view: View, r: int, c: int, probe: list[int], role: str) -> int | None:
        """The row of names: it has words, or else the label of the other amounts."""
        for i in range(r - 1, -1, -1):
            if 2 * sum(view.is_word(i, j) for j in probe) > len(probe):
                return i
            words = [
                t for t in view.cells[i, c:].tolist() if isinstance(t, str) and t[:1].isalpha()
            ]
            if any(self.role_of(word) == OTHER[role] for word in words[:20]):
                return i if all(view.text(i, j) for j in probe[:2]) else i + 1
        return r + 1 if all(view.is_word(r + 1, j) for j in probe) else None

    def _side(
        self, view: View, top: int, c: int, first: int, body: list[int], role: str
    ) -> int | None:
        """The column of names: it has words if any has, and then the label's own is the best."""
        merits = {
            j: (sum(view.is_word(i, j) for i in body), j == c, j)
            for j in range(max(0, c - 1), first)
            if 2 * sum(bool(view.text(i, j)) for i in body) > len(body)
            and not (view.is_value(body[0], j) and self._is_margin(view.text(top, j), OTHER[role]))
        }
        return max(merits, key=merits.__getitem__, default=None)

    def _other_margin(
        self, view: View, top: int, side: int, r: int, body: list[int], role: str
    ) -> int | None:
        """The column of the other amounts. Without a label, it is the one after the last name."""
        labelled: list[tuple[bool, bool, int]] = []
        bare = []
        for j in (side - 1, *range(side + 1, len(view.columns))):
            label = self._label(view.T, j, top, OTHER[role])
            if self.role_of(label) == OTHER[role] and any(view.is_value(i, j) for i in body):
                labelled.append((bool(TOTAL.search(label)), j < side, j))
            elif (
                j > side
                and not label
                and not view.is_value(r, j)
                and self._has_names(view, j, body)
            ):
                break  # another block
            if j > side and self._may_be_margin(view, j, side, r, body, label):
                bare.append(j)
        return min(labelled)[2] if labelled else next(iter(bare), None)

    @staticmethod
    def _has_names(view: View, j: int, body: list[int]) -> bool:
        return len({view.text(i, j) for i in body if view.is_word(i, j)}) > 1

    @staticmethod
    def _may_be_margin(view: View, j: int, side: int, r: int, body: list[int], label: str) -> bool:
        """It follows the last name, and has no label, or "Total" over figures that are no sums."""
        if not view.is_value(r, j - 1) or not all(view.is_value(i, j) for i in body):
            return False
        if not is_margin(label):
            return not label and not view.is_value(r, j)
        numbers = _numbers(view.cells[body, side + 1 : j + 1])
        return not np.allclose(numbers[:, :-1].sum(axis=1), numbers[:, -1])

    def _is_margin(self, label: str, role: str) -> bool:
        """Whether a label names a figure that `role` can have."""
        meaning = self.headers[role].meaning(label)
        worded = len("".join(split_unit(label[:80])[0])) > 3  # "LON" and "Max" are names
        return bool(meaning and meaning.column in RULES and worded) or self.role_of(label) == role

    def _label(self, view: View, i: int, side: int, role: str) -> str:
        """That of a margin may stand one column out, or be merged over two."""
        label, outer = view.text(i, side), view.text(i, side - 1)
        if not label and outer and (self._is_margin(outer, role) or _is_sum(outer)):
            return outer
        return label

    def _edge(
        self, view: View, role: str, top: int, side: int, r: int, q: int, probe: list[int]
    ) -> Edge:
        """Row r has the amounts of the columns, and column q those of the rows."""
        names: list[int] = []
        margins = {r: self._label(view, r, side, OTHER[role])}
        latest = top
        for i in (i for i in range(top + 1, len(view.rows)) if i != r):
            label = self._label(view, i, side, OTHER[role])
            filled = any(view.is_value(i, j) for j in probe)
            beyond = i > r and bool(names)
            apart = view.rows[i] - view.rows[max(latest, r if r < i else top)] > 1
            worded = 2 * sum(view.is_word(i, j) for j in probe) > len(probe)
            if beyond and worded and not view.is_value(i, q):
                break  # the header of another block, or remarks
            if not filled and not (label and view.is_value(i, q)):
                if beyond and label and names[0] < r:
                    break
            elif _is_sum(label) and not self._is_margin(label, OTHER[role]):
                latest = i
            elif self._is_margin(label, OTHER[role]):
                if self.role_of(label) != OTHER[role] or not TOTAL.search(label):
                    margins[i] = label
                latest = i
            elif beyond and apart and not (label and filled and view.is_value(i, q)):
                break
            elif beyond and names[0] < r and not view.is_value(i, q):
                margins[i], latest = label, i
            else:
                names.append(latest := i)
        return Edge(view, role, side, names, margins)


def _is_sum(label: str) -> bool:
    words = set(words_of(label))
    return is_margin(label.rstrip(": ")) or bool(
        words & SUMS and words <= SUMS | {"total", "units"}
    )
