"""A band: the lanes that some prices leave undecided, from which the simplex starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._base.arrays import Floats
from ...._lanes.lists import LaneList
from ...._model.form import Form

SAMPLED = 999  # lanes, which give a median well enough
TIED = 1e-9  # of the spread of the costs: a smaller reduced cost is that of a basic lane
ALL_TIED = 1e-3  # of that spread: the width of a band that has no other lanes


@dataclass(eq=False, repr=False)
class Band:
    """Prices, their likely error, and the undecided lanes.

    Each lane has its cost, its capacity, whether to start it full, and a rank: the higher, the
    likelier that it is in the optimal basis.
    """

    f: Floats
    g: Floats
    error: float
    lanes: LaneList


def response(size: Floats, margin: Floats, epsilon: float) -> Floats:
    """The slope of size * sigmoid(margin / epsilon)."""
    t = np.exp(np.minimum(np.abs(margin), 300 * epsilon) / -epsilon)
    slope: Floats = size * t / (1 + t) ** 2
    return slope


def width(form: Form, lanes: LaneList, f: Floats, g: Floats) -> float:
    """The typical reduced cost in a band, which is the scale on which prices are likely to move."""
    some = slice(None, None, 1 + lanes.size // SAMPLED)
    reduced = np.abs(lanes.values[0][some] - f[lanes.rows[some]] - g[lanes.columns[some]])
    reduced = np.sort(reduced[reduced > TIED * form.spread])
    middle = float(reduced[len(reduced) // 2]) if len(reduced) else ALL_TIED * form.spread
    return min(form.spread, middle)
