"""Tells what rounding left in computed numbers from what is real."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .arrays import Floats

ROUNDING = 4e-15  # of a sum's terms: a few units in the last place
DIGITS, NEAR = 10, 1e-12  # a number this near to one of so few digits is taken for that


def dust_of(size: float, *stated: Any) -> float:
    """The rounding in sums of this `size`. It is far below all numbers that the user `stated`,
    so that nothing real is taken for it, however small."""
    sizes = (np.abs(np.asarray(values, np.float64)) for values in stated)
    least = min((own.min(initial=math.inf, where=own > 0) for own in sizes), default=math.inf)
    return float(min(ROUNDING * size, 1e-6 * least))


def tidy(values: Any, dust: Floats | float) -> Floats:
    """2.8e-17 as 0 and 24.999999999999996 as 25. No number moves by more than `dust` or its own
    rounding; none but to 0 by more than 1e-12 of itself; and no whole number at all."""
    values = np.asarray(values, np.float64)
    sizes = np.abs(values)
    with np.errstate(all="ignore"):
        # Powers of ten are exact up to 1e22, so the quotient is the float nearest to the decimal.
        scale = 10.0 ** np.clip(DIGITS - 1 - np.floor(np.log10(sizes)), 0, 22)
        short = np.round(values * scale) / scale
        reach = np.maximum(np.minimum(dust, NEAR * sizes), 5e-16 * sizes)
        near = np.abs(short - values) <= reach
    return np.where(sizes <= dust, 0.0, np.where(near, short, values))
