import dataclasses
import math

import numpy as np
import pytest
import scipy.sparse as sp
from cases import plane, random_arguments
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from reference import DATA, Model, needs_data, orlib, textbook
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import opt_core as oc
from opt_core._lanes.lists import LaneList
from opt_core._methods.exact import master
from opt_core._methods.exact import shape as shapes
from opt_core._methods.exact.probe import Probe
from opt_core._methods.exact.starts import all_lanes, balance, screen

SEEDS = st.integers(0, 2**32)


def solve_by_screening(problem, **options):
    """Take the path of a large problem, whatever the size."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shapes, "is_small", lambda _: False)
        patch.setattr(Probe, "suits", lambda _: False)
        patch.setattr(shapes, "has_low_degree", lambda _: False)
        patch.setattr(shapes, "is_tightly_capacitated", lambda _: False)
        return oc.solve(problem, **options)


def solve_by_balancing(problem, window=balance.WINDOW):
    """Take the path of a problem with many narrow lanes, whatever it has."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shapes, "is_tightly_capacitated", lambda _: True)
        patch.setattr(balance, "WINDOW", window)
        patch.setattr(balance, "SETTLED", math.inf)
        return oc.solve(problem)


def agrees_with_highs(arguments, solve=oc.solve):
    model = Model(**arguments)
    optimum = model.optimum()
    try:
        problem = oc.Problem(**arguments)
        result = solve(problem)
    except oc.InfeasibleError as error:
        assert optimum is None
        model.assert_proof(error)
        return None
    except oc.InputError as error:
        assert "no minimum" in str(error)  # noqa: PT017
        assert optimum in (None, -math.inf)
        return None
    assert result.cost == pytest.approx(optimum, rel=1e-9, abs=1e-9)
    assert result.lower_bound <= optimum + 1e-11 * max(1, abs(optimum))
    assert 0 <= result.gap <= 1e-9
    assert result.residual <= 1e-9
    model.assert_optimal(result)
    assert oc.verify(problem, result)
    return result


@given(SEEDS, st.sampled_from([3, 8, 25]), st.sampled_from([oc.solve, solve_by_screening]))
@example(277029, 8, solve_by_screening)  # its cheapest lane has no capacity
def test_random_problems(seed, most, solve):
    agrees_with_highs(random_arguments(seed, most), solve)


@given(st.data())
def test_tiny_whole_number_problems(data):
    m, n = data.draw(st.tuples(st.integers(1, 4), st.integers(1, 4)))

    def draw(shape, *values):
        return data.draw(arrays(float, shape, elements=st.sampled_from(values)))

    cost, least = draw((m, n), 0, 1, 2, -1, np.inf), draw(m, 0, 0, 1, 3)
    low, demand = draw((m, n), 0, 0, 0, 1) * np.isfinite(cost), draw(n, 0, 1, 2, 5)
    result = agrees_with_highs(
        {
            "cost": cost,
            "demand": demand,
            "demand_max": demand + draw(n, 0, 2, np.inf),
            "shortage_cost": draw(n, np.inf, 0, 1.5),
            "production_min": least,
            "production_max": least + draw(m, np.inf, 0, 1, 4),
            "production_cost": draw(m, 0, 1, -1),
            "lane_min": low,
            "lane_max": low + draw((m, n), np.inf, 0, 1, 2),
        }
    )
    if result is not None:
        np.testing.assert_array_equal(result.plan, result.plan.round())


@given(SEEDS)
def test_the_answer_is_right_however_poor_the_first_prices(seed):
    rng = np.random.default_rng(seed)

    def nonsense(self):
        m, n = self.form.lanes.shape
        size = 10 ** rng.uniform(-3, 6)
        nothing = LaneList.empty(m).holding(*np.empty((4, 0)))
        f, g = size * rng.normal(size=m), size * rng.normal(size=n)
        return screen.Band(f, g, 10 ** rng.uniform(-8, 2), nothing)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screen.Screen, "band", nonsense)
        agrees_with_highs(random_arguments(seed, 12), solve_by_screening)


@given(SEEDS)
def test_permuting_scaling_and_shifting(seed):
    arguments = random_arguments(seed)
    base = agrees_with_highs(arguments)
    if base is None:
        return
    model, rng = Model(**arguments), np.random.default_rng(seed)
    i, j = rng.permutation(model.m), rng.permutation(model.n)
    price, mass = 10.0 ** rng.integers(-15, 13, 2)
    by_source = rng.integers(-100, 100, model.m)
    problem = (
        oc.Problem(
            price * (model.cost + by_source[:, None])[i][:, j],
            mass * model.demand[j],
            demand_max=mass * model.demand_max[j],
            shortage_cost=price * model.penalty[j],
            production_min=mass * model.least[i],
            production_max=mass * model.most[i],
            production_cost=price * (model.unit - by_source)[i],
            lane_min=mass * model.low[i][:, j],
            lane_max=mass * model.high[i][:, j],
        )
        if np.isfinite(model.demand_max).all()
        else None
    )
    if problem is not None:
        result = oc.solve(problem)
        assert result.cost / price / mass == pytest.approx(base.cost, rel=1e-9, abs=1e-9)
        assert oc.verify(problem, result)


@pytest.mark.parametrize("seed", range(5))
def test_prices_are_finite_differences(seed):
    rng = np.random.default_rng(seed)
    arguments = plane(7, 9, seed, lane_max=rng.uniform(0.2, 1, (7, 9)), shortage_cost=0.4)
    arguments["demand"][0] = 0
    arguments["production_min"][:2] = arguments["production_max"][0] = 0
    arguments["production_min"] *= 0.5
    problem, step = oc.Problem(**arguments), 1e-6
    result = oc.solve(problem)

    def slope(name, k):
        nudged = arguments[name] + step * (np.arange(len(arguments[name])) == k)
        return (oc.solve(problem.replace(**{name: nudged})).cost - result.cost) / step

    for j in range(9):
        assert result.target_prices[j] == pytest.approx(slope("demand", j), abs=1e-7)
    for i in range(1, 7):
        both = slope("production_min", i) + slope("production_max", i)
        assert result.source_prices[i] == pytest.approx(both, abs=1e-7)


@pytest.mark.parametrize("limited", [False, True])
def test_the_plan_is_a_vertex_and_whole(limited):
    rng = np.random.default_rng(0)
    limit = rng.integers(0, 3, (400, 500)) if limited else np.inf
    cost, demand = rng.integers(0, 20, (400, 500)), rng.integers(0, 99, 500)
    problem = oc.Problem(cost, demand, production_min=30, production_max=80, lane_max=limit)
    result = oc.solve(problem)
    Model.of(problem).assert_optimal(result)
    np.testing.assert_array_equal(result.plan, result.plan.round())
    assert ((result.plan > 0) & (result.plan < limit)).sum() <= 900


@pytest.mark.parametrize("seed", range(12))
def test_problems_large_enough_to_be_screened(seed):
    agrees_with_highs(random_arguments(seed, 130, 90), solve_by_screening)


@pytest.mark.parametrize("patience", [0, 600])
def test_a_large_sparse_problem_is_screened_only_if_pivots_prove_dear(patience, monkeypatch):
    rng, offsets = np.random.default_rng(0), range(-3, 4)
    cost = sp.dia_array(sp.diags([0.1 + rng.random(500 - abs(k)) for k in offsets], offsets))
    monkeypatch.setattr(shapes, "is_small", lambda _: False)
    monkeypatch.setattr(all_lanes, "PATIENCE", patience)
    monkeypatch.setattr(master, "WORK", 1000)
    result = oc.solve(oc.Problem(cost, np.ones(500), production_min=1, production_max=1))
    rows, columns = min_weight_full_bipartite_matching(sp.csr_matrix(cost.toarray()))
    assert result.cost == pytest.approx(cost.tocsr()[rows, columns].sum(), rel=1e-12)
    assert any(step.epsilon for step in result.history) == (patience == 0)


@given(SEEDS, st.sampled_from([0.3, 2.5]))
def test_random_problems_from_balanced_prices(seed, window):
    agrees_with_highs(random_arguments(seed, 25), lambda p: solve_by_balancing(p, window))


@pytest.mark.parametrize("shape", [(150, 150), (80, 400)])
@pytest.mark.parametrize("kind", ["uniform", "skewed", "whole", "sparse"])
def test_narrow_lanes_fill_without_a_pivot_each(kind, shape):
    arguments, cost = plane(*shape), np.random.default_rng(0).random(shape)
    limit = 3 * np.outer(
        arguments["production_max"], arguments["demand"] / arguments["demand"].sum()
    )
    cost = {
        "uniform": cost,
        "skewed": np.exp(9 * cost),
        "whole": np.round(30 * cost),
        "sparse": sp.csr_array(cost * (cost < 0.8)),
    }[kind]
    result = agrees_with_highs(arguments | {"cost": cost, "lane_max": limit})
    assert result.iterations < (result.plan == limit).sum() / 3
    assert not any(step.epsilon for step in result.history)


def test_a_few_wide_lanes_do_not_hide_that_most_are_narrow():
    problem = oc.datasets.paper_1d(400, dense=True)
    limit = problem.lane_max.copy()
    limit[0] = limit[:, 0] = np.inf
    problem = problem.replace(lane_max=limit)
    result = oc.solve(problem)
    assert oc.verify(problem, result)
    assert result.iterations < (result.plan == limit).sum() / 5


@pytest.mark.parametrize("tied", [False, True])
def test_prices_that_stand_still_far_from_balance_are_dropped(tied):
    rng, n = np.random.default_rng(0), 400
    plan = np.outer(rng.random(n) + 0.2, rng.random(n) + 0.2)
    limit = 2 * plan
    limit[np.s_[:, -1] if tied else np.s_[:2]] = np.inf
    problem = oc.Problem(
        np.ones((n, n)) if tied else rng.random((n, n)),
        plan.sum(axis=0),
        production_max=plan.sum(axis=1),
        production_cost=tied * rng.random(n),
        lane_max=limit,
    )
    result = oc.solve(problem)
    assert oc.verify(problem, result)
    assert result.iterations < n * n / 10


def test_rounding_at_a_leaf_does_not_cycle():
    """All lanes tie, and the screen leaves idle sources far from their prices."""
    agrees_with_highs(random_arguments(11652317), lambda p: solve_by_screening(p, max_iter=1000))


def test_coal():
    problem, table = oc.datasets.coal(), oc.datasets.coal_table()
    fixed = table["production_2016"] * problem.demand.sum() / table["production_2016"].sum()
    result = oc.solve(problem)
    before = oc.solve(problem.replace(production_min=fixed, production_max=fixed))
    assert (round(result.cost, 2), round(before.cost, 2)) == (26832.85, 31146.45)
    assert round(100 * (1 - result.cost / before.cost), 2) == 13.85
    assert np.isclose(result.production, table["published_plan"], rtol=0.01).sum() == 27


@needs_data
@pytest.mark.parametrize("name", sorted(p.stem for p in DATA.glob("textbook/*.json")) or ["none"])
def test_textbook_cases(name):
    arguments, optimum = textbook(name)
    result = agrees_with_highs(arguments)
    assert (result is None) == (optimum is None)
    assert result is None or result.cost == pytest.approx(optimum, rel=1e-12)


@needs_data
@pytest.mark.parametrize(
    ("name", "optimum"), [("cap41", 938249.625), ("cap131", 624071.45), ("capa", 3031534.89283)]
)
def test_or_library(name, optimum):
    cost, demand, capacity, _ = orlib(name)
    problem = oc.Problem(cost, demand, production_max=capacity)
    assert oc.solve(problem).cost == pytest.approx(optimum, rel=1e-11)


@needs_data
@pytest.mark.parametrize(
    ("family", "size", "optimum"),
    [
        ("ClassicImages", 32, 0.0016574349207534),
        ("ClassicImages", 64, 0.0015077841681779),
        ("MicroscopyImages", 32, 0.0206565458627183),
    ],
)
def test_dotmark(family, size, optimum):
    folder = DATA / "dotmark" / family
    images = [np.loadtxt(folder / f"data{size}_{k}.csv", delimiter=",") for k in (1003, 1005)]
    a, b = ((1 - 0.01 / 8) * x.ravel() / x.sum() + 0.01 / (8 * x.size) for x in images)
    pixels = np.indices((size, size)).reshape(2, -1).T
    cost = oc.PointCost(pixels, pixels, scale=1 / (2 * (size - 1) ** 2))
    result = oc.solve(oc.Problem(cost, b, production_min=a, production_max=a))
    assert result.cost == pytest.approx(optimum, rel=1e-11)


@needs_data
def test_us_power():
    pd = pytest.importorskip("pandas")
    place = ["latitude", "longitude"]
    plants = pd.read_csv(DATA / "us_power/database_USA.csv", usecols=[*place, "capacity_mw"])
    plants = plants.dropna().query("capacity_mw > 0")
    counties = pd.read_csv(DATA / "us_power/county_centers_2010.csv")
    problem = oc.Problem(
        oc.PointCost(plants[place], counties[place], "haversine"),
        0.002 * counties.population,
        production_min=0.2 * plants.capacity_mw,
        production_max=plants.capacity_mw,
    )
    assert oc.solve(problem).cost == pytest.approx(27298335.771, abs=1e-3)


def test_verify_rejects_what_is_not_proved():
    problem = oc.Problem(**plane(20, 30))
    result = oc.solve(problem)
    bumped = result.target_prices + 1e-4 * (np.arange(30) == 3)
    cheaper = problem.cost.toarray()
    cheaper[np.unravel_index(cheaper.argmax(), cheaper.shape)] = -1
    closed = np.where(result.plan == result.plan.max(), np.inf, problem.cost.toarray())
    assert oc.verify(problem, result).optimal
    for wrong in [
        dataclasses.replace(result, target_prices=bumped),
        dataclasses.replace(result, target_prices=np.full(30, np.nan)),
        dataclasses.replace(result, source_prices=result.source_prices + 1e-3),
        dataclasses.replace(result, cost=result.cost * (1 - 1e-7)),
        dataclasses.replace(result, production=result.production * (1 + 1e-7)),
        oc.solve(problem, "gas2", tol=1e-11),
    ]:
        assert not oc.verify(problem, wrong)
    assert oc.verify(problem.replace(cost=cheaper), result).gap > 1e-3
    assert oc.verify(problem.replace(cost=closed), result).residual > 1e-3
    assert oc.verify(problem.replace(demand=problem.demand * (1 + 1e-7)), result).residual > 1e-8
    assert oc.verify(problem.replace(lane_max=0.9 * result.plan.max()), result).residual > 1e-3
    assert not oc.verify(problem.replace(production_min=0), result)


def test_verify_rejects_a_needless_shortage_within_rounding():
    problem = oc.Problem([[1.0]], [1.0], production_max=1, shortage_cost=1e32)
    result = oc.solve(problem)
    needless = dataclasses.replace(
        result,
        cost=1e17,
        shortage=np.array([1e-15]),
        source_prices=np.array([-1e32]),
        target_prices=np.array([1e32]),
        _price_tails=np.array([[1.0, 0], [0, 0]]),
    )
    assert oc.verify(problem, result)
    assert not oc.verify(problem, needless)


def test_verify_rejects_deliveries_that_nobody_asked_for():
    result = oc.solve(oc.Problem([[1, 2], [2, 1]], [5, 5]))
    assert not oc.verify(result.problem.replace(demand=[0, 0], demand_max=10), result)
