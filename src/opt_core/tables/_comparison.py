"""A plan beside a baseline, as DataFrames."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from .. import InputError, NetworkResult, Result
from .._output import ledger_of
from .._output.contrast import Contrast, contrast
from ._baseline import baseline_of
from ._options import Options
from ._write import as_frame

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import sparray, spmatrix

    from ._frames import Frames

BaselineLike: TypeAlias = (
    "str | os.PathLike[str] | pd.DataFrame | Frames | Result | NetworkResult | Comparison"
    " | ArrayLike | sparray | spmatrix"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What a plan saves over a baseline, and how. It can stand for that baseline in the plan's
    ``to_frames`` and ``report``.

    Attributes
    ----------
    baseline_cost : float
        Of the baseline's flows, at the model's costs.
    baseline_parts : dict
        The parts of that, such as ``"transport"`` and ``"production"``.
    saving : float
        ``baseline_cost - result.cost``. It can be negative if the baseline breaks limits.
    changes : DataFrame
        A row for each flow that differs, the largest change first: its lane, ``baseline``,
        ``plan``, ``change``, ``kind`` (``"new"``, ``"dropped"``, ``"more"`` or ``"less"``),
        ``cost`` (of shipping one unit) and ``cost_change``.
    production_changes : DataFrame
        Likewise for the sources: ``name``, ``baseline``, ``plan`` and ``change``.
    broken_limits : DataFrame
        The ``limit``, such as ``"production_max"``; where it is; its ``value``; the ``baseline``'s
        amount; and ``off_by``, which is that less the value.
    missing_lanes : DataFrame
        The baseline's flows on lanes that the model lacks or closes. They count at the sites, but
        their transport has no cost.
    notes : tuple of str
        What was assumed.
    """

    __module__ = "opt_core.tables"

    baseline_cost: float
    baseline_parts: dict[str, float]
    saving: float
    changes: pd.DataFrame
    production_changes: pd.DataFrame
    broken_limits: pd.DataFrame
    missing_lanes: pd.DataFrame
    notes: tuple[str, ...]
    _contrast: Contrast = field(repr=False)
    _result: Result | NetworkResult = field(repr=False)

    def summary(self) -> str:
        """A few lines for a planner: the saving, the largest changes, and the broken limits."""
        return self._contrast.summary()

    def _repr_html_(self) -> str:
        return self._contrast.summary(html=True)

    def __repr__(self) -> str:
        return (
            f"Comparison(baseline_cost={self.baseline_cost:.10g}, saving={self.saving:.10g}, "
            f"changes={len(self.changes)}, broken_limits={len(self.broken_limits)})"
        )


def compare(
    result: Result | NetworkResult,
    baseline: BaselineLike,
    columns: Mapping[Any, str | None] | None,
    encoding: str | None,
    decimal: str | None,
    skip_unknown: bool,
) -> Comparison:
    if isinstance(baseline, Comparison):
        if baseline._result is not result:
            raise InputError(
                "baseline is a comparison with another plan; pass its baseline instead"
            )
        return baseline
    options = Options(encoding=encoding, decimal=decimal, skip_unknown=skip_unknown)
    ledger = ledger_of(result)
    found = contrast(ledger, baseline_of(baseline, ledger.naming, options, columns))
    return comparison_of(result, found)


def comparison_of(result: Result | NetworkResult, found: Contrast) -> Comparison:
    return Comparison(
        baseline_cost=found.cost,
        baseline_parts=dict(found.parts),
        saving=found.saving,
        **{name: as_frame(table) for name, table in found.tables().items()},
        notes=found.notes,
        _contrast=found,
        _result=result,
    )
