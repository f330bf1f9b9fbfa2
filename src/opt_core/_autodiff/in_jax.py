"""An `Operation` under JAX's transformations: a callback to the host, with its own reverse rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._base.batches import Shape
from .._base.tensors import from_tensor, is_traced
from .operation import Operation, Wanted

Kind = tuple[Shape, Any]  # a result's shape and dtype


def apply(operation: Operation, like: Any) -> list[Any]:
    # `vmap` puts its axis first, so all arrays must have the same batch axes after it.
    arrays = [
        operation.leaves[k].value.reshape(operation.padded_shape(k)) for k in operation.tensors
    ]
    floats = [x for x in arrays if jnp.issubdtype(x.dtype, jnp.floating)]
    if isinstance(like, jax.Array) and jnp.issubdtype(like.dtype, jnp.floating):
        floats = [like]
    dtype, count = jnp.result_type(*floats, float), len(operation.outputs)

    def solve(wanted: Wanted, *given: Any) -> list[Any]:
        kinds = [(operation.batch + shape, dtype) for shape in operation.outputs]
        kinds += [(operation.batch + s, jnp.result_type(float)) for s in operation.saved(wanted)]
        return _on_host(
            lambda *x: operation.forward(operation.with_constants(x), wanted), kinds, given
        )

    def forward(*primals: Any) -> tuple[list[Any], Any]:
        wanted = tuple(k for k, p in zip(operation.tensors, primals, strict=True) if p.perturbed)
        given = [primal.value for primal in primals]
        results = solve(wanted, *given)
        return results[:count], (given, results[count:], dict.fromkeys(wanted))

    layer = jax.custom_vjp(lambda *given: solve((), *given))
    layer.defvjp(forward, partial(_backward, operation), symbolic_zeros=True)
    first, *others = layer(*arrays)
    return [first, *map(jax.lax.stop_gradient, others)]


def _backward(operation: Operation, residuals: Any, cotangents: Sequence[Any]) -> tuple[Any, ...]:
    given, saved, keys = residuals
    wanted, arrays = tuple(keys), dict(zip(operation.tensors, given, strict=True))
    if isinstance(cotangents[0], jax.custom_derivatives.SymbolicZero):
        return (None,) * len(given)

    def gradients(cotangent: Any, *rest: Any) -> list[Any]:
        return operation.gradients(rest[: len(given)], rest[len(given) :], cotangent, wanted)

    kinds = [(arrays[k].shape, arrays[k].dtype) for k in wanted]
    found = dict(
        zip(wanted, _on_host(gradients, kinds, [cotangents[0], *given, *saved]), strict=True)
    )
    return tuple(map(found.get, operation.tensors))


def _on_host(function: Callable[..., Any], kinds: list[Kind], arrays: Sequence[Any]) -> list[Any]:
    def call(*given: Any) -> list[Any]:
        results = function(
            *(
                from_tensor("an argument", x if isinstance(x, jax.Array) else np.asarray(x))
                for x in given
            )
        )
        return [np.asarray(x).astype(dtype) for x, (_, dtype) in zip(results, kinds, strict=True)]

    if any(map(is_traced, arrays)):
        shapes = [jax.ShapeDtypeStruct(*kind) for kind in kinds]
        return list(jax.pure_callback(call, shapes, *arrays, vmap_method="expand_dims"))
    # With numbers at hand, an error reaches the caller as it was raised.
    placed = (x for x in arrays if getattr(x, "committed", False) and len(x.devices()) == 1)
    device = next((x.device for x in placed), None)
    return [jax.device_put(result, device) for result in call(*arrays)]
