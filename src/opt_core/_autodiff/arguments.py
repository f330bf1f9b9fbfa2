"""Each form that an argument may take: the arrays in it, and how a gradient gets back to them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.inputs import is_sparse
from .._base.tensors import framework_of, is_sparse_tensor, stored_entries
from .._classical import dense
from .._model.computed import Outer, PointCost
from .distances import distance_gradients

TERMS_AT_ONCE = 2**20  # lanes times coordinates


class Leaf(NamedTuple):
    name: str
    value: Any  # an array or a tensor
    rank: int  # its last axes, which belong to one item

    @property
    def batch(self) -> tuple[int, ...]:
        return tuple(self.value.shape[: self.value.ndim - self.rank])

    @property
    def core(self) -> tuple[int, ...]:
        return tuple(self.value.shape[self.value.ndim - self.rank :])


class Lanes(NamedTuple):
    """Some lanes, each with the derivative of something in the argument's number for it."""

    rows: Ints
    columns: Ints
    slopes: Floats


class Argument(ABC):
    leaves: tuple[Leaf, ...] = ()

    @abstractmethod
    def build(self, arrays: Sequence[Any]) -> Any:
        """What `Problem` takes, from one item's arrays."""

    def pull(self, arrays: Sequence[Any], lanes: Lanes, gradients: Sequence[Floats]) -> None:
        """Add to the gradient in each of the arrays."""
        raise TypeError("this argument has no number for each lane")


class Constant(Argument):
    def __init__(self, value: Any) -> None:
        self.value = value

    def build(self, arrays: Sequence[Any]) -> Any:
        return self.value


class Dense(Argument):
    """A number, or an array whose last axes broadcast to those of the nodes or the lanes."""

    def __init__(
        self, name: str, value: Any, shape: tuple[int, ...], *, spread: bool = True
    ) -> None:
        value = dense(name, value)
        self.shape, self.leaves = shape, (Leaf(name, value, min(value.ndim, len(shape))),)
        core = self.leaves[0].core
        fits = len(core) == len(shape) and all(
            k in (1, full) for k, full in zip(core, shape, strict=True)
        )
        if core != shape and not (spread and (fits or not core)):
            raise InputError(
                f"{name} has shape {tuple(value.shape)}, but it must be one number or end in "
                f"{shape}"
            )

    def build(self, arrays: Sequence[Any]) -> Any:
        [array] = arrays
        if array.shape == self.shape:
            return array
        return array.reshape(()) if array.size == 1 else np.broadcast_to(array, self.shape)

    def pull(self, arrays: Sequence[Any], lanes: Lanes, gradients: Sequence[Floats]) -> None:
        matrix = np.atleast_2d(gradients[0])
        places = lanes.rows % len(matrix) * matrix.shape[1] + lanes.columns % matrix.shape[1]
        np.add.at(matrix.reshape(-1), places, lanes.slopes)


class Sparse(Argument):
    def __init__(self, name: str, matrix: Any) -> None:
        self.rows, self.columns, values = stored_entries(name, matrix)
        self.shape, self.leaves = tuple(matrix.shape), (Leaf(name, values, 1),)
        keys = self.rows * self.shape[1] + self.columns
        self.order = np.argsort(keys)
        self.keys = np.append(keys[self.order], -1)

    def build(self, arrays: Sequence[Any]) -> Any:
        return sp.coo_array((arrays[0], (self.rows, self.columns)), self.shape)

    def pull(self, arrays: Sequence[Any], lanes: Lanes, gradients: Sequence[Floats]) -> None:
        keys = lanes.rows * self.shape[1] + lanes.columns
        places = self.keys[:-1].searchsorted(keys)
        stored = self.keys[places] == keys
        gradients[0][self.order[places[stored]]] += lanes.slopes[stored]


class Product(Argument):
    def __init__(self, name: str, factors: tuple[Any, ...]) -> None:
        self.leaves = tuple(Leaf(name, dense(name, factor), 1) for factor in factors)

    def build(self, arrays: Sequence[Any]) -> Any:
        return Outer(*arrays)

    def pull(self, arrays: Sequence[Any], lanes: Lanes, gradients: Sequence[Floats]) -> None:
        for k, own in enumerate(gradients):
            other = arrays[1 - k][lanes[1 - k]]
            slopes = np.where(np.isinf(other), 0, other) * lanes.slopes  # no limit has no slope
            own += np.bincount(lanes[k], slopes, len(own))


class Distances(Argument):
    def __init__(self, parts: tuple[Any, ...], metric: str) -> None:
        x, y, scale = (dense(*pair) for pair in zip(("x", "y", "scale"), parts, strict=True))
        self.metric = metric
        self.leaves = (
            Leaf("x", x, min(x.ndim, 2)),
            Leaf("y", y, min(y.ndim, 2)),
            Leaf("scale", scale, 0),
        )

    def build(self, arrays: Sequence[Any]) -> Any:
        return PointCost(arrays[0], arrays[1], self.metric, arrays[2])

    def pull(self, arrays: Sequence[Any], lanes: Lanes, gradients: Sequence[Floats]) -> None:
        x, y = (points[:, None] if points.ndim == 1 else points for points in arrays[:2])
        step = 1 + TERMS_AT_ONCE // x.shape[1]
        for start in range(0, len(lanes.slopes), step):
            i, j, slopes = (vector[start : start + step] for vector in lanes)
            distances, *by_point = distance_gradients(
                self.metric, x[i].astype(float), y[j].astype(float)
            )
            for own, ends, pulls in zip(gradients, (i, j), by_point, strict=False):
                entries: Any = float(arrays[2]) * slopes, (ends, np.arange(len(ends)))
                adder = sp.csr_array(entries, (len(own), len(ends)))
                own += (adder @ pulls).reshape(own.shape)
            gradients[2][...] += (slopes * distances).sum()


def over_lanes(name: str, value: Any, shape: tuple[int, ...]) -> Argument:
    """For a cost or a lane bound."""
    if isinstance(value, PointCost | Outer) and value._tensors is not None:
        # What is no tensor was copied and checked when the value was made.
        kept = (value.a, value.b) if isinstance(value, Outer) else (value.x, value.y, value.scale)
        parts = tuple(
            given if framework_of(given) else own
            for given, own in zip(value._tensors, kept, strict=True)
        )
        return Product(name, parts) if isinstance(value, Outer) else Distances(parts, value.metric)
    if is_sparse_tensor(value):
        return Sparse(name, value)
    if isinstance(value, PointCost | Outer) or is_sparse(value):
        return Constant(value)
    return Dense(name, value, shape)
