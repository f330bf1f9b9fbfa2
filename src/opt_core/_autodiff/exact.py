"""The optimal cost. By the envelope theorem, its gradient is the plan and the prices."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._answer.result import Result
from .._base.arrays import Floats
from .._model.problem import Problem
from .._solve import solve
from .arguments import Lanes
from .model import arguments_of
from .operation import Item, Operation, Wanted

LANES_AT_ONCE = 2**18


class OptimalCost(Operation):
    def __init__(self, given: dict[str, Any]) -> None:
        super().__init__(arguments_of(given)[0])
        self.outputs = [()]

    def forward(self, arrays: list[Any], wanted: Wanted) -> list[Floats]:
        return self.for_items(_solve_item, arrays, wanted, self.outputs + self.saved(wanted))


def _solve_item(item: Item) -> list[Any]:
    problem = Problem(**item.build())
    result, form = solve(problem), problem._form
    u, v = result.source_prices, np.minimum(result.target_prices, form.targets.penalty)
    item.add_by_node(
        {
            "production_cost": result.production,
            "production_min": np.maximum(u, 0),
            "production_max": np.minimum(u, 0),
            "demand": v if problem.demand_max is None else np.maximum(v, 0),
            "demand_max": np.minimum(v, 0),
            "shortage_cost": result.shortage,
        }
    )
    for used in _flows(result) if item.wants("cost") else ():
        item.add_by_lane("cost", used)
    for rows, columns, reduced in (
        _reduced_costs(result) if item.wants("lane_min", "lane_max") else ()
    ):
        item.add_by_lane("lane_min", Lanes(rows, columns, np.maximum(reduced, 0)))
        item.add_by_lane("lane_max", Lanes(rows, columns, np.minimum(reduced, 0)))
    return [result.cost, *item.wanted_gradients()]


def _blocks(problem: Problem) -> Iterator[slice]:
    m = problem.shape[0]
    step = 1 + LANES_AT_ONCE * m // (problem._form.lanes.size + 1)
    return (slice(start, min(start + step, m)) for start in range(0, m, step))


def _flows(result: Result) -> Iterator[Lanes]:
    """A few rows at a time if limits may fill most lanes, so that memory stays O(m + n)."""
    problem, lanes, plan = result.problem, result.problem._form.lanes, result._plan
    if problem._form.limited or lanes.has_low:
        parts: Any = ((r.start, plan[r].above(lanes[r], 0.0)) for r in _blocks(problem))
    else:
        parts = [(0, plan.above(lanes, 0.0))]
    for first, used in parts:
        yield Lanes(
            first + used.rows.astype(np.int64), used.columns.astype(np.int64), used.values[0]
        )


def _reduced_costs(result: Result) -> Iterator[Lanes]:
    """Of all open lanes. Those that have no limit are never below 0 but by rounding."""
    problem = result.problem
    f = result.source_prices - problem.production_cost
    for rows in _blocks(problem):
        block = problem._form.lanes[rows]
        (i, j), cost = block.ends(), block.values("cost")
        reduced = np.where(cost < math.inf, cost - f[rows][i] - result.target_prices[j], 0)
        floor = np.where(block.values("high") < math.inf, -math.inf, 0)
        yield Lanes(i + rows.start, j, np.maximum(reduced, floor))
