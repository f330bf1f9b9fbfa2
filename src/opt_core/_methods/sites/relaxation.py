"""The flows that are left once each site is open by a share, and the cuts that they give."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.vectors import in_three_parts
from ..._model.form import TOLERANCE
from ..._model.network.layout import Gates
from ..._simplex.graphs.flow import Basis, MinCostFlow, Pace
from ..._simplex.graphs.graph import Cut, Flow, Graph
from .gating import Gating

ROUNDS = 6  # in which the bounds of arcs pass from node to node
# A closed site that cannot be taken out is open by this share, so its prices show its real gain.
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


def _removable(graph: Graph, gates: Gates) -> Mask:
    """The sites at which nothing moves while they are closed, so that they need not be there."""
    owners = np.full(graph.outside + 1, -1)
    owners[gates.ends] = np.arange(len(gates.ends))[:, None]
    tails, heads = owners[graph.tails], owners[graph.heads]
    ungated = [ends[(ends != gates.by_head) & (ends != gates.by_tail)] for ends in (tails, heads)]
    busy = np.concatenate([*ungated, owners[:-1][graph.weight > 0]])
    return np.isin(np.arange(len(gates.ends)), busy, invert=True)


class Relaxation:
    def __init__(self, graph: Graph, gates: Gates, pace: Pace) -> None:
        self.graph, self.gates, self.count = graph, gates, len(gates.fixed_cost)
        self.reach = reach_of(graph)
        self.gating, self.removable = Gating(graph, gates, self.reach), _removable(graph, gates)
        self.whole = MinCostFlow(graph, pace)
        self.pace = pace
        self.basis: Basis | None = None  # of the last cut, over all arcs

    def bounds(self, chosen: Mask) -> tuple[Floats, Floats]:
        used = np.append(chosen, True)[self.gates.by_head]
        return np.where(used, self.graph.low, 0), np.where(used, self.graph.high, 0)

    def plan(self, chosen: Mask) -> Flow:
        """With just these sites open. Raises a `Cut` if there is none."""
        return self.whole.marginal(self.whole.solve(*self.bounds(chosen)))

    def repriced(self, flow: Flow, chosen: Mask) -> Flow:
        """A plan that was found with more sites open, at the prices of just these."""
        low, high = self.bounds(chosen)
        return self.whole.repriced(flow, flow.amounts < high, flow.amounts > low)

    def in_use(self, flow: Flow) -> Mask:
        used: Mask = np.bincount(self.gates.by_head + 1, flow.amounts, self.count + 1)[1:] > 0
        return used

    def starved(self, flow: Flow) -> Mask:
        """The sites that make less than half of a minimum."""
        sites = self.gates.by_head[flow.amounts < self.graph.low / 2]
        return np.isin(np.arange(self.count), sites)

    def slope_scaling(self) -> Iterator[Flow]:
        """Flows that pay each fixed cost by the unit: over all that its site could take at first,
        and then over what it last took. They keep no site's minimum."""
        graph, gates, basis = self.graph, self.gates, None
        sites = np.where(graph.heads == gates.ends[gates.by_head, 1], gates.by_head, -1) + 1
        low = np.where(gates.by_head < 0, graph.low, 0)
        onward = (graph.at(graph.tails, self.reach) + graph.need)[gates.ends[:, 1]]
        taken = np.minimum(np.bincount(sites, self.reach, self.count + 1)[1:], onward)
        rates = np.zeros(self.count + 1)
        while True:
            used = taken > 1e-100 * gates.fixed_cost
            rates[1:][used] = gates.fixed_cost[used] / taken[used]
            solver = MinCostFlow(replace(graph, cost=graph.cost + rates[sites]), self.pace)
            solver.basis = basis
            yield (flow := solver.solve(low, graph.high))
            taken, basis = np.bincount(sites, flow.amounts, self.count + 1)[1:], solver.basis

    def row_at(self, shares: Floats) -> Row:
        """The cut that touches the cost at these shares, or that rules them out."""
        absent = self.removable & (shares == 0)
        found = self.solve(shares, absent)
        if isinstance(found, Flow):
            return self.row_for(found.prices, shares)
        if absent.any():  # their lanes join the groups that are short
            found = self.solve(shares, np.zeros_like(absent))
        return self.row_of(found, shares)

    def solve(self, shares: Floats, absent: Mask) -> Flow | Cut:
        """Of the flow, only the prices are for the whole graph: the absent sites' are lifted."""
        graph, (arcs, low, high) = self.graph, self.gating.arcs_at(shares, absent, AJAR)
        ends = graph.tails[arcs], graph.heads[arcs]
        by_node, tolerance = (graph.need, graph.weight, graph.floor), max(graph.tolerance, 1e-12)
        part = Graph(*ends, graph.cost[arcs], low, high, *by_node, tolerance)
        solver = MinCostFlow(part, self.pace)
        if self.basis is not None and len(arcs):
            tree, full, prices = self.basis
            places = arcs.searchsorted(tree).clip(max=len(arcs) - 1)
            solver.basis = Basis(places[arcs[places] == tree], full[arcs], prices)
        try:
            flow = solver.solve(low, high)
        except Cut as cut:
            return cut
        assert solver.basis is not None
        full = np.zeros(len(self.reach), bool)
        full[arcs] = solver.basis.full
        self.basis = Basis(arcs[solver.basis.tree], full, flow.prices)
        self.gating.lift(flow.prices, absent, 1)
        return flow

    def row_of(self, found: Flow | Cut, shares: Floats) -> Row:
        """Any prices give a true cut. So does any group of nodes, as prices of 1 and no costs."""
        graph, slack = self.graph, 0.0
        if isinstance(found, Cut):
            prices = in_three_parts(found.nodes * (1.0 if found.lacking else -1.0))
            slack = graph.tolerance * graph.weight[found.nodes[:-1]].sum()
        else:
            prices = found.prices.copy()
        hard = isinstance(found, Cut)
        self.gating.lift(prices, self.removable & (shares == 0), not hard)
        return self.row_for(prices, shares, hard, slack)

    def row_for(self, prices: Floats, shares: Floats, hard: bool = False, slack: float = 0) -> Row:
        sums, sizes = self.gating.slopes(prices, shares, not hard)
        sums, worth = sums - 1e-14 * sizes, prices[:-1, 0] * self.graph.need
        level = worth.sum() - 1e-14 * np.abs(worth).sum() + sums[0] - slack
        return Row(float(level), sums[1:], hard)
