"""Problems on points in few dimensions. Each builder gives the arguments of `oc.Problem`."""

from __future__ import annotations

from typing import Any

import numpy as np
from cases import Arguments

import opt_core as oc


def _fixed(rng: np.random.Generator, x: Any, y: Any, metric: str, equal: bool) -> Arguments:
    """Classical transport, with `equal` masses or random ones."""
    a, b = (np.ones(len(p)) if equal else rng.random(len(p)) for p in (x, y))
    a, b = a / a.sum(), b / b.sum()
    cost = oc.PointCost(x, y, metric)
    return {"cost": cost, "demand": b, "production_min": a, "production_max": a}


def uniform(
    seed: int, n: int, dim: int = 2, metric: str = "sqeuclidean", equal: bool = False
) -> Arguments:
    rng = np.random.default_rng(seed)
    return _fixed(rng, *rng.random((2, n, dim)), metric, equal)


def stretched(seed: int, n: int, metric: str = "sqeuclidean", equal: bool = False) -> Arguments:
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, n, 2))
    return _fixed(rng, x, y * [2, 0.5] + [1, 1], metric, equal)


def globe(seed: int, n: int) -> Arguments:
    rng = np.random.default_rng(seed)
    latitude, longitude = np.arcsin(rng.uniform(-1, 1, (2, n))), rng.uniform(-180, 180, (2, n))
    return _fixed(rng, *np.stack([np.degrees(latitude), longitude], axis=-1), "haversine", False)


def ring(seed: int, n: int) -> Arguments:
    """From normal points to a thin ring around them."""
    rng = np.random.default_rng(seed)
    y = rng.normal(4, 0.05, n) * np.exp(2j * np.pi * rng.random(n))
    return _fixed(rng, rng.normal(size=(n, 2)), np.c_[y.real, y.imag], "sqeuclidean", False)


def repeated(seed: int, n: int, copies: int = 25) -> Arguments:
    rng = np.random.default_rng(seed)
    x, y = (rng.choice(rng.random((n // copies, 2)), n) for _ in range(2))
    return _fixed(rng, x, y, "sqeuclidean", False)


def line(seed: int, n: int) -> Arguments:
    rng = np.random.default_rng(seed)
    return _fixed(rng, rng.normal(size=n), rng.random(n), "sqeuclidean", False)
