"""Finds a cycle of unlimited arcs whose cost is negative."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .flow import MinCostFlow, Unhurried
from .graph import Graph


def softened(graph: Graph) -> Graph:
    """With the gains of unlimited arcs a few last digits lower. A cycle such as 0.3 - 0.1 - 0.2
    then costs no less than the nothing that it was meant to."""
    gains = (graph.cost < 0) & (graph.high == math.inf)
    if not gains.any():
        return graph
    return replace(graph, cost=np.where(gains, graph.cost * (1 - 2**-50), graph.cost))


def gainful_cycle(graph: Graph) -> list[int]:
    """Its arcs in order, from the outside if it passes there. Empty if there is none."""
    unlimited = graph.high == math.inf
    if not (graph.cost[unlimited] < 0).any():
        return []
    low, high, nothing = np.zeros(len(unlimited)), unlimited.astype(float), 0 * graph.need
    circulation = replace(graph, low=low, high=high, need=nothing, weight=nothing)
    used = MinCostFlow(circulation, Unhurried()).solve(low, high).amounts
    leaving: dict[int, list[int]] = {}
    for arc in np.flatnonzero(used).tolist():
        leaving.setdefault(int(graph.tails[arc]), []).append(arc)
    for start in sorted(leaving, reverse=True):
        path, seen, node = list[int](), dict[int, int](), start
        while leaving[node]:
            seen[node] = len(path)
            path.append(leaving[node].pop())
            if (node := int(graph.heads[path[-1]])) in seen:
                path, cycle = path[: seen[node]], path[seen[node] :]
                if math.fsum(graph.cost[cycle].tolist()) < 0:
                    return cycle
                for arc in cycle:
                    del seen[int(graph.tails[arc])]
    return []
