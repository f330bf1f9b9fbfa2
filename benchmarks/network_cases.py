"""The networks of the benchmark, as the arguments of `Network`."""

from __future__ import annotations

from typing import Any

import numpy as np
from cases import DATA

import opt_core as oc

Arguments = dict[str, Any]


def _distances(x: Any, y: Any) -> Any:
    return np.hypot(*(x[:, None] - y).transpose(2, 0, 1))


def dimacs(name: str) -> Arguments:
    network = oc.Network.from_dimacs(DATA / "dimacs" / f"{name}.min")
    names = "source", "target", "cost", "lane_max", "production_min", "production_max", "demand"
    return {name: np.array(getattr(network, name)) for name in names}


def _two_echelons(rng: Any, plants: int, depots: int, customers: int, nearest: int) -> Arguments:
    """Plants, then depots, then customers, in a square. Each plant reaches each depot."""
    at_plants, at_depots, at_customers = (rng.random((k, 2)) for k in (plants, depots, customers))
    last_leg = _distances(at_customers, at_depots)
    near = np.argsort(last_leg, axis=1)[:, :nearest]
    trunk = 20 + 600 * _distances(at_plants, at_depots)
    i, j = np.indices(trunk.shape).reshape(2, -1)
    return {
        "source": np.append(i, plants + near),
        "target": np.append(plants + j, plants + depots + np.arange(customers).repeat(nearest)),
        "cost": np.append(trunk, 2000 * np.take_along_axis(last_leg, near, 1)).round(),
    }


def year(seed: int, plants: int, depots: int, customers: int, weeks: int) -> Arguments:
    """Demand peaks 30 % above its mean and plants make 15 % above it, so depots build stock."""
    rng = np.random.default_rng(seed)
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(weeks) / weeks - 2)
    demand = (
        rng.integers(10, 100, customers)
        * season[:, None]
        * rng.uniform(0.8, 1.2, (weeks, customers))
    )
    weekly, shares = demand.sum() / weeks, rng.uniform(0.7, 1.3, plants)

    def at_depots(values: Any, otherwise: float = 0) -> Any:
        return np.pad(values.round(), (plants, customers), constant_values=otherwise)

    return _two_echelons(rng, plants, depots, customers, 5) | {
        "demand": np.pad(demand.round(), [(0, 0), (plants + depots, 0)]),
        "production_max": np.pad(
            (1.15 * weekly * shares / shares.sum()).round(), (0, depots + customers)
        ),
        "production_cost": np.pad(rng.integers(100, 200, plants), (0, depots + customers)),
        "throughput_max": at_depots(weekly / depots * rng.uniform(1.5, 3, depots), np.inf),
        "storage_max": at_depots(np.full(depots, 4 * weekly / depots)),
        "holding_cost": at_depots(rng.integers(3, 10, depots)),
    }


def _sites(capacity: Any, fixed_cost: Any, demand: Any, cost: Any) -> Arguments:
    (m, n), (i, j) = cost.shape, np.indices(cost.shape).reshape(2, -1)
    return {
        "source": i,
        "target": m + j,
        "cost": cost.ravel(),
        "production_max": np.pad(capacity, (0, n)),
        "fixed_cost": np.pad(fixed_cost, (0, n)),
        "demand": np.pad(demand, (m, 0)),
    }


def orlib(name: str) -> Arguments:
    text = (DATA / "orlib" / f"{name}.txt").read_text().replace("capacity", "8000")
    numbers = np.array(text.split(), float)
    m = int(numbers[0])
    customers = numbers[2 + 2 * m :].reshape(-1, m + 1).T
    return _sites(
        *numbers[2 : 2 + 2 * m].reshape(m, 2).T, customers[0], customers[1:] / customers[0]
    )


def warehouses(seed: int, sites: int, customers: int) -> Arguments:
    """As capa: about one site in fourteen is needed, and fixed costs are over half of all."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(1, 101, customers).astype(float)
    cost = 1000 * _distances(rng.random((sites, 2)), rng.random((customers, 2)))
    capacity = np.full(sites, round(16 * demand.sum() / sites))
    return _sites(
        capacity,
        capacity * rng.uniform(170, 290, sites),
        demand,
        cost * rng.uniform(1, 1.25, cost.shape),
    )


def depots_to_open(seed: int, plants: int, depots: int, customers: int) -> Arguments:
    rng = np.random.default_rng(seed)
    demand = rng.integers(10, 100, customers)
    total, limits = (
        demand.sum(),
        (8 * demand.sum() / depots * rng.uniform(0.7, 1.3, depots)).round(),
    )
    return _two_echelons(rng, plants, depots, customers, depots // 2) | {
        "demand": np.pad(demand, (plants + depots, 0)),
        "production_max": np.pad(
            np.full(plants, round(1.5 * total / plants)), (0, depots + customers)
        ),
        "throughput_max": np.pad(limits, (plants, customers), constant_values=np.inf),
        "fixed_cost": np.pad((limits * rng.uniform(150, 250, depots)).round(), (plants, customers)),
    }
