"""Inputs that trip other solvers. Each is judged by HiGHS on a well-scaled twin."""

import numpy as np
import ot
import pytest
from reference import METHODS, Model
from scipy.optimize import linear_sum_assignment
from test_exact import solve_by_balancing, solve_by_screening

import opt_core as oc
from opt_core._methods.exact import search
from opt_core._methods.exact.outcome import proved
from opt_core._model.spread import ceiling_of

BIG = [1e15, 1e32, np.finfo(float).max, np.inf]


@pytest.fixture(
    params=[oc.solve, solve_by_screening, solve_by_balancing], ids=["small", "screened", "balanced"]
)
def solve(request):
    def run(**arguments):
        problem = oc.Problem(**arguments)
        result = request.param(problem)
        assert result.status == "optimal"
        assert max(result.residual, result.gap) <= 1e-9
        assert oc.verify(problem, result)
        return result

    return run


def base(m=30, n=40, fixed=False, seed=0):
    rng = np.random.default_rng(seed)
    demand, share = rng.random(n) + 0.1, rng.random(m) + 0.1
    share *= demand.sum() / share.sum()
    low, high = (1, 1) if fixed else (0, 1.4)
    limits = {"production_min": low * share, "production_max": high * share}
    return {"cost": rng.random((m, n)) + 0.5, "demand": demand} | limits


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("share", [0.1, 0.7])
@pytest.mark.parametrize("big", BIG)
def test_closed_lanes(solve, big, share, fixed):
    arguments = base(fixed=fixed)
    closed = np.random.default_rng(1).random((30, 40)) < share
    twin = Model(**arguments | {"cost": np.where(closed, np.inf, arguments["cost"])})
    result = solve(**arguments | {"cost": np.where(closed, big, arguments["cost"])})
    assert result.cost == pytest.approx(twin.optimum(), rel=1e-9)
    twin.assert_optimal(result)
    assert np.abs(result.target_prices).max() < 100


@pytest.mark.parametrize("big", BIG)
def test_a_closed_row_and_column_that_are_not_needed(solve, big):
    arguments = base()
    arguments["demand"][5] = 0
    arguments["cost"][3] = arguments["cost"][:, 5] = np.inf
    optimum = Model(**arguments).optimum()
    arguments["cost"][3] = arguments["cost"][:, 5] = big
    assert solve(**arguments).cost == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("line", [np.s_[:, 5], np.s_[3], np.s_[:20, :35]])
@pytest.mark.parametrize("big", [1e15, 1e32, 1e200])
def test_closed_lanes_that_must_be_used_leave_the_rest_optimal(solve, big, line):
    arguments = base(fixed=True)
    closed = np.zeros((30, 40), bool)
    closed[line] = True
    twin = Model(**arguments | {"cost": np.where(closed, 1e3, arguments["cost"])})
    result = solve(**arguments | {"cost": np.where(closed, big, arguments["cost"])})
    assert twin.cost_of(result.plan, result.shortage) == pytest.approx(twin.optimum(), rel=1e-11)


def test_a_huge_shortage_cost_leaves_the_rest_optimal(solve):
    arguments = base()
    arguments["production_max"] *= 0.6
    twin = Model(**arguments, shortage_cost=1e3)
    result = solve(**arguments, shortage_cost=1e32)
    assert twin.cost_of(result.plan, result.shortage) == pytest.approx(twin.optimum(), rel=1e-11)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(
    ("factor", "shift"), [(1, -100), (1e-15, 0), (1e12, 0), (1, 2.0**30), (1e-200, 0)]
)
def test_scaled_and_shifted_costs(solve, factor, shift, fixed):
    arguments = base(fixed=fixed)
    arguments["cost"] = (100 * arguments["cost"]).round()
    twin = Model(**arguments)
    result = solve(**arguments | {"cost": factor * twin.cost + shift})
    assert twin.cost_of(result.plan, result.shortage) == pytest.approx(twin.optimum(), rel=1e-11)


@pytest.mark.parametrize("lane_max", [np.inf, 0.1])
@pytest.mark.parametrize("change", [lambda c: c.round(2), lambda c: 0 * c + 0.7, lambda c: 0 * c])
def test_tied_costs(solve, change, lane_max):
    arguments = base(90, 100, fixed=True) | {"lane_max": lane_max}
    arguments["cost"] = change(arguments["cost"])
    assert solve(**arguments).cost == pytest.approx(Model(**arguments).optimum(), rel=1e-9)


@pytest.mark.parametrize("top", [2, 100, 2**30])
@pytest.mark.parametrize("mass", [1, 1 / 300])
def test_assignment(solve, top, mass):
    cost = np.random.default_rng(top).integers(0, top, (300, 300))
    result = solve(cost=cost, demand=np.full(300, mass), production_min=mass, production_max=mass)
    assert result.cost == pytest.approx(mass * cost[linear_sum_assignment(cost)].sum(), rel=1e-13)
    assert result.sparse_plan().nnz == 300


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("total", [1e-15, 1e12])
def test_tiny_and_huge_masses(solve, total, fixed):
    arguments = base(fixed=fixed) | {"lane_max": np.array(0.2)}
    factor = total / arguments["demand"].sum()
    scaled = {k: v if k == "cost" else factor * v for k, v in arguments.items()}
    assert solve(**scaled).cost / factor == pytest.approx(Model(**arguments).optimum(), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fixed", [False, True])
def test_masses_spanning_15_orders_are_each_served(solve, fixed, seed):
    rng = np.random.default_rng(seed)
    demand, share = (rng.permutation(np.logspace(-15, 0, count)) for count in (40, 30))
    share *= demand.sum() / share.sum()
    arguments = {"cost": rng.random((30, 40)), "demand": demand}
    arguments |= {"production_min": share * fixed, "production_max": share * (1.5 - 0.5 * fixed)}
    result = solve(**arguments)
    assert result.cost == pytest.approx(Model(**arguments).optimum(), rel=1e-8)
    np.testing.assert_allclose(result.plan.sum(axis=0), demand, rtol=1e-9)
    assert (result.production <= arguments["production_max"] * (1 + 1e-9)).all()


@pytest.mark.parametrize("fixed", [False, True])
def test_zero_masses_have_valid_prices(solve, fixed):
    arguments = base(fixed=fixed)
    arguments["demand"][::3] = 0
    for name in ("production_min", "production_max"):
        arguments[name][::4] = 0
    if fixed:
        share = arguments["production_max"]
        share *= arguments["demand"].sum() / share.sum()
        arguments["production_min"] = share
    model, result = Model(**arguments), solve(**arguments)
    model.assert_optimal(result)
    reduced = model.cost - result.source_prices[:, None] - result.target_prices
    assert reduced.min() > -1e-12
    assert result.cost == pytest.approx(model.optimum(), rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_no_demand_at_all(method):
    result = oc.solve(oc.Problem([[1, 2], [3, 4]], [0, 0]), method)
    assert (result.cost, result.residual, result.plan.sum()) == (0, 0, 0)
    np.testing.assert_array_equal(result.target_prices, [1, 2])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("narrow", [lambda a: a, lambda a: a.astype(float)], ids=["32", "cast"])
@pytest.mark.parametrize("seed", range(3))
def test_totals_that_differ_by_float32_rounding(seed, narrow, method):
    arguments = base(12, 14, fixed=True, seed=seed)
    supply = narrow(arguments["production_max"].astype(np.float32))
    assert supply.astype(float).sum() != pytest.approx(arguments["demand"].sum(), rel=1e-9)
    problem = oc.Problem(**arguments | {"production_min": supply, "production_max": supply})
    result = oc.solve(problem, method, epsilon=None if method == "exact" else 0.02)
    np.testing.assert_allclose(result.production, supply, atol=1e-5)
    if method == "exact":
        assert oc.verify(problem, result)
        expected = ot.emd2(arguments["production_max"], arguments["demand"], arguments["cost"])
        assert result.cost == pytest.approx(expected, rel=1e-6)


def test_groups_that_differ_by_rounding(solve):
    cost = [[1, 2, np.inf], [np.inf, np.inf, 3]]
    assert 0.1 + 0.2 > 0.3
    assert solve(cost=cost, demand=[0.1, 0.2, 1], production_max=[0.3, 5]).cost == pytest.approx(
        3.5
    )
    problem = oc.Problem(np.ones((5, 1)), [13], lane_max=np.float32(2.6))
    assert oc.solve(problem).cost == pytest.approx(13)


@pytest.mark.parametrize(
    ("supply", "demand", "message"),
    [
        ([0.5, 0.5], [0.5, 0.50001], r"1\.00001, .* at most 1\."),
        ([0.5, 0.50001], [0.5, 0.5], r"1\.00001, .* at most 1\."),
        ([10**12, 0], [10**12, 1], r"1000000000001, .* at most 1000000000000\."),
    ],
)
def test_totals_that_really_differ(supply, demand, message):
    with pytest.raises(oc.InfeasibleError, match=message):
        oc.Problem(np.ones((2, 2)), demand, production_min=supply, production_max=supply)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (5, 960), (960, 5)])
@pytest.mark.parametrize("fixed", [False, True])
def test_thin_shapes(solve, shape, fixed):
    arguments = base(*shape, fixed=fixed)
    result, model = solve(**arguments), Model(**arguments)
    assert result.cost == pytest.approx(model.optimum(), rel=1e-9)
    model.assert_optimal(result)


@pytest.mark.parametrize("big", [1e15, 1e32, 1e308])
def test_huge_bounds_mean_no_bound(solve, big):
    arguments = base() | {"production_max": np.inf}
    result = solve(**arguments | {"production_max": big, "lane_max": big, "demand_max": big})
    assert result.cost == pytest.approx(Model(**arguments).optimum(), rel=1e-9)


def test_small_demands_beside_huge_flows_are_met(solve):
    cost, limit = [[-1, 1e3], [np.inf, 6], [np.inf, 1e3]], [[np.inf, 2], [np.inf] * 2, [np.inf, 3]]
    arguments = {"production_max": [np.inf, 1, np.inf], "demand_max": 1e14, "lane_max": limit}
    assert solve(cost=cost, demand=[2, 4], **arguments).delivered.tolist() == [1e14, 4]
    fixed = dict.fromkeys(["production_min", "production_max"], 3e13 + 1)
    result = solve(
        cost=[[1e9, 7]],
        demand=[1, 3e13],
        lane_max=[[2, np.inf]],
        shortage_cost=[np.inf, 1e9],
        **fixed,
    )
    assert result.cost == 21e13 + 1e9


@pytest.mark.parametrize("shape", [(1, 2), (1, 9), (5, 5)])
@pytest.mark.parametrize("bound", ["production_max", "production_min"])
def test_prices_of_exactly_balanced_totals_are_one_sided_derivatives(solve, shape, bound):
    rng = np.random.default_rng(0)
    for _ in range(20):
        cost, demand = rng.random(shape), rng.integers(1, 30, shape[1]) / 10
        limit = {bound: rng.dirichlet(np.ones(shape[0])) * round(demand.sum(), 1)}
        result = solve(cost=cost, demand=demand, **limit)
        step = 1e-6 if bound == "production_min" else -1e-6
        moved = solve(cost=cost, demand=demand + step * np.eye(shape[1])[0], **limit)
        assert result.target_prices[0] == pytest.approx((moved.cost - result.cost) / step, abs=1e-7)


def test_the_price_of_an_idle_source_behind_a_closed_lane(solve):
    arguments = {"production_max": [6, np.inf], "production_cost": [0.1, 0.2]}
    assert solve(cost=[[0.7], [1e15]], demand=[5], **arguments).cost == pytest.approx(4)


@pytest.mark.parametrize("lane_max", [1e7, 1e6 + 0.5])
def test_float32_numbers_that_were_not_rounded_loosen_nothing(lane_max):
    limits = {
        "production_max": np.float32([1e6]),
        "lane_max": np.full((1, 2), lane_max, np.float32),
    }
    with pytest.raises(oc.InfeasibleError):
        oc.Problem([[1, 2]], [600_000, 400_001], **limits)


@pytest.mark.parametrize("big", [1e15, 1e32])
def test_rounding_is_not_sent_down_a_closed_lane(solve, big):
    cost = [[1, 2, big], [big, big, 3]]
    result = solve(cost=cost, demand=[0.1, 0.2 + 1e-12, 1], production_max=[0.3, 5])
    assert result.cost == pytest.approx(3.5)
    assert np.abs(result.target_prices).max() < 1e6


@pytest.mark.parametrize("big", [1e17, 1e32])
def test_an_idle_target_behind_closed_lanes_leaves_idle_sources_valid_prices(solve, big):
    limits = {"production_max": [1, 3], "production_cost": [4, -2]}
    result = solve(cost=[[0.25, big], [big, big]], demand=[1, 0], **limits)
    assert result.source_prices[1] >= 0


def test_a_warm_start_sends_no_rounding_down_a_lane_that_was_once_needed():
    """0.1 + 0.2 is a hair above 0.3, and the old basis has a dear lane ready to carry that."""
    tight = oc.Problem([[1, 1], [1e32, 1e32]], [0.1, 0.2], production_max=[0.25, 1])
    result = oc.solve(tight.replace(production_max=[0.3, 1]), warm_start=oc.solve(tight))
    assert result.cost == pytest.approx(0.3)


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@pytest.mark.parametrize("pivots", range(1, 6))
def test_a_stopped_solve_bounds_the_optimum_whatever_its_prices(pivots):
    problem = oc.Problem(
        np.zeros((2, 3)),
        [0.5, 0.8, 0.4],
        production_max=[1.1, 0.6],
        production_cost=[1e32, 0],
        shortage_cost=[3, 1, 1],
    )
    assert oc.solve(problem, max_iter=pivots).lower_bound <= 1.1 + 1e-12


@pytest.mark.parametrize("n", [3, 600])
def test_lanes_too_narrow_for_float64_to_divide_by(n):
    cost = np.random.default_rng(0).random((n, n))
    problem = oc.Problem(cost, np.ones(n), lane_max=1e-320, shortage_cost=2)
    result = oc.solve(problem)
    assert result.cost == 2 * n
    assert oc.verify(problem, result)


@pytest.mark.parametrize("big", [0, 1e3, 1e9])
def test_big_m_is_told_apart_among_many_costs_as_among_few(big):
    rng = np.random.default_rng(0)
    costs = rng.random(9000) + big * (rng.random(9000) < 0.5)
    costs[0], costs[1] = 0, 1
    assert ceiling_of(costs) == ceiling_of(costs[:900]) == (1 if big > 1e5 else np.inf)


@pytest.mark.parametrize(("unit", "unrounded"), [(1, True), (0.1, False), (2.0**50, False)])
def test_flows_are_computed_afresh_unless_they_are_small_whole_numbers(
    unit, unrounded, monkeypatch
):
    rng, ends = np.random.default_rng(0), []
    monkeypatch.setattr(search, "proved", lambda *given: ends.append(given[1]) or proved(*given))
    demand = unit * rng.integers(1, 99, 60)
    problem = oc.Problem(rng.random((60, 60)), demand, production_max=rng.permutation(demand))
    result = oc.solve(problem)
    np.testing.assert_allclose(result.plan.sum(axis=0), demand, rtol=0 if unrounded else 1e-15)
    assert ends[0].simplex.unrounded == unrounded


@pytest.mark.parametrize("price", [3, 1e3, 1e12])
@pytest.mark.parametrize(("lack", "short"), [(1e-10, False), (1e-8, True)])
def test_totals_that_differ_by_rounding_leave_no_shortage(solve, lack, short, price):
    rng = np.random.default_rng(0)
    cost, demand = rng.random((40, 40)), rng.random(40)
    most = demand[::-1] * (1 - lack)
    result = solve(cost=cost, demand=demand, production_max=most, shortage_cost=price)
    assert result.shortage.sum() == pytest.approx(short * lack * demand.sum(), rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", [733, 785])
def test_no_shortage_is_billed_within_the_plan_s_own_errors(solve, seed):
    """Three regions, with limits rounded to a few decimals."""
    rng, n, digits = np.random.default_rng(seed), 30, 11 if seed == 733 else 9
    same_region = np.arange(n)[:, None] % 3 == np.arange(n) % 3
    plan = np.outer(rng.random(n) + 0.2, rng.random(n) + 0.2) * same_region
    cost = np.where(same_region, rng.random((n, n)), 1e30 if seed == 785 else np.inf)
    limit = np.where(rng.random((n, n)) < 0.1, np.inf, plan.round(digits))
    result = solve(
        cost=cost,
        demand=plan.sum(axis=0).round(digits),
        production_max=plan.sum(axis=1).round(digits),
        lane_max=limit if seed == 785 else np.inf,
        shortage_cost=1e6,
    )
    assert result.shortage.sum() < 1e-9 * plan.sum()


@pytest.mark.parametrize("miss", [-3e-5, 3e-5])
def test_a_long_softmax_in_float32(miss):
    """A sum taken in float32, one entry after another, can miss by this much."""
    rng = np.random.default_rng(0)
    weights = np.exp(rng.normal(size=100_000))
    weights = (weights / weights.sum() * (1 + miss)).astype(np.float32)
    cost, share = rng.random((4, 100_000)), np.float32(0.25)
    problem = oc.Problem(cost, weights, production_min=share, production_max=share)
    result = oc.solve(problem)
    assert oc.verify(problem, result)
    np.testing.assert_allclose(result.delivered, weights, rtol=1e-9)
    np.testing.assert_allclose(result.production, 0.25 * (1 + miss), rtol=1e-6)
    with pytest.raises(oc.InfeasibleError):
        problem.replace(demand=weights * np.float32(1 + 10 * miss))
    with pytest.raises(oc.InfeasibleError):  # so few numbers cannot miss by so much
        oc.Problem(cost[:, :4], np.full(4, 0.25 + abs(miss), np.float32), production_max=share)
