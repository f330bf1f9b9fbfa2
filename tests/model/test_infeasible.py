import pickle

import numpy as np
import pytest
from cases import plane
from reference import METHODS, Model

import opt_core as oc

INF = np.inf
FRANCE = {
    "cost": [[1, 2, INF], [2, 1, 5], [INF, INF, 1]],
    "demand": [70, 50, 30],
    "production_max": [60, 35, 200],
    "sources": ["A", "B", "C"],
    "targets": ["Lyon", "Nice", "Paris"],
}


@pytest.mark.parametrize("method", METHODS)
def test_a_group_of_targets_that_cannot_be_served(method):
    problem = oc.Problem(**FRANCE)
    with pytest.raises(oc.InfeasibleError) as caught:
        oc.solve(problem, method)
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == (
        "Lyon and Nice need 120, but the sources that reach them can send at most 95. "
        "Set shortage_cost to get the best plan that leaves some demand unmet."
    )
    assert (error.sources.tolist(), error.targets.tolist(), error.shortfall) == ([0, 1], [0, 1], 25)


@pytest.mark.parametrize("method", METHODS)
def test_the_advice_works(method):
    problem = oc.Problem(**FRANCE, shortage_cost=100)
    result = oc.solve(problem, method, epsilon=None if method == "exact" else 0.1)
    assert result.shortage.sum() == pytest.approx(25, abs=1e-3)
    assert result.shortage_cost == pytest.approx(2500, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_group_of_sources_with_nowhere_to_go(method):
    cost = [[1, INF], [1, INF], [1, 1]]
    problem = oc.Problem(cost, [10, 50], production_min=[6, 7, 0], sources=["A", "B", "C"])
    with pytest.raises(oc.InfeasibleError, match=r"A and B must produce at least 13.*most 10") as e:
        oc.solve(problem, method)
    assert (e.value.sources.tolist(), e.value.targets.tolist()) == ([0, 1], [0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lane_max": [[9, 2], [9, 2]]}, r"Target 1 needs 5, .* at most 4 within"),
        ({"cost": [[1, INF], [1, INF]]}, "Target 1 needs 5, but no lane reaches it"),
        ({"production_min": [9, 0], "lane_max": 4}, "Source 0 must produce at least 9, .* most 8"),
        ({"production_max": 4}, "Targets 0 and 1 need 10, .* at most 8"),
        ({"production_min": 6}, "must produce at least 12, .* at most 10"),
        ({"lane_min": 3}, "minimums into targets 0 and 1 add up to 12, .* only 10"),
        ({"lane_min": 2, "production_max": [3, 9]}, "out of source 0 add up to 4, .* only 3"),
    ],
)
def test_the_quick_checks(arguments, message):
    arguments = {"cost": np.ones((2, 2)), "demand": [5, 5]} | arguments
    with pytest.raises(oc.InfeasibleError, match=message) as caught:
        oc.Problem(**arguments)
    Model(**arguments).assert_proof(caught.value)


@pytest.mark.parametrize("method", ["exact", "gas2"])
@pytest.mark.parametrize("shape", [(400, 500), (40, 5000)])
@pytest.mark.parametrize("excess", [0.3, 1e-7])
def test_a_hidden_group_in_a_large_problem(shape, excess, method):
    arguments = plane(*shape, production_min=0)
    cost = arguments["cost"].toarray()
    cost[10:, :100] = INF
    most = 3 * arguments["production_max"]
    most[:10] = arguments["demand"][:100].sum() / 10 / (1 + excess)
    arguments |= {"cost": cost, "production_max": most}
    with pytest.raises(oc.InfeasibleError) as caught:
        oc.solve(oc.Problem(**arguments), method)
    np.testing.assert_array_equal(caught.value.targets, np.arange(100))
    np.testing.assert_array_equal(caught.value.sources, np.arange(10))
    assert caught.value.shortfall == pytest.approx(excess * most[:10].sum(), rel=1e-6)
    most[:10] *= 1 + excess
    assert oc.solve(oc.Problem(**arguments), method).residual <= 1e-6
