"""The arguments of `Problem`, as those of an operation."""

from __future__ import annotations

from typing import Any

from .._base.errors import InputError
from .._base.inputs import is_sparse, positional
from .._model.align import BY_LANE, BY_SOURCE, BY_TARGET
from .._model.computed import PointCost
from .._model.problem import ARGUMENTS
from .arguments import Argument, Constant, Dense, over_lanes


def arguments_of(given: dict[str, Any]) -> tuple[dict[str, Argument], tuple[int, int]]:
    """And the shape of one item."""
    if unknown := given.keys() - set(ARGUMENTS):
        raise InputError(
            f"there is no argument {min(unknown)!r}; Problem has {', '.join(ARGUMENTS)}"
        )
    cost = given["cost"]
    cost = cost if isinstance(cost, PointCost) or is_sparse(cost) else positional("cost", cost)
    if len(cost.shape) < 2:
        raise InputError(f"cost has shape {tuple(cost.shape)}, but it must be a matrix, or a stack")
    (m, n), arguments = cost.shape[-2:], {}
    for name, value in (given | {"cost": cost}).items():
        if value is None or name not in (*BY_LANE, *BY_SOURCE, *BY_TARGET):
            argument: Argument = Constant(value)
        elif name in BY_LANE:
            argument = over_lanes(name, value, (m, n))
        else:
            argument = Dense(name, value, (m,) if name in BY_SOURCE else (n,))
        arguments[name] = argument
    return arguments, (m, n)
