"""The pass that prices each row by itself, against sorting."""

import numpy as np
import pytest

from opt_core._lanes import quantile
from opt_core._lanes.laneset import LaneSet
from opt_core._lanes.runner import Runner

COSTS = {
    "uniform": lambda x: x,
    "skewed": lambda x: np.exp(60 * x),
    "tied": lambda x: np.round(5 * x),
    "big-M": lambda x: np.where(x < 0.9, x, np.finfo(float).max),
    "closed": lambda x: np.where(x < 0.5, x, np.inf),
}


def fitted(kind, n, listing):
    rng, m = np.random.default_rng(n), 200
    cost, capacity = COSTS[kind](rng.random((m, n))), rng.integers(0, 4, (m, n)).astype(float)
    sizes = rng.integers(0, 1 + n // 5, (3, m)) * (rng.random((3, m)) < 0.7)
    kinks = np.sort(rng.random((2, m)), axis=0) / 2
    curves = np.column_stack([sizes[0], sizes[1], -kinks[1], sizes[2], -kinks[0]])
    run, g = Runner(LaneSet((m, n), cost, 0.0, capacity), 1), np.zeros(n)
    output = run(quantile.fit, curves, np.full(m, 9.0), np.zeros(m), g=g, window=3, listing=listing)
    price = output.rows[0]
    below, upto = (
        (capacity * side(cost, price[:, None])).sum(1) for side in (np.less, np.less_equal)
    )
    least = sizes[0] + (sizes[1:] * (price < kinks[::-1])).sum(0)
    most = sizes[0] + (sizes[1:] * (price <= kinks[::-1])).sum(0)
    return output, cost, capacity, np.maximum(below - most, least - upto)


@pytest.mark.parametrize("n", [70, 1003])
@pytest.mark.parametrize("kind", COSTS)
def test_a_listed_row_carries_what_it_wants(kind, n):
    output, cost, capacity, miss = fitted(kind, n, True)
    assert (miss <= 0).all()
    lanes = output.lanes
    np.testing.assert_array_equal(lanes.values[0], cost[lanes.rows, lanes.columns])
    assert np.isfinite(lanes.values[0]).all()
    assert (capacity[lanes.rows, lanes.columns] > 0).all()
    reduced = lanes.values[0] - output.rows[0][lanes.rows]
    assert (lanes.values[2] * reduced >= 0).all()
    assert (reduced[lanes.values[2] == 0] == 0).all()
    assert kind == "tied" or np.diff(lanes.indptr).max() <= 18


@pytest.mark.parametrize("kind", ["uniform", "closed"])
def test_an_unlisted_row_is_within_its_window(kind):
    output, cost, capacity, miss = fitted(kind, 1003, False)
    assert miss.max() <= 3 * 3 * 2  # a range of three windows, of lanes with a capacity of about 2
    filled = (cost <= output.rows[0][:, None]) & (capacity > 0)
    np.testing.assert_array_equal(output.rows[1], filled.sum(axis=1))
