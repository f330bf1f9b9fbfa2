"""A result as three DataFrames."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import Result
from .._base.bounds import binding
from .._base.files import write_all
from ._write import render


@dataclass(frozen=True, eq=False)
class Frames:
    """The tables of a plan.

    Use ``frames.flows``, ``frames["flows"]`` or ``flows, sources, targets = frames``.

    Attributes
    ----------
    flows : DataFrame
        A row for each lane in use: ``source``, ``target``, ``flow``, ``cost`` (of shipping one
        unit), ``total_cost`` (of shipping the flow) and ``reduced_cost``.
    sources : DataFrame
        ``name``, ``production``, ``production_min``, ``production_max``, ``binding`` (``"min"``,
        ``"max"``, ``"fixed"`` or ``"neither"``) and ``price``.
    targets : DataFrame
        ``name``, ``demand``, ``delivered``, ``shortage`` and ``price``.
    """

    flows: pd.DataFrame
    sources: pd.DataFrame
    targets: pd.DataFrame

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return iter((self.flows, self.sources, self.targets))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in vars(self)

    def __getitem__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = vars(self)
        return tables[name]

    def keys(self) -> tuple[str, ...]:
        """The names of the tables, so that ``dict(frames)`` works."""
        return tuple(vars(self))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook if `path` ends in ``.xlsx``, or else three CSV files in that folder.

        Earlier files are replaced, all or none. No name becomes a spreadsheet formula.
        """
        write_all(render(dict(self), Path(os.path.expanduser(path))))


Frames.__module__ = "opt_core.tables"


def to_frames(result: Result, threshold: float) -> Frames:
    problem, plan = result.problem, result.sparse_plan(threshold).tocoo()
    sources, targets = map(_names, (problem.sources, problem.targets), problem.shape)
    i, j = plan.row, plan.col
    cost = problem.cost_at(i, j)
    margin = problem.production_cost - result.source_prices
    flows = {
        "source": sources[i],
        "target": targets[j],
        "flow": plan.data,
        "cost": cost,
        "total_cost": cost * plan.data,
        "reduced_cost": cost + margin[i] - result.target_prices[j],
    }
    supply = {
        "name": sources,
        "production": result.production,
        "production_min": problem.production_min,
        "production_max": problem.production_max,
        "binding": binding(
            result.production, problem.production_min, problem.production_max, result.epsilon
        ),
        "price": result.source_prices,
    }
    demand = {
        "name": targets,
        "demand": problem.demand,
        "delivered": result.delivered,
        "shortage": result.shortage,
        "price": result.target_prices,
    }
    return Frames(pd.DataFrame(flows), pd.DataFrame(supply), pd.DataFrame(demand))


def _names(names: tuple[Hashable, ...] | None, count: int) -> Any:
    if names is None:
        return pd.Index(np.arange(count))
    try:
        return pd.Index(list(names), tupleize_cols=False)
    except UnicodeEncodeError:  # pandas keeps text in Arrow, which refuses a lone surrogate
        return pd.Index(list(names), dtype=object, tupleize_cols=False)
