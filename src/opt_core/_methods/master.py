"""The problem on a list of lanes, as a network for the simplex.

Each node has up to two arcs to the root, one for each stretch of its curve; a row's are used
backwards. The simplex's price of a row is -f.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._form import Form
from .._lists import Floats, LaneList, Mask
from .._simplex import Simplex
from .._watch import Watch

EMPTY, BASIC, FULL, ABSENT = 1.0, 0.0, -1.0, 2.0
# Between two looks at the clock and at Ctrl-C: a few hundredths of a second.
WORK = 2**23
# Stranded flow below this share of the masses around it is their rounding.
NOISE = 1e-13


@dataclass(frozen=True)
class Stranded:
    """The parts of the tree that hang on artificial arcs. A node's `excess` is its part's."""

    excess: Floats
    hanging: Mask
    serious: Mask
    surplus: float
    deficit: float


class Master:
    def __init__(self, form: Form, f: Floats, g: Floats, watch: Watch) -> None:
        self.form, self.watch = form, watch
        self.m, self.n = m, n = form.lanes.shape
        prices = np.zeros((m + n + 1, 3))
        prices[:-1, 0] = np.nan_to_num(np.concatenate([-f, g]), posinf=0, neginf=0)
        self.simplex = Simplex(m, prices)
        curves = np.vstack([form.rows.curves(finite=True), form.columns.curves(finite=True)])
        self.base = curves[:, 0].copy()
        self.sign = np.repeat([-1.0, 1.0], [m, n])
        self.nodes, self.kinds = np.nonzero(curves[:, 1::2])
        self.sizes = curves[self.nodes, 1 + 2 * self.kinds]
        self.units = curves[self.nodes, 2 + 2 * self.kinds]
        self.first_lane = len(self.nodes)
        self.due = np.concatenate([form.rows.due, form.columns.due])
        self.mass = np.concatenate([form.rows.mass, form.columns.mass])
        self.outside = np.zeros(m + n)  # flow on the full lanes that are not listed
        self.outside_cost = 0.0
        self.listed = LaneList.empty(m)  # holds each lane's arc

    def margins(self) -> Floats:
        """The reduced cost of using each stretch."""
        margins: Floats = self.units + self.sign[self.nodes] * self.simplex.prices[self.nodes, 0]
        return margins

    def add_stretches(self, full: Mask) -> None:
        sign = self.sign[self.nodes]
        root = np.full(self.first_lane, self.m + self.n)
        # A stretch that was cut short to be finite is never full at the optimum.
        full = full & ((self.sizes <= self.mass[self.nodes]) | (self.kinds == 0))
        self.simplex.add(self.nodes, root, sign * self.units, sign * self.sizes, full == (sign > 0))

    def add_lanes(self, lanes: LaneList, full: Mask) -> None:
        """Add lanes with their cost and room. Room beyond a row's mass never binds, and is cut
        so that no cycle can take unbounded flow."""
        rows, (cost, room) = lanes.rows, lanes.values[:2]
        mass = self.mass[rows]
        arcs = len(self.simplex.owner) + np.arange(lanes.size, dtype=np.float64)
        self.simplex.add(
            rows, lanes.columns + self.m, cost, np.minimum(room, 2 * mass), full & (room <= mass)
        )
        self.listed = self.listed.merged(lanes.holding(arcs))

    def build(self, candidates: np.ndarray) -> int:
        supply = -self.sign * (self.base - self.outside)
        return self.simplex.build(candidates, supply, np.maximum(self.due, self.outside))

    def polish(self) -> None:
        """Compute the flows afresh, and move what rounding leaves over to the heaviest nodes."""
        for _ in range(3):
            if not self.build(np.flatnonzero(self.simplex.state == 0)):
                break

    def pivot(self) -> None:
        """Pivot until no listed arc is violated, as far as unsettled potentials show."""
        simplex, watch = self.simplex, self.watch
        before = watch.iterations - simplex.pivots
        while True:
            optimal = simplex.run(int(min(watch.max_iter - before, 2**62)), WORK)
            watch.iterations = before + simplex.pivots
            if optimal:
                return
            watch.check()
            watch.pulse()

    def refine(self) -> None:
        """Pivot and settle until the list is optimal to the last digits that matter."""
        simplex = self.simplex
        while True:
            worst = simplex.settle()
            simplex.goal = self.goal()
            if worst <= simplex.goal:
                return
            before = simplex.pivots
            self.pivot()
            if simplex.pivots == before:
                return

    def goal(self) -> float:
        """A reduced cost too small to change the plan's cost by more than 1e-12 of it."""
        simplex, form = self.simplex, self.form
        flows = simplex.flows()
        used = np.flatnonzero(flows[self.first_lane :]) + self.first_lane
        paid = simplex.cost[used] * flows[used]
        produced = form.sources.unit * form.swap(*self.throughput(flows))[0]
        cost = paid.sum() + produced.sum() + self.outside_cost + form.fixed_cost
        size = np.abs(paid).sum() + np.abs(produced).sum()
        typical = min(max(abs(cost), 1e-4 * size) / (form.volume or 1.0), form.spread)
        return float(max(1e-12 * typical, 1e-15 * np.abs(simplex.prices[:, 2]).max()))

    def throughput(self, flows: Floats) -> tuple[Floats, Floats]:
        """What each row's and each column's lanes carry."""
        used = np.flatnonzero(flows[self.first_lane :]) + self.first_lane
        total = self.outside.copy()
        for ends in (self.simplex.owner, self.simplex.head):
            total += np.bincount(ends[used], flows[used], len(total))
        return total[: self.m], total[self.m :]

    def stranded(self) -> Stranded:
        tops, excess, weight = self.simplex.stranded()
        serious = np.abs(excess) > min(NOISE, self.form.tolerance) * weight
        return Stranded(
            excess[tops], tops < self.m + self.n, serious[tops],
            float(excess[excess > 0].sum()), float(-excess[excess < 0].sum()),
        )  # fmt: skip

    def prices(self) -> tuple[Floats, Floats]:
        """f and g, in three parts each."""
        return -self.simplex.prices[: self.m], self.simplex.prices[self.m : -1]

    def lane_flows(self, flows: Floats) -> LaneList:
        """The listed lanes, with their flow and their place in the basis."""
        arcs = self.listed.values[0].astype(np.int64)
        return self.listed.holding(flows[arcs], self.simplex.state[arcs].astype(np.float64))

    def stretch_states(self) -> tuple[Floats, Floats]:
        states = np.full((self.m + self.n, 2), ABSENT)
        states[self.nodes, self.kinds] = self.sign[self.nodes] * self.simplex.state[: self.first_lane]
        return states[: self.m], states[self.m :]

    def shortage(self, flows: Floats) -> Floats:
        short = np.zeros(self.m + self.n)
        soft = np.flatnonzero(self.kinds == 0)
        short[self.nodes[soft]] = self.sizes[soft] - np.abs(flows[soft])
        return self.form.swap(short[: self.m], short[self.m :])[1]
