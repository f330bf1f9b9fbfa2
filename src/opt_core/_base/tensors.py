"""Tells PyTorch's and JAX's arrays from others, and reads their numbers. Imports neither: whoever
holds such an array has done that."""

from __future__ import annotations

import sys
from typing import Any, Literal

import numpy as np

from .errors import InputError

Framework = Literal["torch", "jax"]


def any_loaded() -> bool:
    return "torch" in sys.modules or "jax" in sys.modules


def framework_of(value: Any) -> Framework | None:
    if type(value) is np.ndarray:
        return None
    if isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ())):
        return "torch"
    if isinstance(value, getattr(sys.modules.get("jax"), "Array", ())):
        return "jax"
    return "jax" if type(value).__module__.startswith("jax.experimental.sparse") else None


def is_traced(value: Any) -> bool:
    """Whether JAX is transforming a function of it, so that it has a shape but no numbers."""
    return isinstance(value, getattr(sys.modules.get("jax.core"), "Tracer", ()))


def is_sparse_tensor(value: Any) -> bool:
    framework = framework_of(value)
    if framework == "torch":
        return str(value.layout) != "torch.strided"
    return framework == "jax" and hasattr(value, "nse")


def stored_entries(name: str, matrix: Any) -> tuple[Any, Any, Any]:
    """A sparse matrix's rows and columns in NumPy, and its values with any gradient."""
    if len(matrix.shape) != 2:
        raise InputError(
            f"{name} is sparse, so it must be one matrix, but it has shape {tuple(matrix.shape)}. "
            "Pass it as a dense array."
        )
    if (framework := framework_of(matrix)) is None:
        matrix = matrix.tocoo()
        ends, values = np.array([matrix.row, matrix.col]), matrix.data
    elif framework == "torch":
        matrix = matrix.to_sparse_coo().coalesce()
        ends, values = matrix.indices(), matrix.values()
    else:
        with sys.modules["jax"].ensure_compile_time_eval():
            matrix = matrix.to_bcoo() if hasattr(matrix, "to_bcoo") else matrix
        ends, values = getattr(matrix, "indices", np.empty(0)), matrix.data
        if is_traced(ends):
            raise InputError(
                f"the indices of {name} are being traced by JAX. Make them a constant of the "
                "function, and pass it only the matrix's data."
            )
        ends = np.asarray(ends).T
    if ends.shape != (2, *values.shape):
        formats = "BCOO or BCSR" if framework == "jax" else "COO or CSR"
        raise InputError(f"{name} is sparse, so it must be {formats} with no dense axis")
    rows, columns = from_tensor(name, ends).astype(np.int64)
    if not (inside := (rows < matrix.shape[0]) & (columns < matrix.shape[1])).all():
        rows, columns, values = rows[inside], columns[inside], values[inside]  # JAX pads with these
    return rows, columns, values


def from_tensor(name: str, value: Any) -> Any:
    """A tensor's numbers as an array or a SciPy matrix, without its gradient, and in the same
    memory where that can be. Short floats become float32. Anything else is left as it is."""
    if (framework := framework_of(value)) is None:
        return value
    if is_sparse_tensor(value):
        import scipy.sparse as sp

        rows, columns, values = stored_entries(name, value)
        return sp.coo_array((from_tensor(name, values), (rows, columns)), tuple(value.shape))
    if is_traced(value):
        raise InputError(
            f"{name} is being traced by JAX, so it has no numbers yet. Under jax.jit, jax.grad and "
            "jax.vmap, use opt_core.jax or oc.emd2."
        )
    if framework == "jax":
        array = np.asarray(value)
        return (
            array.astype(np.float32)
            if "float" in array.dtype.name and array.itemsize < 4
            else array
        )
    try:
        value = value.detach().cpu().resolve_conj().resolve_neg()
        return (
            value.float() if value.is_floating_point() and value.itemsize < 4 else value
        ).numpy()
    except (RuntimeError, TypeError, NotImplementedError) as error:
        raise InputError(
            f"{name} is a tensor whose numbers cannot be read ({error}). Pass a plain tensor of "
            "real numbers, outside torch.func and torch.compile."
        ) from None
