"""The errors and the warning that opt-core raises."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np


class InputError(ValueError):
    """An argument is invalid. The message names it, the place in it, and the value."""

    __module__ = "opt_core"


class InfeasibleError(ValueError):
    """No plan meets all the limits.

    Attributes
    ----------
    sources, targets : ndarray of int
        A group that cannot be balanced: targets that need more than these sources can send
        them, or sources that must produce more than these targets can take.
    shortfall : float
        By how much.
    """

    __module__ = "opt_core"

    def __init__(
        self,
        message: str,
        sources: Iterable[int] = (),
        targets: Iterable[int] = (),
        shortfall: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.sources = np.fromiter(sources, np.int64)
        self.targets = np.fromiter(targets, np.int64)
        self.shortfall = float(shortfall)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.sources, self.targets, self.shortfall)


class ConvergenceWarning(UserWarning):
    """A limit on iterations or time, or float64's precision, stopped the solver early."""

    __module__ = "opt_core"
