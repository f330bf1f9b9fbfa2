"""How a network's sites must operate to carry given flows.

Flows leave open when a site produces, what it stores and what it delivers. Those are chosen at
least cost, by a solve of the sites alone. If no choice fits, goods appear and vanish at a penalty,
and are then booked to the limit that they break.
"""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from .._answer.margins import Arcs
from .._answer.network.result import NetworkResult
from .._base.arrays import Floats, Mask
from .._base.dust import dust_of, tidy
from .._base.errors import ConvergenceWarning, InfeasibleError
from .._model.network.data import Data
from .._model.network.network import Network
from .._solve import solve
from .ledger import Operation

TIME_LIMIT = 20.0  # seconds, to choose the periods in which sites with a fixed cost produce


def operate(data: Data, flow: Floats, departures: Floats, arrivals: Floats) -> Operation:
    departures, arrivals = departures + data.departures(flow), arrivals + data.arrivals(flow)
    dust = dust_of(float(flow.sum()), flow, data.demand, data.initial_stock)
    sites = _Sites(data, tidy(arrivals - departures, dust), arrivals > 0)
    try:
        result = sites.solved(None)
    except InfeasibleError:
        result = sites.solved(sites.penalty())
    made, delivered, shortage, stock, astray = sites.booked(result)
    opened = ~data.closable | (arrivals > 0) | (made.sum(axis=0) > dust)
    runs, soft = data.arrival >= 0, data.shortage_cost < math.inf
    paid = {
        "transport": np.where(runs, data.cost, 0) * flow,
        "production": data.production_cost * made,
        "handling": data.handling_cost * arrivals,
        "holding": data.holding_cost * stock,
        "shortage": np.where(soft, data.shortage_cost, 0) * shortage,
        "fixed": data.fixed_cost * opened,
    }
    limits: dict[str, tuple[Any, ...]] = {
        "production": (made, data.production_min * opened, data.production_max),
        "served": (delivered + shortage, data.demand, data.demand_max),
        "arrivals": (arrivals, 0.0, data.throughput_max),
        "stock": (stock, 0.0, data.storage_max),
        "balance": (departures, departures - astray, departures - astray),
        "flow": (flow, np.where(runs, data.lane_min, 0), data.lane_max),
    }
    limited = {
        kind: Arcs.of(np.arange(amount.size).reshape(amount.shape), 0, 0, amount, low, high, 0)
        for kind, (amount, low, high) in limits.items()
    }
    notes = []
    if data.storage_max.any():
        notes.append("the baseline's production and stock are the cheapest that fit its flows")
    if result.status != "optimal":
        notes.append("the baseline may cost less: the search for its open periods was cut short")
    parts = {name: float(values.sum()) for name, values in paid.items()}
    return Operation(parts, made.sum(axis=0), limited, tuple(notes))


class _Sites:
    """The network without its lanes. After its n sites comes a plant for each that can produce,
    which alone may close, and last a sink for goods that vanish."""

    def __init__(self, data: Data, net: Floats, receiving: Mask) -> None:
        self.data, self.net, self.receiving = data, net, receiving
        self.count, self.n = net.shape
        self.plants = np.flatnonzero((data.production_max > 0).any(axis=(0, 1)))

    def penalty(self) -> Floats:
        """Above what any unit can cost, and falling with time, so that a fault shows late."""
        data = self.data
        costs = data.production_cost, np.nan_to_num(data.shortage_cost, posinf=0), data.holding_cost
        made, short, held = (float(np.abs(own).max(initial=0)) for own in costs)
        typical = float(np.abs(self.net).sum()) / (np.count_nonzero(self.net) or 1) or 1.0
        opening = 100 * float(data.fixed_cost[:, self.plants].max(initial=0)) / typical
        most = 4 * (made + short + self.count * held + opening) or 1.0
        return np.linspace(1.25 * most, most, self.count, dtype=np.float64)[:, None]

    def solved(self, penalty: Floats | None) -> NetworkResult:
        data, n, plants = self.data, self.n, self.plants
        sink = n + len(plants)

        def spread(at_sites: Any = 0.0, at_plants: Any = None, other: float = 0.0) -> Floats:
            values = np.full((self.count, sink + 1), other)
            values[:, :n] = at_sites
            if at_plants is not None:
                values[:, n:sink] = at_plants[:, plants]
            return values

        # A site without stock or demand has no choice: it is open if it sends more than it gets.
        bound = ~(data.storage_max.any(axis=0) | data.demand_max.any(axis=0))
        first = np.arange(self.count)[:, None] == 0
        idle = (
            data.closable & ~self.receiving & bound & (self.net + first * data.initial_stock >= 0)
        )
        free = data.closable & ~self.receiving & ~bound
        tiers: dict[Any, dict[str, Floats]] = {
            tier: {
                "production_min": spread(0, np.where(idle, 0, data.production_min[tier])),
                "production_max": spread(0, np.where(idle, 0, data.production_max[tier])),
                "production_cost": spread(0, data.production_cost[tier]),
            }
            for tier in range(len(data.production_max))
        }
        slack = 0.0 if penalty is None else math.inf
        price = np.zeros((self.count, 1)) if penalty is None else penalty
        tiers["missing"] = {"production_max": spread(slack), "production_cost": spread(price)}

        # Each site has two lanes to the sink: for what it sends on balance, and for any excess.
        sent, gained = np.maximum(-self.net, 0), spread(np.maximum(self.net, 0))
        none, supply = np.zeros((self.count, n)), np.zeros((self.count, len(plants)))
        most = spread(data.demand_max)
        most[:, sink] = math.inf
        network = Network(
            np.concatenate([np.arange(n), np.arange(n), np.arange(n, sink)]),
            np.concatenate([np.full(2 * n, sink), plants]),
            np.hstack([none, none + price, supply]),
            sites=range(sink + 1),
            lane_min=np.hstack([sent, none, supply]),
            lane_max=np.hstack([sent, none + slack, supply + math.inf]),
            production_min=gained,
            production_max=gained,
            tiers=tiers,
            demand=spread(data.demand),
            demand_max=most,
            shortage_cost=spread(data.shortage_cost, other=math.inf),
            storage_max=spread(data.storage_max),
            holding_cost=spread(data.holding_cost),
            initial_stock=spread(data.initial_stock)[0],
            fixed_cost=spread(0, np.where(free, data.fixed_cost, 0)),
        )
        choosing = {"time_limit": TIME_LIMIT, "tol": 1e-9} if free[:, plants].any() else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return solve(network, **choosing)  # type: ignore[call-overload,no-any-return]

    def booked(self, result: NetworkResult) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Production by tier, deliveries, shortage, stock, and what leaves but never came."""
        data, n, plants = self.data, self.n, self.plants
        made = np.zeros(data.production_max.shape)
        for tier, own in enumerate(made):
            own[:, plants] = result.tier_production[tier][:, n:-1]
        delivered, shortage, stock = (
            np.array(own[:, :n]) for own in (result.delivered, result.shortage, result.stock)
        )
        missing = np.array(result.tier_production["missing"][:, :n])
        excess = np.array(result.flow[:, n : 2 * n])

        for own in made[::-1]:  # it made less than its minimum
            less = np.minimum(own, excess)
            own -= less
            excess -= less
        takes = data.demand_max.any(axis=0)
        delivered += np.where(takes, excess, 0)
        # What is left over elsewhere has no place: it is booked as stock, but not carried on.
        stores = ~takes & data.storage_max.any(axis=0)
        stock += np.where(stores, excess, 0)
        excess[:, takes | stores] = 0

        less = np.minimum(delivered, missing)
        delivered, missing = delivered - less, missing - less
        # What a plant lacks it made all the same: in any tier with room, and then in the dearest.
        able = (data.production_max > 0).any(axis=1, keepdims=True)
        order = np.argsort(np.where(able, data.production_cost, -math.inf), axis=0, kind="stable")
        for rank, tier in enumerate(order[:, None]):
            now, most = (np.take_along_axis(own, tier, 0)[0] for own in (made, data.production_max))
            room = np.where(able.any(axis=0), math.inf, 0) if rank == len(made) - 1 else most - now
            more = np.clip(room, 0, missing)
            np.put_along_axis(made, tier, now + more, 0)
            missing = missing - more
        return made, delivered, shortage, stock, missing - excess
