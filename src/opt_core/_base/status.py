"""How a solve ended, and the steps on its way."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """How a solve ended."""

    __module__ = "opt_core"

    OPTIMAL = "optimal"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"


FINISHED = (Status.OPTIMAL, Status.CONVERGED)


class Step(NamedTuple):
    """One entry of `Result.history`."""

    iteration: int
    residual: float
    epsilon: float | None


Step.__module__ = "opt_core"
