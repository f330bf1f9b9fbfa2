import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import by_highs, random_network

import opt_core as oc
from opt_core._methods.sites import search

SEEDS = st.integers(0, 2**32)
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


@pytest.mark.parametrize("by", ["cuts", "highs"])
@given(seed=SEEDS)
def test_sites(by, seed):
    with mock.patch.object(search, "WITH_MANY_SITES", -1 if by == "cuts" else np.inf):
        agrees(random_network(seed, fixed=True), 2e-6)


def solvable(seed, fixed=False):
    for attempt in range(100):
        arguments = random_network([seed, attempt], fixed)
        try:
            return arguments, oc.solve(oc.Network(**arguments))
        except (oc.InputError, oc.InfeasibleError):
            continue
    raise AssertionError("no network had a plan")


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


@given(SEEDS, st.sampled_from([1e9, 1e15, 1e32]), st.booleans())
def test_a_big_m_is_as_good_as_no_lane_and_no_limit(seed, big, fixed):
    arguments, first = solvable(seed, fixed)
    cost = np.where(np.isinf(arguments["cost"]), big, arguments["cost"])
    limits = {
        k: np.minimum(arguments[k], big) for k in ("lane_max", "throughput_max", "shortage_cost")
    }
    result = oc.solve(first.network.replace(cost=cost, **limits))
    assert result.cost == pytest.approx(first.cost, rel=2e-6 if fixed else 1e-10, abs=1e-9)
    assert oc.verify(result.network, result)


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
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
