"""The spread of the costs in play, which sets the scale of epsilon and of tolerances."""

from __future__ import annotations

import math

import numpy as np

from .._base.arrays import Floats

FEW = 8


def ceiling_of(costs: Floats, other: float = 0.0) -> float:
    """The greatest of some costs, leaving out big-M values.

    Those stand far above all the rest and take few values: a few exact ones if they are 100 times
    the spread below them, or a few rough ones (M plus a real cost) from 100,000 times.
    """
    costs = costs[np.isfinite(costs)]
    if len(costs) > 4096:
        # If a few of them already take many values near the top, nothing there stands apart.
        some, top = costs[:256] / 2 - costs.min() / 2, costs.max() / 2 - costs.min() / 2
        if len(np.unique(np.log10(some[some > top / 100]).round(2))) > FEW:
            return math.inf
    values = np.sort(costs)
    above = values[1:][values[1:] > values[:-1]] / 2 - values[:1] / 2
    if not len(above):
        return math.inf
    # The spread below the second value is 0. The first one's size, or `other` costs, stand in.
    below = np.concatenate([[50 * max(abs(values[0]), other) or math.inf], above[:-1]])
    for k in (above / 100 > below).nonzero()[0]:
        rough = above[k] / 1e5 > below[k]
        if len(np.unique(np.log10(above[k:]).round(2)) if rough else above[k:]) <= FEW:
            return float(np.unique(values)[k])
    return math.inf


def spread_of(
    cheapest: Floats, dearest: Floats, sample: Floats, production_cost: Floats, penalty: Floats
) -> float:
    """The range of lane cost plus production cost. If they are all equal, their size, or 1."""
    if not (len(cheapest) and len(penalty)):
        return 1.0
    least_penalty = float(penalty.min())
    other = float(production_cost.max() - production_cost.min())
    other = other or (least_penalty if least_penalty < math.inf else 0.0)
    ceiling = ceiling_of(sample, other)
    used = cheapest <= min(ceiling, 1e300)
    if used.any() and production_cost.any():
        extremes = np.concatenate([production_cost[used], np.minimum(dearest[used], ceiling)])
        used &= production_cost <= max(ceiling_of(extremes), production_cost[used].min())
    if not used.any():
        return 1.0
    low = float((cheapest[used] + production_cost[used]).min())
    high = float((np.minimum(dearest[used], min(ceiling, 1e300)) + production_cost[used]).max())
    return high - low if high - low > 1e-14 * abs(high) else abs(high) or 1.0
