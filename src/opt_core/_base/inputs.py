"""Turns what users pass into float64 arrays, or says what is wrong and where."""

from __future__ import annotations

import operator
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from .arrays import Floats, Mask
from .errors import InputError
from .machine import require_memory
from .tensors import framework_of, from_tensor, is_sparse_tensor
from .wording import joined

FLOAT64 = np.dtype(np.float64)
LISTED = 5  # names in a message
SMALLER_INPUT = "Use oc.PointCost and oc.Outer, which need no matrix, or sparse lanes."
NOT_REAL = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)

T = TypeVar("T")
Array = TypeVar("Array", bound="np.ndarray[Any, Any]")


@dataclass(eq=False, repr=False)
class Axis:
    """The sources or the targets, for messages."""

    noun: str
    count: int
    names: Sequence[Hashable] | None = None

    def describe(self, index: int) -> str:
        return f"{self.noun} {index if self.names is None else repr(self.names[index])}"

    def list(self, indices: Sequence[int]) -> str:
        """For example "Lyon and Nice", or "targets 0, 1, 2, 3, 4 and 7 more"."""
        named = self.names is not None and all(isinstance(self.names[k], str) for k in indices)
        words = [str(k if self.names is None else self.names[k]) for k in indices[:LISTED]]
        if len(indices) > LISTED:
            words.append(f"{len(indices) - LISTED:,} more")
        text = joined(words)
        return text if named else f"{self.noun}{'s' * (len(indices) > 1)} {text}"


def show(number: float) -> str:
    return "NaN" if np.isnan(number) else f"{number:.15g}"


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} is a {type(value).__name__}, but it must be an oc.{kind.__name__}"
        )


def checked(name: str, value: object, kind: type[T]) -> T:
    check_type(name, value, kind)
    return cast(T, value)


def is_sparse(value: Any) -> bool:
    """SciPy is slow to import, and whoever holds one of its matrices has done that."""
    if type(value) is np.ndarray or (sparse := sys.modules.get("scipy.sparse")) is None:
        return False
    return hasattr(sparse, "issparse") and bool(sparse.issparse(value))


def is_lazy(value: Any) -> bool:
    """Whether a value is a dask array."""
    return hasattr(value, "vindex") and hasattr(value, "__dask_graph__")


def real_matrix(name: str, value: Any) -> Any:
    """As `real_array`, but a dask matrix stays uncomputed."""
    if not is_lazy(value) or value.ndim != 2:
        return real_array(name, value)
    if value.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold real numbers, not {value.dtype}")
    if np.isnan(value.shape).any():
        raise InputError(f"{name} has chunks of unknown size; call .compute_chunk_sizes() first")
    return value.astype(np.float64)


def real_array(name: str, value: Any) -> Floats:
    """`value` as a C-ordered float64 array: the same memory if it is one already."""
    if (
        type(value) is np.ndarray
        and value.dtype == FLOAT64
        and (flags := value.flags).c_contiguous
        and flags.aligned
    ):
        return read_only(value)
    if is_sparse_tensor(value):
        raise InputError(f"{name} is a sparse tensor, but it must be dense; call .to_dense()")
    value = from_tensor(name, value)
    if type(value) not in (np.ndarray, float, int, list) and np.ma.is_masked(value):
        place = tuple(int(k) for k in np.argwhere(np.ma.getmaskarray(value))[0])
        raise InputError(f"{name}{list(place)} is masked; fill it in with .filled(value)")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is ragged: its rows differ in length") from None
    except (RuntimeError, TypeError) as error:  # a tensor within a list would not give its numbers
        raise InputError(f"{name} must be one array or tensor; stack its items ({error})") from None
    if array.dtype.kind not in "fiub":
        _check_items(name, array if array.dtype.kind == "O" else np.asarray(value, dtype=object))
        if array.dtype.kind != "O":
            raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype != np.float64 or not (array.flags.c_contiguous and array.flags.aligned):
        require_memory(8.0 * array.size, f"{name}, of shape {array.shape},", SMALLER_INPUT)
        try:
            array = np.array(array, np.float64, order="C")
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{name} must hold real numbers: {error}") from None
    return read_only(array)


def positional(name: str, value: Any) -> Any:
    """An array or a tensor as it is, and anything else as an array. It must have no labels."""
    if type(value) is np.ndarray or framework_of(value):
        return value
    if isinstance(value, Mapping) or type(value).__module__.startswith(("pandas", "xarray")):
        raise InputError(
            f"{name} is a {type(value).__name__}, but this function goes by position and not by "
            "label. Pass its values in order, or use Problem, which matches labels."
        )
    return np.asarray(value) if isinstance(value, np.generic) else real_array(name, value)


def _check_items(name: str, items: Any) -> None:
    """Raise for the first object that is not a real number. Only their few types are examined."""
    kinds = set(map(type, items.ravel("K")))
    bad = {kind for kind in kinds if issubclass(kind, NOT_REAL) or not hasattr(kind, "__float__")}
    if bad:
        first = operator.indexOf(map(bad.__contains__, map(type, items.ravel())), True)
        place = [int(k) for k in np.unravel_index(first, items.shape)]
        item = items[tuple(place)]
        shown = repr(item) if len(repr(item)) <= 60 else f"a {type(item).__name__}"
        raise InputError(f"{name}{place or ''} is {shown}, which is not a real number")


def read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view


def reject(name: str, values: Floats, bad: Mask, reason: str, axis: Axis | None = None) -> None:
    """Raise for the first value that is `bad`."""
    if bad.any():
        place = np.unravel_index(bad.argmax(), bad.shape)
        where = str([int(k) for k in place]) if place else ""
        if place and axis is not None and axis.names is not None:
            where += f" ({axis.describe(int(place[0]))})"
        raise InputError(f"{name}{where} is {show(values[place])}, but {reason}")


def check_range(
    name: str, values: Floats, axis: Axis | None = None, *, negative: bool, infinite: bool
) -> None:
    least, most = (
        (values.min(initial=0), values.max(initial=0)) if values.ndim else (values[()],) * 2
    )
    if least >= (-1e300 if negative else 0) and most <= 1e300:
        return
    reject(name, values, np.isnan(values), "it must be a number", axis)
    if not negative:
        reject(name, values, values < 0, "it cannot be negative", axis)
    if not infinite:
        reject(name, values, np.abs(values) > 1e300, "it must be finite (at most 1e300)", axis)


def plain_name(name: Any) -> Any:
    """A NumPy scalar as Python's own. A time in nanoseconds would become a bare number."""
    if not isinstance(name, np.generic):
        return name
    if name.dtype.kind in "mM" and isinstance(name.item(), int):
        coarse = name.astype(f"{name.dtype.kind}8[us]")
        return coarse.item() if coarse == name else name
    return name.item()


def names_of(name: str, value: Any, count: int) -> tuple[Hashable, ...] | None:
    if value is None:
        return None
    if isinstance(value, str | bytes | set | frozenset) or not np.iterable(value):
        raise InputError(f"{name} is {value!r}, but it must be a sequence of names")
    names = tuple(plain_name(item) if isinstance(item, np.generic) else item for item in value)
    if len(names) != count:
        raise InputError(f"{name} has {len(names)} names, but cost has {count} {name}")
    seen: dict[Hashable, int] = {}
    for index, item in enumerate(names):
        if not isinstance(item, Hashable):
            raise InputError(f"{name}[{index}] is {item!r}, which cannot serve as a name")
        if seen.setdefault(item, index) != index:
            raise InputError(f"{name}[{index}] is {item!r}, which repeats {name}[{seen[item]}]")
    return names
