"""Prices at which each node, taken by itself, is in balance.

Where a node fills many limited lanes, its flow rises almost smoothly with its price. Balancing the
targets and the sources in turn is then GAS at an epsilon of 0, and it can settle within a few
turns. Nothing here affects the answer, only the work left for the simplex.
"""

from __future__ import annotations

import itertools

import numpy as np

from ...._lanes import quantile
from ...._model.form import Form
from ...job import Job
from ...prices import first_prices, in_play, in_scale
from ..master import FULL, RestrictedMaster
from .band import Band, response, width
from .start import Start

WINDOW = 2.5  # lanes within which a turn finds each price; the band holds twice that for each node
# A turn that fills or empties no more lanes than this for each node has settled.
SETTLED = 2.5
# Unless two turns cut that number to this share, screening gets there sooner.
PROGRESS = 0.6


def balanced_band(job: Job, form: Form) -> Band | None:
    """Balance the two sides in turn. None if they are slow to settle, or run off."""
    sides = form.rows, form.columns
    runners = job.passes(form), job.passes(form, turned=True)
    prices, curves = list(first_prices(form)), [side.curves(finite=True) for side in sides]
    nodes = sum(form.lanes.shape)
    turned: list[float] = []
    for which in itertools.cycle(form.swap(1, 0)):
        job.watch.check_clock()
        last = len(turned) >= 2 and turned[-1] <= SETTLED * nodes
        if not last and len(turned) >= 3 and not turned[-1] < PROGRESS * turned[-3]:
            return None
        output = runners[which](
            quantile.fit,
            curves[which],
            sides[which].mass,
            prices[which],
            g=in_play(sides[1 - which], prices[1 - which]),
            window=WINDOW * nodes / len(prices[which]) if last else WINDOW,
            listing=last,
        )
        prices[which] = output.rows[0]
        turned.append(output.rows[1].sum())
        if last:
            break
    if not in_scale(form, *prices):
        return None
    band, (f, g) = output.lanes.transposed(len(prices[0])) if which else output.lanes, prices
    (cost, capacity, states), error = band.values, width(form, band, f, g) / 2
    size = np.minimum(capacity, form.rows.mass[band.rows])
    rank = response(size, cost - f[band.rows] - g[band.columns], error)
    return Band(f, g, error, band.holding(cost, capacity, states == FULL, rank))


class Balanced(Start):
    """From prices that balance each node by itself, if those are easy to find."""

    def run(self) -> RestrictedMaster | None:
        if (band := balanced_band(self.job, self.form)) is None:
            return None
        rounds = self.from_band(band)
        # Tied or unlimited lanes can hold prices still while they are far from balance.
        return self.finish(rounds) if rounds.is_near() else None
