"""Cost matrices for assignments, of kinds that users of other solvers have reported."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist


def tracking(rng: Generator, n: int, big: float) -> Any:
    """One track to a unit of area, of which a tenth are lost, and a gate of radius 1."""
    tracks = rng.uniform(0, np.sqrt(n), (n, 2))
    seen = tracks + 0.3 * rng.standard_normal((n, 2))
    lost = rng.random(n) < 0.1
    seen[lost] = rng.uniform(0, np.sqrt(n), (lost.sum(), 2))
    cost = cdist(tracks, seen[rng.permutation(n)])
    cost[cost >= 1] = big
    return cost


def few_differ(rng: Generator, n: int) -> Any:
    cost = np.ones(n * n)
    cost[rng.integers(n * n, size=3 * n)] = rng.random(3 * n)
    return cost.reshape(n, n)


def quadratic_assignment(rng: Generator, n: int) -> Any:
    """The products of all distances on a floor with all flows between its machines."""
    side = round(n**0.5)
    floor = np.column_stack(np.divmod(np.arange(side), 10))
    flows = np.tril(rng.integers(100, size=(side, side)) * rng.integers(2, size=(side, side)), -1)
    return np.kron(cdist(floor, floor, "cityblock"), flows + flows.T)


def moved_a_little(rng: Generator, n: int) -> Any:
    points = rng.uniform(0, 1000, (n, 3))
    return cdist(points, points[rng.permutation(n)] + rng.standard_normal((n, 3)))


# How to build each, and its full size.
ASSIGNMENTS = {
    "gated by 1e6": (partial(tracking, big=1e6), 4000),
    "gated by 1e18": (partial(tracking, big=1e18), 4000),
    "mostly one value": (few_differ, 1000),
    "tall, normal": (lambda rng, n: rng.standard_normal((500 * n // 3, n)), 300),
    "Kronecker product": (quadratic_assignment, 3025),
    "0 or 1": (lambda rng, n: rng.random((n, n)).round(), 1000),
    "constant": (lambda _, n: np.ones((n, n)), 1000),
    "forty decades": (lambda rng, n: 1e40 ** (rng.random((n, n)) - 0.5), 2000),
    "nearly the same points": (moved_a_little, 3000),
    "products i · j": (lambda _, n: np.multiply(*np.indices((n, n), float)), 1000),
}
