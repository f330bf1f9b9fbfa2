"""Lines up pandas inputs by their labels. pandas itself is never imported here."""

from __future__ import annotations

import sys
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
    for side, dimension, vectors in (("sources", 0, BY_SOURCE), ("targets", 1, BY_TARGET)):
        labelled = [(k, dimension) for k in BY_LANE if isinstance(result[k], pandas.DataFrame)]
        labelled += [(k, 0) for k in vectors if isinstance(result[k], pandas.Series)]
        names, origin = arguments[side], side
        for name, axis in labelled:
            labels = result[name].axes[axis]
            if names is None:
                names = result[side] = labels
                origin = name
            wanted = pandas.Index(list(names), tupleize_cols=False)
            # Columns of one table share its index, whatever the column of names holds.
            if isinstance(names, pandas.Series) and not labels.isin(wanted).all():
                if labels.isin(names.index).all():
                    wanted = names.index
            result[name] = result[name].take(_order(name, labels, origin, wanted), axis=axis)
    for name in BY_LANE + BY_SOURCE + BY_TARGET:
        if isinstance(result[name], pandas.Series | pandas.DataFrame):
            result[name] = result[name].to_numpy()
    return result


def _order(name: str, labels: Any, origin: str, wanted: Any) -> Any:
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
