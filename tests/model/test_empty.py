"""A problem with no sources or no targets, as a tracker sends for a frame with nothing in it."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from reference import METHODS

import opt_core as oc

SHAPES = [(0, 3), (2, 0), (0, 0)]
COSTS = {
    "dense": np.zeros,
    "sparse": sp.csr_array,
    "points": lambda shape: oc.PointCost(np.ones((shape[0], 2)), np.ones((shape[1], 2))),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", COSTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_all_demand_goes_short(shape, kind, method):
    problem = oc.Problem(COSTS[kind](shape), 2, production_max=1, shortage_cost=5)
    result = pickle.loads(pickle.dumps(oc.solve(problem, method)))
    assert result.status == ("optimal" if method == "exact" else "converged")
    assert (result.cost, result.gap, result.residual) == (10 * shape[1], 0, 0)
    assert result.plan.shape == result.sparse_plan().shape == shape
    assert result.shortage.tolist() == [2] * shape[1]
    assert result.target_prices.tolist() == [5] * shape[1]
    assert result.production.tolist() == result.source_prices.tolist() == [0] * shape[0]
    assert oc.verify(problem, result)
    assert "Cost" in result.summary()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_other_calls(shape):
    problem = oc.Problem(np.zeros(shape), 0, lane_max=np.ones(shape))
    result = oc.solve(problem)
    assert oc.solve(problem.replace(demand_max=1), warm_start=result).cost == 0
    assert [other.cost for other in oc.solve_many([problem, problem])] == [0, 0]
    assert result.plan_rows(0, 5).shape == shape
    pytest.importorskip("pandas")
    assert [len(frame) for frame in result.to_frames()] == [0, *shape]


def test_what_must_move_cannot():
    with pytest.raises(oc.InfeasibleError, match="no lane reaches them") as caught:
        oc.Problem(np.zeros((0, 2)), [1, 2])
    assert caught.value.shortfall == 3
    with pytest.raises(oc.InfeasibleError, match="no lane leaves it"):
        oc.Problem(np.zeros((1, 0)), [], production_min=1)


def test_a_number_for_no_node_is_still_checked():
    with pytest.raises(oc.InputError, match="production_max is NaN"):
        oc.Problem(np.zeros((0, 2)), 0, production_max=np.nan)
