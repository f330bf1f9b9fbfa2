"""Which of its bounds an amount stands at."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats


def nearness(epsilon: float | None) -> float:
    """The relative distance that counts as none. A regularised plan only approaches a bound."""
    return 1e-9 if epsilon is None else 1e-4


def binding(amounts: Floats, low: Floats, high: Floats, epsilon: float | None) -> NDArray[np.str_]:
    """For each amount: "min", "max", "fixed" (both) or "neither"."""
    near = nearness(epsilon) * np.maximum(
        amounts, np.minimum(high, amounts.sum() / (len(amounts) or 1))
    )
    above, below = amounts - low, high - amounts
    return np.select(
        [low == high, (below <= near) & (below < above), above <= near],
        ["fixed", "max", "min"],
        "neither",
    )
