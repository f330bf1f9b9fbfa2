"""Optimal production transport: what to produce and ship so that demand is met at least cost."""

from . import datasets
from ._computed import Outer, PointCost
from ._errors import ConvergenceWarning, InfeasibleError, InputError
from ._machine import show_config
from ._problem import Problem
from ._result import Result, Status, Step
from ._solve import solve
from ._verify import Verification, verify

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "InfeasibleError",
    "InputError",
    "Outer",
    "PointCost",
    "Problem",
    "Result",
    "Status",
    "Step",
    "Verification",
    "datasets",
    "show_config",
    "solve",
    "verify",
]
