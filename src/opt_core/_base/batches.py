"""Leading axes that hold many problems, and errors that say which of them is at fault."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from .errors import InfeasibleError, InputError

Shape = tuple[int, ...]


def broadcast(shapes: Mapping[str, Shape]) -> Shape:
    """The batch that some named arguments make together."""
    if not any(shapes.values()):
        return ()
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{tuple(shape)} of {name}" for name, shape in shapes.items() if shape)
        raise InputError(f"the batch axes do not broadcast together: {listed}") from None


def unshared(array: Any, rank: int) -> Any:
    """An array whose batch axes have length 1 where they only repeat the same memory."""
    if array.ndim == rank or 0 not in array.strides[:-rank]:
        return array
    return array[tuple(slice(None if stride else 1) for stride in array.strides[:-rank])]


def in_item(k: int, shape: Shape) -> str:
    """The start of a message about the k-th item."""
    return f"item {[int(i) for i in np.unravel_index(k, shape)]}: " if shape else ""


@contextmanager
def naming_item(k: int, shape: Shape) -> Iterator[None]:
    try:
        yield
    except (InputError, InfeasibleError) as error:
        error.args = (f"{in_item(k, shape)}{error}",)
        raise
