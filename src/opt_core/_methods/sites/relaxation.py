"""The flows that are left once each site is open by a share, and the cuts that they give."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._model.form import TOLERANCE
from ..._model.network.layout import Gates
from ..._simplex.graphs.flow import MinCostFlow, Pace
from ..._simplex.graphs.graph import Cut, Flow, Graph
from ..._simplex.graphs.paths import reduced_costs

ROUNDS = 6  # in which the bounds of arcs pass from node to node
# A closed site counts as open by this share. Its prices then show what it could really gain.
AJAR = 1e-7


class Row(NamedTuple):
    """level + slopes @ shares is at most the cost of the flows; or at most 0, if `hard`."""

    level: float
    slopes: Floats
    hard: bool


def reach_of(graph: Graph) -> Floats:
    """Finite bounds on the arcs, which hold for some optimal flow whatever is open."""
    reach = np.minimum(graph.high, graph.volume())
    for _ in range(ROUNDS):
        # A hair wider than the sums, which round.
        taken = np.append(graph.at(graph.tails, reach) + graph.need, math.inf)
        given = np.append(graph.at(graph.heads, reach) - graph.need, math.inf)
        hair = np.append(1e-15 * graph.weight * (graph.tolerance >= TOLERANCE), 0)
        reach = np.minimum(
            reach, np.minimum((taken + hair)[graph.heads], (given + hair)[graph.tails])
        )
        reach = np.maximum(reach, 0)
    return np.maximum(reach, graph.low)


class Relaxation:
    def __init__(self, graph: Graph, gates: Gates, pace: Pace) -> None:
        self.graph, self.gates, self.count = graph, gates, len(gates.fixed_cost)
        self.reach = reach_of(graph)
        self.gated = (gates.by_head >= 0) | (gates.by_tail >= 0)
        self.doubly = np.flatnonzero((gates.by_head >= 0) & (gates.by_tail >= 0))
        self.whole = MinCostFlow(graph, pace)
        self.shared = MinCostFlow(replace(graph, tolerance=max(graph.tolerance, 1e-12)), pace)

    def bounds(self, chosen: Mask) -> tuple[Floats, Floats]:
        used = np.append(chosen, True)[self.gates.by_head]
        return np.where(used, self.graph.low, 0), np.where(used, self.graph.high, 0)

    def plan(self, chosen: Mask) -> Flow:
        """With just these sites open. Raises a `Cut` if there is none."""
        return self.whole.marginal(self.whole.solve(*self.bounds(chosen)))

    def in_use(self, flow: Flow) -> Mask:
        used: Mask = np.bincount(self.gates.by_head + 1, flow.amounts, self.count + 1)[1:] > 0
        return used

    def narrower(self, shares: Floats) -> Ints:
        """Of each arc's gates, the one that is less open. One without has the number `count`."""
        by_head, by_tail, both = self.gates.by_head, self.gates.by_tail, self.doubly
        gate = np.maximum(by_head, by_tail)
        gate[both] = np.where(
            shares[by_head[both]] < shares[by_tail[both]], by_head[both], by_tail[both]
        )
        return np.where(gate < 0, self.count, gate)

    def row_at(self, shares: Floats) -> Row:
        """The cut that touches the cost at these shares, or that rules them out."""
        graph, ajar = self.graph, np.append(np.maximum(shares, AJAR), 1)
        gate = self.narrower(ajar)
        low = graph.low * np.append(shares, 1)[self.gates.by_head]
        high = np.where(self.gated, self.reach * ajar[gate], graph.high)
        try:
            return self.row_of(self.shared.solve(low, np.maximum(low, high)), shares)
        except Cut as cut:
            return self.row_of(cut, shares)

    def row_of(self, found: Flow | Cut, shares: Floats) -> Row:
        """Any prices give a true cut. So does any group of nodes, as prices of 1 and no costs."""
        graph = self.graph
        if isinstance(found, Cut):
            prices = found.nodes * (1.0 if found.lacking else -1.0)
            margins = prices[graph.tails] - prices[graph.heads]
        else:
            prices, margins = found.prices[:, 0], reduced_costs(graph, found.prices)
        gains, forced = np.minimum(margins, 0) * self.reach, np.maximum(margins, 0) * graph.low
        sums = np.bincount(self.narrower(shares), gains, self.count + 1)
        sums += np.roll(np.bincount(self.gates.by_head + 1, forced, self.count + 1), -1)
        worth = prices[:-1] * graph.need
        size = np.abs(worth).sum() - sums[-1] * (sums[-1] < 0) + forced.sum()
        slack = (
            graph.tolerance * graph.weight[found.nodes[:-1]].sum() if isinstance(found, Cut) else 0
        )
        level = worth.sum() + sums[-1] - 1e-14 * size - slack
        return Row(float(level), sums[:-1] - 1e-14 * np.abs(sums[:-1]), isinstance(found, Cut))
