"""The linear program over the shares of the sites, with the cuts found so far as its rows."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..._base.arrays import Floats, Ints, Mask
from .relaxation import Row

IDLE = 12  # solves in a row that a cut did not bind, after which it rests until it is broken
STEEPEST = 1e7  # in thousandths of the cost
ROUNDING = 2e-15  # of the terms of a sum
KEPT = 2**22  # numbers in all cuts together


class Relaxed(NamedTuple):
    bound: float  # worked out again from HiGHS's duals, so that its tolerances do not enter
    shares: Floats
    margins: Floats  # by which the bound rises as a share leaves its end


def _counted(level: float, slopes: Floats) -> tuple[float, Floats] | None:
    """If some sites must make up an amount, so many must be open as would do if they were the
    largest. None if shares that meet the cut itself add up to that."""
    sizes = np.sort(-slopes[slopes < 0])[::-1]
    count = int(sizes.cumsum().searchsorted(level * (1 - 1e-12))) + 1
    if level <= 0 or count > len(sizes) or level >= (count - 1e-6) * sizes[0]:
        return None
    return 1.0, (slopes < 0) / -count


def _lowest(
    cost: Floats, levels: Floats, slopes: Floats, soft: Mask
) -> tuple[Floats, Floats] | None:
    """The shares at which their cost plus the highest soft row is least, and the rows' duals."""
    if not soft.any():
        return None
    found: Any = linprog(
        np.append(cost, 1),
        A_ub=np.column_stack([slopes, -1.0 * soft]),
        b_ub=-np.maximum(levels, -1e15),
        bounds=[(0, 1)] * len(cost) + [(None, None)],
        method="highs-ds",
        options={"presolve": False, "time_limit": 1.0},
    )
    if found.status != 0:
        return None
    return np.clip(found.x[:-1], 0, 1), np.maximum(-found.ineqlin.marginals, 0)


class Master:
    def __init__(self, fixed_cost: Floats, floor: float) -> None:
        """No flows cost less than `floor`."""
        self.fixed_cost, self.floor = fixed_cost, floor
        self.levels, self.slopes = np.array([floor]), np.zeros((1, len(fixed_cost)))
        self.hard, self.idle = np.zeros(1, bool), np.zeros(1, np.int64)

    def add(self, row: Row) -> None:
        level, slopes, hard = row
        if not hard:
            falls = float(np.minimum(slopes, 0).sum())
            self.floor = max(self.floor, level + falls - ROUNDING * (abs(level) - falls))
        # A site is open or not, so no slope need do more than take the cut to its floor.
        most = level + float(np.maximum(slopes, 0).sum()) - (0 if hard else self.floor)
        if most <= 0:
            return
        slopes = np.maximum(slopes, -most - ROUNDING * (most + abs(level)))
        if hard:
            size = float(np.abs(slopes).max(initial=abs(level)))
            level, slopes = level / size, slopes / size
            if (rounded := _counted(level, slopes)) is not None:
                self.append(*rounded, hard)
        self.append(level, slopes, hard)

    def append(self, level: float, slopes: Floats, hard: bool) -> None:
        kept = np.arange(len(self.idle))
        if self.slopes.size > KEPT:
            kept = np.sort(
                np.append(0, 1 + np.argsort(self.idle[1:], kind="stable")[: len(kept) // 2])
            )
        self.levels, self.slopes = (
            np.append(self.levels[kept], level),
            np.vstack([self.slopes[kept], slopes]),
        )
        self.hard, self.idle = np.append(self.hard[kept], hard), np.append(self.idle[kept], 0)

    def estimate(self, shares: Floats) -> float:
        """What the cuts know of the whole cost at some shares."""
        values = self.levels + (self.slopes * shares).sum(axis=1)
        if (values[self.hard] > 1e-9).any():
            return math.inf
        return float(values[~self.hard].max() + (self.fixed_cost * shares).sum())

    def solve(self, low: Floats, high: Floats, scale: float) -> Relaxed:
        """`scale` is about the optimum's size."""
        self.levels[0], self.idle[0] = self.floor, 0
        while True:
            active = np.flatnonzero(self.idle < IDLE)
            relaxed, weights = self.solve_with(active, low, high, scale)
            if relaxed.bound == math.inf:
                return relaxed
            values = self.levels + (self.slopes * relaxed.shares).sum(axis=1)
            top = values[active][~self.hard[active]].max()
            broken = (values > np.where(self.hard, 1e-9, top + 1e-9 * scale)) & (self.idle >= IDLE)
            self.idle[broken] = 0
            if not broken.any():
                self.idle += 1
                self.idle[active[weights > 0]] = 0
                return relaxed

    def solve_with(
        self, rows: Ints, low: Floats, high: Floats, scale: float
    ) -> tuple[Relaxed, Floats]:
        """Also gives the weight of each row in the bound."""
        free, soft, unit = low < high, ~self.hard[rows], scale / 1e3
        slopes = self.slopes[rows]
        levels = self.levels[rows] + (slopes * np.where(free, 0, low)).sum(axis=1)
        levels, slopes = levels - self.floor * soft, slopes[:, free]
        # HiGHS cannot take the cut of a big-M. One between that and the floor is true as well.
        sizes = np.maximum(levels, np.abs(slopes).max(axis=1, initial=0))
        sizes = np.where(soft, np.maximum(unit, sizes / STEEPEST), 1)
        levels, slopes = levels / sizes, slopes / sizes[:, None]
        cost = np.minimum(self.fixed_cost[free] / unit, 1e12)
        shares, weights = (low + high) / 2, np.zeros(len(rows))
        if found := _lowest(cost, levels, slopes, soft):
            shares[free], weights = found[0], found[1] * unit / sizes
        elif self.rules_out(levels[~soft], slopes[~soft]):
            return Relaxed(math.inf, shares, 0 * shares), weights
        weights /= max(1.0, weights[soft].sum())
        weights[0] += 1 - weights[soft].sum()  # the floor
        slopes = weights[:, None] * self.slopes[rows]
        margins = self.fixed_cost + slopes.sum(axis=0)
        terms = np.append(weights * self.levels[rows], margins * np.where(margins > 0, low, high))
        bound = terms.sum() - ROUNDING * np.abs(terms).sum()
        return Relaxed(float(bound), shares, margins), weights

    @staticmethod
    def rules_out(levels: Floats, slopes: Floats) -> bool:
        """Whether some sum of these hard rows shows that no shares meet them all."""
        found = _lowest(np.zeros(slopes.shape[1]), levels, slopes, np.ones(len(levels), bool))
        if found is None:
            return False
        least = np.minimum((found[1][:, None] * slopes).sum(axis=0), 0).sum()
        return bool((found[1] * levels).sum() + least > 1e-12)
