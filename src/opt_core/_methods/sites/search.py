"""Splits a network into parts that share nothing, and closes their gaps, the widest first."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._base.arrays import Ints, Mask
from ..._base.status import Status
from ..._model.network.layout import Gates
from ..._simplex.graphs.graph import Cut, Flow, Graph
from ..watch import GRACE, Stopped, Watch
from . import whole
from .relaxation import Relaxation
from .tree import Tree

SMALL = 4000  # arcs, up to which HiGHS is quicker than the cuts
# One cut says little about many sites, as where stock ties periods together. HiGHS then takes over
# after some rounds, which give a first plan and bound. It does after some nodes too.
MANY_SITES, FIRST_ROUNDS, WITH_MANY_SITES = (
    200,
    40,
    300_000,
)  # the last: arcs that it can still take
MANY_NODES, WITH_MANY_NODES = 150, 30_000


class NoChoice(Exception):
    """Whichever of these sites are open, there is no plan."""

    def __init__(self, choices: Ints) -> None:
        self.choices = choices


@dataclass(eq=False, repr=False)
class Part:
    nodes: Ints
    arcs: Ints
    choices: Ints
    tree: Tree


def _groups(labels: Ints, count: int) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, labels[order].searchsorted(np.arange(1, count)))


def _parts(graph: Graph, gates: Gates) -> Iterator[tuple[Ints, Ints, Ints, Gates]]:
    """The nodes, arcs, choices and gates of each. All that has no choice to make is the first."""
    inner = (graph.tails < graph.outside) & (graph.heads < graph.outside)
    pairs = np.hstack([[graph.tails[inner], graph.heads[inner]], gates.ends.T])
    links = sp.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (graph.outside,) * 2)
    labels = connected_components(links, directed=False)[1]
    # A site with no arcs has no part, and is closed.
    count = len(gates.ends)
    real = np.flatnonzero(
        np.bincount(np.append(gates.by_head, gates.by_tail) + 1, None, count + 1)[1:]
    )
    deciding = np.isin(np.arange(labels.max() + 1), labels[gates.ends[real, 1]])
    numbers, parts = (deciding.cumsum() * deciding)[labels], int(deciding.sum()) + 1
    members = numbers, numbers[np.minimum(graph.tails, graph.heads)], numbers[gates.ends[real, 1]]
    places = np.full(count + 1, -1, np.int32)
    for nodes, arcs, choices in zip(*(_groups(own, parts) for own in members), strict=True):
        choices = real[choices]
        places[choices] = np.arange(len(choices))
        ends = nodes.searchsorted(gates.ends[choices]).astype(np.int32)
        by_arc = places[gates.by_head[arcs]], places[gates.by_tail[arcs]]
        yield nodes, arcs, choices, Gates(gates.fixed_cost[choices], ends, *by_arc)


class Search:
    def __init__(self, graph: Graph, gates: Gates, watch: Watch, tol: float, paid: float) -> None:
        """`paid` is for the sites that must be open."""
        self.graph, self.count = graph, len(gates.fixed_cost)
        self.watch, self.tol, self.paid = watch, tol, paid
        self.parts: list[Part] = []
        for nodes, arcs, choices, own in _parts(graph, gates):
            tree = Tree(Relaxation(graph.part(nodes, arcs), own, watch), self.allowance)
            self.parts.append(Part(nodes, arcs, choices, tree))
        alone = len(self.parts) == 2 and not (paid or len(self.parts[0].arcs))
        self.strict, self.waiting = bool((graph.cost < 0).any()) and not alone, 1

    @property
    def cost(self) -> float:
        return self.paid + sum(part.tree.cost for part in self.parts)

    @property
    def bound(self) -> float:
        return self.paid + sum(min(part.tree.bound, part.tree.cost) for part in self.parts)

    def allowance(self, cost: float) -> float:
        """The gap that a part may keep. Where gains and costs cancel, that is next to none."""
        return abs(cost) * (1e-13 if self.strict else 0.9 * self.tol)

    def run(self, first: Mask | None) -> None:
        """`first` is a choice to try before any other. Raises `Stopped`, `Cut` or `NoChoice`."""
        for part in self.parts:
            self.watch.check_clock()
            if first is None or not part.tree.offer(first[part.choices]):
                self.open_all(part)
        self.parts[0].tree.bound = self.parts[0].tree.cost
        running = {k: self.steps(part) for k, part in enumerate(self.parts) if k}
        while running and not self.is_proved():
            self.watch.show_gap(self.cost, self.bound, self.tol)
            self.watch.check()
            self.waiting = len(running)
            k = max(running, key=lambda k: self.parts[k].tree.cost - self.parts[k].tree.bound)
            if next(running[k], True):
                del running[k]
        for part in self.parts:
            if part.tree.best is None:
                raise NoChoice(part.choices)

    def open_all(self, part: Part) -> None:
        """Raises a `Cut` if there is no plan even without the minimums of sites that may close."""
        relaxation = part.tree.relaxation
        if part.tree.offer(np.ones(len(part.choices), bool)):
            return
        graph, nodes = relaxation.graph, np.zeros(self.graph.outside, bool)
        try:
            relaxation.whole.solve(np.where(relaxation.gates.by_head < 0, graph.low, 0), graph.high)
        except Cut as cut:
            nodes[part.nodes] = cut.nodes[:-1]
            raise Cut(nodes, cut.lacking) from None

    def is_proved(self) -> bool:
        return self.cost - self.bound <= 0.99 * self.tol * abs(self.cost) < math.inf

    def steps(self, part: Part) -> Iterator[None]:
        tree, size = part.tree, len(part.arcs)
        root, branches = tree.root(), tree.branches()
        yield from tree.first_plans()
        # HiGHS's pivots could not be counted.
        if (
            self.watch.max_iter == math.inf
            and size <= WITH_MANY_SITES
            and whole.suits(tree.relaxation)
        ):
            if size <= SMALL:
                yield from self.hand_over(tree)
            elif tree.count > MANY_SITES:
                yield from itertools.islice(root, FIRST_ROUNDS)
                yield from self.hand_over(tree)
            elif size <= WITH_MANY_NODES:
                yield from root
                yield from itertools.islice(branches, MANY_NODES)
                yield from self.hand_over(tree)
        if tree.bound < tree.cutoff:
            yield from root
            yield from branches

    def hand_over(self, tree: Tree) -> Iterator[None]:
        """HiGHS chooses the sites, and the simplex finds their plan."""
        if tree.bound >= tree.cutoff:
            return
        watch, others = self.watch, [part.tree for part in self.parts if part.tree is not tree]
        rest = [self.paid + sum(getattr(own, name) for own in others) for name in ("cost", "bound")]

        def tick(cost: float, bound: float) -> None:
            watch.check_cancelled()
            watch.show_gap(
                rest[0] + min(cost, tree.cost), rest[1] + max(bound, tree.bound), self.tol
            )

        seconds = (watch.deadline - time.monotonic()) / self.waiting
        verdict = whole.solve(tree.relaxation, tree.scale, self.allowance(0.5), seconds, tick)
        deadline, watch.deadline = watch.deadline, max(watch.deadline, time.monotonic() + GRACE)
        try:
            for chosen in reversed(verdict.choices):
                tree.offer(chosen)
        finally:
            watch.deadline = deadline
        # A bound above a plan that we hold would show that HiGHS has erred.
        if tree.best is not None and verdict.bound <= tree.cost + 1e-8 * tree.scale:
            tree.bound = max(tree.bound, min(verdict.bound, tree.cost))
        yield

    def best(self) -> tuple[Flow, Mask]:
        """A part with no plan yet has all its sites open, and ships its lanes' minimums."""
        amounts, prices = self.graph.low.copy(), np.zeros((self.graph.outside + 1, 3))
        chosen = np.zeros(self.count, bool)
        for part in self.parts:
            best = part.tree.best
            chosen[part.choices] = True if best is None else best.open
            if best is not None:
                flow = best.flow
                if best.trimmed:
                    flow = part.tree.relaxation.repriced(flow, best.open)
                amounts[part.arcs], prices[part.nodes] = flow.amounts, flow.prices[:-1]
        return Flow(amounts, prices), chosen

    def outcome(self, first: Mask | None) -> Status:
        try:
            self.run(first)
        except Stopped as stop:
            return Status.OPTIMAL if self.is_proved() else stop.status
        return Status.OPTIMAL
