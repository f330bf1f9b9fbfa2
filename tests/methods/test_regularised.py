import numpy as np
import ot
import pytest
import scipy.sparse as sp
from cases import plane, random_arguments
from hypothesis import given
from hypothesis import strategies as st
from reference import METHODS, REGULARISED, Model
from scipy.optimize import brentq, minimize
from scipy.special import xlogy

import opt_core as oc

GAS = ["gas1", "gas2"]


@pytest.mark.parametrize(
    ("problem", "gas_error", "ibp_error"),
    [
        (lambda: oc.datasets.paper_1d(300, 1.5), (2.65e-3, 2.75e-3), (6e-3, 9e-3)),
        (lambda: oc.datasets.paper_1d(300, 1.2), (0.9e-3, 1.55e-3), (3e-2, 4e-2)),
        (lambda: oc.datasets.paper_2d(20, 0.1), (2e-4, 3.5e-4), (1.5e-2, 5e-2)),
        (lambda: oc.datasets.paper_2d(20, 0.5), (1.5e-4, 5e-4), (2e-2, 1.4e-1)),
    ],
    ids=["1D-1.5", "1D-1.2", "2D-0.1", "2D-0.5"],
)
def test_the_papers_errors(problem, gas_error, ibp_error):
    problem = problem()
    model = Model.of(problem)
    # Lane limits near 1e-6 are too close to HiGHS's absolute tolerances.
    for name in ("high", "demand", "demand_max", "least", "most"):
        setattr(model, name, 1e5 * getattr(model, name))
    optimum = model.optimum() / 1e5
    assert oc.solve(problem).cost == pytest.approx(optimum, rel=1e-9)
    for method, (low, high) in {"gas1": gas_error, "gas2": gas_error, "ibp": ibp_error}.items():
        result = oc.solve(problem, method, epsilon=1e-3, tol=1e-5 if method == "ibp" else None)
        assert low < result.cost / optimum - 1 < high
        assert result.lower_bound <= optimum


def small_case(seed):
    rng = np.random.default_rng(seed)
    plan = rng.uniform(0.5, 1.5, (3, 4))
    return plan, {
        "cost": rng.random((3, 4)),
        "demand": plan.sum(axis=0),
        "production_min": 0.85 * plan.sum(axis=1),
        "production_max": 1.1 * plan.sum(axis=1),
        "production_cost": rng.random(3),
        "lane_min": 0.3 * plan * (seed % 2),
        "lane_max": 1.6 * plan,
    }


def minimise(model, start, penalty):
    """A general-purpose solver on the primal problem."""

    def objective(x):
        plan = x.reshape(start.shape)
        return ((model.cost + model.unit[:, None]) * plan).sum() + penalty(plan)

    constraints = [
        {"type": "eq", "fun": lambda x: x.reshape(start.shape).sum(axis=0) - model.demand},
        {"type": "ineq", "fun": lambda x: x.reshape(start.shape).sum(axis=1) - model.least},
        {"type": "ineq", "fun": lambda x: model.most - x.reshape(start.shape).sum(axis=1)},
    ]
    bounds = np.column_stack([model.low.ravel(), model.high.ravel()])
    answer = minimize(
        objective,
        start.ravel(),
        method="SLSQP",
        jac="3-point",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return answer.x.reshape(start.shape)


def entropy(x):
    x = np.maximum(x, 0)
    return (xlogy(x, x) - x).sum()


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", [*GAS, "ibp-dykstra"])
def test_the_regularised_optimum_is_that_of_the_model(method, seed):
    start, arguments = small_case(seed)
    model, epsilon = Model(**arguments), 0.25

    def penalty(plan):
        parts, made = [plan - model.low], plan.sum(axis=1)
        if method in GAS:
            parts += [model.high - plan, model.most - made, made - model.least]
        return epsilon * sum(map(entropy, parts))

    result = oc.solve(oc.Problem(**arguments), method, epsilon=epsilon, tol=1e-11)
    np.testing.assert_allclose(result.plan, minimise(model, start, penalty), atol=2e-5)


@pytest.mark.parametrize("method", GAS)
def test_against_the_papers_unstabilised_iteration(method):
    _, arguments = small_case(0)
    model = Model(**arguments)
    kernel, s, psi = np.exp(-(model.cost + model.unit[:, None]) / 0.3), np.ones(3), np.ones(4)

    def flows(rho, limit):
        return limit * rho / (1 + rho)

    def row(x, i):
        made = model.least[i] + (model.most[i] - model.least[i]) / (1 + x)
        return flows(x * kernel[i] * psi, model.high[i]).sum() - made

    def column(x, j):
        return flows(s * kernel[:, j] * x, model.high[:, j]).sum() - model.demand[j]

    for _ in range(600):
        s = np.array([brentq(row, 1e-9, 1e9, (i,), 1e-14) for i in range(3)])
        psi = np.array([brentq(column, 1e-9, 1e9, (j,), 1e-14) for j in range(4)])
    result = oc.solve(oc.Problem(**arguments), method, epsilon=0.3, tol=1e-11)
    np.testing.assert_allclose(result.plan, flows(s[:, None] * kernel * psi, model.high), 1e-7)


@pytest.mark.parametrize("rounds", [1, 2, 30])
def test_ibp_takes_the_published_steps(rounds):
    problem = oc.datasets.paper_1d(40, 1.2)
    model = Model.of(problem)
    plan = np.exp(-model.cost / 0.01)
    for _ in range(rounds):
        plan *= np.maximum(model.least / plan.sum(axis=1), 1)[:, None]
        plan *= np.minimum(model.most / plan.sum(axis=1), 1)[:, None]
        plan = np.minimum(plan * model.demand / plan.sum(axis=0), model.high)
    with pytest.warns(oc.ConvergenceWarning):
        result = oc.solve(problem, "ibp", epsilon=0.01, max_iter=rounds + 1)
    np.testing.assert_allclose(result.plan, plan, rtol=1e-10)


@pytest.mark.parametrize("method", REGULARISED)
@pytest.mark.parametrize("shape", [(20, 31), (4, 50)])
@pytest.mark.parametrize("shift", [0, 500, -500])
def test_classical_transport_is_sinkhorns(method, shape, shift):
    rng = np.random.default_rng(0)
    cost, a, b = rng.random(shape), rng.random(shape[0]), rng.random(shape[1])
    a *= b.sum() / a.sum()
    # Shifted columns make exp(-cost / epsilon) underflow or overflow, and change no plan.
    problem = oc.Problem(cost + shift * rng.random(shape[1]), b, production_min=a, production_max=a)
    result = oc.solve(problem, method, epsilon=0.05, tol=1e-11)
    expected = ot.sinkhorn(a, b, cost, 0.05, stopThr=1e-14, numItermax=10**5)
    np.testing.assert_allclose(result.plan, expected, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(61, 70), (9, 130)])
def test_dense_computed_and_sparse_lanes_give_one_answer(method, shape):
    arguments = plane(*shape)
    share, demand = arguments["production_max"], arguments["demand"] / arguments["demand"].sum()
    arguments |= {"lane_max": oc.Outer(3 * share, demand), "lane_min": oc.Outer(share / 50, demand)}
    dense = {k: arguments[k].toarray() for k in ("cost", "lane_min", "lane_max")}
    options = {} if method == "exact" else {"epsilon": 0.02}
    results = [
        oc.solve(oc.Problem(**arguments | lanes), method, **options)
        for lanes in ({}, dense, {k: sp.csc_array(v) for k, v in dense.items()})
    ]
    for other in results[1:]:
        np.testing.assert_array_equal(other.plan, results[0].plan)
        assert other.cost == results[0].cost


def optimum_or_error(model, arguments, method):
    """HiGHS's optimum. Where there is none, the method must raise."""
    optimum = model.optimum()
    if optimum is not None and optimum > -np.inf:
        return optimum
    with pytest.raises((oc.InfeasibleError, oc.InputError)):
        oc.solve(oc.Problem(**arguments), method)
    return None


def test_gas_crosses_plateaus():
    """At a tiny epsilon, many columns here have only full and empty lanes, and far to go.

    Rounding alone can change one problem's iterations tenfold, so the limit is on their median.
    """
    iterations = []
    for seed in (68, 101, 138, 163, 176, 201, 229, 268, 398):
        arguments = random_arguments(seed, 60)
        problem = oc.Problem(**arguments)
        result = oc.solve(problem, "gas2", epsilon=1e-6 * problem._form.spread, max_iter=5000)
        assert result.cost == pytest.approx(Model(**arguments).optimum(), rel=1e-3)
        iterations.append(result.iterations)
    assert np.median(iterations) < 200


@given(st.integers(0, 2**32), st.sampled_from(GAS), st.integers(0, 6), st.sampled_from([4, 20]))
def test_gas_converges_at_any_epsilon_and_bounds_the_optimum(seed, method, digits, most):
    arguments = random_arguments(seed, most)
    model = Model(**arguments)
    if (optimum := optimum_or_error(model, arguments, method)) is None:
        return
    problem = oc.Problem(**arguments)
    spread = 1e3 * oc.solve(problem, method).epsilon
    result = oc.solve(problem, method, epsilon=spread / 10**digits)
    total = model.demand.sum() or 1e3
    assert result.status == "converged"
    assert model.violation(result.plan, result.shortage) <= 1.001e-6 * total
    assert result.lower_bound <= optimum + 1e-10 * max(1, abs(optimum))
    if digits == 6:
        assert result.cost == pytest.approx(optimum, abs=1e-4 * spread * (1 + result.plan.sum()))


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@pytest.mark.parametrize("method", ["ibp", "ibp-dykstra"])
@pytest.mark.parametrize("seed", range(40))
def test_ibp_reports_honestly_on_any_problem(method, seed):
    arguments = random_arguments(seed)
    model = Model(**arguments)
    if (optimum := optimum_or_error(model, arguments, method)) is None:
        return
    result = oc.solve(oc.Problem(**arguments), method, epsilon=0.05, tol=1e-4, max_iter=500)
    violation = model.violation(result.plan, result.shortage) / (model.demand.sum() or np.inf)
    assert result.residual == pytest.approx(violation, abs=1e-9) or not model.demand.any()
    assert result.status == "iteration_limit" or result.residual <= 1e-4
    assert result.lower_bound <= optimum + 1e-10 * max(1, abs(optimum))
    assert result.cost == pytest.approx(model.cost_of(result.plan, result.shortage), abs=1e-9)


@pytest.mark.parametrize("method", GAS)
@pytest.mark.parametrize(
    "problem", [lambda: oc.datasets.paper_1d(400, 1.2), lambda: oc.Problem(**plane(300, 400))]
)
def test_a_tiny_epsilon_on_larger_problems(problem, method):
    problem = problem()
    result = oc.solve(problem, method, epsilon=1e-6)
    assert result.cost == pytest.approx(oc.solve(problem).cost, rel=1e-4)


@pytest.mark.parametrize("method", REGULARISED)
@pytest.mark.parametrize(("price", "mass"), [(1e-12, 1e12), (1e9, 1e-15)])
@pytest.mark.parametrize(
    "lane_max", [np.inf, 0.4, np.where(np.eye(8, 9), np.inf, 0.4)], ids=np.ndim
)
def test_units_do_not_matter(method, price, mass, lane_max):
    model = Model(**plane(8, 9, lane_max=lane_max))

    def solve(price, mass):
        problem = oc.Problem(
            price * model.cost,
            mass * model.demand,
            production_cost=price * model.unit,
            production_max=mass * model.most,
            lane_max=mass * model.high,
        )
        return oc.solve(problem, method, epsilon=0.02 * price, tol=1e-9).plan / mass

    np.testing.assert_allclose(solve(price, mass), solve(1, 1), atol=1e-7)


@pytest.mark.parametrize("big", [1e4, 1e15, 1e32, np.inf])
def test_a_big_m_lane_does_not_set_epsilon(big):
    cost = np.random.default_rng(0).uniform(1, 3, (50, 60))
    cost[0, :2], cost[::2, 2::3] = [1, 3], big
    problem = oc.Problem(cost, np.ones(60), production_max=2)
    result = oc.solve(problem, "gas2")
    assert result.epsilon == pytest.approx(2e-3, rel=0.01)
    assert result.cost == pytest.approx(oc.solve(problem).cost, rel=5e-3)


@pytest.mark.parametrize("method", [*GAS, "ibp-dykstra"])
def test_a_warm_start_saves_iterations(method):
    problem = oc.datasets.paper_1d(100)
    changed = problem.replace(demand=problem.demand * np.where(np.arange(100) == 7, 1.001, 1))
    start, cold = (oc.solve(p, method, epsilon=3e-3) for p in (problem, changed))
    warm = oc.solve(changed, method, epsilon=3e-3, warm_start=start)
    assert warm.iterations < cold.iterations
    assert warm.cost == pytest.approx(cold.cost, rel=1e-4)


SWAP = [[1, 2], [2, 1]]


@pytest.mark.parametrize("method", GAS)
@pytest.mark.parametrize("big", [1e6, 1e9, 1e15, 1e32])
@pytest.mark.parametrize(
    "arguments",
    [
        lambda big: {"cost": SWAP, "production_max": 6, "shortage_cost": big},
        lambda big: {"cost": SWAP, "production_max": 4, "shortage_cost": big},
        lambda big: {"cost": [[1, big], [2, big], [3, 4]], "production_max": 4},
        lambda big: {"cost": SWAP, "production_min": [0, 2], "production_cost": [4, big]},
        lambda big: {"cost": big * (1 - np.eye(2)), "production_max": [7, 3]},
        lambda big: {"cost": np.add(SWAP, big), "production_max": [7, 3]},
        lambda big: {"cost": SWAP, "production_max": [big, 3], "lane_max": [[4, 4], [2, 3]]},
        lambda big: {"cost": SWAP, "production_max": big, "demand_max": big},
    ],
)
def test_gas_with_huge_costs_and_bounds(arguments, big, method):
    problem = oc.Problem(demand=[5, 5], **arguments(big))
    result, optimum = oc.solve(problem, method), oc.solve(problem).cost
    assert result.residual <= 1e-6
    assert result.cost == pytest.approx(optimum, rel=1e-3)
    assert result.lower_bound <= optimum


@pytest.mark.parametrize("method", REGULARISED)
def test_rounding_is_not_billed_as_shortage(method):
    result = oc.solve(oc.Problem(SWAP, [5, 5], production_max=6, shortage_cost=1e32), method)
    assert result.cost == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize("method", [*GAS, "ibp-dykstra"])
def test_a_useless_warm_start_is_dropped(method):
    start = oc.solve(oc.Problem(SWAP, [5, 5], production_max=4, shortage_cost=1e32))
    result = oc.solve(oc.Problem(SWAP, [5, 5], production_max=6), method, warm_start=start)
    assert result.cost == pytest.approx(10, rel=1e-5)


def test_an_epsilon_beyond_float64_ends_soon_and_says_so():
    problem = oc.Problem([[1, 1e15], [2, 1e15], [3, 4]], [5, 5], production_max=4)
    with pytest.warns(oc.ConvergenceWarning, match="float64 cannot resolve"):
        result = oc.solve(problem, "gas2", epsilon=1e-3)
    assert result.iterations < 2000


@pytest.mark.parametrize("method", ["gas1", "gas2", "ibp", "ibp-dykstra"])
def test_costs_near_the_least_float_are_solved_or_refused_at_once(method):
    cost = np.random.default_rng(0).random((5, 40))

    def solved(scale):
        return oc.solve(oc.Problem(cost * scale, np.ones(40), production_max=20), method)

    assert solved(1e-300).cost / 1e-300 == pytest.approx(solved(1).cost, rel=1e-6)
    with pytest.raises(oc.InputError, match="scale the costs up"):
        solved(1e-307)


@pytest.mark.parametrize("seed", range(12))
def test_gas_with_limited_lanes_and_masses_spanning_12_orders(seed):
    rng = np.random.default_rng(seed)
    plan = rng.integers(0, 6, (70, 75)) * (rng.random((70, 75)) < 0.03)
    plan = plan * 2.0 ** rng.integers(-20, 20, 75)
    made = plan.sum(axis=1)
    problem = oc.Problem(
        np.abs(rng.random((70, 1)) - rng.random(75)),
        plan.sum(axis=0),
        production_min=0.5 * made,
        production_max=1.25 * made,
        lane_max=1.5 * plan + 1,
    )
    result = oc.solve(problem, GAS[seed % 2], epsilon=1e-5)
    assert result.cost == pytest.approx(oc.solve(problem).cost, rel=1e-4)
