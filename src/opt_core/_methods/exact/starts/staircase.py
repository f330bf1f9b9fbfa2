"""The northwest corner rule, which is optimal if the costs have the Monge property.

They have it if, in some order of rows and columns, no two lanes gain by crossing. That holds for
any convex function of the distance on a line, for products, and for a constant.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._lanes.laneset import LaneSet
from ...._lanes.lists import LaneList
from ...._model.form import Form
from ...job import Job
from ..master import RestrictedMaster
from .start import Start

MOST_TURNS = 8  # in search of the ends of the order; each finds ones further out, or the same again
TIE_BREAK = 1e-9  # of two lines that fit equally at one end, the one furthest from the other end

Line = Callable[[int], Floats]


def corner_rule(down: Floats, across: Floats) -> tuple[Ints, Ints]:
    """The places of the m + n - 1 lanes that take two sequences of amounts in step."""
    ends = np.concatenate([down.cumsum()[:-1], across.cumsum()[:-1]])
    turns = np.argsort(ends, kind="stable") >= len(down) - 1
    columns = np.append(0, turns.cumsum())
    return np.arange(len(columns)) - columns, columns


def orders(row: Line, column: Line, first: tuple[int, int]) -> tuple[Ints, Ints]:
    """Those of the rows and the columns, should the costs be Monge: each side is sorted by how
    much it prefers the last of the other side to the first. `first` are two unlike rows."""
    ends, keys = [first, (-1, -1)], [np.empty(0), np.empty(0)]
    for turn in range(MOST_TURNS):
        side = 1 - turn % 2
        near, far = map((column, row)[side], ends[1 - side])
        keys[side] = key = near - far
        found = int((key - TIE_BREAK * far).argmin()), int((key + TIE_BREAK * near).argmax())
        if found == ends[side] and turn:
            break
        ends[side] = found
    return np.argsort(keys[0], kind="stable"), np.argsort(keys[1], kind="stable")


def unlike_rows(costs: Floats) -> tuple[int, int]:
    return 0, int(np.ptp(costs - costs[0], axis=1).argmax())


def is_monge(costs: Floats) -> bool:
    if not np.abs(costs).max() < 1e300:
        return False
    rows, columns = orders(costs.__getitem__, costs.T.__getitem__, unlike_rows(costs))
    gains = np.diff(np.diff(costs[rows][:, columns], axis=0), axis=1)
    return bool(gains.max(initial=0) <= 1e-13 * np.abs(costs).max())


def staircase(form: Form, first: tuple[int, int] | None) -> tuple[LaneList, Floats, Floats] | None:
    """The rule's lanes with their cost and capacity, and the prices that they fix. None if it meets
    a closed lane."""
    lanes, (m, n) = form.lanes, form.lanes.shape
    rows, columns = np.arange(m), np.arange(n)
    if first is not None:
        with np.errstate(invalid="ignore", over="ignore"):
            rows, columns = orders(_lines(lanes, 0), _lines(lanes, 1), first)
    rows, columns = rows[form.rows.mass[rows] > 0], columns[form.columns.mass[columns] > 0]
    down, across = corner_rule(form.rows.mass[rows], form.columns.mass[columns])
    i, j = rows[down], columns[across]
    cost, capacity = lanes.costs_at(i, j), lanes.capacities_of(i * n + j)
    if not (np.abs(cost).max() < 1e300 / len(cost) and capacity.min() > 0):
        return None
    f, g = np.zeros(m), np.zeros(n)
    f[i] = np.append(0, (np.diff(cost) * np.diff(down)).cumsum())
    g[j] = cost - f[i]
    # One side at most is free to move less, and its prices must make it want its whole mass.
    for side, own, other in ((form.rows, f, g), (form.columns, g, f)):
        if (free := side.mass > side.hard_min).any():
            shift = (own + side.unit)[free].max()
            own -= shift
            other += shift
    return LaneList.of(i.astype(np.int32), j.astype(np.int32), m, n, cost, capacity), f, g


def _lines(lanes: LaneSet, axis: int) -> Line:
    every = np.arange(lanes.shape[1 - axis])
    return lambda k: lanes.costs_at(*(np.full(len(every), k), every)[:: -1 if axis else 1])


class Staircase(Start):
    def __init__(self, job: Job, form: Form, rows: tuple[int, int] | None) -> None:
        """`rows` are two whose costs differ by more than a constant, if any do; or None if both
        sides are in order."""
        super().__init__(job, form)
        self.rows = rows
        self.limit_band(sum(form.lanes.shape))

    def run(self) -> RestrictedMaster | None:
        form = self.form
        if (found := staircase(form, self.rows)) is None:
            return None
        lanes, f, g = found
        masses = np.concatenate([form.rows.mass, form.columns.mass])
        return self.finish(
            self.from_plan(lanes.holding(*lanes.values, np.ones(lanes.size)), (f, g), masses)
        )
