"""An `Operation` in PyTorch's graph. The solve runs on the CPU, wherever the tensors are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch.autograd.forward_ad import unpack_dual

from .._base.tensors import from_tensor
from .operation import Operation, Wanted


def apply(operation: Operation, like: Any) -> list[Any]:
    tensors = [operation.leaves[k].value for k in operation.tensors]
    floats = [t for t in tensors if t.is_floating_point()]
    if isinstance(like, torch.Tensor) and like.is_floating_point():
        floats = [like]
    floats = [t for t in floats if t.ndim] or floats  # as in PyTorch, a scalar yields to an array
    dtype = reduce(torch.promote_types, [t.dtype for t in floats] or [torch.get_default_dtype()])
    device = next((t.device for t in (*floats, *tensors) if t.device.type != "cpu"), "cpu")
    arrays = _numbers(operation, tensors)
    if any(unpack_dual(t).tangent is not None for t in tensors):
        raise NotImplementedError("opt-core gives derivatives in reverse mode only")
    needed = (k for k, t in zip(operation.tensors, tensors, strict=True) if t.requires_grad)
    if wanted := tuple(needed) if torch.is_grad_enabled() else ():
        return list(_Solve.apply(operation, wanted, (device, dtype), arrays, *tensors))
    return _forward(operation, (), (device, dtype), arrays)[0]


def _numbers(operation: Operation, tensors: Sequence[Any]) -> list[Any]:
    names = (operation.leaves[k].name for k in operation.tensors)
    return list(map(from_tensor, names, tensors))


def _tensor(array: Any, device: Any, dtype: Any) -> Any:
    return torch.from_numpy(np.asarray(array)).to(dtype).to(device)


def _forward(
    operation: Operation, wanted: Wanted, kind: tuple[Any, Any], arrays: Sequence[Any]
) -> tuple[list[Any], list[Any]]:
    results = operation.forward(operation.with_constants(arrays), wanted)
    count = len(operation.outputs)
    return [_tensor(result, *kind) for result in results[:count]], results[count:]


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(
        ctx: Any, operation: Operation, wanted: Wanted, kind: Any, arrays: Any, *tensors: Any
    ) -> Any:
        outputs, ctx.saved = _forward(operation, wanted, kind, arrays)
        ctx.operation, ctx.wanted = operation, wanted
        ctx.save_for_backward(*tensors)
        ctx.mark_non_differentiable(*outputs[1:])
        return tuple(outputs)

    @staticmethod
    def backward(ctx: Any, cotangent: Any, *_: Any) -> Any:
        operation, tensors = ctx.operation, ctx.saved_tensors
        arrays, given = _numbers(operation, tensors), from_tensor("the gradient", cotangent)
        found = operation.gradients(arrays, ctx.saved, given, ctx.wanted)
        gradients = dict(zip(ctx.wanted, found, strict=True))
        results = [
            _tensor(gradients[k], t.device, t.dtype).reshape(t.shape) if k in gradients else None
            for k, t in zip(operation.tensors, tensors, strict=True)
        ]
        if torch.is_grad_enabled():
            results = [g if g is None else _Final.apply(g, cotangent, *tensors) for g in results]
        return None, None, None, None, *results


class _Final(torch.autograd.Function):  # type: ignore[misc]
    """Ties a gradient to what it depends on, so that its own is an error and not silently 0."""

    @staticmethod
    def forward(ctx: Any, gradient: Any, *_: Any) -> Any:
        return gradient.clone()

    @staticmethod
    def backward(ctx: Any, *_: Any) -> Any:
        raise NotImplementedError("opt-core gives first derivatives only")
