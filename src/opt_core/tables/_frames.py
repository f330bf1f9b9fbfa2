"""A result as DataFrames."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from .. import NetworkResult, Result
from .._base.files import check_writable, write_all
from .._output import ledger_of
from .._output.review import Review
from ._comparison import BaselineLike
from ._write import as_frame, render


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

    # Beside the tables, which alone are in `vars`: the plan that they are of, and any comparison.
    __slots__ = ("__dict__", "__weakref__", "_about")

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
        """Write a workbook if `path` ends in ``.xlsx``, or else a CSV file for each table in that
        folder.

        The workbook of tables that come straight from ``to_frames`` opens on a summary, and has
        further sheets on the limits and the lanes. Earlier files are replaced, all or none, but
        never the baseline. No name becomes a spreadsheet formula.
        """
        ledger, contrast = getattr(self, "_about", (None, None))
        review = None if ledger is None else Review(ledger, contrast)
        files = render(dict(self), Path(os.path.expanduser(path)), review)
        check_writable(files, () if contrast is None else contrast.paths)
        write_all(files)

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True, eq=False)
class NetworkFrames(Frames):
    """The tables of a network's plan. Like `Frames`, it unpacks as flows, sources and targets.

    A table has these further columns if the network needs them: ``period``; ``mode`` and
    ``arrives`` (the period of arrival) for flows; ``tier`` for sources; and ``open``. A closed
    source has the ``binding`` ``"closed"``.

    Attributes
    ----------
    depots : DataFrame
        ``name``, ``arrivals``, ``departures``, ``throughput_max`` and its ``price``.
    stock : DataFrame
        For each site that can store: ``name``, ``stock`` (at the end of the period),
        ``storage_max`` and its ``price``.
    """

    depots: pd.DataFrame
    stock: pd.DataFrame


Frames.__module__ = NetworkFrames.__module__ = "opt_core.tables"
AnyFrames = TypeVar("AnyFrames", bound=Frames)


def to_frames(
    kind: type[AnyFrames],
    result: Result | NetworkResult,
    threshold: float,
    baseline: BaselineLike | None,
) -> AnyFrames:
    ledger = ledger_of(result)
    tables = ledger.tables(ledger.listed(threshold))
    frames = kind(**{name: as_frame(table) for name, table in tables.items()})
    contrast = None if baseline is None else result.compare(baseline)._contrast
    object.__setattr__(frames, "_about", (ledger, contrast))
    return frames
