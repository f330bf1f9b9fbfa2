"""The screen changes no answer, so these tests hold it to its purpose: little work left over."""

import numpy as np
import pytest
from cases import plane
from test_exact import solve_by_screening

import opt_core as oc
from opt_core import _gas
from opt_core._lanes.runner import Runner
from opt_core._methods.ascent import SHALLOW, Model
from opt_core._methods.sample import by_likeness, copies_of

N = 1000


def kinds():
    rng = np.random.default_rng(0)
    fixed = {"demand": np.ones(N), "production_min": 1, "production_max": 1}
    cost, rare = rng.random((N, N)), rng.random((N, N)) < 0.08
    return {
        "plane": plane(N, N),
        "lopsided": plane(50, 20 * N),
        "mostly big-M": fixed | {"cost": np.where(rare, cost, 1e6)},
        "mostly closed": fixed | {"cost": np.where(rare, cost, np.inf)},
        "mostly no capacity": fixed | {"cost": cost, "lane_max": np.where(rare, np.inf, 0)},
        "heavy rows": plane(N, N, production_min=0, production_max=2 + rng.pareto(1, N)),
    }


@pytest.mark.parametrize("kind", kinds())
def test_few_pivots_are_left(kind):
    problem = oc.Problem(**kinds()[kind])
    result = solve_by_screening(problem)
    assert oc.verify(problem, result)
    assert result.iterations < 2 * sum(problem.shape)


@pytest.mark.parametrize("start", [-40, 0, 40])
def test_near_lanes_stand_for_all(start):
    """Wherever a row's price starts, leaving out far lanes changes its root by next to nothing."""
    form, epsilon = oc.Problem(**plane(200, 2000))._form, 3e-4
    rows, columns = form.sources, form.targets
    curves = np.zeros((200, 5))
    curves[:, 0] = rows.low

    def sweep(depth):
        return Runner(form.lanes, 1)(
            _gas.sweep,
            *(curves, np.full(200, start * epsilon), 2 * rows.mass, np.ones(200), np.zeros(200)),
            g=np.zeros(2000),
            column_mass=2 * columns.mass,
            model=Model(epsilon, np.inf, form.volume, 1e-12, 0.0, clip=True),
            precision=1e-14,
            stride=1e4,
            depth=depth,
            draw=None,
        )

    near, whole = sweep(np.full(2000, SHALLOW * epsilon)), sweep(None)
    assert (near.sums[0] != whole.sums[0]).any()
    np.testing.assert_allclose(near.rows[0], whole.rows[0], atol=1e-3 * epsilon, rtol=0)
    np.testing.assert_allclose(near.sums[0], whole.sums[0], atol=1e-3)


def test_a_dask_array_is_ordered_like_its_matrix():
    array = pytest.importorskip("dask.array")
    cost = np.random.default_rng(0).random((300, 20))
    cost[cost > 0.9] = np.inf
    orders = (
        by_likeness(Runner(oc.Problem(given, np.ones(20))._form.lanes, 1))
        for given in (cost, array.from_array(cost, chunks=(100, 20)))
    )
    np.testing.assert_array_equal(*orders)


def test_the_sample_gives_each_region_its_share():
    """Rows drawn by pure chance would miss a quadrant's mass by about 6 %."""
    problem = oc.Problem(**plane(4000, 50))
    mass, x = problem.production_max, problem.cost.x
    copies = copies_of(mass, by_likeness(Runner(problem._form.lanes, 1)), 0.2)
    quadrant = (x > 0.5) @ [1, 2]
    assert np.count_nonzero(copies) == 800
    np.testing.assert_allclose(
        np.bincount(quadrant, copies * mass), np.bincount(quadrant, mass), rtol=0.03
    )
