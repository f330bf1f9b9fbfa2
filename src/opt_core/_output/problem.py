"""The ledger of a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._answer.margins import Arcs, Margins, lane_arcs, margins_of
from .._answer.result import Result
from .._answer.summary import ENDINGS
from .._base.arrays import Floats, Ints
from .._base.bounds import binding
from .._base.dust import ROUNDING, dust_of, tidy
from .._base.status import FINISHED
from .ledger import Flows, Ledger, Operation, flow_columns, largest
from .naming import Naming
from .nearest import BLOCK, nearest_unused, row_blocks
from .table import Coded, Table

MOST_SCANNED = 10**7  # lanes of a regularised plan that are read just to find its largest flows


class ProblemLedger(Ledger):
    result: Result

    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem
        problem, (m, n) = result.problem, result.problem.shape
        self.m, self.n, self.lanes = m, n, problem._form.totals.lanes
        self.origin, self.ending = problem._origin, ENDINGS[result.status]
        self.has_prices = result.status in FINISHED
        self.parts = {
            name: getattr(result, f"{name}_cost")
            for name in ("transport", "production", "shortage")
        }
        self.named = problem.sources is not None or problem.targets is not None
        self.naming, self.sources, self.targets = Naming.of(problem), np.arange(m), m + np.arange(n)
        self.most = problem.demand if problem.demand_max is None else problem.demand_max
        soft = problem.shortage_cost
        self.penalty = np.full(n, math.inf) if soft is None else soft

        # The traces of a regularised plan are its own, however small.
        totals = problem._form.totals
        stated = [problem.demand, self.most, problem.production_min, problem.production_max]
        stated += [totals.source_forced, totals.target_forced, np.array(totals.narrowest)]
        size = float(result.production.sum() + result.shortage.sum())
        self.dust = dust_of(size, *stated) if result.epsilon is None else 0.0
        self.production = self.tidy(self._at_sources(result.production))
        self.production_min = self._at_sources(problem.production_min)
        self.production_max = self._at_sources(problem.production_max)
        self.demand = self._at_targets(problem.demand)
        self.delivered = self.arrivals = self.tidy(self._at_targets(result.delivered))
        self.shortage = self.tidy(self._at_targets(result.shortage))
        self.prices = self._at_targets(result.target_prices)
        self.stock, self.open = np.zeros((1, m + n)), np.ones((1, m + n), bool)
        self.closable = ~self.open

    def _at_sources(self, values: Floats) -> Floats:
        return np.append(values, np.zeros(self.n))[None]

    def _at_targets(self, values: Floats) -> Floats:
        return np.append(np.zeros(self.m), values)[None]

    @cached_property
    def names(self) -> Sequence[Hashable]:  # type: ignore[override]
        sides = ("source", self.problem.sources, self.m), ("target", self.problem.targets, self.n)
        return [
            name
            for noun, names, count in sides
            for name in names or (f"{noun} {k}" for k in range(count))
        ]

    def pieces(self) -> Iterator[Flows]:
        if self.result.epsilon is None or self.lanes.indptr is not None:
            yield self.above(self.dust)
            return
        step = max(1, BLOCK // max(1, self.n))
        for start in range(0, self.m, step):
            block = self.result.plan_rows(start, start + step).ravel()
            places = np.flatnonzero(block)
            yield Flows(places + start * self.n, block[places])

    def main_flows(self, most: int) -> tuple[Flows, int, float]:
        """A pass with a threshold can skip most lanes between points. With this one, it cannot
        list too many either."""
        total = float(self.result.production.sum())
        if self.result.epsilon is not None and self.lanes.size > MOST_SCANNED:
            flows = self.above(total / (50 * most))
            if len(flows.keys) >= most / 10 or flows.amounts.sum() > 0.99 * total:
                return *largest([flows], most)[:2], total
        return super().main_flows(most)

    def above(self, threshold: float) -> Flows:
        plan = self.result.sparse_plan(threshold).tocoo()
        return Flows(plan.row.astype(np.int64) * self.n + plan.col, plan.data)

    def costs(self, keys: Ints) -> Floats:
        return self.problem.cost_at(*np.divmod(keys, self.n))

    def tables(self, flows: Flows) -> dict[str, Table]:
        result, problem, m = self.result, self.problem, self.m
        (i, j), cost = np.divmod(flows.keys, self.n), self.costs(flows.keys)
        worth, prices = problem.production_cost - result.source_prices, result.target_prices
        sizes = np.abs(problem.production_cost) + np.abs(result.source_prices)
        size = float(np.abs(prices[problem.demand > 0]).max(initial=np.abs(cost).max(initial=0)))
        dust = dust_of(8 * size, cost, problem.production_cost, self.penalty)
        rounding = ROUNDING * (np.abs(cost) + sizes[i] + np.abs(prices)[j])
        reduced = tidy(cost + worth[i] - prices[j], np.maximum(dust, rounding))
        bounds = problem.production_min, problem.production_max
        return {
            "flows": self.naming.lane_columns(flows.keys)
            | flow_columns(flows.amounts, cost, reduced),
            "sources": {
                "name": Coded(self.naming.ends[0], self.sources),
                "production": self.production[0, :m],
                "production_min": bounds[0],
                "production_max": bounds[1],
                "binding": binding(result.production, *bounds, result.epsilon),
                "price": tidy(result.source_prices, dust),
            },
            "targets": {
                "name": Coded(self.naming.ends[1], self.targets - m),
                "demand": problem.demand,
                "delivered": self.delivered[0, m:],
                "shortage": self.shortage[0, m:],
                "price": tidy(prices, dust),
            },
        }

    def margins(self, flows: Flows) -> Margins:
        return margins_of(self.result, lane_arcs(self.result, *flows))

    def unused(self, margins: Margins, most: int) -> tuple[Arcs, list[str]]:
        if margins.whole:
            arcs = margins.kinds["flow"]
            return arcs.where((arcs.amount <= self.dust) & (arcs.high > 0)), []
        worth = self.problem.production_cost - self.result.source_prices
        f = np.where(self.problem.production_max > 0, -worth, -math.inf)
        g = np.where(self.most > 0, self.result.target_prices, -math.inf)
        keys, whole = nearest_unused(self.lanes, f, g, self.above(self.dust).keys, most)
        notes = [] if whole else ["the unused lanes are the nearest among only a part of all lanes"]
        return lane_arcs(self.result, keys, np.zeros(len(keys))), notes

    def operate(self, flows: Flows, departures: Floats, arrivals: Floats) -> Operation:
        problem, m = self.problem, self.m
        i, j = np.divmod(flows.keys, self.n)
        made = np.bincount(i, flows.amounts, m) + departures[0, :m]
        delivered = np.bincount(j, flows.amounts, self.n) + arrivals[0, m:]
        soft = self.penalty < math.inf
        short = self.tidy(np.where(soft, np.maximum(problem.demand - delivered, 0), 0))
        parts = {
            "transport": float(self.costs(flows.keys) @ flows.amounts),
            "production": float(problem.production_cost @ made),
            "shortage": float(self.penalty[soft] @ short[soft]),
        }
        forced, notes = self._forced()
        empty = np.setdiff1d(forced, flows.keys)
        lanes = np.append(flows.keys, empty), np.append(flows.amounts, np.zeros(len(empty)))
        bounds = problem.production_min, problem.production_max
        limited = {
            "production": Arcs.of(self.sources, 0, 0, made, *bounds, 0),
            "served": Arcs.of(self.targets, 0, 0, delivered + short, problem.demand, self.most, 0),
            "flow": lane_arcs(self.result, *lanes),
        }
        return Operation(parts, self._at_sources(made), limited, notes)

    def _forced(self) -> tuple[Ints, tuple[str, ...]]:
        """The lanes that have a minimum, as far as they can be listed."""
        found: list[Any] = [np.zeros(0, np.int64)]
        rows = np.flatnonzero(self.problem._form.totals.source_forced > 0)
        for block in row_blocks(self.lanes, rows):
            if sum(map(len, found)) > BLOCK:
                return np.concatenate(found), ("only some of the lanes' minimums were checked",)
            found.append(block.keys[block.lanes.values("low") > 0])
        return np.concatenate(found), ()
