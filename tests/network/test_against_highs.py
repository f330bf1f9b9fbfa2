import pickle
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from networks import by_highs, random_echelons, random_network

import opt_core as oc
from opt_core._methods.sites import search
from opt_core._methods.sites.relaxation import Relaxation
from opt_core._model.network.layout import Layout
from opt_core._simplex.graphs.flow import Unhurried
from opt_core._simplex.graphs.graph import Cut

SEEDS = st.integers(0, 2**32)
FEWER = settings(max_examples=settings().max_examples // 3)  # for those that choose sites
AMOUNTS = ("_min", "_max", "demand", "initial_stock", "fixed_cost")


def undemanding(arguments):
    """With nothing required a plan exists, so HiGHS can only find the cost unbounded."""
    required = ("demand", "lane_min", "production_min", "initial_stock", "fixed_cost")
    zeros = {name: 0 * arguments[name] for name in required}
    tiers = (arguments["tiers"] or {}).items()
    tiers = {tier: own | {"production_min": zeros["demand"]} for tier, own in tiers}
    return arguments | zeros | {"tiers": tiers}


def agrees(arguments, close, **options):
    """Gives the result, if there is one."""
    if by_highs(undemanding(arguments)) == -np.inf:
        with pytest.raises(oc.InputError, match="no minimum"):
            oc.Network(**arguments)
        return None
    network = oc.Network(**arguments)
    if (best := by_highs(arguments)) == np.inf:
        with pytest.raises(oc.InfeasibleError) as caught:
            oc.solve(network, **options)
        assert caught.value.shortfall > 0 or "No choice" in str(caught.value)
        return None
    result = oc.solve(network, **options)
    assert result.cost == pytest.approx(best, rel=close, abs=1000 * close)
    assert result.lower_bound <= best + 1000 * close
    assert result.status == "optimal"
    assert oc.verify(network, result)
    return result


@given(SEEDS)
def test_flows(seed):
    if result := agrees(random_network(seed), 1e-9):
        again = pickle.loads(pickle.dumps(result))
        assert (again.summary(), again.cost) == (result.summary(), result.cost)
        assert oc.verify(result.network, again)


def by_cuts_alone():
    return mock.patch.object(search, "WITH_MANY_SITES", -1)


@FEWER
@given(SEEDS)
def test_sites(seed):
    agrees(random_network(seed, fixed=True), 2e-6)


@pytest.mark.parametrize("draw", [random_network, random_echelons])
@FEWER
@given(seed=SEEDS)
def test_sites_by_cuts(draw, seed):
    with by_cuts_alone():
        agrees(draw(seed, True) if draw is random_network else draw(seed), 2e-6)


@FEWER
@given(SEEDS)
def test_a_cut_touches_the_cost_and_is_nowhere_above_it(seed):
    layout, rng = Layout.of(oc.Network(**random_echelons(seed))._data), np.random.default_rng(seed)
    relaxation = Relaxation(layout.graph, layout.choices()[1], Unhurried())
    choices = rng.random((6, relaxation.count)) < 0.8
    for chosen, row in zip(choices, map(relaxation.row_at, 1.0 * choices), strict=True):
        for other in choices:
            value = row.level + row.slopes @ other
            try:
                cost = layout.graph.cost @ relaxation.plan(other).amounts
            except Cut:
                continue
            assert value <= (0 if row.hard else cost)
            assert (other != chosen).any() or value == pytest.approx(cost, rel=1e-5)


def solvable(seed, fixed=False):
    for attempt in range(100):
        arguments = random_network([seed, attempt], fixed)
        try:
            return arguments, oc.solve(oc.Network(**arguments))
        except (oc.InputError, oc.InfeasibleError):
            continue
    raise AssertionError("no network had a plan")


@FEWER
@given(SEEDS, st.booleans())
def test_warm_starts(seed, fixed):
    (arguments, start), rng = solvable(seed, fixed), np.random.default_rng(seed)
    for name in ("cost", "lane_max", "production_max", "throughput_max", "storage_max"):
        arguments[name] = arguments[name] * rng.choice([1, 1, 1.5], arguments[name].shape)
    arguments["demand"] = arguments["demand"] * rng.choice([1, 0.5], start.prices.shape)
    agrees(arguments, 2e-6 if fixed else 1e-9, warm_start=start)


@given(SEEDS)
def test_a_price_is_the_cost_of_one_more_unit(seed):
    (arguments, result), step = solvable(seed), 1e-5
    more = np.zeros(result.prices.shape)
    more.flat[seed % more.size] = step
    changed = arguments | {k: arguments[k] + more for k in ("demand", "demand_max")}
    if (cost := by_highs(changed)) < np.inf:
        assert (cost - result.cost) / step == pytest.approx(
            result.prices.flat[seed % more.size], abs=0.05
        )


@FEWER
@given(SEEDS, st.sampled_from([1e-9, 0.1, 1e9]), st.sampled_from([1e-12, 0.3, 1e12]), st.booleans())
def test_units_do_not_matter(seed, amount, money, fixed):
    def scaled(name, value):
        if name == "tiers":
            return value and {
                k: {n: scaled(n, v) for n, v in own.items()} for k, own in value.items()
            }
        value = value * amount if name.endswith(AMOUNTS) else value
        return value * money if name.endswith("cost") else value

    arguments, first = solvable(seed, fixed)
    network = oc.Network(**{name: scaled(name, value) for name, value in arguments.items()})
    result = oc.solve(network)
    assert result.cost / amount / money == pytest.approx(
        first.cost, rel=2e-6 if fixed else 1e-10, abs=1e-9
    )
    assert oc.verify(network, result)


@FEWER
@given(SEEDS, st.sampled_from([1e9, 1e15, 1e32]), st.booleans())
@example(4, 1e15, True)  # HiGHS calls its master infeasible if it gets the cuts as they are
def test_a_big_m_is_as_good_as_no_lane_and_no_limit(seed, big, fixed):
    arguments, first = solvable(seed, fixed)
    cost = np.where(np.isinf(arguments["cost"]), big, arguments["cost"])
    limits = {
        k: np.minimum(arguments[k], big) for k in ("lane_max", "throughput_max", "shortage_cost")
    }
    with by_cuts_alone() if seed % 2 == 0 else nullcontext():
        result = oc.solve(first.network.replace(cost=cost, **limits))
    assert result.cost == pytest.approx(first.cost, rel=2e-6 if fixed else 1e-10, abs=1e-9)
    assert oc.verify(result.network, result)


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@FEWER
@given(SEEDS, st.integers(1, 12), st.booleans())
def test_a_stopped_solve_has_a_true_bound(seed, pivots, fixed):
    best = solvable(seed, fixed)[1]
    result = oc.solve(best.network, max_iter=pivots)
    assert result.iterations <= pivots
    assert result.lower_bound <= best.cost + 1e-9
    assert result.residual > 1e-9 or result.cost >= best.lower_bound - 1e-9
    assert result.summary()
    assert oc.solve(best.network, warm_start=result).cost == pytest.approx(
        best.cost, rel=2e-6, abs=1e-9
    )
