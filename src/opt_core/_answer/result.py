"""What a solve gives back."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.inputs import read_only
from .._base.status import FINISHED, Status, Step
from .._lanes.plan import Plan
from .._methods.job import WarmStart
from .._model.problem import Problem, check_format

if TYPE_CHECKING:
    import os
    from collections.abc import Mapping

    import scipy.sparse as sp

    from .._base.labels import PointsLike
    from ..tables import Comparison, Frames
    from ..tables._comparison import BaselineLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A plan, its prices, and how good it is.

    Attributes
    ----------
    problem : Problem
    status : Status
        ``optimal`` (proved), ``converged`` (regularised, within ``tol``), ``time_limit`` or
        ``iteration_limit``, which also stands for iterations that can gain nothing in float64.
    cost : float
        ``transport_cost + production_cost + shortage_cost``, with no regularisation term.
    production : ndarray of shape (m,)
    delivered, shortage : ndarray of shape (n,)
    source_prices : ndarray of shape (m,)
        The change in cost per unit of the production bound that binds: at most 0 at the
        maximum, at least 0 at the minimum.
    target_prices : ndarray of shape (n,)
        The change in cost per unit of demand. A lane's reduced cost is
        ``cost + production_cost - source_price - target_price``.
    lower_bound : float
        No feasible plan costs less.
    gap : float
        ``(cost - lower_bound) / abs(cost)``. It can be negative if the plan is not feasible.
    residual : float
        The summed violation of all constraints, over total demand.
    iterations : int
        Pivots for ``exact``; passes over the lanes for the other methods.
    history : tuple of Step
        The iteration count, residual and epsilon along the way.
    method : str
    epsilon : float or None
    """

    __module__ = "opt_core"

    problem: Problem
    status: Status
    cost: float
    transport_cost: float
    production_cost: float
    shortage_cost: float
    production: Floats
    delivered: Floats
    shortage: Floats
    source_prices: Floats
    target_prices: Floats
    lower_bound: float
    gap: float
    residual: float
    iterations: int
    history: tuple[Step, ...]
    method: str
    epsilon: float | None
    _plan: Plan
    # From the exact method: the digits of the prices beyond float64 (sources, then targets),
    # and where each node's two segments stand in the basis. The plan lists that for lanes.
    _price_tails: Floats | None = field(default=None)
    _basis: Floats | None = field(default=None)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                vars(self)[name] = read_only(value)

    @cached_property
    def plan(self) -> Floats:
        """The flow on every lane, as a read-only (m, n) array built on first use."""
        advice = "Use sparse_plan() or plan_rows(start, stop)."
        plan: Floats = read_only(self._plan.dense(self.problem._form.lanes, advice))
        return plan

    def plan_rows(self, start: int, stop: int) -> Floats:
        """Rows ``start`` to ``stop - 1`` of the plan, without building the rest.

        As in a slice, ``stop`` may lie past the last row.
        """
        m, n = self.problem.shape
        whole = all(isinstance(k, numbers.Integral) for k in (start, stop))
        if not whole or not 0 <= start <= min(stop, m):
            raise InputError(
                f"start and stop are {start!r} and {stop!r}, but they must be whole numbers with "
                f"0 <= start <= stop, and start at most {m}"
            )
        rows = slice(int(start), min(int(stop), m))
        if rows.start == rows.stop:
            return np.zeros((0, n))
        return self._plan[rows].dense(self.problem._form.lanes[rows], "Ask for fewer rows.")

    def sparse_plan(self, threshold: float = 0.0) -> sp.csr_array[np.float64]:
        """The lanes that carry more than ``threshold``."""
        import scipy.sparse as sp

        if not isinstance(threshold, numbers.Real) or not threshold >= 0:
            raise InputError(f"threshold is {threshold!r}, but it must be a number, 0 or more")
        lanes = self._plan.above(self.problem._form.lanes, float(threshold))
        return sp.csr_array((lanes.values[0], lanes.columns, lanes.indptr), self.problem.shape)

    def to_frames(self, *, threshold: float = 0.0, baseline: BaselineLike | None = None) -> Frames:
        """The flows, sources and targets as DataFrames; needs the ``tables`` extra.

        Only flows above ``threshold`` are listed: a regularised plan has a little on most lanes.
        With a ``baseline``, as for `compare`, `Frames.write` adds the comparison.
        """
        from ..tables._frames import Frames, to_frames

        return to_frames(Frames, self, threshold, baseline)

    def compare(
        self,
        baseline: BaselineLike,
        *,
        columns: Mapping[Any, str | None] | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        skip_unknown: bool = False,
    ) -> Comparison:
        """What this plan saves over today's flows or an earlier plan; needs the ``tables`` extra.

        Parameters
        ----------
        baseline : path, DataFrame, Frames, result, array or sparse matrix
            A table of ``source``, ``target`` and ``flow``; a matrix of flows, with names on its
            edges or of the plan's shape; or an earlier plan, also as its workbook or folder.
        columns, encoding, decimal : optional
            As for `Problem.from_tables`.
        skip_unknown : bool
            Take names that the model lacks for lanes that it lacks, and not for mistakes.
        """
        from ..tables._comparison import compare

        return compare(self, baseline, columns, encoding, decimal, skip_unknown)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        baseline: BaselineLike | None = None,
        source_points: PointsLike | None = None,
        target_points: PointsLike | None = None,
        geographic: bool | None = None,
    ) -> None:
        """Write the plan as one HTML page that works offline.

        ``baseline`` is as for `compare`, and only it needs an extra. The points are as for
        `plot.flow_map`; without any, a flow diagram stands in for the map.
        """
        from .._output.report import write_report

        points = {"source_points": source_points, "target_points": target_points}
        compared = None if baseline is None else self.compare(baseline)._contrast
        write_report(self, path, title, compared, points, geographic)

    def summary(self) -> str:
        """A few lines for a planner: the cost, the bounds that bind and the largest prices."""
        from .summary import as_text, described

        return as_text(*described(self))

    def _repr_html_(self) -> str:
        from .summary import as_html, described

        return as_html(*described(self))

    def __repr__(self) -> str:
        return (
            f"Result(status='{self.status}', method={self.method!r}, cost={self.cost:.10g}, "
            f"gap={self.gap:.1e}, residual={self.residual:.1e}, iterations={self.iterations})"
        )

    def _as_start(self) -> WarmStart:
        form = self.problem._form
        return WarmStart(
            self.source_prices,
            self.target_prices,
            self.production,
            self.delivered,
            self._plan,
            self._basis,
            form.totals,
            exact=self.method == "exact",
            finished=self.status in FINISHED,
        )

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that no private class is part of what users store."""
        return {name: getattr(self, name) for name in FIELDS} | {
            "format": 1,
            "status": str(self.status),
            "history": [tuple(step) for step in self.history],
            "_plan": self._plan.to_state(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Result")
        vars(self).update(
            {name: state[name] for name in FIELDS},
            status=Status(state["status"]),
            history=tuple(Step(*step) for step in state["history"]),
            _plan=Plan.from_state(state["_plan"]).on(state["problem"]._form.lanes),
        )
        self.__post_init__()


FIELDS = [field.name for field in fields(Result)]
