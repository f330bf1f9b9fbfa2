"""The problem on a list of lanes, as a network for the simplex.

Each node has up to two arcs to the root, one for each segment of its curve; a row's are used
backwards. The simplex's price of a row is -f. Vectors over nodes hold the rows, then the columns.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._lanes.lists import LaneList
from ..._model import standardise
from ..._model.form import Form, cost_scale
from ..._simplex.simplex import Simplex
from ..watch import Watch

# Where a lane or a segment stands in the basis. Results store these.
EMPTY, BASIC, FULL, ABSENT = 1.0, 0.0, -1.0, 2.0
# Between two looks at the clock and at Ctrl-C: a few hundredths of a second.
WORK = 2**23
# Artificial flow below this share of the masses around it is their rounding.
NOISE = 2 * standardise.NOISE
POLISH_TURNS = 3  # each moves rounding one part of the tree nearer to a heavy node
SETTLE_LAPS = 32  # of WORK, after which settling ends any cycle that rounding keeps going
ACCURACY = 1e-12  # of the cost: a thousandth of what `optimal` promises


class TooSlow(Exception):
    """The simplex has used up the work that it was allowed."""


class ArtificialFlow(NamedTuple):
    """Flow on artificial arcs, and what it amounts to."""

    surplus: float
    deficit: float
    serious: bool  # some of it is more than rounding
    tolerable: bool  # a plan that leaves it still counts as feasible

    @property
    def amount(self) -> float:
        return self.surplus + self.deficit


class Flows(NamedTuple):
    arcs: Floats
    nodes: Floats  # what each node's lanes carry, listed or not
    cost: float  # of all lanes
    turnover: float


class RestrictedMaster:
    def __init__(self, form: Form, f: Floats, g: Floats, watch: Watch) -> None:
        self.form, self.watch = form, watch
        self.m, self.n = m, n = form.lanes.shape
        prices = np.zeros((m + n + 1, 3))
        prices[:m, 0], prices[m:-1, 0] = -f, g
        prices[np.isinf(prices[:, 0]), 0] = 0
        self.simplex = Simplex(m, prices, min(1e-15, form.tolerance))
        sides = form.rows, form.columns
        self.base = np.concatenate([side.hard_min for side in sides])
        self.soft_min = np.concatenate([side.soft_min for side in sides])
        self.forced = np.concatenate([side.forced for side in sides])
        self.mass = np.concatenate([side.mass for side in sides])

        # The segments, which come first among the arcs.
        sizes = np.concatenate([self.soft_min - self.base, *(side.free for side in sides)])
        used = (sizes != 0).nonzero()[0]
        self.sizes, (self.kinds, self.nodes) = sizes[used], np.divmod(used, m + n)
        self.first_lane, self.soft = len(used), (self.kinds == 0).nonzero()[0]
        self.units = np.concatenate([side.unit for side in sides])[self.nodes]
        if self.soft.size:
            penalty = np.concatenate([side.penalty for side in sides])
            self.units[self.soft] -= penalty[self.nodes[self.soft]]
        self.signs = np.where(self.nodes < m, -1.0, 1.0)

        self.listed = LaneList.empty(m)  # holds each lane's arc
        self.outside = np.zeros(m + n)  # the flow on full lanes that are not listed
        self.outside_cost = 0.0
        self.patience = math.inf  # the work after which pivots raise TooSlow

    def margins(self) -> Floats:
        """The reduced cost of using each segment."""
        margins: Floats = self.units + self.signs * self.simplex.prices[self.nodes, 0]
        return margins

    def add_segments(self, full: Mask) -> None:
        # A segment that was cut short to be finite is never full at the optimum.
        signs, full = self.signs, full & ((self.sizes <= self.mass[self.nodes]) | (self.kinds == 0))
        high = full == (signs > 0)
        self.simplex.add_segments(self.nodes, signs * self.units, signs * self.sizes, high)

    def add_lanes(self, lanes: LaneList, full: Mask) -> None:
        """Add lanes that hold their cost and capacity."""
        first = self.simplex.add_lanes(lanes, full, self.form.rows.mass)
        arcs = np.arange(first, first + lanes.size, dtype=np.float64)
        self.listed = self.listed.merged(lanes.holding(arcs))

    def close_candidates(self) -> None:
        """List the lanes that the simplex has taken, and keep it to those."""
        self.simplex.close_candidates()
        rows, heads = (ends[self.first_lane :] for ends in self.simplex.ends)
        arcs = np.arange(self.first_lane, self.first_lane + len(rows), dtype=np.float64)
        self.listed = LaneList.of(rows, heads - np.int32(self.m), self.m, self.n, arcs)

    def admit(self, lanes: LaneList) -> None:
        """Add what pricing found. The flow of those that are full is no longer outside."""
        full = lanes.values[2] > 0
        self.add_lanes(lanes, full)
        if full.any():
            moved = lanes.where(full)
            cost, capacity = moved.values[:2]
            self.outside_cost -= float((cost * capacity).sum())
            self.outside -= moved.at_nodes(capacity, self.n)

    def build(self, preferred: Ints) -> int:
        supply = self.base - self.outside
        supply[self.m :] *= -1
        return self.simplex.build(
            preferred, supply, np.maximum(self.soft_min, self.outside) + self.forced
        )

    def polish(self) -> None:
        """Compute the flows afresh, and move what rounding leaves over to the heaviest nodes."""
        for _ in range(POLISH_TURNS):
            if not self.build((self.simplex.state == BASIC).nonzero()[0]):
                break

    def pivot(self) -> None:
        """Pivot until no arc is violated, as far as unsettled potentials show."""
        simplex, watch = self.simplex, self.watch
        before = watch.iterations - simplex.pivots
        for lap in itertools.count(1):
            optimal = simplex.run(int(min(watch.max_iter - before, 2**62)), WORK)
            watch.iterations = before + simplex.pivots
            if optimal:
                return
            watch.check()
            watch.pulse()
            self.patience -= simplex.work
            if self.patience < 0:
                raise TooSlow
            if lap % SETTLE_LAPS == 0:
                simplex.settle()
                simplex.goal = self.goal()

    def refine(self) -> None:
        """Settle and pivot until the list is optimal to the last digits that matter."""
        simplex = self.simplex
        while True:
            worst = simplex.settle()
            simplex.goal = self.goal()
            before = simplex.pivots
            if worst > simplex.goal:
                self.pivot()
            if simplex.pivots == before:
                return

    def goal(self) -> float:
        """A reduced cost too small to change the plan's cost by more than `ACCURACY`, or the choice
        among the costs in play."""
        noise = 1e-15 * float(np.abs(self.simplex.prices[:, 2]).max())
        if len(self.simplex.state) == self.first_lane:
            return noise
        form, flows = self.form, self.flows()
        produced = form.sources.unit * form.swap(*self.split(flows.nodes))[0]
        cost = flows.cost + produced.sum() + form.fixed_cost
        if self.soft.size:
            cost += form.targets.shortage_cost(self.shortage(flows))
        turnover = flows.turnover + np.abs(produced).sum()
        typical = min(cost_scale(float(cost), float(turnover)) / (form.volume or 1.0), form.spread)
        return max(noise, ACCURACY * typical)

    def split(self, by_node: Floats) -> tuple[Floats, Floats]:
        return by_node[: self.m], by_node[self.m :]

    def flows(self) -> Flows:
        arcs, nodes, cost, turnover = self.simplex.flows()
        outside = self.outside_cost
        return Flows(arcs, nodes + self.outside, cost + outside, turnover + abs(outside))

    def parts(self, share: float = NOISE) -> tuple[Floats, Mask]:
        """For each node, the excess of its part of the tree (NaN where the root takes it), and
        whether that is more than a `share` of its masses."""
        excess, weight = self.simplex.parts()
        noise = min(share, self.form.tolerance) * weight
        return excess, np.abs(excess) > np.minimum(noise, self.form.allowed_violation / 4)

    def artificial_flow(self) -> ArtificialFlow:
        surplus, deficit = self.simplex.artificial_flow()
        amount = surplus + deficit
        tolerable = amount <= self.form.allowed_violation
        serious = not tolerable or (amount > 0 and self.parts()[1].any())
        return ArtificialFlow(surplus, deficit, bool(serious), tolerable)

    def prices(self) -> tuple[Floats, Floats]:
        """f and g, in three parts each."""
        return -self.simplex.prices[: self.m], self.simplex.prices[self.m : -1]

    def lane_flows(self, flows: Flows, *, with_empty: bool) -> LaneList:
        """The listed lanes, with their flow and their place in the basis."""
        lanes, state = self.listed, self.simplex.state
        arcs = lanes.values[0].astype(np.int64)
        if not with_empty and not (used := state[arcs] != EMPTY).all():
            lanes, arcs = lanes.holding().where(used), arcs[used]
        return lanes.holding(flows.arcs[arcs], state[arcs])

    def segment_states(self) -> Floats:
        return self.signs * self.simplex.state[: self.first_lane]

    def basis(self) -> tuple[Floats, Floats]:
        """Where each row's and each column's two segments stand."""
        states = np.full((self.m + self.n, 2), ABSENT)
        states[self.nodes, self.kinds] = self.segment_states()
        return self.split(states)

    def shortage(self, flows: Flows) -> Floats:
        if not self.soft.size:
            return np.zeros(self.form.targets.axis.count)
        short, soft = np.zeros(self.m + self.n), self.soft
        short[self.nodes[soft]] = self.sizes[soft] - np.abs(flows.arcs[soft])
        # What totals lack by rounding alone is no shortage, whatever its price. Nor is an amount
        # within the plan's own errors, to which each one that is dropped adds.
        error = sum(self.simplex.artificial_flow())
        while True:
            slight = short <= np.minimum(NOISE * self.form.total + 4 * error, 1e-9 * self.soft_min)
            if not short[slight].any():
                break
            error += float(short[slight].sum())
            short[slight] = 0
        return self.form.swap(*self.split(short))[1]
