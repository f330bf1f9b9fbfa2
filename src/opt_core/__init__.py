"""Optimal production transport: what to produce and ship so that demand is met at least cost."""

import importlib as _importlib
import typing as _typing

from ._base import machine as _machine  # noqa: F401 (it must load before any compiled module)

# isort: split
from ._answer.result import Result
from ._answer.verify import Verification, verify
from ._base.errors import ConvergenceWarning, InfeasibleError, InputError
from ._base.status import Status, Step
from ._base.version import __version__ as __version__
from ._config import show_config
from ._many import solve_many
from ._model.computed import Outer, PointCost
from ._model.problem import Problem
from ._solve import solve

# isort: split
from . import datasets  # which uses the names above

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
