"""Steers the simplex to the cheapest flow on a graph, or to a cut that proves there is none."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._base.errors import InputError
from ..._base.vectors import add_precisely, in_three_parts
from .binding import Binding
from .graph import Cut, Flow, Graph
from .paths import Paths, reduced_costs

WORK = 2**23  # between two looks at the clock and at Ctrl-C: a few hundredths of a second
SETTLE_LAPS = 32  # of that, after which settling ends any cycle that rounding keeps going
NOISE = 2e-14  # of the amounts around it: a lack below this share is their rounding
ACCURACY = 1e-13  # of the cost
GROWTH = 4.0  # from one rise of the penalty on unplaced flow to the next
BIG_M = 1e3  # typical costs
MOST_PENALTY = 1e302  # so that sums of a few stay finite
ROOM = 4  # times all amounts: the capacity that stands for a larger one, until an arc fills it
RETRIES = 3  # of each repair that rounding could make endless


class Pace(Protocol):
    iterations: int
    max_iter: float

    def check(self) -> None: ...
    def pulse(self) -> None: ...


class Unhurried:
    iterations, max_iter = 0, math.inf

    def check(self) -> None:
        """There is no limit."""

    def pulse(self) -> None:
        """There is no bar."""


class Basis(NamedTuple):
    tree: Ints  # the arcs to build it from, the most wanted first
    full: Mask
    prices: Floats


class MinCostFlow:
    """Solves a graph, perhaps many times over with other bounds, each from the last basis."""

    def __init__(self, graph: Graph, pace: Pace) -> None:
        self.graph, self.pace, nodes = graph, pace, graph.outside + 1
        self.paths = Paths(graph.tails, graph.heads, nodes)
        # Customers make good rows: they are many, and pass goods on to their own stock at most.
        onward = np.bincount(graph.tails[graph.heads < graph.outside], minlength=nodes)[:-1]
        self.binding = Binding(graph, self.paths.apart(np.flatnonzero(onward <= 1)))
        sizes = np.abs(graph.cost[:: 1 + len(graph.cost) // 4096])
        sizes = np.sort(sizes[sizes > 0] if sizes.any() else np.abs(graph.cost[graph.cost != 0]))
        self.typical = float(sizes[len(sizes) // 4]) if len(sizes) else 1.0  # big-Ms may be many
        self.basis: Basis | None = None
        self.observe: Callable[[float], object] = float  # is told the unplaced flow now and then
        self.low, self.capacity, self.built = graph.low, graph.high, False

    def resume(self, inside: Mask, full: Mask, prices: Floats) -> None:
        """Start from a like graph's flow, in which some arcs were `inside` their bounds."""
        tight = np.abs(reduced_costs(self.graph, prices)) <= 1e-12 * self.typical
        tree = np.append(np.flatnonzero(inside), np.flatnonzero(tight & ~inside))
        self.basis = Basis(tree, full, prices)

    def solve(self, low: Floats, high: Floats) -> Flow:
        """Raises a `Cut` if there is no flow. No cycle of unlimited arcs may have negative cost."""
        graph, self.built = self.graph, False
        self.low, self.capacity, self.need, self.weight = low, high - low, graph.need, graph.weight
        if low.any():
            arriving, leaving = graph.at(graph.heads, low), graph.at(graph.tails, low)
            self.need, self.weight = (
                self.need - arriving + leaving,
                self.weight + arriving + leaving,
            )
        self.step, room = self.typical, self.first_room()
        basis, emptied = self.basis or self.shortest_paths(), 0
        while True:
            self.load(basis._replace(full=basis.full & (self.capacity <= room)), room)
            try:
                self.optimise()
            finally:
                self.binding.simplex.settle()
                amounts, full = self.binding.amounts()
                basis = self.basis = Basis(self.binding.basic()[1], full, self.binding.prices())
            cramped = (amounts == room) & (self.capacity > room)
            if not cramped.any():
                return Flow(self.with_minimums(amounts, high), basis.prices)
            gains = reduced_costs(graph, basis.prices)[cramped].min() < -self.binding.simplex.goal
            if not gains and (emptied := emptied + 1) > RETRIES:  # a cycle that costs nothing
                return Flow(self.with_minimums(amounts, high), basis.prices)
            room *= 2**8 if gains else 1
            if room > 1e305:
                raise InputError("the cheapest plan moves amounts that overflow float64")

    def so_far(self) -> Flow:
        """After a solve that was stopped."""
        if not self.built:
            return Flow(self.low, np.zeros((self.graph.outside + 1, 3)))
        return Flow(self.low + self.binding.amounts()[0], self.binding.prices())

    def with_minimums(self, amounts: Floats, high: Floats) -> Floats:
        return np.where(amounts == self.capacity, high, self.low + amounts)

    def first_room(self) -> float:
        """Paths carry no more than all needs. Cycles that gain may carry what their arcs can."""
        volume = float(np.abs(self.need).sum())
        if self.graph.cost.min(initial=0) < 0:
            limits = self.capacity[(self.capacity > 0) & (self.capacity < math.inf)]
            least = limits.min(initial=math.inf)
            volume += limits[limits < 1e6 * max(least, volume)].max(initial=0)
        return ROOM * volume or 1.0

    def shortest_paths(self) -> Basis:
        """Each node is served from its nearest supply, whatever the limits."""
        graph, usable = self.graph, self.capacity > 0
        distances = np.append(np.where(self.need < 0, 0, math.inf), 0)
        cost = np.minimum(graph.cost, BIG_M**2 * self.typical)
        last = self.paths.shortest(distances, cost, usable, np.zeros_like(usable))
        prices = np.where(distances < math.inf, distances, 0)
        return Basis(last[last >= 0], np.zeros_like(usable), in_three_parts(prices))

    def load(self, basis: Basis, room: float) -> None:
        usable, binding = self.capacity > 0, self.binding
        binding.start(basis.prices)
        binding.add(np.flatnonzero(usable), np.minimum(self.capacity, room), basis.full)
        places = usable.cumsum() - 1
        binding.build(self.need, self.weight, places[basis.tree[usable[basis.tree]]])
        self.built = True

    def optimise(self) -> None:
        """Until the flows, computed afresh, are placed, and the prices prove them."""
        binding = self.binding
        for _ in range(RETRIES):
            self.place()
            self.refine()
            if binding.simplex.unrounded and not self.has_unplaced():
                return
            if (
                not binding.build(self.need, self.weight, binding.basic()[0])
                and not self.has_unplaced()
            ):
                return
        self.place()
        self.refine()

    def has_unplaced(self, share: float = NOISE) -> bool:
        if not self.binding.unplaced():
            return False
        lack, weight = self.binding.lack()
        return bool((np.abs(lack) > min(share, self.graph.tolerance) * weight).any())

    def place(self) -> None:
        """Raise the penalty on unplaced flow until there is none, or none that a path can take."""
        binding, growth, left = self.binding, GROWTH, self.binding.unplaced()
        while True:
            if self.has_unplaced():
                binding.simplex.penalise(self.step)
            pivots, before = binding.simplex.pivots, left
            self.pivot()
            if not self.has_unplaced():
                return
            self.observe(left := binding.unplaced())
            if left > 0.999 * before:
                # Rounding is not worth a lane that only a big-M keeps closed.
                dear = self.step > BIG_M * self.typical and not self.has_unplaced(1.0)
                if dear or self.is_stuck():
                    return
                if self.step > MOST_PENALTY:
                    raise InputError("every plan must use a lane whose cost overflows float64")
                self.refine()
            # If nothing has moved, only an arc far dearer than the rest can help.
            growth = GROWTH if binding.simplex.pivots > pivots else growth * GROWTH
            self.step = min(self.step * growth, 10 * MOST_PENALTY)

    def is_stuck(self) -> bool:
        """Whether no path can take unplaced flow. If that is more than rounding, raises."""
        graph, amounts, (lack, weight) = self.graph, self.binding.amounts()[0], self.binding.lack()
        rising, falling = amounts < self.capacity, amounts > 0
        serious, cuts = np.abs(lack) > min(NOISE, graph.tolerance) * weight, []
        for lacking, own in ((True, serious & (lack > 0)), (False, serious & (lack < 0))):
            group = self.paths.reached(own, *((falling, rising) if lacking else (rising, falling)))
            if group[-1] or (group & serious & ~own).any():
                return False
            cuts.append(Cut(group[:-1], lacking))
        self.raise_if_short(cuts, lack, weight)
        return True

    def raise_if_short(self, cuts: list[Cut], lack: Floats, weight: Floats) -> None:
        """Each group that hangs together is judged alone, by the graph's own numbers."""
        graph = self.graph
        bounded = replace(graph, low=self.low, high=self.low + self.capacity)
        doubtful = np.abs(lack) > graph.tolerance * weight
        for cut in cuts:
            within = cut.nodes[graph.tails] & cut.nodes[graph.heads]
            left = doubtful & cut.nodes
            while left.any():
                origin = np.arange(len(left)) == np.where(left, np.abs(lack), -1).argmax()
                group = self.paths.reached(origin, within, within)
                part, left = Cut(group[:-1], cut.lacking), left & ~group
                if part.shortfall(bounded) > graph.tolerance * self.weight[group[:-1]].sum():
                    raise part

    def pivot(self) -> None:
        simplex, pace, lap = self.binding.simplex, self.pace, 0
        while True:
            before = simplex.pivots
            optimal = self.binding.run(int(min(pace.max_iter - pace.iterations, 2**61)), WORK)
            pace.iterations += simplex.pivots - before
            if optimal:
                return
            pace.check()
            pace.pulse()
            if (lap := lap + 1) % SETTLE_LAPS == 0:
                simplex.settle()
                simplex.goal = self.goal()

    def refine(self) -> None:
        """Settle and pivot until the arcs are optimal to the last digits that matter."""
        simplex, before = self.binding.simplex, -1
        while simplex.pivots > before:
            worst, before = simplex.settle(), simplex.pivots
            if worst > 0:
                simplex.goal = self.goal()
            if worst > simplex.goal:
                self.pivot()

    def goal(self) -> float:
        """A reduced cost too small to matter to the cost, or to the choice among typical arcs."""
        amounts = self.binding.amounts()[0] + self.low
        paid = self.graph.cost * amounts
        scale = max(abs(paid.sum()), 1e-4 * np.abs(paid).sum()) / (amounts.sum() or 1)
        noise = 1e-15 * np.abs(self.binding.prices()[:, 2]).max()
        return float(max(noise, ACCURACY * min(self.typical, scale), 1e-25 * self.typical))

    def marginal(self, flow: Flow) -> Flow:
        """The same optimum, in which each price is that of one more unit. Where no more can reach
        a node, it is the least that proves the flow, and no less than its floor."""
        if len(self.binding.basic()[0]) == self.graph.outside:
            return flow
        amounts = self.binding.amounts()[0]
        return self.repriced(flow, amounts < self.capacity, amounts > 0)

    def repriced(self, flow: Flow, rising: Mask, falling: Mask) -> Flow:
        """As `marginal`, for any optimum in which just these arcs have room to rise and to fall."""
        prices = flow.prices
        for _ in range(RETRIES):  # each gains the digits that a big-M took from the last
            lengths = reduced_costs(self.graph, prices)
            lengths[np.abs(lengths) > BIG_M * self.typical] *= 1 - 2**-51
            rises = np.append(np.full(self.graph.outside, math.inf), 0)
            self.paths.shortest(rises, lengths, rising, falling)
            falls = np.where(
                rises < math.inf, -rises, prices[:, 0] - np.append(self.graph.floor, 0)
            )
            if rises.max() == math.inf:
                self.paths.shortest(falls, -lengths, falling, rising)
            prices = add_precisely(prices, -falls)
            if np.abs(falls).max() <= self.typical:
                break
        return Flow(flow.amounts, prices)
