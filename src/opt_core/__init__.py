"""Optimal production transport: what to produce and ship so that demand is met at least cost."""

import importlib as _importlib
import typing as _typing

from ._base import machine as _machine  # noqa: F401 (it must load before any compiled module)

# isort: split
from ._answer.network.result import NetworkResult
from ._answer.result import Result
from ._answer.verify import Verification, verify
from ._base.errors import ConvergenceWarning, InfeasibleError, InputError
from ._base.status import Status, Step
from ._base.version import __version__ as __version__
from ._config import show_config
from ._emd import emd, emd2
from ._model.computed import Outer, PointCost
from ._model.network.network import Network
from ._model.problem import Problem
from ._solve import solve

__all__ = [
    "ConvergenceWarning",
    "InfeasibleError",
    "InputError",
    "Network",
    "NetworkResult",
    "Outer",
    "PointCost",
    "Problem",
    "Result",
    "Status",
    "Step",
    "Verification",
    "datasets",
    "emd",
    "emd2",
    "show_config",
    "solve",
    "solve_many",
    "verify",
]

if _typing.TYPE_CHECKING:
    from . import datasets as datasets
    from . import jax as jax
    from . import plot as plot
    from . import pot as pot
    from . import tables as tables
    from . import torch as torch
    from ._many import solve_many
else:

    def __getattr__(name: str) -> object:
        """Import these on first use, since their libraries are extras, or slow to import."""
        if name in ("datasets", "jax", "plot", "pot", "tables", "torch"):
            return _importlib.import_module(f"{__name__}.{name}")
        if name == "solve_many":
            return _importlib.import_module(f"{__name__}._many").solve_many
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
