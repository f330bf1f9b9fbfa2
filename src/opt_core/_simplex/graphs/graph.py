"""A min-cost flow problem, and what is known of its solutions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Columns, Floats, Ints, Mask


@dataclass(eq=False, repr=False)
class Graph:
    """Each node takes in its `need` more than it sends. One more node, the `outside`, gives and
    takes any amount, and has the price 0. No arc leads from a node to itself."""

    tails: Columns
    heads: Columns
    cost: Floats
    low: Floats
    high: Floats
    need: Floats
    weight: Floats  # the size of the amounts behind each need
    floor: Floats  # the least price of a node that no more can reach
    tolerance: float  # the share of their weight by which nodes may miss their needs

    @property
    def outside(self) -> int:
        return len(self.need)

    def at(self, ends: Columns, values: Floats) -> Floats:
        """The sum of some values of the arcs, at each node that is one of their `ends`."""
        return np.bincount(ends, values, self.outside + 1)[:-1].astype(np.float64, copy=False)

    def volume(self) -> float:
        """Some optimal flow has no more on any arc, also if other arcs are closed."""
        volume = float(np.abs(self.need).sum() + self.low.sum())
        if (self.cost < 0).any():  # each cycle that gains has a limit
            volume += float(np.minimum(self.high[self.high < math.inf], 1e150).sum())
        return volume

    def part(self, nodes: Ints, arcs: Ints) -> Graph:
        """Some arcs, with all the nodes that they touch."""
        places = np.full(self.outside + 1, len(nodes), np.int32)
        places[nodes] = np.arange(len(nodes))
        ends = places[self.tails[arcs]], places[self.heads[arcs]]
        by_arc = self.cost[arcs], self.low[arcs], self.high[arcs]
        by_node = self.need[nodes], self.weight[nodes], self.floor[nodes]
        return Graph(*ends, *by_arc, *by_node, self.tolerance)


class Flow(NamedTuple):
    """An arc's reduced cost is its cost, plus its tail's price, less its head's."""

    amounts: Floats
    prices: Floats  # in three parts each; the outside's is last


class Cut(Exception):
    """Proof that no flow exists: some nodes need more than can reach them, or else, unless they are
    `lacking`, have more than can leave."""

    def __init__(self, nodes: Mask, lacking: bool) -> None:
        self.nodes, self.lacking = np.append(nodes, False), lacking

    def crossing(self, graph: Graph) -> tuple[Ints, Ints]:
        """The arcs whose maximums are too low, and those whose minimums work against them."""
        tails, heads = self.nodes[graph.tails], self.nodes[graph.heads]
        inward, outward = np.flatnonzero(heads > tails), np.flatnonzero(tails > heads)
        return (inward, outward) if self.lacking else (outward, inward)

    def need(self, graph: Graph) -> float:
        return math.fsum(graph.need[self.nodes[:-1]].tolist()) * (1 if self.lacking else -1)

    def shortfall(self, graph: Graph) -> float:
        full, against = self.crossing(graph)
        return self.need(graph) + float(graph.low[against].sum() - graph.high[full].sum())
