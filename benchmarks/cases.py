"""The benchmark's problems. Each builder gives the arguments of `oc.Problem`."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

import opt_core as oc

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
Arguments = dict[str, Any]


def arguments_of(problem: oc.Problem) -> Arguments:
    names = ("cost", "demand", "production_min", "production_max", "production_cost", "lane_max")
    return {name: getattr(problem, name) for name in names}


def paper_1d(seed: int, n: int, a: float) -> Arguments:
    return arguments_of(oc.datasets.paper_1d(n, a, seed))


def paper_2d(seed: int, side: int) -> Arguments:
    return arguments_of(oc.datasets.paper_2d(side, 0.2, seed))


def _ranged(rng: np.random.Generator, cost: Any, share: Any, demand: Any) -> Arguments:
    share = share * (demand.sum() / share.sum())
    return {
        "cost": cost,
        "demand": demand,
        "production_min": 0.8 * share,
        "production_max": 1.5 * share,
        "production_cost": 0.1 * rng.random(len(share)),
    }


def plane(seed: int, m: int, n: int) -> Arguments:
    rng = np.random.default_rng(seed)
    cost = oc.PointCost(rng.random((m, 2)), rng.random((n, 2)))
    return _ranged(rng, cost, rng.random(m), rng.random(n))


def nearest(seed: int, m: int, n: int, k: int = 10) -> Arguments:
    """Each target has lanes to its k nearest sources. A source's share is a k-th of the demand
    that it reaches, so that a plan exists."""
    rng = np.random.default_rng(seed)
    distance, source = KDTree(rng.random((m, 2))).query(rng.random((n, 2)), k)
    demand = rng.random(n)
    ends = source.ravel(), np.arange(n).repeat(k)
    share = np.bincount(ends[0], demand.repeat(k), m)
    return _ranged(rng, sp.csr_array((distance.ravel(), ends), (m, n)), share, demand)


def banded(seed: int, n: int) -> Arguments:
    """An assignment along a line, in which each source reaches its seven nearest targets."""
    rng, offsets = np.random.default_rng(seed), range(-3, 4)
    cost = sp.diags_array([0.1 + rng.random(n - abs(k)) for k in offsets], offsets=offsets)
    return {"cost": cost.tocsr(), "demand": np.ones(n), "production_min": 1, "production_max": 1}


def no_geometry(seed: int, n: int) -> Arguments:
    rng = np.random.default_rng(seed)
    return _ranged(rng, rng.random((n, n)), rng.random(n), rng.random(n))


def narrow(seed: int, n: int) -> Arguments:
    """No geometry, and limits that fill about a quarter of the lanes."""
    arguments = no_geometry(seed, n)
    shares = arguments["demand"] / arguments["demand"].sum()
    return arguments | {"lane_max": oc.Outer(3 * arguments["production_max"], shares)}


def assignment(seed: int, n: int) -> Arguments:
    cost = np.random.default_rng(seed).integers(0, 100, (n, n)).astype(float)
    return {"cost": cost, "demand": np.ones(n), "production_min": 1, "production_max": 1}


def clustered(seed: int, n: int) -> Arguments:
    rng = np.random.default_rng(seed)
    centres, widths = rng.random((20, 2)), 10 ** rng.uniform(-3, -1.5, (20, 1))
    homes = [rng.choice(20, n, p=rng.dirichlet(np.ones(20))) for _ in range(2)]
    x, y = (centres[home] + widths[home] * rng.normal(size=(n, 2)) for home in homes)
    return _ranged(rng, oc.PointCost(x, y), rng.random(n), rng.random(n))


def heavy_tailed(seed: int, n: int) -> Arguments:
    rng = np.random.default_rng(seed)
    cost = oc.PointCost(rng.random((n, 2)), rng.random((n, 2)))
    return _ranged(rng, cost, 1 + rng.pareto(1, n), 1 + rng.pareto(1, n))


def dotmark(seed: int, size: int) -> Arguments:
    """Image 1003 to image 1005 for seed 0; other seeds take other pairs, where there are any."""
    pairs = [
        ("ClassicImages", 1003, 1005),
        ("MicroscopyImages", 1003, 1005),
        ("ClassicImages", 1001, 1008),
    ]
    at_hand = [p for p in pairs if (DATA / "dotmark" / p[0] / f"data{size}_{p[1]}.csv").exists()]
    family, first, second = at_hand[seed % len(at_hand)]
    masses = []
    for number in (first, second):
        image = np.loadtxt(DATA / "dotmark" / family / f"data{size}_{number}.csv", delimiter=",")
        masses.append((1 - 0.01 / 8) * image.ravel() / image.sum() + 0.01 / (8 * image.size))
    pixels = np.indices((size, size)).reshape(2, -1).T
    return {
        "cost": oc.PointCost(pixels, pixels, scale=1 / (2 * (size - 1) ** 2)),
        "demand": masses[1],
        "production_min": masses[0],
        "production_max": masses[0],
    }


def us_power(seed: int) -> Arguments:
    """The published case for seed 0; other seeds vary each county's demand by up to a tenth."""

    def columns(name: str, *wanted: str) -> Any:
        with (DATA / "us_power" / name).open(encoding="utf-8") as file:
            return np.array(
                [[row[k] or "nan" for k in wanted] for row in csv.DictReader(file)], float
            )

    plants = columns("database_USA.csv", "latitude", "longitude", "capacity_mw")
    plants = plants[np.isfinite(plants).all(axis=1) & (plants[:, 2] > 0)]
    counties = columns("county_centers_2010.csv", "latitude", "longitude", "population")
    change = np.random.default_rng(seed).uniform(0.9, 1.1, len(counties)) if seed else 1
    return {
        "cost": oc.PointCost(plants[:, :2], counties[:, :2], "haversine"),
        "demand": 0.002 * counties[:, 2] * change,
        "production_min": 0.2 * plants[:, 2],
        "production_max": plants[:, 2],
    }


def as_shuffled_matrices(arguments: Arguments, seed: int) -> Arguments:
    """The same problem with no trace of its geometry: plain matrices, in random order."""
    rng = np.random.default_rng([seed, 1])
    rows, columns = (rng.permutation(count) for count in arguments["cost"].shape)
    result = {}
    for name, value in arguments.items():
        if isinstance(value, oc.PointCost):
            value = oc.PointCost(
                value.x[rows], value.y[columns], value.metric, value.scale
            ).toarray()
        elif isinstance(value, oc.Outer):
            value = np.outer(value.a[rows], value.b[columns])
        elif np.ndim(value) == 2:
            value = value[rows][:, columns]
            value = value if sp.issparse(value) else np.ascontiguousarray(value)
        elif np.ndim(value) == 1:
            value = value[columns if name == "demand" else rows]
        result[name] = value
    return result


@dataclass(frozen=True)
class Case:
    title: str
    build: Callable[..., Arguments]
    full: tuple[Any, ...]
    quick: tuple[Any, ...] | None
    favourite: str = "LEMON"  # the peer to run first; the others stop once they cannot beat it
    needs_data: bool = False

    def runs(self, quick: bool) -> bool:
        return not (quick and self.quick is None) and (DATA.is_dir() or not self.needs_data)

    def name(self, quick: bool = False) -> str:
        sizes = self.quick if quick else self.full
        return self.title.format(*(f"{k:,}" if k >= 10**4 else k for k in sizes))

    def arguments(self, seed: int, quick: bool = False) -> Arguments:
        return self.build(seed, *(self.quick if quick else self.full))


CASES = {
    "1d-1.5": Case("paper 1D, N = {0}, a = 1.5", paper_1d, (4000, 1.5), (500, 1.5), "OR-Tools"),
    "1d-1.2": Case("paper 1D, N = {0}, a = 1.2", paper_1d, (4000, 1.2), (500, 1.2), "OR-Tools"),
    "2d": Case("paper 2D, {0}×{0}", paper_2d, (40,), (20,)),
    "plane": Case("plane, {0} × {1}", plane, (4000, 4000), (1000, 1000)),
    "lopsided": Case("plane, {0} × {1}", plane, (200, 50_000), (50, 5000)),
    "small": Case("plane, {0} × {1}", plane, (200, 200), (200, 200)),
    "dotmark": Case("DOTmark {0}²", dotmark, (64,), (32,), needs_data=True),
    "us": Case("US plants × counties", us_power, (), None, needs_data=True),
    "sparse": Case("10 nearest, {0} × {1}", nearest, (5000, 100_000), (500, 10_000)),
    "random": Case("uniform random costs, {0}²", no_geometry, (3000,), (1000,)),
    "assignment": Case("assignment, costs 0 to 99, {0}²", assignment, (3000,), (1000,)),
    "clustered": Case("clustered points, {0}²", clustered, (3000,), (1000,)),
    "heavy": Case("heavy-tailed masses, {0}²", heavy_tailed, (3000,), (1000,)),
    "banded": Case("assignment in a band of 7, {0}²", banded, (20_000,), (5000,)),
    "few clusters": Case("clustered points, {0}²", clustered, (200,), (200,)),
    "few heavy": Case("heavy-tailed masses, {0}²", heavy_tailed, (200,), (200,)),
    "narrow": Case("random costs, narrow lanes, {0}²", narrow, (200,), (200,)),
    "tiny": Case("plane, {0} × {1}", plane, (50, 50), (50, 50)),
}
