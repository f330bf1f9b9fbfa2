"""Branch and cut, for one part of a network."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._simplex.graphs.graph import Cut, Flow
from .master import Master, Relaxed
from .relaxation import Relaxation

WHOLE = 1e-6  # a share this near to 0 or 1 counts as that
STEP = 0.3  # from the running mean towards the master's answer, where the root is cut
TRACE = 1e-3  # a share below this, which the master does not want, is dropped from that point
ROOT_GAP = 1e-4  # of the cost: the root's bound is good enough this near to the relaxation's
ROOT_SHARE, USUAL_GAP = 0.1, 0.02  # or within this share of its gap, which counts up to so much
STALLS = 5  # rounds without gain, after which the root is cut at the master's answer itself
LEAST_GAIN, PATIENCE = 1e-3, 3  # slope scaling ends after so many rounds without that share gained
NODE_ROUNDS, NODE_GAIN = 5, 0.1  # a node gets so many cuts, while each closes this share of its gap
ROUNDINGS = (0.5, 0.25, 0.1, 0.01)  # shares from which a site is opened, to find a first plan


class Choice(NamedTuple):
    cost: float
    open: Mask
    flow: Flow
    trimmed: bool  # whether idle sites were closed after the flow had been priced


class Node(NamedTuple):
    bound: float
    number: int
    ends: Mask  # the least and the most that each site is open
    branch: tuple[int, int, float] | None  # the site, the side, and how far its share has moved


class Tree:
    def __init__(self, relaxation: Relaxation, allowance: Callable[[float], float]) -> None:
        """`allowance` gives the gap that may be left at a cost."""
        graph, self.relaxation, self.allowance = relaxation.graph, relaxation, allowance
        self.fixed_cost, self.count = relaxation.gates.fixed_cost, relaxation.count
        self.bound = float((np.minimum(graph.cost, 0) * relaxation.reach).sum()) * (1 + 1e-14)
        self.master = Master(self.fixed_cost, self.bound)
        self.best: Choice | None = None
        self.tried: dict[bytes, bool] = {}  # whether each was feasible
        self.nodes, self.pruned, self.numbers = 0, math.inf, itertools.count(1)
        self.gains = np.zeros((2, 2, self.count))  # by side: summed rises of the bound, and counts

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def cutoff(self) -> float:
        return math.inf if self.best is None else self.cost - self.allowance(self.cost)

    @property
    def scale(self) -> float:
        known = (
            abs(self.bound)
            if self.best is None
            else min(abs(self.cost), 1e3 * abs(self.bound) or math.inf)
        )
        return max(known, float(self.fixed_cost.min()))

    def offer(self, chosen: Mask) -> bool:
        """Find the plan with these sites open, and keep it if it is the best. False if none."""
        if (key := np.packbits(chosen).tobytes()) in self.tried:
            return self.tried[key]
        relaxation = self.relaxation
        try:
            flow = relaxation.plan(chosen)
        except Cut as cut:
            self.master.add(relaxation.row_of(cut, chosen.astype(float)))
            self.tried[key] = False
            return False
        self.tried[key] = True
        self.master.add(relaxation.row_of(flow, chosen.astype(float)))
        used = relaxation.in_use(flow)  # the others close, and the prices still prove the flow
        cost = float((relaxation.graph.cost * flow.amounts).sum() + self.fixed_cost[used].sum())
        if cost < self.cost:
            self.best = Choice(cost, used, flow, bool((used != chosen).any()))
        return True

    def round_off(self, shares: Floats) -> None:
        """Open the sites with the largest shares: as many as the cuts find best, or need."""
        order = np.argsort(-shares, kind="stable")
        counts = {
            math.ceil(shares.sum() - WHOLE),
            *(int((shares > least).sum()) for least in ROUNDINGS),
        }
        ranks = order.argsort()
        guesses = sorted(
            (self.master.estimate((ranks < count).astype(float)), count) for count in counts
        )
        for guess, count in guesses:
            if guess < self.cutoff and self.offer(ranks < count):
                return

    def cut_at(self, shares: Floats) -> float:
        """Gives the relaxation's cost there."""
        row = self.relaxation.row_at(shares)
        self.master.add(row)
        return (
            math.inf
            if row.hard
            else row.level + float(((row.slopes + self.fixed_cost) * shares).sum())
        )

    def first_plans(self) -> Iterator[None]:
        """By slope scaling. The first prices also bound the cost as if sites were paid by use."""
        low, high, idle = np.zeros(self.count), np.ones(self.count), 0
        for number, flow in enumerate(self.relaxation.slope_scaling()):
            if number == 0:
                for shares in (low, high):
                    self.master.add(row := self.relaxation.row_of(flow, shares))
                    gain = np.minimum(row.slopes + self.fixed_cost, 0).sum()
                    self.bound = max(self.bound, row.level + float(gain) * (1 + 1e-14))
            before, used = self.cost, self.relaxation.in_use(flow)
            self.offer(used)
            self.offer(used & ~self.relaxation.starved(flow))
            yield
            idle = 0 if before > self.cost + LEAST_GAIN * self.scale else idle + 1
            if self.bound >= self.cutoff or idle == PATIENCE:
                return

    def root(self) -> Iterator[None]:
        """Cutting at the master's own answers would swing from corner to corner."""
        low, high = np.zeros(self.count), np.ones(self.count)
        mean, feasible, least, stalls = high, high, self.cut_at(high), 0
        self.cut_at(low)  # for the least capacity that must be open
        for number in itertools.count():
            relaxed = self.master.solve(low, high, self.scale)
            gains = relaxed.bound > self.bound + 0.1 * ROOT_GAP * self.scale
            stalls, self.bound = 0 if gains else stalls + 1, max(self.bound, relaxed.bound)
            yield
            if self.bound >= self.cutoff:
                return
            gap = min(self.cost - self.bound, USUAL_GAP * self.scale)
            near = max(ROOT_GAP * self.scale, ROOT_SHARE * gap)
            if least - self.bound <= near or stalls > 2 * STALLS:
                break
            point = mean + (STEP if stalls < STALLS else 1) * (relaxed.shares - mean)
            point[(point < TRACE) & (relaxed.shares == 0)] = 0
            value = self.cut_at(point)
            if value < math.inf:
                mean, feasible = (mean + relaxed.shares) / 2, point
            else:  # the mean may be what the new cut rules out
                mean = (mean + feasible) / 2
            least = min(least, value) if self.master.estimate(point) < math.inf else least
            if number % 5 == 4:
                self.round_off(point)
        self.round_off(relaxed.shares)

    def branches(self) -> Iterator[None]:
        """Until the best choice is proved, or that there is none."""
        ends = np.array([[False], [True]]).repeat(self.count, axis=1)
        queue = [Node(self.bound, 0, ends, None)]
        while queue:
            node = heapq.heappop(queue)
            self.bound = max(self.bound, min(node.bound, self.pruned, self.cost))
            if node.bound >= self.cutoff:
                return
            yield
            self.nodes += 1
            for child in self.children(node):
                heapq.heappush(queue, child)
        self.bound = max(self.bound, min(self.pruned, self.cost))

    def children(self, node: Node) -> list[Node]:
        low, high = node.ends.astype(float)
        if (low == high).all():
            self.offer(node.ends[0])
            return []
        relaxed = self.tightened(low, high)
        bound, shares, cutoff = max(node.bound, relaxed.bound), relaxed.shares, self.cutoff
        if node.branch is not None and (rise := min(bound, cutoff) - node.bound) < math.inf:
            site, side, move = node.branch
            self.gains[side, :, site] += rise / max(move, 0.01), 1
        if bound < cutoff:
            self.round_off(shares)
        if bound >= (cutoff := self.cutoff):
            self.pruned = min(self.pruned, bound)
            return []
        ends, other = node.ends.copy(), relaxed.bound + np.abs(relaxed.margins)
        settled = (low < high) & (other >= cutoff)
        ends[:, settled] = relaxed.margins[settled] < 0
        self.pruned = min(self.pruned, float(other[settled].min(initial=math.inf)))
        if (ends[0] == ends[1]).all():
            return [Node(bound, next(self.numbers), ends, None)]
        site = int(np.where(ends[0] == ends[1], -1, self.merits(shares)).argmax())
        sides = [np.where(np.arange(self.count) == site, bool(side), ends) for side in (0, 1)]
        return [
            Node(bound, next(self.numbers), sides[k], (site, k, abs(k - shares[site])))
            for k in (1, 0)
        ]

    def tightened(self, low: Floats, high: Floats) -> Relaxed:
        for number in itertools.count(1):
            relaxed = self.master.solve(low, high, self.scale)
            if relaxed.bound >= self.cutoff:
                break
            shares = relaxed.shares
            if np.abs(shares - shares.round()).max() <= WHOLE:
                if np.packbits(shares > 0.5).tobytes() in self.tried or number > 4 * NODE_ROUNDS:
                    break
                self.offer(shares > 0.5)
                self.cut_at(shares.round())
            elif number > NODE_ROUNDS or self.cut_at(shares) - relaxed.bound < NODE_GAIN * min(
                self.cost - relaxed.bound, self.scale
            ):
                break
        return relaxed

    def merits(self, shares: Floats) -> Floats:
        """How much branching on each site promises, by what it has brought before."""
        sums, counts = self.gains[:, 0], self.gains[:, 1]
        usual = (sums.sum(axis=1, keepdims=True) + 1e-6 * self.scale) / (
            counts.sum(axis=1, keepdims=True) + 1
        )
        rises = (sums + usual) / (counts + 1) * np.array([shares, 1 - shares])
        merits: Floats = np.maximum(rises / self.scale, 1e-15).prod(axis=0)
        return merits
