"""Where the regularised methods begin: first prices, and the way down to epsilon."""

from __future__ import annotations

import math

import numpy as np

from .._form import Form
from .._lists import Floats

COOLING = 3.0


def first_prices(form: Form) -> tuple[Floats, Floats]:
    """Sources at their production cost, and targets at the least that any delivery costs."""
    unit = form.sources.unit
    least = float((form.network.cheapest + unit).min())
    return form.swap(-unit, np.full(form.targets.axis.count, least if least < math.inf else 0.0))


def cooling(form: Form, epsilon: float, imbalance: float = 1.0) -> list[float]:
    """Falling values that end at `epsilon`.

    They start from the distance that prices may have to travel. Shortage costs and big-M lanes
    lengthen it; a warm start, which leaves a small relative `imbalance`, shortens it.
    """
    network = form.network
    dearest = network.dearest[np.isfinite(network.dearest)]
    penalty = form.targets.penalty[np.isfinite(form.targets.penalty)]
    far = dearest.max(initial=-math.inf) - network.cheapest.min()
    top = min(max(form.spread, far, penalty.max(initial=0)), 1e6 * form.spread) / 8
    count = round(math.log(max(1.0, top * min(1.0, imbalance) / epsilon), COOLING))
    return [epsilon * COOLING**k for k in range(count, -1, -1)]
