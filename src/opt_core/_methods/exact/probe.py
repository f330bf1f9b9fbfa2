"""What the costs between a few rows and columns suggest of all. It never affects an answer."""

from __future__ import annotations

import numpy as np

from ..._base.arrays import Floats
from ..._model.form import Form
from ..uniforms import uniforms
from .shape import has_idle_rows

LEAST_PROBED = 2**17  # lanes, below which the simplex is done before a look at the costs pays
LEAST_SHORTLISTED = 2**19  # lanes, below which it searches whole rows as fast as short ones
PROBED = 16  # rows, and columns
NEARLY_ALL = 0.9  # of the probed lanes: with more others, the short lists overflow
EVEN_MASSES = 4  # times the mean: a heavier node needs more lanes than a short list has
LOW_RANK = 3.5  # random costs have about 7, and distances in the plane 2
ISOLATED = 0.2  # a row's best lane, over its second; for scattered points it is 0.5 or more
TWINNED = 0.75  # of the probed rows, so that a few chance twins do not count


class Probe:
    def __init__(self, form: Form) -> None:
        self.form, (m, n) = form, form.lanes.shape
        self.rows = (uniforms(PROBED, 8) * m).astype(np.int64)
        columns = (uniforms(PROBED, 9) * n).astype(np.int64)
        costs = form.lanes.costs_at(self.rows.repeat(PROBED), np.tile(columns, PROBED))
        self.costs: Floats = costs.reshape(PROBED, PROBED)

    @staticmethod
    def suits(form: Form) -> bool:
        """Whether the problem is a large matrix, at hand, whose lanes have no limits that bind."""
        lanes = form.lanes
        matrix = lanes.size >= LEAST_PROBED and lanes.indptr is None and not lanes.lazy
        return matrix and form.volume > 0 and not form.limited

    @property
    def mostly_dearest(self) -> bool:
        dearest = self.form.totals.extremes[1]
        return bool((self.costs >= dearest).mean() >= NEARLY_ALL)

    @property
    def flow_stays_near(self) -> bool:
        """Whether nodes are likely to get by on their cheapest few lanes. Among points in few
        dimensions they do not, as one region's excess must cross others, unless each has a twin."""
        form = self.form
        sides = form.rows, form.columns
        if form.lanes.size < LEAST_SHORTLISTED or any(
            side.total.largest_mass * side.axis.count > EVEN_MASSES * side.total.mass
            for side in sides
        ):
            return False
        return has_idle_rows(form) or self.effective_rank() > LOW_RANK or self.has_twins()

    def effective_rank(self) -> float:
        """Of the costs' order, without the part that prices account for."""
        order = np.sort(self.costs, axis=None).searchsorted(self.costs).astype(float)
        order -= order.mean(axis=0)
        order -= order.mean(axis=1, keepdims=True)
        gram = np.einsum("ik,jk->ij", order, order)
        return float(np.trace(gram) ** 2 / ((gram**2).sum() or 1))

    def has_twins(self) -> bool:
        """Whether most rows have one column far cheaper than all others, which can take all."""
        form, rows = self.form, self.rows[: PROBED // 2]
        if form.lanes.shape[1] < 2:
            return False
        costs = form.lanes.picked(rows).matrix("cost") - form.totals.extremes[0]
        (best, second), twins = np.partition(costs, 1, axis=1)[:, :2].T, costs.argmin(axis=1)
        least = np.maximum(form.rows.soft_min[rows], form.columns.soft_min[twins])
        most = np.minimum(form.rows.mass[rows], form.columns.mass[twins])
        fits = least <= most * (1 + form.tolerance)
        return bool((fits & (best < ISOLATED * second)).mean() >= TWINNED)
