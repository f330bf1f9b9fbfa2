"""The options of a solve, and their checks."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ._answer.network.result import NetworkResult
from ._answer.result import Result
from ._base.errors import InputError
from ._base.inputs import check_type, checked
from ._model.form import TOLERANCE
from ._model.network.network import Network
from ._model.problem import Problem

Method: TypeAlias = Literal["exact", "gas1", "gas2", "ibp", "ibp-dykstra"]
METHOD_NAMES = get_args(Method)

NUMBERS = {
    "epsilon": (numbers.Real, 1e300),
    "tol": (numbers.Real, 1e300),
    "time_limit": (numbers.Real, math.inf),
    "max_iter": (numbers.Integral, math.inf),
    "threads": (numbers.Integral, 1024),
}


@dataclass(eq=False, repr=False)
class Options:
    method: Method = "exact"
    epsilon: float | None = None
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    warm_start: Result | NetworkResult | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        method, start = self.method, self.warm_start
        if not isinstance(method, str) or method not in METHOD_NAMES:
            known = ", ".join(METHOD_NAMES)
            raise InputError(f"method is {method!r}, but it must be one of: {known}")
        for name, (kind, most) in NUMBERS.items():
            value = getattr(self, name)
            if value is None:
                continue
            number = isinstance(value, kind) and not isinstance(value, bool)
            if not (number and 0 < value <= most):
                what = "whole number" if kind is numbers.Integral else "number"
                limit = f", at most {most:g}" if most < math.inf else ""
                raise InputError(f"{name} is {value!r}, but it must be a positive {what}{limit}")
        if not isinstance(self.progress, (bool, np.bool_)):
            raise InputError(f"progress is {self.progress!r}, but it must be True or False")
        if method == "exact" and self.epsilon is not None:
            raise InputError(
                f'epsilon is {self.epsilon!r}, but method="exact" has no regularisation; '
                'leave it out, or choose a method such as "gas2"'
            )
        if method == "exact" and self.tol is not None and self.tol < TOLERANCE:
            raise InputError(f'tol is {self.tol!r}, but method="exact" proves its plan to 1e-9')
        if start is not None and not isinstance(start, NetworkResult):
            check_type("warm_start", start, Result)
        if start is not None and method == "ibp":
            raise InputError('method="ibp" cannot take a warm_start: its plan depends on its start')

    def check(self, problem: Problem | Network, name: str = "problem") -> None:
        """Whether these options suit a problem."""
        if isinstance(problem, Network):
            self.check_network(problem, name)
            return
        check_type(name, problem, Problem)
        if self.epsilon is not None and self.epsilon < 1e-14 * problem._form.spread:
            raise InputError(
                f"epsilon is {self.epsilon!r}, which float64 cannot resolve beside costs that "
                f'spread over {problem._form.spread:g}; raise it, or use method="exact"'
            )
        if self.method != "exact" and (self.epsilon or problem._form.default_epsilon) < 1e-305:
            raise InputError(
                f"the costs spread over only {problem._form.spread:g}, and epsilon is too small "
                'for float64 to divide by; scale the costs up, or use method="exact"'
            )
        if self.warm_start is not None:
            solved = checked("warm_start", self.warm_start, Result).problem
            _check_shape(solved.shape, name, problem.shape)

    def check_network(self, network: Network, name: str) -> None:
        if self.method != "exact":
            raise InputError(f"method is {self.method!r}, but a Network is solved only by 'exact'")
        if self.warm_start is not None:
            solved = checked("warm_start", self.warm_start, NetworkResult).network
            _check_shape(solved.shape, name, network.shape)


def _check_shape(solved: tuple[int, ...], name: str, shape: tuple[int, ...]) -> None:
    if solved != shape:
        raise InputError(f"warm_start is for shape {solved}, but {name} has shape {shape}")
