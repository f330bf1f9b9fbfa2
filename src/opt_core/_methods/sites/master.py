"""The linear program over the shares of the sites, with the cuts found so far as its rows."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..._base.arrays import Floats, Ints
from .relaxation import Row

IDLE = 12  # solves in a row that a cut did not bind, after which it rests until it is broken
KEPT = 2**22  # numbers in all cuts together


class Relaxed(NamedTuple):
    bound: float  # worked out again from HiGHS's duals, so that its tolerances do not enter
    shares: Floats
    margins: Floats  # by which the bound rises as a share leaves its end


class Master:
    def __init__(self, fixed_cost: Floats, floor: float) -> None:
        """No flows cost less than `floor`."""
        self.fixed_cost, self.floor = fixed_cost, floor
        self.levels, self.slopes = np.array([floor]), np.zeros((1, len(fixed_cost)))
        self.hard, self.idle = np.zeros(1, bool), np.zeros(1, np.int64)

    def add(self, row: Row) -> None:
        level, slopes, hard = row
        if not hard:
            self.floor = max(self.floor, level + float(np.minimum(slopes, 0).sum()))
        # A site is open or not, so no slope need do more than take the cut to its floor.
        most = level + float(np.maximum(slopes, 0).sum()) - (0 if hard else self.floor)
        if most <= 0:
            return
        slopes = np.maximum(slopes, -most)
        if hard:
            size = float(np.abs(slopes).max(initial=abs(level)))
            level, slopes = level / size, slopes / size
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
        free, soft = low < high, ~self.hard[rows]
        slopes, unit = self.slopes[rows], scale / 1e3
        levels = self.levels[rows] + (slopes * np.where(free, 0, low)).sum(axis=1)
        sizes = np.where(soft, np.maximum(unit, 1e-6 * np.abs(slopes).max(axis=1, initial=0)), 1)
        bounds: Any = np.vstack([np.column_stack([low, high])[free], [-math.inf, math.inf]])
        found: Any = linprog(
            np.append(np.minimum(self.fixed_cost[free] / unit, 1e12), 1),
            A_ub=np.column_stack([slopes[:, free], -unit * soft]) / sizes[:, None],
            b_ub=-levels / sizes,
            bounds=bounds,
            method="highs-ds",
            options={"presolve": False, "time_limit": 1.0},
        )
        shares, weights = (low + high) / 2, np.zeros(len(rows))
        if found.status == 2 and not soft.all():
            return Relaxed(math.inf, shares, 0 * shares), weights
        if found.status == 0:
            shares[free] = np.clip(found.x[:-1], 0, 1)
            weights = np.maximum(-found.ineqlin.marginals, 0) / sizes
        if not weights[soft].any():
            weights[0] = 1  # the floor
        weights /= weights[soft].sum()
        margins = self.fixed_cost + (weights[:, None] * slopes).sum(axis=0)
        terms = np.append(weights * self.levels[rows], margins * np.where(margins > 0, low, high))
        return Relaxed(float(terms.sum() - 1e-15 * np.abs(terms).sum()), shares, margins), weights
