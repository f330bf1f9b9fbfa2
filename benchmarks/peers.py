"""Other solvers, each with the best formulation that we know for it.

A builder makes the peer's model, which is not timed, and returns a function that solves it. That
function returns another, also not timed, which gives the cost of the plan in the true costs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

Solve = Callable[[], Callable[[], float]]

# The integer solvers' resolution: the least at which their optima agree with ours to 1e-6.
# Finer costs would slow OR-Tools' cost scaling.
COST_STEPS, MASS_STEPS = 10**7, 10**12


class Unsupported(Exception):
    """The peer cannot state this problem."""


@dataclass
class Lanes:
    source: Any
    target: Any
    cost: Any  # with the production cost
    limit: Any  # None if there are no limits
    demand: Any
    low: Any
    high: Any

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> Lanes:
        cost, limit = arguments["cost"], arguments.get("lane_max")
        m, n = cost.shape
        if sp.issparse(cost):
            entries = sp.csr_array(cost).sorted_indices().tocoo()
            source, target, cost = entries.row, entries.col, entries.data
        else:
            source, target = np.indices((m, n), np.int32).reshape(2, -1)
            cost = _matrix(cost).ravel()
        low, high, unit = (
            np.broadcast_to(np.asarray(arguments.get(f"production_{name}", 0), float), m)
            for name in ("min", "max", "cost")
        )
        limit = None if limit is None else _matrix(limit).ravel()
        return cls(source, target, cost + unit[source], limit, arguments["demand"], low, high)

    def as_integer_network(self) -> tuple[Any, ...]:
        """Tails, heads, capacities, costs and supplies, with a last node that feeds the sources'
        optional production; and a function from flows to the true cost."""
        m, n = len(self.low), len(self.demand)
        whole = all((v == np.round(v)).all() for v in (self.demand, self.low, self.high))
        scale = 1 if whole and self.limit is None else MASS_STEPS / self.demand.sum()
        demand, low, high = (
            np.round(v * scale).astype(np.int64) for v in (self.demand, self.low, self.high)
        )
        if (low == high).all():
            low[low.argmax()] += demand.sum() - low.sum()
            high = low
        capacity = np.minimum(high[self.source], demand[self.target])
        if self.limit is not None:
            capacity = np.minimum(capacity, np.round(self.limit * scale).astype(np.int64))
        step = 1 if (self.cost == np.round(self.cost)).all() else self.cost.max() / COST_STEPS
        free = np.flatnonzero(high > low)
        tails = np.append(self.source, np.full(len(free), m + n)).astype(np.int32)
        heads = np.append(self.target + m, free).astype(np.int32)
        costs = np.append(np.round(self.cost / step), np.zeros(len(free))).astype(np.int64)
        supplies = np.concatenate([low, -demand, [demand.sum() - low.sum()]])

        def true_cost(flows: Any) -> float:
            return float(flows[: len(self.cost)] @ self.cost / scale)

        return tails, heads, np.append(capacity, (high - low)[free]), costs, supplies, true_cost


@dataclass
class Arcs:
    """A network over all its periods, in whole numbers and with no minimums."""

    tails: Any
    heads: Any
    capacities: Any
    costs: Any
    supplies: Any

    def as_integer_network(self) -> tuple[Any, ...]:
        return *vars(self).values(), lambda flows: float(flows @ self.costs)


def _matrix(value: Any) -> Any:
    return value if isinstance(value, np.ndarray) else value.toarray()


def ortools(lanes: Lanes | Arcs) -> Solve:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    *arcs, supplies, true_cost = lanes.as_integer_network()
    model = SimpleMinCostFlow()
    indices = model.add_arcs_with_capacity_and_unit_cost(*arcs)
    model.set_nodes_supplies(np.arange(len(supplies), dtype=np.int32), supplies)

    def solve() -> Callable[[], float]:
        if (status := model.solve()) != model.OPTIMAL:
            raise RuntimeError(f"OR-Tools ended with {status}")
        return lambda: true_cost(model.flows(indices))

    return solve


def lemon(lanes: Lanes | Arcs) -> Solve:
    from pylmcf import Graph

    tails, heads, capacities, costs, supplies, true_cost = lanes.as_integer_network()
    graph = Graph(len(supplies), tails, heads)
    graph.set_node_supply(supplies)
    graph.set_edge_capacities(capacities)
    graph.set_edge_costs(costs)

    def solve() -> Callable[[], float]:
        graph.solve()
        return lambda: true_cost(graph.result())

    return solve


def pot(lanes: Lanes) -> Solve:
    """Each source is split into what it must and what it may produce. A dummy target takes
    what the second kind leaves."""
    import ot

    if lanes.limit is not None:
        raise Unsupported("no lane limits")
    m, n = len(lanes.low), len(lanes.demand)
    source, target, cost = lanes.source, lanes.target, lanes.cost
    supply, demand = lanes.low.copy(), lanes.demand
    if (lanes.high > lanes.low).any():
        supply = np.append(lanes.low, lanes.high - lanes.low)
        demand = np.append(demand, supply.sum() - demand.sum())
        source = np.concatenate([source, source + m, m + np.arange(m)])
        target = np.concatenate([target, target, np.full(m, n)])
        cost = np.concatenate([cost, cost, np.zeros(m)])
    if len(lanes.cost) < m * n:
        matrix = sp.coo_matrix((cost, (source, target)), (len(supply), len(demand)))
    else:
        matrix = np.full((len(supply), len(demand)), 100 * cost.max())
        matrix[source, target] = cost
    total = supply.sum()

    def solve() -> Callable[[], float]:
        _, log = ot.emd(supply / total, demand / total, matrix, numItermax=10**10, log=True)
        return lambda: float(log["cost"] * total)

    return solve


def highs(lanes: Lanes) -> Solve:
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, m, n = len(lanes.cost), len(lanes.low), len(lanes.demand)
    # HiGHS's tolerances are absolute, so the average lane limit or demand is brought to 1.
    scale = 1 / (lanes.demand if lanes.limit is None else lanes.limit).mean()
    ends = np.column_stack([lanes.source, lanes.target + m]).ravel()
    matrix = sp.csc_array((np.ones(2 * count), ends, 2 * np.arange(count + 1)), (m + n, count))
    rows = [scale * np.append(limit, lanes.demand) for limit in (lanes.low, lanes.high)]
    bounds = Bounds(0, np.inf if lanes.limit is None else scale * lanes.limit)

    def solve() -> Callable[[], float]:
        answer = milp(lanes.cost, constraints=LinearConstraint(matrix, *rows), bounds=bounds)
        return lambda: float(answer.fun / scale)

    return solve


def _assignment(lanes: Lanes) -> Any:
    """The matrix, if each target needs one unit, and each source may send one."""
    m, n = len(lanes.low), len(lanes.demand)
    units = (lanes.demand == 1).all() and (lanes.high == 1).all() and lanes.limit is None
    if not units or (m > n and lanes.low.any()):
        raise Unsupported("only assignments")
    if len(lanes.cost) < m * n:
        return sp.csr_array((lanes.cost, (lanes.source, lanes.target)), (m, n))
    return lanes.cost.reshape(m, n)


def scipy_assignment(lanes: Lanes) -> Solve:
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    cost = _assignment(lanes)
    match = min_weight_full_bipartite_matching if sp.issparse(cost) else linear_sum_assignment

    def solve() -> Callable[[], float]:
        pairs = match(cost)
        return lambda: float(cost[pairs].sum())

    return solve


def lapjv(lanes: Lanes) -> Solve:
    import lap

    cost = _assignment(lanes)
    m, n = cost.shape
    if m > 2 * n:
        raise Unsupported("pads to a square")

    def solve() -> Callable[[], float]:
        if sp.issparse(cost):
            rows = lap.lapmod(n, cost.data, cost.indptr, cost.indices, return_cost=False)[1]
        else:
            rows = lap.lapjv(cost, extend_cost=m > n, return_cost=False)[1]
        return lambda: float(cost[rows, np.arange(n)].sum())

    return solve


PEERS = {
    "OR-Tools": ortools,
    "LEMON": lemon,
    "POT": pot,
    "HiGHS": highs,
    "SciPy": scipy_assignment,
    "lap": lapjv,
}
