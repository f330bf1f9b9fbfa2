"""The ledger of a `Network`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._answer.margins import Arcs, Margins
from .._answer.network.margins import margins_of
from .._answer.network.result import NetworkResult
from .._answer.network.summary import PARTS, ending_of, has_prices
from .._base.arrays import Floats, Ints
from .._base.bounds import binding
from .._base.dust import dust_of, tidy
from .ledger import Flows, Ledger, Operation, flow_columns
from .naming import Naming
from .operation import operate
from .table import Coded, Table

AMOUNTS = (
    "lane_min",
    "lane_max",
    "production_min",
    "production_max",
    "demand",
    "demand_max",
    "throughput_max",
    "storage_max",
    "initial_stock",
)
COSTS = ("cost", "production_cost", "shortage_cost", "handling_cost", "holding_cost")


class NetworkLedger(Ledger):
    result: NetworkResult

    def __init__(self, result: NetworkResult) -> None:
        network, plan = result.network, result._schedule
        self.result, self.origin, self.plan = result, network._origin, plan
        self.data = data = network._data
        self.count, self.n, self.k = network.shape
        self.ending, self.has_prices = ending_of(result), has_prices(result)
        self.parts = {name: getattr(result, f"{name}_cost") for name in PARTS}
        labels = self.origin.labels or data.sites
        self.named, self.names = labels is not None, labels or [f"site {k}" for k in range(self.n)]
        self.naming, self.tiers = Naming.of(network), data.tiers
        self._assign_roles()

        size = float(plan.production.sum() + plan.shortage.sum() + data.initial_stock.sum())
        size = max(size, float(plan.flow.max(initial=0)))
        self.dust = dust_of(size, *(getattr(data, name) for name in AMOUNTS))
        for name in ("production", "delivered", "shortage", "arrivals", "stock"):
            setattr(self, name, self.tidy(self._timed(getattr(result, name))))
        self.production_min = data.production_min.sum(axis=0) * plan.open
        self.production_max = data.production_max.sum(axis=0)
        self.demand, self.prices = data.demand, self._timed(result.prices)
        self.open, self.closable = plan.open, data.closable

    def _timed(self, values: Floats) -> Floats:
        return values if self.data.timed else values[None]

    def _assign_roles(self) -> None:
        """As the tables had them, and as the numbers show."""
        data, stated = self.data, self.origin.roles or {}
        has: dict[str, Any] = {
            "sources": (data.production_max > 0).any(axis=(0, 1)),
            "targets": (data.demand_max > 0).any(axis=0),
            "depots": np.zeros(self.n, bool),
        }
        for role, sites in stated.items():
            has[role][list(sites)] = True
        has["depots"] |= ~(has["sources"] | has["targets"])
        if not stated:
            has["depots"] |= ((data.throughput_max < math.inf) | (data.handling_cost != 0)).any(0)
        self.sources, self.targets, self.depots = map(np.flatnonzero, has.values())

    def pieces(self) -> Iterator[Flows]:
        yield self.above(self.dust)

    def above(self, threshold: float) -> Flows:
        keys = np.flatnonzero(self.plan.flow > threshold)
        return Flows(keys, self.plan.flow.ravel()[keys])

    def costs(self, keys: Ints) -> Floats:
        at = np.divmod(keys, self.k or 1)
        return np.where(self.data.arrival[at] >= 0, self.data.cost[at], math.inf)

    def lead_times(self, keys: Ints) -> Ints:
        times: Floats = self.data.lead_time[np.divmod(keys, self.k or 1)]
        return np.minimum(times, self.count).astype(np.int64)

    def tables(self, flows: Flows) -> dict[str, Table]:
        data, result, at = self.data, self.result, np.divmod(flows.keys, self.k or 1)
        size = float(np.abs(self.prices[self.delivered + self.arrivals > 0]).max(initial=0))
        dust = dust_of(8 * size, *(getattr(data, name) for name in COSTS))

        def price(values: Floats) -> Floats:
            return tidy(self._timed(values), dust)

        lanes = self.naming.lane_columns(flows.keys)
        if self.naming.periods is not None and data.lead_time.any():
            lanes["arrives"] = Coded(self.naming.periods, data.arrival[at] // self.n)
        reduced = tidy(self._timed(result.lane_prices)[at], dust)
        storing = np.flatnonzero((data.storage_max > 0).any(axis=0) | (data.initial_stock > 0))
        return {
            "flows": lanes | flow_columns(flows.amounts, data.cost[at], reduced),
            "sources": self._sources(dust),
            "targets": self._by_site(
                self.targets,
                demand=data.demand,
                delivered=self.delivered,
                shortage=self.shortage,
                price=price(result.prices),
                open=self.open,
            ),
            "depots": self._by_site(
                self.depots,
                arrivals=self.arrivals,
                departures=self.tidy(data.departures(self.plan.flow)),
                throughput_max=data.throughput_max,
                price=price(result.throughput_prices),
                open=self.open,
            ),
            "stock": self._by_site(
                storing,
                stock=self.stock,
                storage_max=data.storage_max,
                price=price(result.storage_prices),
            ),
        }

    def _by_site(self, sites: Ints, **columns: Any) -> Table:
        """A row for each of these sites in each period."""
        site, period = sites.repeat(self.count), np.tile(np.arange(self.count), len(sites))
        if not self.closable[:, sites].any():
            columns.pop("open", None)
        numbers = {header: values[period, site] for header, values in columns.items()}
        return (
            {"name": Coded(self.naming.ends[0], site)} | self.naming.period_column(period) | numbers
        )

    def _sources(self, dust: float) -> Table:
        """A row for each source, in each of its tiers and each period."""
        data = self.data
        present: Any = (data.production_max[:, :, self.sources] > 0).any(axis=1)
        present[0] |= ~present.any(axis=0)
        rows, tiers = (own.repeat(self.count) for own in present.T.nonzero())
        site, period = self.sources[rows], np.arange(len(rows)) % self.count
        at = tiers, period, site
        made, low, high = self.plan.production[at], data.production_min[at], data.production_max[at]
        opened = self.open[period, site]
        table = {"name": Coded(self.naming.ends[0], site)}
        table |= {"tier": Coded(self.tiers, tiers - 1)} if self.tiers else {}
        numbers = {
            "production": self.tidy(made),
            "production_min": low,
            "production_max": high,
            "binding": np.where(opened, binding(made, low, high, None), "closed"),
            "price": tidy(self.result._tier_prices[at], dust),
        }
        numbers |= {"open": opened} if self.closable[:, self.sources].any() else {}
        return table | self.naming.period_column(period) | numbers

    def margins(self, flows: Flows) -> Margins:
        return margins_of(self.data, self.plan)

    def unused(self, margins: Margins, most: int) -> tuple[Arcs, list[str]]:
        arcs, idle = margins.kinds["flow"], self.plan.flow.max(axis=0) <= self.dust
        # A closed site has nothing to send, unless it holds stock.
        stocked = np.vstack([self.data.initial_stock, self.stock[:-1]]) > 0
        sending = (self.open | stocked).ravel()[arcs.tails]
        return arcs.where(idle[arcs.places % (self.k or 1)] & sending), []

    def operate(self, flows: Flows, departures: Floats, arrivals: Floats) -> Operation:
        flow = np.zeros(self.plan.flow.shape)
        flow.ravel()[flows.keys] = flows.amounts
        return operate(self.data, flow, departures, arrivals)
