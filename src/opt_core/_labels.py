"""Lines up pandas inputs by their labels. pandas itself is never imported here."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

from ._errors import InputError

BY_SOURCE = ("production_min", "production_max", "production_cost")
BY_TARGET = ("demand", "demand_max", "shortage_cost")
BY_LANE = ("cost", "lane_min", "lane_max")


def align(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem`, with each Series and DataFrame as an array in one order.

    The order is that of `sources` and `targets` where given, else of the first labelled input,
    whose labels then become the names.
    """
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return arguments
    result = dict(arguments)
    computed = {k: result[k] for k in BY_LANE if hasattr(type(result[k]), "_parts")}
    for side, dimension, vectors in (("sources", 0, BY_SOURCE), ("targets", 1, BY_TARGET)):
        labelled = [(k, dimension) for k in BY_LANE if isinstance(result[k], pandas.DataFrame)]
        labelled += [(k, 0) for k in vectors if isinstance(result[k], pandas.Series)]
        for name, value in computed.items():
            if (labels := value._labels[dimension]) is not None:
                result[part := f"{name}.{value._parts[dimension]}"] = pandas.Series(
                    range(len(labels)), labels
                )
                labelled.insert(0 if name == "cost" else len(labelled), (part, 0))
        names, origin = arguments[side], side
        if isinstance(names, Iterator):
            names = result[side] = list(names)
        if labelled and names is not None and not _is_names(names):
            raise InputError(f"{side} is {names!r}, but it must be a sequence of names")
        for name, axis in labelled:
            labels = result[name].axes[axis]
            if names is None:
                names = result[side] = labels
                origin = name
            wanted = _wanted(name, labels, origin, names)
            result[name] = result[name].take(_order(name, labels, origin, wanted), axis=axis)
    for name in BY_LANE + BY_SOURCE + BY_TARGET:
        if isinstance(result[name], pandas.Series | pandas.DataFrame):
            result[name] = result[name].to_numpy()
    for name, value in computed.items():
        orders = [result.pop(f"{name}.{part}", None) for part in value._parts]
        if any(order is not None for order in orders):
            rows, columns = (slice(None) if k is None else k.to_numpy() for k in orders)
            result[name] = value._reordered(rows, columns)
    return result


def index_of(value: Any) -> Any:
    """The row labels of a Series or DataFrame, or else None."""
    pandas = sys.modules.get("pandas")
    return value.index if pandas and isinstance(value, pandas.Series | pandas.DataFrame) else None


def rows_by_name(name: str, value: Any, names: Sequence[Hashable] | None) -> Any:
    """A Series or DataFrame with its rows in the order of `names`; anything else as it is."""
    if names is None or index_of(value) is None:
        return value
    wanted = _wanted(name, value.index, "the problem", names)
    return value.take(_order(name, value.index, "the problem", wanted))


def _is_names(names: Any) -> bool:
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        return False
    return getattr(names, "ndim", 1) == 1 and all(isinstance(name, Hashable) for name in names)


def _wanted(name: str, labels: Any, origin: str, names: Any) -> Any:
    """The labels to look for, in order: the names, or the index of a column of names."""
    pandas = sys.modules["pandas"]
    wanted = pandas.Index(list(names), tupleize_cols=False)
    if not isinstance(names, pandas.Series) or wanted.equals(names.index):
        return wanted
    # Columns of one table share its index, whatever the column of names holds.
    by_name, by_index = (labels.to_flat_index().isin(k).all() for k in (wanted, names.index))
    if by_name and by_index:
        raise InputError(
            f"the labels of {name} match both the values and the index of {origin}, in different "
            f"orders. Pass {origin}.tolist() to match the values, or {name}.to_numpy() to match "
            "by position."
        )
    return names.index if by_index else wanted


def _order(name: str, labels: Any, origin: str, wanted: Any) -> Any:
    labels, wanted = labels.to_flat_index(), wanted.to_flat_index()
    for owner, index in ((name, labels), (origin, wanted)):
        if not index.is_unique:
            raise InputError(f"{owner} repeats the label {index[index.duplicated()].tolist()[0]!r}")
    order = labels.get_indexer(wanted)
    advice = f"Inputs are matched by label; pass {name}.to_numpy() to match by position."
    if (order < 0).any():
        label = wanted[order < 0].tolist()[0]
        raise InputError(f"{name} has no label {label!r}, which {origin} has. {advice}")
    if len(labels) > len(wanted):
        label = labels[~labels.isin(wanted)].tolist()[0]
        raise InputError(f"{name} has the label {label!r}, which {origin} lacks. {advice}")
    return order
