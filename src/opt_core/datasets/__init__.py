"""The problems of Fan, Wu and Wu's paper, *The Optimal Production Transport*."""

from __future__ import annotations

import csv
import numbers
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._computed import Outer, PointCost
from .._errors import InputError
from .._problem import Problem

__all__ = ["coal", "coal_table", "paper_1d", "paper_2d"]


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


def coal_table() -> dict[str, NDArray[Any]]:
    """The columns of the paper's table 3: coal in 30 Chinese provinces in 2016.

    They are ``province``, ``capital``, ``latitude``, ``longitude``, ``production_2016``,
    ``consumption_2016``, ``production_cost`` (0 where nothing is produced) and
    ``published_plan``. The figures are from the National Bureau of Statistics of China, by way
    of the paper; the coordinates are from GeoNames (CC BY 4.0).
    """
    text = resources.files(__name__).joinpath("coal.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(text.splitlines())
    return {
        name: np.array(cells if k < 2 else [float(cell or 0) for cell in cells])
        for k, (name, *cells) in enumerate(zip(header, *rows, strict=True))
    }


def coal() -> Problem:
    """The paper's coal study: each province produces 0.8 to 1.5 times what it did in 2016.

    The paper gives no formula for its costs. This one fits its figures: the distance between
    capitals over its maximum, plus the production cost, all over the maximum of that sum.
    """
    table = coal_table()
    places = np.column_stack([table["latitude"], table["longitude"]])
    distance = PointCost(places, places, "haversine").toarray()
    distance /= distance.max()
    dearest = (distance + table["production_cost"][:, None]).max()
    return Problem(
        distance / dearest,
        table["consumption_2016"],
        production_min=0.8 * table["production_2016"],
        production_max=1.5 * table["production_2016"],
        production_cost=table["production_cost"] / dearest,
        sources=table["province"],
        targets=table["province"],
    )
