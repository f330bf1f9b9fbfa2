"""Awkward points, problems on them, and a way to give even small ones boxes."""

from contextlib import contextmanager

import numpy as np
import pytest

import opt_core as oc
from opt_core._answer import suspects
from opt_core._lanes.boxes import ordering, sifting, totals, tree
from opt_core._methods.exact import shape
from opt_core._methods.exact.interior import path
from opt_core._methods.exact.starts import multiscale

FLAT = ["scattered", "tied", "repeated", "collinear", "far", "ring", "clusters", "tiny", "huge"]
ROUND = ["globe", "poles", "date line", "antipodes"]


@contextmanager
def small_boxes():
    """Any points in few dimensions get boxes of a few points, which every pass then uses."""
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in [
            (ordering, "LEAST_LANES", 1),
            (totals, "LEAST_LANES", 1),
            (ordering, "LEAST_SIDE", 3),
            (ordering, "MOST_NEAR", 1),
            (sifting, "MOST_READ", 1),
            (tree, "LEAF", 3),
            (suspects, "LEAF", 2),
            (multiscale, "COARSEST", 1),
            (path, "COLUMNS_PER_PART", 4),
            (shape, "MOST_COPIED", 0),
        ]:
            patch.setattr(module, name, value)
        yield


def points(rng, kind, count, dim):
    size = count, dim
    if kind in ROUND:
        latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
        longitude, sign = rng.uniform(-180, 180, count), rng.choice([-1, 1], count)
        near = rng.choice([0, 1e-9, 1e-3, 1], count) * rng.random(count)
        return np.column_stack(
            {
                "globe": (latitude, longitude),
                "poles": (sign * (90 - near), longitude),
                "date line": (latitude / 30, sign * (180 - near) + 180 * (sign > 0) * (near == 0)),
                "antipodes": (sign * 30 + near, 90 * sign + near),
            }[kind]
        )
    normal = rng.normal(size=size)
    return {
        "scattered": lambda: normal * rng.uniform(0.2, 2, dim) + rng.normal(size=dim),
        "tied": lambda: rng.integers(1, 6, size).astype(float),
        "repeated": lambda: normal[rng.integers(0, 3, count)],
        "collinear": lambda: normal[:, :1] * np.arange(1, dim + 1),
        "far": lambda: 1e9 + normal,
        "ring": lambda: normal / np.linalg.norm(normal, axis=1, keepdims=True),
        "clusters": lambda: normal[rng.integers(0, 4, count)] + 1e-5 * normal[::-1],
        "tiny": lambda: normal * 10.0 ** -rng.choice([30, 160]),
        "huge": lambda: 1e60 * normal,
    }[kind]()


def random_cost(rng, m, n, kinds=FLAT + ROUND):
    kind, dim = rng.choice(kinds), rng.choice([1, 2, 2, 3, 5])
    metrics = ["sqeuclidean", "sqeuclidean", "euclidean", "cityblock", "cosine"]
    metric = "haversine" if kind in ROUND else rng.choice(metrics)
    scale = rng.choice([1, 1, 1, 0.3, -1]) / (6371 if kind in ROUND else 1)
    return points(rng, kind, m, dim), points(rng, kind, n, dim), str(metric), scale


def random_problem(seed, most=40):
    """A function that builds the arguments anew, since a `PointCost` remembers if it has boxes.
    They use the whole model, and may leave no feasible plan."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(4, most + 1, 2)
    cost = random_cost(rng, m, n, [k for k in FLAT + ROUND if k not in ("tiny", "huge")])

    def chance(p):
        return rng.random() < p

    def amounts(count):
        values = rng.integers(0, 4, count) if whole else rng.random(count)
        return values + (np.arange(count) == 0)

    whole = chance(0.4)
    share, demand = amounts(m), amounts(n)
    share, demand = share * demand.sum(), demand * share.sum()
    given = {"demand": demand, "production_min": share, "production_max": share}
    if chance(0.7):
        given["production_min"] = share * rng.choice([0, 0.5, 1])
        given["production_max"] = share * rng.choice([1, 1.5, 9]) + rng.choice([0, 0, np.inf])
        given["production_cost"] = rng.choice([0, 0.1, 3]) * (rng.random(m) - rng.choice([0, 0.5]))
    if chance(0.25):
        given["demand_max"] = demand + amounts(n)
    if chance(0.25):
        given["demand"] = demand = np.minimum(1.3 * demand, given.get("demand_max", np.inf))
        given["shortage_cost"] = np.where(rng.random(n) < 0.2, np.inf, rng.choice([0.5, 4, 1e6]))
    even = share / share.sum(), demand
    if chance(0.35):
        given["lane_max"] = oc.Outer(rng.choice([1, 1.5, 3, 10]) * even[0], even[1])
        if chance(0.4):
            given["lane_min"] = oc.Outer(
                rng.choice([0.3, 1]) * even[0], even[1] * (rng.random(n) < 0.8)
            )
    elif chance(0.4):
        given["lane_max"] = demand.max() * rng.choice([1 / m, 2 / m, 0.3, 0.9])
        given["lane_min"] = given["lane_max"] * rng.choice([0, 0, 0.01])
    return lambda: {"cost": oc.PointCost(*cost)} | given
