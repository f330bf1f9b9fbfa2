"""Spreads a network over its periods as a graph, and gathers the graph's numbers back.

Each site has a node in each period. If its throughput is limited, lanes end at a second node before
it, its door. Production and shortages come from the outside; deliveries beyond demand and the last
stock go there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Columns, Floats, Ints, Mask
from ..._simplex.graphs.cycles import softened
from ..._simplex.graphs.graph import Graph
from ..standardise import tolerance_of
from .data import Data


class Block(NamedTuple):
    """The arcs of one kind, and their flat places in the user's array of that `shape`."""

    arcs: slice
    places: Ints
    shape: tuple[int, ...]


class Gates(NamedTuple):
    """Which choice, if not -1, must be open for an arc to carry anything."""

    fixed_cost: Floats  # of each choice
    ends: Columns  # of each: the door and the node of its site
    by_head: Columns  # it would produce or receive. The arc's minimum holds only if it is open
    by_tail: Columns  # it would have nothing to send


@dataclass(eq=False, repr=False)
class Layout:
    data: Data
    graph: Graph
    blocks: dict[str, Block]
    doors: Ints  # the node at which lanes end, for each period and site

    @classmethod
    def of(cls, data: Data, *, soften: bool = True) -> Layout:
        (count, n), size = data.demand.shape, data.demand.size
        nodes = np.arange(size).reshape(count, n)
        loops = np.bincount(data.source[data.source == data.target], minlength=n) > 0
        gated = (data.throughput_max < math.inf) | loops
        doors = np.where(gated, size + gated.cumsum().reshape(count, n) - 1, nodes)
        outside = size + int(gated.sum())
        later = np.where(nodes + n < size, nodes + n, outside)
        # Which there are, and their tails, heads, costs, minimums and maximums.
        kinds: dict[str, tuple[Any, ...]] = {
            "flow": (
                data.arrival >= 0,
                nodes[:, :1] + data.source,
                np.append(doors, 0)[data.arrival],
                data.cost + data.at_arrival(data.handling_cost)
                if data.handling_cost.any()
                else data.cost,
                data.lane_min,
                data.lane_max,
            ),
            "production": (
                True,
                outside,
                nodes,
                data.production_cost,
                data.production_min,
                data.production_max,
            ),
            "shortage": (
                data.shortage_cost < math.inf,
                outside,
                nodes,
                data.shortage_cost,
                0.0,
                data.demand,
            ),
            "surplus": (True, nodes, outside, 0.0, 0.0, data.demand_max - data.demand),
            "stock": (True, nodes, later, data.holding_cost, 0.0, data.storage_max),
            "arrivals": (gated, doors, nodes, 0.0, 0.0, data.throughput_max),
        }
        blocks, columns, start = {}, [], 0
        for kind, (present, *fields) in kinds.items():
            used = present & (fields[-1] > 0)
            places = np.flatnonzero(used)
            blocks[kind] = Block(slice(start, start := start + len(places)), places, used.shape)
            columns.append([np.broadcast_to(field, used.shape)[used] for field in fields])
        tails, heads, cost, low, high = map(np.concatenate, zip(*columns, strict=True))

        need, weight, floor = np.zeros((3, outside))
        floor[:size] = np.nan_to_num(data.shortage_cost, posinf=0).ravel()
        need[:size] = weight[:size] = data.demand.ravel()
        need[:n] -= data.initial_stock
        weight[:n] += data.initial_stock
        amounts = np.concatenate([weight, need, low[low > 0], high[high < math.inf]])
        fractional = bool((amounts != np.floor(amounts)).any())
        rounded = data.float32 and (fractional or weight.max(initial=0) > 2**24)
        tolerance = tolerance_of(data.required, fractional, rounded)
        ends = tails.astype(np.int32), heads.astype(np.int32)
        graph = Graph(*ends, cost, low, high, need, weight, floor, tolerance)
        return cls(data, softened(graph) if soften else graph, blocks, doors)

    def gathered(self, values: Floats) -> dict[str, Floats]:
        """The user's arrays, from a value for each arc."""
        arrays = {}
        for kind, (arcs, places, shape) in self.blocks.items():
            arrays[kind] = np.zeros(shape)
            arrays[kind].ravel()[places] = values[arcs]
        return arrays

    def spread(self, arrays: dict[str, Any]) -> Any:
        """The reverse of `gathered`."""
        picks = (
            np.broadcast_to(arrays[k], b.shape).ravel()[b.places] for k, b in self.blocks.items()
        )
        return np.concatenate(list(picks))

    def by_site(self, prices: Floats) -> Floats:
        """The prices of the sites and of their doors, of shape (2, periods, sites, 3)."""
        return np.stack(
            [prices[: self.doors.size].reshape(*self.doors.shape, 3), prices[self.doors]]
        )

    def by_node(self, prices: Floats) -> Floats:
        result = np.zeros((self.graph.outside + 1, 3))
        result[self.doors] = prices[1]
        result[: self.doors.size] = prices[0].reshape(-1, 3)
        return result

    def locate(self, arc: int) -> tuple[str, tuple[int, ...]]:
        """An arc's kind, and its place in the user's array."""
        kind, block = next(item for item in self.blocks.items() if arc < item[1].arcs.stop)
        return kind, tuple(
            map(int, np.unravel_index(block.places[arc - block.arcs.start], block.shape))
        )

    def choices(self) -> tuple[Mask, Gates]:
        """The periods and sites that may be open or closed, and the arcs that depend on each."""
        data = self.data
        # One with no stock to draw on has nothing to send while it is closed.
        bare = np.vstack([data.initial_stock, data.storage_max[:-1]]) == 0
        forced = np.where(data.arrival >= 0, data.lane_min, 0)
        must_send = (data.departures(forced) > 0) | (
            (data.demand > 0) & np.isinf(data.shortage_cost)
        )
        free = data.closable & ~((data.arrivals(forced) > 0) | (bare & must_send))
        numbers = np.where(free, free.cumsum().reshape(free.shape) - 1, -1).astype(np.int32)
        sending, none = np.where(bare, numbers, -1), dict.fromkeys(self.blocks, np.int32(-1))
        receiving = {
            "flow": np.append(numbers, np.int32(-1))[data.arrival],
            "production": numbers,
            "arrivals": numbers,
        }
        by_tail = {"flow": sending[:, data.source], "surplus": sending, "stock": sending}
        ends = np.column_stack([self.doors[free], np.flatnonzero(free)]).astype(np.int32)
        by_arc = self.spread(none | receiving), self.spread(none | by_tail)
        return free, Gates(data.fixed_cost[free], ends, *by_arc)
