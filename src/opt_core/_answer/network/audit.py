"""Measures a plan and its prices against a network's own arrays, without graph or simplex."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.vectors import add_precisely
from ..._model.form import TOLERANCE, cost_scale
from ..._model.network.data import Data
from ..._model.standardise import FLOAT32_TOLERANCE


class Schedule(NamedTuple):
    """A plan, with a row for each period."""

    flow: Floats
    production: Floats  # for each tier
    delivered: Floats
    shortage: Floats
    stock: Floats
    open: Mask
    prices: Floats  # at the sites and at their doors, in three parts: (2, periods, sites, 3)


class Term(NamedTuple):
    """Some amounts, their bounds, and their reduced costs."""

    amount: Floats
    low: Any
    high: Any
    margin: Floats


def margins(cost: Floats, prices: Floats, tails: Any, heads: Any) -> Floats:
    """cost + prices[tails] - prices[heads], where -1 stands for a price of 0."""
    prices = np.vstack([prices.reshape(-1, 3), np.zeros(3)])
    cost, tails, heads = np.broadcast_arrays(cost, tails, heads)
    first, second = prices[:, 0][tails], prices[:, 0][heads]
    result: Floats = cost + (first - second)
    unsure = np.abs(result) < 1e-6 * (np.abs(first) + np.abs(second))
    if prices[:, 1].any() and unsure.any():
        others = -prices[heads[unsure]].T
        result[unsure] = add_precisely(prices[tails[unsure]], others[0], cost[unsure], *others[1:])[
            :, 0
        ]
    return result


class Audit:
    def __init__(self, data: Data, plan: Schedule) -> None:
        self.data, self.plan, self.arrivals = data, plan, data.arrivals(plan.flow)
        self.usable = (data.arrival >= 0) & (data.at_arrival(~plan.open) == 0)
        paid = {
            "transport_cost": np.where(data.arrival >= 0, data.cost, 0) * plan.flow,
            "production_cost": data.production_cost * plan.production,
            "handling_cost": data.handling_cost * self.arrivals,
            "holding_cost": data.holding_cost * plan.stock,
            "shortage_cost": np.where(np.isinf(data.shortage_cost), 0, data.shortage_cost)
            * plan.shortage,
            "fixed_cost": data.fixed_cost * plan.open,
        }
        self.parts = {name: float(values.sum()) for name, values in paid.items()}
        self.cost = math.fsum(self.parts.values())
        self.turnover = float(sum(np.abs(values).sum() for values in paid.values()))
        self.terms = dict(self._terms())
        before = np.vstack([data.initial_stock, plan.stock[:-1]])
        self.imbalance = data.departures(plan.flow) + plan.delivered + plan.stock
        self.imbalance -= self.arrivals + plan.production.sum(axis=0) + before
        beyond = (
            np.maximum(np.maximum(t.low - t.amount, t.amount - t.high), 0)
            for t in self.terms.values()
        )
        self.violation = float(np.abs(self.imbalance).sum() + sum(own.sum() for own in beyond))
        self.violation += float((~plan.open & ~data.closable).sum() and math.inf)
        self.largest = max(float(term.amount.max(initial=0)) for term in self.terms.values())
        self.total = float(data.demand.sum()) or data.required or self.largest or 1.0

    def _terms(self) -> Iterator[tuple[str, Term]]:
        data, plan, size = self.data, self.plan, self.data.demand.size
        nodes, prices, runs = (
            np.arange(size).reshape(data.demand.shape),
            plan.prices,
            data.arrival >= 0,
        )
        cost = np.where(runs, data.cost + data.at_arrival(data.handling_cost), 0)
        margin = margins(cost, prices, nodes[:, :1] + data.source, size + data.arrival)
        bounds = np.where(runs, data.lane_min, 0), np.where(self.usable, data.lane_max, 0)
        yield "flow", Term(plan.flow, *bounds, np.where(runs, margin, 0))
        bounds = (
            np.where(plan.open, data.production_min, 0),
            np.where(plan.open, data.production_max, 0),
        )
        yield (
            "production",
            Term(plan.production, *bounds, margins(data.production_cost, prices, -1, nodes)),
        )
        soft = data.shortage_cost < math.inf
        margin = margins(np.where(soft, data.shortage_cost, 0), prices, -1, nodes)
        yield "shortage", Term(plan.shortage, 0.0, np.where(soft, data.demand, 0), margin)
        served = plan.delivered + plan.shortage
        yield "served", Term(served, data.demand, data.demand_max, prices[0, ..., 0])
        later = nodes + len(data.initial_stock)
        later[-1] = -1
        yield (
            "stock",
            Term(
                plan.stock, 0.0, data.storage_max, margins(data.holding_cost, prices, nodes, later)
            ),
        )
        most = np.where(plan.open, data.throughput_max, 0)
        yield (
            "arrivals",
            Term(self.arrivals, 0.0, most, margins(np.zeros(1), prices, size + nodes, nodes)),
        )

    @property
    def feasible(self) -> bool:
        share = FLOAT32_TOLERANCE if self.data.float32 else TOLERANCE
        return self.violation <= share * max(self.total, self.data.required) + 1e-14 * self.largest

    def relative(self, excess: float) -> float:
        """To the cost; or if nothing is paid, to what the cheapest lane would cost for all."""
        if scale := cost_scale(self.cost, self.turnover):
            return excess / scale
        costs = np.abs(self.data.cost[self.usable & (self.data.cost != 0)])
        return excess / (self.total * (float(costs.min()) if costs.size else 1.0))

    def slackness(self) -> float:
        """What the prices allow a plan of like size, with the same sites open, to save."""
        return self._slackness(2 * max(self.data.required, self.largest) or 1.0, 1e-14)

    def _slackness(self, reach: float, dust: float) -> float:
        total = 0.0
        for amount, low, high, margin in self.terms.values():
            if np.isnan(margin).any():
                return math.inf
            distance = np.where(margin > 0, amount - low, np.minimum(high, reach) - amount)
            distance = np.where(np.abs(distance) <= dust * amount, 0, distance)
            total += float((np.abs(margin) * (np.maximum(distance, 0) if dust else distance)).sum())
        return total

    def lagrangian_bound(self) -> float:
        """True for any plan and any prices, with the same sites open."""
        data, reach = self.data, self.data.required
        costs = data.cost, data.production_cost, data.handling_cost, data.holding_cost
        if gains := any((own < 0).any() for own in costs):  # then any limit may be reached
            highs = (np.broadcast_to(t.high, t.amount.shape) for t in self.terms.values())
            reach += sum(float(np.minimum(high[high < math.inf], 1e150).sum()) for high in highs)
        worth = self.plan.prices[0, ..., 0] * self.imbalance
        slackness = self._slackness(reach, 0.0)
        rounding = 1e-14 * (self.turnover + np.abs(worth).sum() + abs(slackness))
        bound = float(self.cost + worth.sum() - slackness - rounding)
        return bound if gains else max(bound, self.parts["fixed_cost"])
