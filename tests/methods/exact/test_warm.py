"""The exact method, from an earlier result."""

from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp
from cases import plane, random_arguments
from hypothesis import given
from hypothesis import strategies as st
from test_exact import SEEDS, agrees_with_highs, solve_by_screening

import opt_core as oc
from opt_core._methods.exact.rounds import Rounds
from opt_core._methods.exact.starts import warm
from opt_core._methods.exact.starts.warm import Warm


@contextmanager
def stubbornly():
    """Go on from a warm start, however far off it is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Warm, "is_worth_keeping", lambda *_: True)
        yield patch


@given(SEEDS, SEEDS, st.sampled_from(["exact", "exact", "gas2"]))
def test_a_warm_start_from_any_problem_of_the_same_shape(seed, other, method):
    try:
        start = oc.solve(oc.Problem(**random_arguments(other, 6, 6)), method)
    except (oc.InfeasibleError, oc.InputError):
        return
    with stubbornly():
        agrees_with_highs(random_arguments(seed, 6, 6), lambda p: oc.solve(p, warm_start=start))


@pytest.mark.parametrize("shape", [(500, 600), (1000, 1100), (40, 8000)])
@pytest.mark.parametrize("change", ["demand", "cost", "production", "lanes", "everything"])
def test_warm_starts_reach_the_cold_optimum(shape, change):
    problem, rng = oc.Problem(**plane(*shape)), np.random.default_rng(1)
    start = oc.solve(problem)
    changes = {
        "demand": {"demand": problem.demand * np.where(rng.random(shape[1]) < 0.01, 1.05, 1)},
        "cost": {"cost": problem.cost.toarray() * rng.uniform(0.999, 1.001, shape)},
        "production": {"production_max": problem.production_max * rng.uniform(0.99, 1, shape[0])},
        "lanes": {"lane_max": 1.05},
        "everything": plane(*shape, seed=9),
    }
    changed = problem.replace(**changes[change])
    result, cold = oc.solve(changed, warm_start=start), oc.solve(changed)
    assert oc.verify(changed, result)
    assert result.cost == pytest.approx(cold.cost, rel=1e-11)
    assert oc.solve(problem, warm_start=start).iterations == 0


@given(SEEDS, st.sampled_from([oc.solve, solve_by_screening]))
def test_a_warm_start_on_the_same_lanes(seed, solve):
    """New masses change which of the lanes outside the old band count as full."""
    arguments, rng = random_arguments(seed, 12), np.random.default_rng(seed)
    try:
        problem = oc.Problem(**arguments)
        start = solve(problem)
    except (oc.InfeasibleError, oc.InputError):
        return
    factor = rng.choice([0, 0.25, 1, 1, 1], problem.shape[1])
    changes = {"demand": problem.demand * factor, "production_min": 0, "demand_max": None}
    with stubbornly():
        agrees_with_highs(
            {name: value for name, value in (arguments | changes).items() if value is not None},
            lambda _: solve(problem.replace(**changes), warm_start=start),
        )


@given(SEEDS)
def test_nodes_that_are_priced_on_their_own(seed):
    """Ties, closed and unlimited lanes, ranges and shortages, at nodes on either side."""
    arguments, rng = random_arguments(seed, 16, 6), np.random.default_rng(seed)
    try:
        problem = oc.Problem(**arguments)
        start = solve_by_screening(problem)
    except (oc.InfeasibleError, oc.InputError):
        return
    source, target = (np.where(rng.random(k) < 0.2, 2 * rng.random(k), 1) for k in problem.shape)
    changes = {
        "demand": problem.demand * np.minimum(target, 1),
        "production_min": problem.production_min * np.minimum(source, 1),
        "production_max": np.maximum(problem.production_max * source, problem.production_min),
    }
    with stubbornly() as patch:
        patch.setattr(warm, "WINDOW", 0.3)
        patch.setattr(warm, "BATCH", 20)
        agrees_with_highs(
            arguments | changes,
            lambda _: solve_by_screening(problem.replace(**changes), warm_start=start),
        )


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("name", ["demand", "production_max"])
def test_limited_lanes_turn_without_a_pivot_each_or_a_pass_to_add_them_up(name, dense, monkeypatch):
    problem = oc.datasets.paper_1d(1000, dense=dense)
    start = oc.solve(problem)
    values = getattr(problem, name).copy()
    if name == "demand":
        values[::100] *= 1.3
    else:
        values[::100] = np.maximum(0.7 * start.production, problem.production_min)[::100]
    changed = problem.replace(**{name: values})
    cold = oc.solve(changed)
    verdicts, confirm = [], Warm.bears_out
    monkeypatch.setattr(
        Warm, "bears_out", lambda _, *a: verdicts.append(confirm(*a)) or verdicts[-1]
    )
    result = oc.solve(changed, warm_start=start)
    turned = np.abs(result.plan - start.plan) > 0.99 * oc.datasets.paper_1d(1000).lane_max.toarray()
    assert oc.verify(changed, result)
    assert result.cost == pytest.approx(cold.cost, rel=1e-11)
    assert result.iterations < turned.sum()
    assert verdicts == [True]


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_one_region_s_rounding_is_no_proof_while_another_s_flow_is_unplaced(seed, limited):
    rng, m, n = np.random.default_rng(seed), 80, 250
    same_region = np.arange(m)[:, None] % 3 == np.arange(n) % 3
    plan = np.outer(rng.random(m) + 0.2, rng.random(n) + 0.2) * same_region
    cost = np.where(same_region, plane(m, n, seed)["cost"].toarray(), np.inf)
    demand, most = (plan.sum(axis=k).astype(np.float32) for k in (0, 1))
    problem = oc.Problem(
        cost, demand, production_max=most, lane_max=2 * plan if limited else np.inf
    )
    demand[[0, 3]] *= 0.9
    changed = problem.replace(demand=demand)
    result = oc.solve(changed, warm_start=oc.solve(problem))
    assert oc.verify(changed, result)
    assert result.cost == pytest.approx(oc.solve(changed).cost, rel=1e-6)


def test_a_limit_near_the_largest_number():
    limit = np.full((60, 60), 0.05)
    limit[0, 0] = 1e308
    problem = oc.Problem(**plane(60, 60, lane_max=limit))
    cold = oc.solve(problem)
    assert oc.solve(problem, warm_start=cold).cost == pytest.approx(cold.cost, rel=1e-12)


def test_no_flow_is_guessed_for_sources_that_have_closed():
    m, n = 6000, 20
    cost, limit = np.random.default_rng(0).random((m, n)), np.full((m, n), 0.1)
    cost[-1], limit[-1], last = 2, np.inf, np.arange(m) == m - 1
    problem = oc.Problem(cost, np.full(n, 50), production_max=1.0 * ~last, lane_max=limit)
    changed = problem.replace(production_max=1e5 * last, production_cost=-3 * last, demand_max=5000)
    assert oc.solve(changed, warm_start=oc.solve(problem)).cost == pytest.approx(-1e5, rel=1e-12)


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@pytest.mark.parametrize(("size", "limit"), [(30, np.inf), (300, np.inf), (50, 0.05)])
def test_a_solve_that_is_stopped_again_and_again_gets_there(size, limit):
    problem, result = oc.Problem(**plane(size, size, lane_max=limit)), None
    cold = oc.solve(problem)
    for _ in range(30):
        result = oc.solve(problem, max_iter=1 + cold.iterations // 6, warm_start=result)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(cold.cost, rel=1e-11)


@pytest.mark.parametrize("kind", ["sparse", "dense", "too many to hold"])
def test_flow_that_must_cross_a_long_chain(kind, monkeypatch):
    """Each pass finds only the next few lanes. 500 rises would overflow the penalty."""
    n, rng, offsets = 1500 if kind == "dense" else 4000, np.random.default_rng(0), range(-2, 3)
    costs = [(k + 0.3) ** 2 + 0.1 * rng.random(n - abs(k)) for k in offsets]
    plan = sp.dia_array(sp.diags([rng.integers(1, 99, n - abs(k)) * 1.0 for k in offsets], offsets))
    cost, demand = sp.dia_array(sp.diags(costs, offsets)), plan.sum(axis=0)
    if kind == "dense":
        cost = np.where(plan.toarray(), cost.toarray(), np.inf)
    problem = oc.Problem(cost, demand, production_max=plan.sum(axis=1))
    start = oc.solve(problem)
    demand[:5] -= 8
    demand[-5:] += 8
    changed = problem.replace(demand=demand)
    cold = oc.solve(changed)
    if kind == "too many to hold":
        monkeypatch.setattr(Rounds, "few_are_open", lambda _: False)
    result = oc.solve(changed, warm_start=start)
    assert oc.verify(changed, result)
    assert result.cost == pytest.approx(cold.cost, rel=1e-11)
    assert len(result.history) > 500 if kind == "too many to hold" else len(result.history) <= 8


def test_a_small_problem_keeps_its_start_when_every_demand_moves():
    problem = oc.Problem(**plane(700, 700))
    changed = problem.replace(
        demand=problem.demand * np.random.default_rng(0).uniform(0.8, 1.2, 700)
    )
    result, cold = oc.solve(changed, warm_start=oc.solve(problem)), oc.solve(changed)
    assert result.cost == pytest.approx(cold.cost, rel=1e-11)
    assert result.iterations < cold.iterations / 3


def test_a_regularised_start_saves_pivots():
    problem = oc.Problem(**plane(300, 300))
    cold, result = oc.solve(problem), oc.solve(problem, warm_start=oc.solve(problem, "gas2"))
    assert result.cost == pytest.approx(cold.cost, rel=1e-11)
    assert result.iterations < 0.8 * cold.iterations
