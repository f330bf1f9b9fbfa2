"""Takes pandas objects, DataArrays and mappings apart into numbers and labels, and matches labels.

Neither pandas nor xarray is imported here: whoever holds one of their objects has done that.
"""

from __future__ import annotations

import datetime
import re
import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Ints
from .errors import InputError
from .inputs import SMALLER_INPUT, is_lazy, is_sparse, plain_name, real_array
from .machine import require_memory

# The keys are Any because a Mapping's key type is invariant.
VectorLike: TypeAlias = ArrayLike | Mapping[Any, float]
MatrixLike: TypeAlias = ArrayLike | Mapping[Any, Mapping[Any, float]]
PointsLike: TypeAlias = ArrayLike | Mapping[Any, ArrayLike | Mapping[Any, float]]

_LISTS = frozenset({list, tuple})
SIMPLE = frozenset({np.ndarray, np.float64, float, int, str, type(None)})
_PLAIN = SIMPLE | _LISTS
# What xarray calls a dimension that nobody has named.
_AUTOMATIC = re.compile(r"(dim|level)_\d+|index")


@dataclass(eq=False, repr=False)
class Dimension:
    """One dimension of an input."""

    size: int
    library: Literal["pandas", "xarray", "mapping", "list"] = "list"
    labels: Any = None  # a pandas Index, or a tuple of keys
    name: Hashable = None
    # Of an xarray dimension without labels: the other coordinates along it.
    coordinates: Mapping[Hashable, list[Any]] = field(default_factory=dict)

    @property
    def named(self) -> bool:
        """Whether the name says anything about what lies along the dimension."""
        return self.name is not None and not _AUTOMATIC.fullmatch(str(self.name))

    @classmethod
    def of(cls, labels: Any) -> Dimension:
        if isinstance(labels, tuple):
            return cls(len(labels), "mapping", labels)
        return cls(len(labels), "pandas", labels, labels.name)


@dataclass(eq=False, repr=False)
class Labelled:
    """A NumPy or dask array, and its dimensions."""

    values: Any
    dimensions: tuple[Dimension, ...]
    single: bool = False  # whether some of the numbers were float32

    @property
    def is_xarray(self) -> bool:
        """Whether the order of the dimensions is open, as they go by name."""
        return bool(self.dimensions) and self.dimensions[0].library == "xarray"

    @property
    def T(self) -> Labelled:
        return replace(self, values=self.values.T, dimensions=self.dimensions[::-1])


def is_plain(value: Any) -> bool:
    """A quick test that passes numbers, arrays and lists of them."""
    if type(value) in _LISTS and value:
        value = value[0]
        if type(value) in _LISTS and value:
            value = value[0]
    return type(value) in _PLAIN


def is_a(value: Any, library: str, *kinds: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, k, ()) for k in kinds))


def labelled(name: str, value: Any) -> Labelled | None:
    """An argument taken apart, or None if it has no labels of any kind."""
    if is_plain(value):
        return None
    if is_a(value, "pandas", "DataFrame"):
        return _frame(name, value)
    if is_a(value, "pandas", "Series"):
        values = value.to_numpy()
        return Labelled(values, (Dimension.of(value.index),), values.dtype == np.float32)
    if is_a(value, "xarray", "DataArray", "Variable"):
        return _data_array(value)
    if is_a(value, "xarray", "Dataset", "DataTree"):
        variables = list(value.data_vars) or ["name"]
        raise InputError(
            f"{name} is an xarray {type(value).__name__}, but it must be one DataArray. Choose a "
            f"variable, as in dataset[{name if name in variables else variables[0]!r}], or "
            "join the coordinates of points with dataset.to_dataarray()."
        )
    if isinstance(value, Mapping) and not is_sparse(value):  # SciPy's DOK format is a dict
        return _mapping(name, value)
    if isinstance(value, list | tuple):
        return _stacked(name, Dimension(len(value)), value)
    return None


def _frame(name: str, frame: Any) -> Labelled:
    """Left to itself, pandas makes an object of each number in a nullable or mixed frame."""
    dtypes = set(frame.dtypes)
    require_memory(8.0 * frame.size, f"{name}, of shape {frame.shape},", SMALLER_INPUT)
    if not all(dtype.kind in "fiub" for dtype in dtypes):
        values = frame.to_numpy()
    elif all(isinstance(dtype, np.dtype) for dtype in dtypes):
        values = np.array(frame.to_numpy(np.float64), order="C")  # never the frame's own memory
    else:
        values = frame.to_numpy(np.float64, copy=True, na_value=np.nan)
        if np.isnan(values).any():
            values = frame.to_numpy()  # so that the error shows a missing value as it was given
    stored = (getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in dtypes)
    single = any(isinstance(dtype, np.dtype) and dtype == np.float32 for dtype in stored)
    return Labelled(values, tuple(map(Dimension.of, frame.axes)), single)


def _data_array(array: Any) -> Labelled:
    lazy = is_lazy(array.data) and array.dtype.kind in "fiub"
    values = array.data if lazy else np.asarray(array)
    dimensions = tuple(dimension_of(array, k) for k in range(array.ndim))
    return Labelled(values, dimensions, values.dtype == np.float32)


def dimension_of(array: Any, axis: int) -> Dimension:
    name, size = array.dims[axis], array.shape[axis]
    along = {k: v for k, v in getattr(array, "coords", {}).items() if v.dims == (name,)}
    if name in along:
        return Dimension(size, "xarray", along[name].to_index(), name)
    return Dimension(size, "xarray", None, name, {k: list(v.to_index()) for k, v in along.items()})


def _mapping(name: str, mapping: Mapping[Any, Any]) -> Labelled:
    keys, items = Dimension.of(tuple(mapping)), list(mapping.values())
    if (matrix := _stacked(name, keys, items)) is not None:
        return matrix
    try:
        values = real_array(name, items)
    except InputError:
        for key, item in mapping.items():  # to say where by key, and not by position
            real_array(f"{name}[{key!r}]", item)
        raise
    others = tuple(map(Dimension, values.shape[1:]))
    return Labelled(values, (keys, *others), np.float32 in set(map(type, items)))


def _stacked(name: str, down: Dimension, items: Iterable[Any]) -> Labelled | None:
    """A matrix in the order of its first row, if all its rows have labels."""
    rows: list[Any] = []
    first, across, single = "", Dimension(0), False
    for key, item in zip(down.labels or range(down.size), items, strict=True):
        place = f"{name}[{key!r}]"
        row = labelled(place, item)
        if row is None or len(row.dimensions) != 1:
            return None
        labels = row.dimensions[0].labels
        if labels is None or is_a(labels, "pandas", "RangeIndex"):
            return None
        if not rows:
            first, across = place, row.dimensions[0]
        order = None
        if not same_order(labels, across.labels):
            order = order_of(place, labels, first, across.labels)
        rows.append(take(place, row.values, order))
        single |= row.single
    if not rows:
        return None
    if across.library != "mapping":
        across = replace(across, library="list")
    return Labelled(np.stack(rows), (down, across), single)


def take(name: str, values: Any, rows: Ints | None, columns: Ints | None = None) -> Any:
    """A vector or any kind of matrix in another order; None keeps the order that it has."""
    if isinstance(values, np.ndarray) and (rows is not None or columns is not None):
        require_memory(values.nbytes, f"{name}, in the order of the names,", SMALLER_INPUT)
        if columns is not None:
            return values.take(columns, axis=1) if rows is None else values[np.ix_(rows, columns)]
    values = values if rows is None else values[rows]
    return values if columns is None else values[:, columns]


def _key(label: Any) -> Any:
    """A label in the form in which it is compared: a day is the same in any of its types."""
    label = plain_name(label)
    if type(label) is datetime.date:
        return datetime.datetime(label.year, label.month, label.day)
    return label


def keys_of(labels: Iterable[Any]) -> list[Any]:
    return [label if type(label) in (str, int) else _key(label) for label in labels]


def same_order(labels: Any, others: Any) -> bool:
    if is_a(labels, "pandas", "Index") and is_a(others, "pandas", "Index"):
        return bool(labels.equals(others))
    return keys_of(labels) == keys_of(others)


def same_set(labels: Any, others: Any) -> bool:
    return len(labels) == len(others) and set(keys_of(labels)) == set(keys_of(others))


def repeats(labels: Any) -> list[Any]:
    if is_a(labels, "pandas", "Index"):
        return [] if labels.is_unique else list(labels[labels.duplicated()])
    return [label for label, count in Counter(keys_of(labels)).items() if count > 1]


def flat_index(labels: Any) -> Any:
    return sys.modules["pandas"].Index(list(labels), tupleize_cols=False)


def with_levels(labels: Any, levels: tuple[Hashable, ...]) -> Any:
    """A MultiIndex with its levels in a given order, if those are its levels."""
    own = levels_of(labels)
    return labels.reorder_levels(levels) if own != levels and set(own) == set(levels) else labels


def levels_of(labels: Any) -> tuple[Hashable, ...]:
    """The names of the levels of a MultiIndex, if they tell them apart."""
    names = tuple(labels.names) if is_a(labels, "pandas", "MultiIndex") else ()
    return names if all(isinstance(k, str) for k in names) and not repeats(names) else ()


def order_of(name: str, labels: Any, origin: str, wanted: Any) -> Ints | None:
    """Where `name` has each of the labels that `origin` has; None if all are in place."""
    keyed = isinstance(labels, tuple)
    if not keyed:
        labels = with_levels(labels, levels_of(wanted)).to_flat_index()
        wanted = flat_index(wanted)
    for owner, own in ((name, labels), (origin, wanted)):
        for label in repeats(own):
            raise InputError(f"{owner} repeats the label {label!r}")
    if keyed:
        places = {key: k for k, key in enumerate(keys_of(labels))}
        order = np.array([places.get(key, -1) for key in keys_of(wanted)], np.int64)
    else:
        order = np.asarray(labels.get_indexer(wanted), np.int64)
    unused = np.bincount(order[order >= 0], minlength=len(labels)) == 0
    noun, faults = "key" if keyed else "label", []
    if (order < 0).any():
        label = plain_name(list(wanted)[order.argmin()])
        faults.append(f"has no {noun} {label!r}, which {origin} has")
    if unused.any():
        label = plain_name(list(labels)[unused.argmax()])
        faults.append(f"has the {noun} {label!r}, which {origin} lacks")
    if faults:
        advice = f" Inputs are matched by label; pass {name}.to_numpy() to match by position."
        raise InputError(f"{name} {', and '.join(faults)}.{'' if keyed else advice}")
    return None if np.array_equal(order, np.arange(len(labels))) else order
