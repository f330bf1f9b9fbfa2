"""Whole solves on boxed points, against HiGHS, POT and the same solves without boxes."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from boxed import random_problem, small_boxes
from cases import plane
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import Model

import opt_core as oc
from opt_core._lanes import runner
from opt_core._methods import gas
from opt_core._methods.exact.starts import warm

SEEDS = st.integers(0, 2**32)


def is_boxed(problem):
    return problem._form.totals.ordering is not None


@given(SEEDS)
@example(134217729)  # its central path overflows
def test_the_exact_method_agrees_with_highs(seed):
    arguments = random_problem(seed)()
    model = Model(**arguments)
    optimum = model.optimum()
    with small_boxes():
        if optimum is None:
            with pytest.raises(oc.InfeasibleError) as caught:
                oc.solve(oc.Problem(**arguments))
            model.assert_proof(caught.value)
            return
        problem = oc.Problem(**arguments)
        result = oc.solve(problem)
        assert is_boxed(problem)
        assert oc.verify(problem, result)
        np.testing.assert_array_equal(result.sparse_plan().toarray(), result.plan)
    assert result.cost == pytest.approx(optimum, rel=1e-8, abs=1e-7 * model.demand.sum())
    model.assert_optimal(result)


@given(SEEDS)
def test_a_stopped_solve_has_a_true_bound_and_goes_on_warm(seed):
    build, rng = random_problem(seed), np.random.default_rng(seed)
    if (optimum := Model(**build()).optimum()) is None:
        return
    with small_boxes(), warnings.catch_warnings():
        warnings.simplefilter("ignore", oc.ConvergenceWarning)
        problem = oc.Problem(**build())
        stopped = oc.solve(problem, max_iter=1)
        assert stopped.lower_bound <= optimum + 1e-7 * (abs(optimum) + problem.demand.sum())
        np.testing.assert_allclose(stopped.plan.sum(axis=0), stopped.delivered, atol=1e-8)
        changed = problem.replace(production_cost=0.1 * rng.random(problem.shape[0]))
        first = oc.solve(problem, warm_start=pickle.loads(pickle.dumps(stopped)))
        second = oc.solve(changed, warm_start=first)
    Model.of(problem).assert_optimal(first)
    Model.of(changed).assert_optimal(second)


@settings(max_examples=settings().max_examples // 3)
@given(SEEDS, st.sampled_from(["gas1", "gas2"]))
@example(832349, "gas2")  # a rough sweep meets the tolerance
def test_gas_gives_the_plan_that_it_gives_without_boxes(seed, method):
    build = random_problem(seed, 25)
    if Model(**build()).optimum() is None:
        return
    plain = oc.solve(oc.Problem(**build()), method, tol=1e-7)
    with small_boxes():
        boxed = oc.solve(oc.Problem(**build()), method, plain.epsilon, 1e-7)
    model, total = Model(**build()), plain.delivered.sum() or 1
    assert boxed.status == "converged"
    assert np.abs(boxed.plan - plain.plan).sum() < 1e-4 * total
    assert np.abs(boxed.plan.sum(axis=0) - boxed.delivered).sum() < 1e-10 * total
    assert boxed.lower_bound <= model.optimum() + 1e-7 * (abs(boxed.cost) + total)


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@given(SEEDS)
def test_verify_finds_what_it_finds_without_boxes(seed):
    build, rng = random_problem(seed), np.random.default_rng(seed)
    try:
        plain = oc.Problem(**build())
        result = oc.solve(plain, "ibp" if seed % 10 == 0 else "exact", max_iter=1000)
    except (oc.InfeasibleError, oc.InputError):  # IBP takes only the paper's model
        return
    prices = result.target_prices.copy()
    prices[rng.integers(len(prices))] += 10 ** rng.uniform(-8, 0)
    wrong = replace(result, target_prices=prices)
    expected = oc.verify(plain, wrong)
    with small_boxes():
        problem = oc.Problem(**build())
        for found in (
            oc.verify(problem, wrong),
            oc.verify(problem, replace(wrong, problem=problem)),
        ):
            assert found.gap == pytest.approx(expected.gap, rel=1e-6, abs=1e-11)
            assert found.residual == pytest.approx(expected.residual, abs=1e-13)


def classical(x, y, metric="sqeuclidean"):
    a, b = (np.random.default_rng(k).dirichlet(np.ones(len(p))) for k, p in enumerate((x, y)))
    return {
        "cost": oc.PointCost(x, y, metric),
        "demand": b,
        "production_min": a,
        "production_max": a,
    }


@pytest.mark.parametrize(
    ("metric", "dim"),
    [("sqeuclidean", 1), ("sqeuclidean", 2), ("euclidean", 2), ("cityblock", 3), ("haversine", 2)],
)
def test_against_pot_at_a_size_that_gets_boxes(metric, dim):
    ot, rng = pytest.importorskip("ot"), np.random.default_rng(1)
    arguments = classical(rng.normal(0, 9, (1500, dim)), rng.uniform(0, 30, (1400, dim)), metric)
    problem = oc.Problem(**arguments)
    result = oc.solve(problem)
    a, b, cost = problem.production_max, problem.demand, problem.cost.toarray()
    assert is_boxed(problem)
    assert result.cost == pytest.approx(
        ot.emd2(a.copy(), b.copy(), cost, numItermax=10**8), rel=1e-9
    )
    assert oc.verify(problem, result)


@pytest.fixture
def no_plain_pass(monkeypatch):
    call = runner.Runner.__call__

    def checked(run, kernel, *by_row, **shared):
        assert shared.get("mesh") is not None or run.lanes.size < 2**24, kernel
        return call(run, kernel, *by_row, **shared)

    monkeypatch.setattr(runner.Runner, "__call__", checked)


@pytest.mark.parametrize(
    "more",
    [{}, {"lane_max": 0.5}, {"production_min": 0, "production_max": 0.5, "shortage_cost": 1e12}],
)
def test_no_step_reads_every_lane_and_pivots_are_few(no_plain_pass, more):
    problem = oc.Problem(**plane(12_000, 12_000, **more))
    result = oc.solve(problem)
    assert result.status == "optimal"
    assert result.iterations < (24_000 if "shortage_cost" in more else 3000)
    assert result.sparse_plan().nnz < 40_000
    assert oc.verify(problem, result)
    demand = problem.demand.copy()
    demand[7] *= 1.01
    changed = problem.replace(demand=demand)
    assert oc.verify(changed, oc.solve(changed, warm_start=result))


def test_an_infeasible_group_is_named_by_its_own_indices(no_plain_pass):
    arguments = plane(5000, 5000, production_min=0)
    arguments["demand"][[4321, 17]] = 60
    with pytest.raises(oc.InfeasibleError, match="argets 17 and 4321") as caught:
        oc.solve(oc.Problem(**arguments, lane_max=0.01))
    assert caught.value.targets.tolist() == [17, 4321]


def test_a_warm_start_that_takes_long_is_dropped(monkeypatch):
    problem = oc.Problem(**plane(6000, 6000))
    changed = problem.replace(production_cost=problem.production_cost[::-1])
    start, cold = oc.solve(problem), oc.solve(changed)
    monkeypatch.setattr(warm, "BOXED_PATIENCE", 1)
    np.testing.assert_array_equal(oc.solve(changed, warm_start=start).production, cold.production)


@pytest.mark.parametrize("method", ["exact", "gas2"])
@pytest.mark.parametrize(
    "build", [lambda: oc.Problem(**plane(4200, 4200)), lambda: oc.datasets.paper_2d(46)]
)
def test_no_thread_count_changes_a_bit(build, method):
    one, three = (oc.solve(build(), method, threads=k) for k in (1, 3))
    assert is_boxed(one.problem)
    assert (one.cost, one.iterations) == (three.cost, three.iterations)
    np.testing.assert_array_equal(one.target_prices, three.target_prices)


def test_gas_on_a_sample_of_rows_ends_where_it_would_without(monkeypatch):
    problem = oc.datasets.paper_1d(2100, dense=True)
    sampled = oc.solve(problem, "gas2", tol=1e-9)
    monkeypatch.setattr(gas, "SAMPLED_STEPS", 0)
    monkeypatch.setattr(gas.Gas, "loose", lambda self, _: 0.0 if self.ascent.coupled else 0.1)
    unsettled = oc.solve(problem, "gas2", tol=1e-9)
    monkeypatch.setattr(gas, "LEAST_SAMPLED", np.inf)
    plain = oc.solve(problem, "gas2", tol=1e-9)
    assert len({sampled.history[1], unsettled.history[1], plain.history[1]}) == 3
    for result in (sampled, unsettled):
        assert np.abs(result.plan - plain.plan).sum() < 1e-7


def test_a_time_limit_among_the_newton_steps_gives_their_plan(monkeypatch):
    from opt_core._methods.exact.starts.multiscale import Multiscale
    from opt_core._methods.watch import Stopped

    observe = Multiscale.observe

    def stop_late(start, path):
        observe(start, path)
        if start.finest is not None and path.mu < 0.05:
            raise Stopped(oc.Status.TIME_LIMIT)

    problem = oc.Problem(**plane(3000, 3000))
    optimum = oc.solve(problem).cost
    monkeypatch.setattr(Multiscale, "observe", stop_late)
    with pytest.warns(oc.ConvergenceWarning, match="time_limit"):
        result = oc.solve(problem)
    assert 0.97 * optimum < result.lower_bound <= optimum
    assert result.residual < 0.1
    np.testing.assert_allclose(result.sparse_plan().sum(axis=1), result.production)


def test_points_in_many_dimensions_get_no_boxes():
    x, y = np.random.default_rng(0).random((2, 1500, 8))
    assert not is_boxed(oc.Problem(**classical(x, y)))
