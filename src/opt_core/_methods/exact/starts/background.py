"""Problems in which nearly all lanes have one cost, the highest, be that a big-M value or not.

It is no matter which of those lanes carries what. So the other lanes are solved by themselves, as a
sparse problem in which every node may fall short at a share of that cost. What the nodes then lack
is paired off by the northwest corner rule.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._base.arrays import Floats
from ...._lanes.lists import LaneList
from ...._model.form import Form, Side
from .. import readout
from ..master import RestrictedMaster
from . import shortlist
from .staircase import corner_rule
from .start import Start
from .warm import look_up


def with_shortages(form: Form, cost: float) -> Form:
    """Falling short at both ends costs what a lane between them would. A side that has more than
    it must move keeps the price of that."""
    shares = [0.0, cost]
    for k, side in enumerate((form.columns, form.rows)):
        if (spare := side.mass > side.soft_min).any():
            shares[1 - k] = -float(side.unit[spare].min())
            shares[k] = cost - shares[1 - k]
    rows, columns = (
        replace(side, penalty=np.minimum(side.penalty, side.unit + share))
        for side, share in zip((form.rows, form.columns), shares, strict=True)
    )
    sources, targets = form.swap(rows, columns)
    return replace(form, sources=sources, targets=targets)


def pair_off(form: Form, flows: tuple[Floats, Floats], cost: float) -> tuple[LaneList, Floats]:
    """Lanes for what the nodes lack beyond these `flows`, and what each node then moves."""
    sides = list(zip((form.rows, form.columns), flows, strict=True))
    lacking = [
        np.maximum(np.where(side.penalty > cost, side.soft_min, side.hard_min) - flow, 0)
        for side, flow in sides
    ]
    amount = max(values.sum() for values in lacking)
    down, across = (
        _topped_up(*pair, own, amount) for pair, own in zip(sides, lacking, strict=True)
    )
    rows, columns = (values.nonzero()[0].astype(np.int32) for values in (down, across))
    if len(rows) and len(columns):
        i, j = corner_rule(down[rows], across[columns])
        lanes = LaneList.of(rows[i], columns[j], *form.lanes.shape, np.ones(len(i)))
    else:
        lanes = LaneList.empty(len(down))
    return lanes, np.concatenate([flows[0] + down, flows[1] + across])


def _topped_up(side: Side, flow: Floats, lacking: Floats, amount: float) -> Floats:
    """The cheapest nodes that can move more make up the rest of `amount`."""
    order, result = np.argsort(side.unit, kind="stable"), lacking.copy()
    spare = np.maximum(side.mass - flow - lacking, 0)[order]
    result[order] += np.clip(amount - lacking.sum() - (spare.cumsum() - spare), 0, spare)
    return result


class Background(Start):
    def run(self) -> RestrictedMaster | None:
        job, form, cost = self.job, self.form, self.form.totals.extremes[1]
        short = shortlist.below(job, form, cost)
        relaxed = RestrictedMaster(with_shortages(form, cost), job.watch)
        short.solve(relaxed, partial=False)
        relaxed.simplex.settle()
        used, row_flow, column_flow = readout.solution(relaxed, False)[:3]
        own = short.lanes.holding(
            *short.lanes.values, short.lanes.among(used.where(used.values[0] > 0))
        )
        pairs, moved = pair_off(form, (row_flow, column_flow), cost)
        pairs = look_up(job, form, pairs.where(~pairs.among(own)))
        rounds = self.from_plan(own.joined(pairs, form.lanes.shape[1]), relaxed.prices(), moved)
        rounds.omitted = short.omitted
        self.limit_band(own.size + shortlist.KEEP * len(moved))
        return self.finish(rounds)
