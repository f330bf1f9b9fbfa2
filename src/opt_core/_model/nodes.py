"""Checks the numbers that are given for each source and each target."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.inputs import Axis, check_range, real_array, show
from . import facts
from .align import BY_SOURCE, BY_TARGET

NAMES = (*BY_SOURCE, *BY_TARGET)
OPTIONAL = ("demand_max", "shortage_cost")


def read_nodes(
    given: dict[str, Any], sources: Axis, targets: Axis
) -> tuple[tuple[Floats, ...], facts.NodeFacts]:
    """The vectors of `facts.gather`. In `given`, each becomes a float or a private copy."""
    axes, values = (sources,) * 3 + (targets,) * 3, []
    for name, axis in zip(NAMES, axes, strict=True):
        value = given[name]
        if type(value) is int and abs(value) < 2**53:
            value = float(value)
        elif type(value) is not float and (value is not None or name not in OPTIONAL):
            value = _numbers(name, value, axis)
        values.append(value)
    vectors, found = facts.gather(tuple(values), sources.count, targets.count)
    if (
        found.has_nan
        or found.least < 0
        or found.largest > 1e300
        or found.crossed
        or 0 in (sources.count, targets.count)
    ):
        _reject(values, vectors, axes)
    for name, value, vector in zip(NAMES, values, vectors, strict=False):
        given[name] = value if value is None or type(value) is float else vector
    return vectors, found


def _numbers(name: str, value: Any, axis: Axis) -> float | Floats:
    values = real_array(name, value)
    if values.shape == (axis.count,):
        return values
    if values.ndim:
        raise InputError(
            f"{name} has shape {values.shape}, but cost has {axis.count} {axis.noun}"
            f"{'s' * (axis.count != 1)}: it must have shape ({axis.count},)"
        )
    return float(values)


def _reject(values: list[Any], vectors: tuple[Floats, ...], axes: tuple[Axis, ...]) -> None:
    """Raise for the first number that is at fault, if any is."""
    for name, value, axis in zip(NAMES, values, axes, strict=True):
        if value is not None:
            negative, infinite = name == "production_cost", name in ("production_max", *OPTIONAL)
            check_range(name, np.asarray(value), axis, negative=negative, infinite=infinite)
    for first in (0, 3):
        (low, high), (least, most) = NAMES[first : first + 2], vectors[first : first + 2]
        if (above := least > most).any():
            k, axis = int(above.argmax()), axes[first]
            named = "" if axis.names is None else f" ({axis.describe(k)})"
            raise InputError(
                f"{low}[{k}]{named} is {show(least[k])}, "
                f"which is above {high}[{k}] = {show(most[k])}"
            )
