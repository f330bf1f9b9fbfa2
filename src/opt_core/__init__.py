"""Optimal production transport: what to produce and ship so that demand is met at least cost."""

import importlib as _importlib
import typing as _typing

from . import _machine, datasets  # noqa: F401 (_machine must load before any compiled module)
from ._computed import Outer, PointCost
from ._errors import ConvergenceWarning, InfeasibleError, InputError
from ._machine import show_config
from ._many import solve_many
from ._problem import Problem
from ._result import Result
from ._solve import solve
from ._status import Status, Step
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
    "solve_many",
    "verify",
]

if _typing.TYPE_CHECKING:
    from . import plot as plot
    from . import tables as tables
else:

    def __getattr__(name: str) -> object:
        """Import `plot` and `tables` on first use, since their libraries are extras."""
        if name in ("plot", "tables"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
