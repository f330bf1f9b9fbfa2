"""Random networks, and the same model written for HiGHS straight from its definition."""

import numpy as np
from scipy.optimize import milp

from opt_core._methods.sites.whole import TRUSTED

INF = np.inf
BY_SITE = ["demand", "demand_max", "shortage_cost", "throughput_max", "storage_max"]
BY_SITE += ["holding_cost", "fixed_cost"]


def random_network(seed, fixed=False):
    """The arguments, all with an axis of periods. Each feature is there about half the time."""
    rng = np.random.default_rng(seed)
    T, n = rng.choice([1, 1, 2, 4]), rng.integers(1, 8)
    k, whole = rng.integers(0, 4 * n + 3), rng.random() < 0.6

    def draw(shape, most, share=1.0, otherwise=0.0, least=0):
        values = rng.integers(least, most + 1, shape) if whole else rng.uniform(least, most, shape)
        values = values if rng.random() < 0.5 else np.broadcast_to(values[:1], shape)
        return np.where(rng.random(shape[-1]) < share, values, otherwise).astype(float)

    def maybe(chance=0.5):
        return rng.choice([0, rng.uniform(0.2, 0.9)], p=[1 - chance, chance])

    def tier(share):
        least = draw((T, n), 12, maybe(0.6 if fixed else 0.3))
        most = least + draw((T, n), 40, share) + np.where(rng.random(n) < 0.1, INF, 0)
        cost = draw((T, n), 6, least=gains)
        return {"production_min": least, "production_max": most, "production_cost": cost}

    gains, lanes, sites = rng.choice([0, 0, -3]), (T, k), (T, n)
    lane_min, demand = draw(lanes, 3, maybe(0.2) / 2), draw(sites, 15, 0.6)
    closed = (rng.random(lanes) < 0.05) & (lane_min == 0)
    return tier(0.6) | {
        "source": rng.integers(n, size=k),
        "target": rng.integers(n, size=k),
        "sites": range(n),
        "periods": range(T),
        "cost": np.where(closed, INF, draw(lanes, 9, least=gains)),
        "lane_min": lane_min,
        "lane_max": lane_min + draw(lanes, 20, maybe(0.7), INF),
        "lead_time": draw(lanes, 2, maybe() * (T > 1)).round(),
        "tiers": {"overtime": tier(0.4)} if rng.random() < 0.3 else None,
        "demand": demand,
        "demand_max": demand + draw(sites, 20, maybe()) + np.where(rng.random(n) < 0.1, INF, 0),
        "shortage_cost": draw(sites, 40, rng.choice([0, 0.5, 1]), INF),
        "throughput_max": draw(sites, 25, maybe(), INF),
        "handling_cost": draw(sites, 3, maybe(), least=gains // 3),
        "storage_max": draw(sites, 30, maybe(0.7)) + np.where(rng.random(n) < 0.1, INF, 0),
        "holding_cost": draw(sites, 2, least=gains // 3),
        "initial_stock": draw((1, n), 10, maybe(0.3))[0],
        "fixed_cost": draw(sites, 60, 0.7 * fixed),
    }


def random_echelons(seed, plants=3, depots=5, customers=9):
    """Plants and depots that may close, most of them with no stock: what the cuts are made for."""
    rng = np.random.default_rng(seed)
    T, kind = rng.choice([1, 1, 2]), np.repeat([0, 1, 2], [plants, depots, customers])
    steps, n = kind - kind[:, None], len(kind)
    source, target = np.nonzero(
        rng.random((n, n)) < np.select([steps == 1, steps == 2], [0.7, 0.2])
    )
    lanes = T, len(source)

    def at(kinds, least, most, share=1.0, otherwise=0.0):
        among = np.isin(kind, kinds) & (rng.random(n) < share)
        return np.where(among, rng.uniform(least, most, (T, n)), otherwise)

    demand, most = at(2, 1, 20), at(0, 4 * customers, 30 * customers / plants + 4 * customers)
    return {
        "source": source,
        "target": target,
        "sites": range(n),
        "periods": range(T),
        "cost": np.where(rng.random(lanes) < 0.05, INF, rng.uniform(1, 10, lanes)),
        "lane_min": np.zeros(lanes),
        "lane_max": np.where(rng.random(lanes) < 0.1, 8, INF),
        "lead_time": np.zeros(lanes),
        "production_min": most * at(0, 0, 0.6, 0.3),
        "production_max": most,
        "production_cost": at(0, 0, 5),
        "tiers": None,
        "demand": demand,
        "demand_max": demand + at(2, 0, 9, 0.2),
        "shortage_cost": at(2, 15, 40, rng.choice([0, 0.5]), INF),
        "throughput_max": at(1, 2 * customers, 6 * customers, 0.7, INF),
        "handling_cost": at(1, 0, 2),
        "storage_max": at([0, 1], 0, 20, 0.2),
        "holding_cost": at([0, 1], 0, 1),
        "initial_stock": np.zeros(n),
        "fixed_cost": at([0, 1], 10, 150, 0.85),
    }


def by_highs(given, big=5000.0):
    """The least cost, inf if there is no plan, or -inf if there is no least. `big` is above all
    flows of some optimal plan."""
    T, n = given["demand"].shape
    costs, bounds, whole, rows = [], [], [], []

    def variable(cost, low, high, binary=False):
        costs.append(cost), bounds.append((low, high)), whole.append(binary)
        return len(costs) - 1

    balance, arrivals = ({(t, s): [] for t in range(T) for s in range(n)} for _ in range(2))
    for t, k in np.ndindex(given["cost"].shape):
        start, end = given["source"][k], given["target"][k]
        then = t + int(given["lead_time"][t, k])
        if then < T and given["cost"][t, k] < INF:
            cost = given["cost"][t, k] + given["handling_cost"][then, end]
            x = variable(cost, given["lane_min"][t, k], given["lane_max"][t, k])
            balance[t, start].append((x, -1))
            balance[then, end].append((x, 1))
            arrivals[then, end].append((x, 1))
    for at in balance:
        t, s = at
        own = {name: given[name][at] for name in BY_SITE}
        y = variable(own["fixed_cost"], 0, 1, True) if own["fixed_cost"] else None
        for tier in (given, *(given["tiers"] or {}).values()):
            cost, low, high = (tier[f"production_{name}"][at] for name in ("cost", "min", "max"))
            x = variable(cost, low if y is None else 0, high)
            balance[at].append((x, 1))
            if y is not None:
                rows += [([(x, 1), (y, -low)], 0, INF), ([(x, 1), (y, -min(high, big))], -INF, 0)]
        rows.append((arrivals[at], -INF, own["throughput_max"]))
        if y is not None:
            rows.append(([*arrivals[at], (y, -big)], -INF, 0))
        delivered, soft = variable(0, 0, INF), own["shortage_cost"] < INF
        short = variable(own["shortage_cost"] if soft else 0, 0, INF if soft else 0)
        rows.append(([(delivered, 1), (short, 1)], own["demand"], own["demand_max"]))
        stock = variable(own["holding_cost"], 0, own["storage_max"])
        balance[at] += [(delivered, -1), (stock, -1)]
        balance.get((t + 1, s), []).append((stock, 1))
        before = given["initial_stock"][s] * (t == 0)
        rows.append((balance[at], -before, -before))

    matrix = np.zeros((len(rows), len(costs)))
    for row, (entries, _, _) in zip(matrix, rows, strict=True):
        for x, factor in entries:
            row[x] += factor
    constraints = matrix, *np.array([row[1:] for row in rows]).T
    model = {"integrality": whole, "bounds": np.transpose(bounds), "constraints": constraints}
    found = milp(costs, **model, options={"mip_rel_gap": 1e-9, "presolve": False})
    if found.status == 0 and any(whole) and not TRUSTED:  # it can miss the optimum either way
        again = milp(costs, **model, options={"mip_rel_gap": 1e-9})
        return min(found.fun, again.fun if again.status == 0 else INF)
    return {0: found.fun, 2: INF, 3: -INF}[found.status]
