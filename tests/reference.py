"""Independent answers to compare with: HiGHS, and the optimality conditions in plain NumPy."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import opt_core as oc

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
REGULARISED = ["gas1", "gas2", "ibp", "ibp-dykstra"]
METHODS = ["exact", *REGULARISED]


def orlib(name):
    """The costs, demands, capacities and fixed costs of one of OR-Library's warehouse files."""
    text = (DATA / "orlib" / f"{name}.txt").read_text().replace("capacity", "8000")
    numbers = np.array(text.split(), float)
    m, n = numbers[:2].astype(int)
    sites, customers = numbers[2 : 2 + 2 * m].reshape(m, 2), numbers[2 + 2 * m :].reshape(n, m + 1)
    return (customers[:, 1:] / customers[:, :1]).T, customers[:, 0], *sites.T


def as_matrix(value, shape, missing):
    if sp.issparse(value):
        entries = value.tocoo()
        matrix = np.full(shape, missing)
        matrix[entries.row, entries.col] = entries.data
        return matrix
    if isinstance(value, oc.Outer):
        return np.outer(value.a, value.b)
    if isinstance(value, oc.PointCost):
        return value.toarray()
    return np.broadcast_to(np.asarray(value, float), shape)


class Model:
    """The arguments of `oc.Problem`, written out in full."""

    def __init__(self, cost, demand, **given):
        shape = self.m, self.n = cost.shape if hasattr(cost, "shape") else np.shape(cost)

        def vector(name, default, count):
            value = given.get(name)
            return np.broadcast_to(np.asarray(default if value is None else value, float), count)

        self.cost = as_matrix(cost, shape, np.inf)
        self.open = np.isfinite(self.cost)
        self.low = np.where(self.open, as_matrix(given.get("lane_min", 0), shape, 0.0), 0)
        self.high = np.where(self.open, as_matrix(given.get("lane_max", np.inf), shape, np.inf), 0)
        self.demand = vector("demand", demand, self.n)
        self.demand_max = vector("demand_max", demand, self.n)
        self.penalty = vector("shortage_cost", np.inf, self.n)
        self.least = vector("production_min", 0, self.m)
        self.most = vector("production_max", np.inf, self.m)
        self.unit = vector("production_cost", 0, self.m)

    @classmethod
    def of(cls, problem):
        names = ["production_min", "production_max", "production_cost", "lane_min", "lane_max"]
        given = {name: getattr(problem, name) for name in [*names, "demand_max", "shortage_cost"]}
        return cls(problem.cost, problem.demand, **given)

    def optimum(self):
        """By HiGHS: the least cost, None if infeasible, or -inf."""
        i, j = np.nonzero(self.open)
        m, n, lanes = self.m, self.n, np.arange(len(i))
        out = sp.csr_array((np.ones(len(i)), (i, lanes)), (m, len(i)))
        into = sp.csr_array((np.ones(len(i)), (j, lanes)), (n, len(i)))
        # Variables: flows, production, what a target is credited with, shortage.
        equations = sp.bmat([[out, -sp.eye(m), None, None], [into, None, -sp.eye(n), sp.eye(n)]])
        soft = np.isfinite(self.penalty)
        costs = [self.cost[i, j], self.unit, np.zeros(n), np.where(soft, self.penalty, 0)]
        lower = [self.low[i, j], self.least, self.demand, np.zeros(n)]
        upper = [self.high[i, j], self.most, self.demand_max, np.where(soft, self.demand, 0)]
        bounds = np.column_stack([np.concatenate(lower), np.concatenate(upper)])
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        for presolve in (True, False):  # with it, HiGHS may call an unbounded problem infeasible
            answer = linprog(
                np.concatenate(costs),
                A_eq=equations,
                b_eq=np.zeros(m + n),
                bounds=bounds,
                options=tight | {"presolve": presolve},
            )
            if answer.status == 0:
                return answer.fun
        return {2: None, 3: -np.inf}[answer.status]

    def violation(self, plan, shortage=0):
        made, got = plan.sum(axis=1), plan.sum(axis=0)
        excesses = [self.low - plan, plan - self.high, self.least - made, made - self.most]
        excesses += [self.demand - got - shortage, got - self.demand_max]
        return sum(np.maximum(excess, 0).sum() for excess in excesses)

    def cost_of(self, plan, shortage):
        lanes = (np.where(self.open, self.cost, 0) * plan).sum()
        short = self.penalty[shortage > 0] @ shortage[shortage > 0]
        return lanes + self.unit @ plan.sum(axis=1) + short

    def assert_optimal(self, result, tol=1e-9):
        """Feasibility and complementary slackness, for well-scaled data."""
        assert result.status == "optimal"
        plan, u, v = result.plan, result.source_prices, result.target_prices
        dust = tol * max(self.demand.sum(), plan.sum(), 1e-300)
        costs = np.concatenate([u, v, self.unit, self.cost[plan > 0]])
        small = tol * max(1e-300, np.abs(costs).max())
        assert np.isfinite(u).all()
        assert np.isfinite(v).all()
        assert self.violation(plan, result.shortage) <= dust
        np.testing.assert_allclose(plan.sum(axis=1), result.production, rtol=0, atol=dust)
        np.testing.assert_allclose(plan.sum(axis=0), result.delivered, rtol=0, atol=dust)
        assert result.cost == pytest.approx(
            self.cost_of(plan, result.shortage), 1e-9, 1e5 * small * dust
        )

        reduced = self.cost + (self.unit - u)[:, None] - v
        assert (reduced[plan < self.high - dust] >= -small).all()
        assert (reduced[plan > self.low + dust] <= small).all()
        assert (u[result.production < self.most - dust] >= -small).all()
        assert (u[result.production > self.least + dust] <= small).all()
        credited = result.delivered + result.shortage
        assert (v[credited < self.demand_max - dust] >= -small).all()
        assert (v[credited > self.demand + dust] <= small).all()
        assert (v <= self.penalty + small)[result.delivered > dust].all()
        assert (v >= self.penalty - small)[result.shortage > dust].all()

    def assert_proof(self, error):
        """The error's group really cannot be balanced, by the shortfall that it states."""
        sources, targets = error.sources, error.targets
        outside_t = np.setdiff1d(np.arange(self.n), targets)
        outside_s = np.setdiff1d(np.arange(self.m), sources)
        need = np.maximum(np.where(np.isinf(self.penalty), self.demand, 0), self.low.sum(axis=0))
        spare = self.most - self.low[:, outside_t].sum(axis=1)
        unserved = need[targets].sum() - np.minimum(spare, self.high[:, targets].sum(axis=1)).sum()
        must = np.maximum(self.least, self.low.sum(axis=1))
        spare = self.demand_max - self.low[outside_s].sum(axis=0)
        unplaced = must[sources].sum() - np.minimum(spare, self.high[sources].sum(axis=0)).sum()
        overdrawn = (self.low.sum(axis=1) - self.most)[sources].sum()
        flooded = (self.low.sum(axis=0) - self.demand_max)[targets].sum()
        assert error.shortfall > 0
        assert max(unserved, unplaced, overdrawn, flooded) >= error.shortfall * (1 - 1e-6)


def textbook(name):
    case = json.loads((DATA / "textbook" / f"{name}.json").read_text())
    arguments = {
        key: value if key in ("sources", "targets") else np.array(value, float)
        for key, value in case["problem"].items()
    }
    for key in arguments.keys() - {"sources", "targets"}:
        arguments[key] = np.where(np.isnan(arguments[key]), np.inf, arguments[key])
    return arguments, case["optimum"]
