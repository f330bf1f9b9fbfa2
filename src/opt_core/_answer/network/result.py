"""What the solve of a network gives back."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.inputs import read_only
from ..._base.status import Status, Step
from ..._model.network.network import Network
from ..._model.problem import check_format
from .audit import Audit, Schedule

if TYPE_CHECKING:
    import os
    from collections.abc import Mapping

    from ..._base.labels import PointsLike
    from ...tables import Comparison, NetworkFrames
    from ...tables._comparison import BaselineLike

FIGURES = ("lower_bound", "gap", "iterations")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class NetworkResult:
    """The plan for a `Network`, its prices, and how good it is.

    Arrays are over the lanes or the sites, with a leading axis of periods if the network has
    periods. Where there are fixed costs, all prices are those of the sites that were chosen.

    Attributes
    ----------
    network : Network
    status : Status
        ``optimal`` (with fixed costs, within ``tol``), ``time_limit`` or ``iteration_limit``.
    cost : float
        The sum of ``transport_cost``, ``production_cost``, ``handling_cost``, ``holding_cost``,
        ``shortage_cost`` and ``fixed_cost``.
    flow : ndarray
        What leaves on each lane.
    production, arrivals, delivered, shortage, stock : ndarray
        Stock is that at the end of the period.
    tier_production : dict of ndarray
        The part of ``production`` that each of the network's ``tiers`` makes.
    open : ndarray of bool
    prices : ndarray
        The change in cost for one more unit of demand at each site.
    production_prices, throughput_prices, storage_prices, lane_prices : ndarray
        The change in cost for one more unit of the bound that binds: at most 0 at a maximum, at
        least 0 at a minimum. For a lane that is its reduced cost.
    lower_bound : float
        No feasible plan costs less.
    gap : float
        ``(cost - lower_bound) / abs(cost)``. It can be negative if the plan is not feasible.
    residual : float
        The summed violation of all constraints, over total demand.
    iterations : int
        Pivots.
    history : tuple of Step
    method : str
        ``"exact"``; ``epsilon`` is None.
    """

    __module__ = "opt_core"

    network: Network
    status: Status
    cost: float
    transport_cost: float
    production_cost: float
    handling_cost: float
    holding_cost: float
    shortage_cost: float
    fixed_cost: float
    flow: Floats
    production: Floats
    tier_production: dict[Hashable, Floats]
    arrivals: Floats
    delivered: Floats
    shortage: Floats
    stock: Floats
    open: Mask
    prices: Floats
    production_prices: Floats
    throughput_prices: Floats
    storage_prices: Floats
    lane_prices: Floats
    lower_bound: float
    gap: float
    residual: float
    iterations: int
    history: tuple[Step, ...]
    method: str
    epsilon: None

    if TYPE_CHECKING:
        _schedule: Schedule
        _tier_prices: Floats
        _tol: float  # the gap that was asked for

    @classmethod
    def _of(cls, network: Network, audit: Audit, **figures: Any) -> NetworkResult:
        result = object.__new__(cls)
        result._fill(network, audit, figures)
        return result

    def _fill(self, network: Network, audit: Audit, figures: dict[str, Any]) -> None:
        data, plan, terms = network._data, audit.plan, audit.terms
        rows = slice(None) if data.timed else 0
        tier_prices = np.where(plan.open, terms["production"].margin, 0)
        # Of a site's tiers, the dearest in use is the one at its margin.
        used = np.where(plan.production > 0, tier_prices, -np.inf).max(axis=0)
        idle = np.where(data.production_max > 0, tier_prices, np.inf).min(axis=0)
        arrays = {
            name: getattr(plan, name) for name in ("flow", "delivered", "shortage", "stock", "open")
        } | {
            "production": plan.production.sum(axis=0),
            "arrivals": audit.arrivals,
            "prices": np.minimum(plan.prices[0, ..., 0], data.shortage_cost) + 0.0,
            "production_prices": np.select([used > -np.inf, idle < np.inf], [used, idle], 0.0),
            "throughput_prices": np.where(plan.open, np.minimum(terms["arrivals"].margin, 0), 0),
            "storage_prices": np.minimum(terms["stock"].margin, 0),
            "lane_prices": np.where(audit.usable, terms["flow"].margin, 0),
        }
        vars(self).update(
            {name: read_only(values[rows]) for name, values in arrays.items()},
            **audit.parts,
            **figures,
            network=network,
            cost=audit.cost,
            tier_production={
                tier: read_only(plan.production[k, rows]) for k, tier in enumerate(data.tiers, 1)
            },
            residual=audit.violation / audit.total,
            method="exact",
            epsilon=None,
            _schedule=plan,
            _tier_prices=tier_prices,
        )

    def to_frames(
        self, *, threshold: float = 0.0, baseline: BaselineLike | None = None
    ) -> NetworkFrames:
        """The flows, sources, targets, depots and stock as DataFrames; needs the ``tables`` extra.

        Only flows above ``threshold`` are listed. With a ``baseline``, as for `compare`,
        `NetworkFrames.write` adds the comparison.
        """
        from ...tables._frames import NetworkFrames, to_frames

        return to_frames(NetworkFrames, self, threshold, baseline)

    def compare(
        self,
        baseline: BaselineLike,
        *,
        columns: Mapping[Any, str | None] | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        skip_unknown: bool = False,
    ) -> Comparison:
        """What this plan saves over today's flows or an earlier plan; see `Result.compare`.

        A table may also have ``mode`` and ``period``, and an array has the shape of ``flow``.
        Each site is taken to produce and store in the cheapest way that fits those flows.
        """
        from ...tables._comparison import compare

        return compare(self, baseline, columns, encoding, decimal, skip_unknown)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        baseline: BaselineLike | None = None,
        site_points: PointsLike | None = None,
        geographic: bool | None = None,
    ) -> None:
        """Write the plan as one HTML page that works offline; see `Result.report`."""
        from ..._output.report import write_report

        compared = None if baseline is None else self.compare(baseline)._contrast
        write_report(self, path, title, compared, {"site_points": site_points}, geographic)

    def summary(self) -> str:
        """A few lines for a planner: the cost, what is open, and the limits worth raising."""
        from ..summary import as_text
        from .summary import described

        return as_text(*described(self))

    def _repr_html_(self) -> str:
        from ..summary import as_html
        from .summary import described

        return as_html(*described(self))

    def __repr__(self) -> str:
        return (
            f"NetworkResult(status='{self.status}', cost={self.cost:.10g}, gap={self.gap:.1e}, "
            f"residual={self.residual:.1e}, iterations={self.iterations})"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that no private class is part of what users store."""
        return {name: getattr(self, name) for name in ("network", *FIGURES)} | {
            "format": 1,
            "status": str(self.status),
            "history": [tuple(step) for step in self.history],
            "tol": self._tol,
            "schedule": self._schedule._asdict(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "NetworkResult")
        figures = {name: state[name] for name in FIGURES} | {
            "status": Status(state["status"]),
            "history": tuple(Step(*step) for step in state["history"]),
            "_tol": state["tol"],
        }
        network = state["network"]
        self._fill(network, Audit(network._data, Schedule(**state["schedule"])), figures)
