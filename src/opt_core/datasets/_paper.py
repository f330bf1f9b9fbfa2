"""The paper's random problems, on a line and in the plane."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .. import InputError, Outer, PointCost, Problem


def paper_1d(n: int, a: float = 1.5, seed: int = 0, *, dense: bool = False) -> Problem:
    """Random masses on n points of [0, 1], with squared distance as the cost.

    With u and v uniform and normalised, source i produces between a random share of u[i] and
    ``a * u[i]``, target j needs v[j], and a lane carries at most ``2 * a * u[i] * v[j]``.
    Nothing of size n * n is stored unless ``dense``.
    """
    _check("n", n, numbers.Integral, 2)
    _check("a", a, numbers.Real, 1)
    grid = np.linspace(0, 1, n)
    return _paper_problem(PointCost(grid, grid), np.random.default_rng(seed), a, 0, dense)


def paper_2d(side: int, d: float = 0.2, seed: int = 0, *, dense: bool = False) -> Problem:
    """As `paper_1d` with a = 1.5, on two random ``side`` x ``side`` grids in the unit square.

    Production costs ``d * abs(p)``, where p is normal with mean 1 and variance 0.25. Costs are
    scaled so that the dearest delivery costs 1.
    """
    _check("side", side, numbers.Integral, 1)
    _check("d", d, numbers.Real, 0)
    random = np.random.default_rng(seed)
    x, y = (
        np.stack(np.meshgrid(*random.random((2, side)), indexing="ij"), axis=-1).reshape(-1, 2)
        for _ in range(2)
    )
    unit = d * np.abs(random.normal(1, 0.5, side * side))
    farthest = np.maximum(np.abs(x - y.min(axis=0)), np.abs(x - y.max(axis=0)))
    dearest = float(((farthest**2).sum(axis=1) + unit).max())
    return _paper_problem(PointCost(x, y, scale=1 / dearest), random, 1.5, unit / dearest, dense)


def _paper_problem(
    cost: PointCost, random: np.random.Generator, a: float, unit: Any, dense: bool
) -> Problem:
    u, v, k = random.random((3, cost.shape[0]))
    u, v = u / u.sum(), v / v.sum()
    lane_max = Outer(2 * a * u, v)
    return Problem(
        cost.toarray() if dense else cost,
        v,
        production_min=k * u,
        production_max=a * u,
        production_cost=unit,
        lane_max=lane_max.toarray() if dense else lane_max,
    )


def _check(name: str, value: Any, kind: Any, least: int) -> None:
    if not isinstance(value, kind) or not least <= value < np.inf:
        what = "whole number" if kind is numbers.Integral else "number"
        raise InputError(f"{name} is {value!r}, but it must be a {what}, {least} or more")
