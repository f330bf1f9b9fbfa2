"""First guesses at prices and flows, and which prices are of use."""

from __future__ import annotations

import math

import numpy as np

from .._base.arrays import Floats
from .._model.form import Form, Side

IN_SCALE = 2  # half of how far prices may lie from the first guess, in spreads of the costs
LEAST_TRAFFIC = 0.01  # of the volume, so that each column that may take more is seen to take some


def first_prices(form: Form) -> tuple[Floats, Floats]:
    """Sources at their production cost, and targets at the least that any delivery costs."""
    unit = form.sources.unit
    least = float((form.totals.cheapest + unit).min())
    return form.swap(-unit, np.full(form.targets.axis.count, least if least < math.inf else 0.0))


def in_scale(form: Form, f: Floats, g: Floats) -> bool:
    """Whether some prices are near enough to the costs in play to start from."""
    moves = np.concatenate([f, g]) / 2 - np.concatenate(first_prices(form)) / 2
    return bool(np.abs(moves).max() <= IN_SCALE * form.spread)


def in_play(side: Side, prices: Floats) -> Floats:
    """The prices, with -inf for the nodes that can move nothing."""
    return np.where(side.mass > 0, prices, -math.inf)


def traffic(form: Form, *, of_rows: bool = False) -> Floats:
    """A guess at each column's flow, or each row's."""
    side, other = (form.rows, form.columns) if of_rows else (form.columns, form.rows)
    spare = np.maximum(side.mass - side.soft_min, 0)
    lacking = max(other.soft_min.sum() - side.soft_min.sum(), LEAST_TRAFFIC * form.volume)
    return np.minimum(side.soft_min, side.mass) + spare * min(1.0, lacking / (spare.sum() or 1))


def crowding(form: Form, sizes: Floats) -> float:
    """The most, over the columns, by which the summed `sizes` of its lanes exceed its traffic."""
    flows = traffic(form)
    with np.errstate(over="ignore"):
        return float((sizes[flows > 0] / flows[flows > 0]).max(initial=1))
