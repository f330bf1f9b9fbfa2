"""What a framework needs to know of a solve, and the loop over a batch's items."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.batches import Shape, broadcast, naming_item
from .._base.errors import InputError
from .._base.tensors import Framework, framework_of
from .arguments import Argument, Lanes

Wanted = tuple[int, ...]  # the leaves whose gradients are asked for


class Item:
    """One problem of a batch: its arrays, and space for the gradients in them."""

    def __init__(self, operation: Operation, arrays: Sequence[Any], wanted: Wanted) -> None:
        self.operation, self.arrays, self.wanted = operation, arrays, wanted
        self.gradients: dict[str, list[Floats]] = {
            name: [np.zeros(array.shape) for array in arrays[span]]
            for name, span in operation.spans.items()
            if any(span.start <= k < span.stop for k in wanted)
        }

    def wants(self, *names: str) -> bool:
        return not self.gradients.keys().isdisjoint(names)

    def build(self) -> dict[str, Any]:
        spans, arguments = self.operation.spans, self.operation.arguments
        return {name: own.build(self.arrays[spans[name]]) for name, own in arguments.items()}

    def add_by_node(self, slopes: Mapping[str, Floats]) -> None:
        for name in slopes.keys() & self.gradients.keys():
            [own] = self.gradients[name]
            own += slopes[name] if own.shape == slopes[name].shape else slopes[name].sum()

    def add_by_lane(self, name: str, lanes: Lanes) -> None:
        if self.wants(name):
            arrays = self.arrays[self.operation.spans[name]]
            self.operation.arguments[name].pull(arrays, lanes, self.gradients[name])

    def wanted_gradients(self) -> list[Floats]:
        starts = {name: self.operation.spans[name].start for name in self.gradients}
        found = {
            starts[name] + k: g for name, own in self.gradients.items() for k, g in enumerate(own)
        }
        return [found[k] for k in self.wanted]


class Operation(ABC):
    """Its first output is differentiable. Arrays may come with more leading axes than the leaves
    have, as under `jax.vmap`."""

    outputs: list[Shape]  # of one item

    def __init__(self, arguments: dict[str, Argument]) -> None:
        self.arguments = arguments
        self.leaves = [leaf for own in arguments.values() for leaf in own.leaves]
        ends = np.cumsum([0, *(len(own.leaves) for own in arguments.values())]).tolist()
        self.spans = dict(zip(arguments, map(slice, ends, ends[1:]), strict=True))
        self.batch = broadcast({leaf.name: leaf.batch for leaf in self.leaves})
        self.tensors = [k for k, leaf in enumerate(self.leaves) if framework_of(leaf.value)]

    def saved(self, wanted: Wanted) -> list[Shape]:
        """What `forward` keeps of each item for `backward`: by default, the gradients."""
        return [self.leaves[k].core for k in wanted]

    @abstractmethod
    def forward(self, arrays: list[Any], wanted: Wanted) -> list[Floats]:
        """The outputs, and then what is saved."""

    def backward(
        self, arrays: list[Any], saved: list[Any], cotangent: Any, wanted: Wanted
    ) -> list[Floats]:
        """Each item's gradients."""
        ranks = (self.leaves[k].rank for k in wanted)
        return [
            cotangent.reshape(cotangent.shape + (1,) * r) * g
            for r, g in zip(ranks, saved, strict=True)
        ]

    def for_items(
        self,
        solve: Callable[..., Sequence[Any]],
        arrays: list[Any],
        wanted: Wanted,
        shapes: list[Shape],
        *more: tuple[Any, int],
    ) -> list[Floats]:
        """Stack what `solve` gives for each `Item`, with its part of `more` arrays and ranks."""
        stacks = [*zip(arrays, (leaf.rank for leaf in self.leaves), strict=True), *more]
        batch = np.broadcast_shapes(*(array.shape[: array.ndim - rank] for array, rank in stacks))
        whole = [np.broadcast_to(x, batch + x.shape[x.ndim - rank :]) for x, rank in stacks]
        results = [np.empty(batch + shape) for shape in shapes]
        for k, place in enumerate(np.ndindex(*batch) if math.prod(batch) else ()):
            own = [stack[(*place, ...)] for stack in whole]
            with naming_item(k, batch):
                values = solve(Item(self, own[: len(arrays)], wanted), *own[len(arrays) :])
            for result, value in zip(results, values, strict=True):
                result[place] = value
        return results

    def padded_shape(self, k: int) -> Shape:
        """A leaf's shape with as many batch axes as the whole batch has."""
        leaf = self.leaves[k]
        return (1,) * (len(self.batch) - len(leaf.batch)) + leaf.batch + leaf.core

    def with_constants(self, arrays: Sequence[Any]) -> list[Any]:
        """All leaves, given the numbers of those that are tensors."""
        given = dict(zip(self.tensors, arrays, strict=True))
        return [given.get(k, leaf.value) for k, leaf in enumerate(self.leaves)]

    def gradients(
        self, arrays: Sequence[Any], saved: Sequence[Any], cotangent: Any, wanted: Wanted
    ) -> list[Floats]:
        """Those of `backward`, summed over the items that share a leaf."""
        found = self.backward(self.with_constants(arrays), list(saved), cotangent, wanted)
        shapes = map(self.padded_shape, wanted)
        return [
            g.sum(tuple(k - len(s) for k, size in enumerate(s) if size == 1), keepdims=True)
            for g, s in zip(found, shapes, strict=True)
        ]

    def apply(self, framework: Framework | None = None, like: Any = None) -> list[Any]:
        """The outputs as tensors: with the dtype of the one to be `like`, if that is of floats,
        and else that of all."""
        for k in self.tensors:
            own, name = framework_of(self.leaves[k].value), self.leaves[k].name
            if (framework := framework or own) != own:
                raise InputError(f"{name} is from {own}, but this call is on arrays of {framework}")
        outputs: list[Any] = import_module(f"{__package__}.in_{framework}").apply(self, like)
        return outputs
