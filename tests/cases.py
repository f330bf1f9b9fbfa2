"""Random problems that use every feature, many of them degenerate or infeasible."""

import numpy as np
import scipy.sparse as sp

import opt_core as oc


def random_arguments(seed, most=8, least=1):
    """Bounds drawn around a hidden plan, so that they are often exactly tight."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(least, most + 1, 2)

    def chance(p):
        return rng.random() < p

    def some(shape, p):
        return rng.random(shape) < p

    step = rng.choice([1, 0.25, 0.1, 0])

    def amounts(shape, top):
        values = top * rng.random(shape)
        return np.round(values) * step if step else values

    cost = [
        lambda: rng.integers(0, 4, (m, n)).astype(float),
        lambda: rng.integers(-50, 100, (m, n)).astype(float),
        lambda: rng.random((m, n)).round(2),
        lambda: rng.random((m, n)),
        lambda: np.full((m, n), float(rng.integers(3))),
        lambda: np.abs(rng.random((m, 1)) - rng.random(n)),
        lambda: ((rng.random((m, 1, 2)) - rng.random((n, 2))) ** 2).sum(axis=2),
    ][rng.integers(7)]()
    open_lanes = some((m, n), rng.choice([1, 1, 0.7, 0.3]))
    plan = amounts((m, n), 6) * some((m, n), rng.choice([1, 0.5, 2 / min(m, n)])) * open_lanes
    made, got = plan.sum(axis=1), plan.sum(axis=0)
    arguments = {"cost": np.where(open_lanes, cost, np.inf), "demand": got}

    if chance(0.2):
        arguments |= {"production_min": made, "production_max": made}
    else:
        if chance(0.85):
            spare = amounts(m, 8) * some(m, rng.random())
            arguments["production_max"] = np.where(some(m, 0.1), np.inf, made + spare)
        if chance(0.5):
            arguments["production_min"] = np.maximum(made - amounts(m, 8) * some(m, 0.7), 0)
    if chance(0.5):
        arguments["production_cost"] = rng.integers(-2, 6, m) * rng.choice([1, 0.1])
    if chance(0.5):
        high = plan + amounts((m, n), 4) * some((m, n), rng.random())
        arguments["lane_max"] = np.where(some((m, n), rng.choice([0, 0.3])), np.inf, high)
    if chance(0.25):
        arguments["lane_min"] = np.maximum(plan - amounts((m, n), 8), 0)
    if chance(0.25):
        arguments["demand"] = np.maximum(got - amounts(n, 4), 0)
        arguments["demand_max"] = np.where(some(n, 0.15), np.inf, got + amounts(n, 4))
    if chance(0.25):
        arguments["shortage_cost"] = np.where(some(n, 0.3), np.inf, rng.integers(0, 8, n) * 0.5)
    if chance(0.3):  # move demand about, which may leave no feasible plan
        shift = np.minimum(amounts(n, 6), arguments["demand"]) * some(n, 0.5)
        arguments["demand"] = arguments["demand"] - shift + rng.permutation(shift)
        if "demand_max" in arguments:
            arguments["demand_max"] = np.maximum(arguments["demand_max"], arguments["demand"])
    if chance(0.3):
        i, j = np.nonzero(open_lanes)
        for name in arguments.keys() & {"cost", "lane_min", "lane_max"}:
            arguments[name] = sp.coo_array((arguments[name][i, j], (i, j)), (m, n))
    return arguments


def plane(m, n, seed=0, **more):
    """Random points, with production from 0.8 to 1.5 times a random share."""
    rng = np.random.default_rng(seed)
    share, demand = rng.random(m) + 0.1, rng.random(n) + 0.1
    share *= demand.sum() / share.sum()
    cost = oc.PointCost(rng.random((m, 2)), rng.random((n, 2)))
    limits = {"production_min": 0.8 * share, "production_max": 1.5 * share}
    return {"cost": cost, "demand": demand, "production_cost": 0.1 * rng.random(m)} | limits | more
