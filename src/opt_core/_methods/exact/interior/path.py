"""Follows one level's central path, on a band of lanes that grows where the prices ask for it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._base.arrays import Columns, Floats, Mask
from ...._base.vectors import in_three_parts
from ...._lanes import pricing
from ...._lanes.boxes.sifting import sifted
from ...._lanes.lists import LaneList
from ...._lanes.runner import Runner
from ...uniforms import uniforms
from .barrier import WEIGHT, Newton, centred
from .dissection import dissect
from .laplacian import Laplacian
from .levels import Level

# The constants sit on a broad plateau of timings. The path's width is the root of mu.
CENTRING = 0.2  # the share of mu that a step aims for
HELD_BACK, SAMPLED = 0.01, 4096  # the share of the arcs that a step overshoots; so many show it
TO_BOUND = 0.9  # of the way that the others may go
ACCURACY, MOST_SOLVES = 0.1, 40  # of a step, as a share of it and of the path's width
MOST_STEPS = 50
STALLED, FAR_OFF = 2, 0.1  # an imbalance over its least so far, and over the flow, that ends a path
RELISTING, JOINING = 3, 4  # steps between two passes over all lanes; lanes that a row may gain
NEAR, NEAR_GAPS = 5, 0.25  # their reduced cost at most, in widths and in gaps between lanes
# Nodes that the band cuts off would run away. A leak to the ground holds any that move this many
# times their scale. Elsewhere it must be slight, or it would hold the prices of whole regions.
LONGEST_MOVE, LEAST_LEAK = 1e3, 1e-10
COLUMNS_PER_PART, MOST_PARTS = 2**11, 8  # of the graph, for threads to share


class Guess(NamedTuple):
    """Where a path begins. Each vector has the rows, then the columns."""

    prices: Floats
    scales: Floats  # of each price's error
    gaps: Floats  # between the reduced costs of each node's best lanes
    lanes: LaneList  # with cost and capacity


@dataclass(eq=False, repr=False)
class Nodes:
    """The rows, the columns and the ground."""

    potentials: Floats  # f, -g and 0
    supplies: Floats
    mass: Floats
    traffic: Floats
    scales: Floats


class Arcs(NamedTuple):
    """First the rows' segments, which come from the ground, and the columns', which lead to it."""

    tails: Columns
    heads: Columns
    numbers: Floats


class Path:
    def __init__(self, level: Level, run: Runner, guess: Guess) -> None:
        rows, columns, (m, n) = level.rows, level.columns, level.lanes.shape
        self.level, self.run, self.m, self.n, self.gaps = level, run, m, n, guess.gaps
        potentials = np.concatenate([guess.prices[:m], -guess.prices[m:], [0]])
        self.nodes = Nodes(
            np.where(np.isfinite(potentials), potentials, 0),
            np.concatenate([rows.hard_min, -columns.hard_min, [0]]),
            np.concatenate([rows.mass, columns.mass, [math.inf]]),
            np.concatenate([rows.traffic, columns.traffic, [math.inf]]),
            np.append(guess.scales, 0),
        )
        self.mu, self.imbalance = 1.0, math.inf
        self.leak = LEAST_LEAK * self.nodes.traffic[:-1] / guess.scales
        own = np.append(rows.segments.nodes, m + columns.segments.nodes).astype(np.int32)
        ground, self.segments = np.int32(m + n), len(own)
        ends = np.where(own < m, ground, own), np.where(own < m, own, ground)
        sizes = np.append(rows.segments.sizes, columns.segments.sizes)
        units = np.append(rows.segments.units, columns.segments.units)
        self.arcs = Arcs(*ends, centred(*ends, units, sizes, self.nodes, 1.0, True))
        self.add(guess.lanes)

    @property
    def is_sound(self) -> bool:
        """False once a step has overflowed."""
        return math.isfinite(self.mu) and bool(np.isfinite(self.nodes.potentials).all())

    def add(self, lanes: LaneList) -> None:
        ends = lanes.rows, lanes.columns + np.int32(self.m)
        numbers = centred(
            *ends, lanes.values[0], lanes.values[1], self.nodes, self.mu, self.mu == 1
        )
        self.arcs = Arcs(
            np.append(self.arcs.tails, ends[0]),
            np.append(self.arcs.heads, ends[1]),
            np.vstack([self.arcs.numbers, numbers]),
        )

    def prices(self) -> tuple[Floats, Floats]:
        potentials, live, m = self.nodes.potentials[:-1], self.nodes.mass[:-1] > 0, self.m
        return np.where(live[:m], potentials[:m], -math.inf), np.where(
            live[m:], -potentials[m:], -math.inf
        )

    def lanes(self, *values: Floats | Mask) -> LaneList:
        """The band, with some of the numbers for each arc."""
        first, m = self.segments, self.m
        ends = self.arcs.tails[first:], self.arcs.heads[first:] - np.int32(m)
        return LaneList.of(*ends, m, self.n, *(value[first:] for value in values))

    def follow(self, goal: float, observe: Callable[[], None]) -> None:
        """Until mu has fallen to `goal`, or the steps do more harm than good."""
        least, stepper = math.inf, Stepper(self)
        for taken in range(1, MOST_STEPS):
            if not stepper.step():
                return
            observe()
            least = min(least, self.imbalance)
            if self.mu <= goal or self.imbalance > max(STALLED * least, FAR_OFF):
                return
            if taken % RELISTING == 0:
                del stepper  # which holds much memory
                self.relist()
                stepper = Stepper(self)

    def relist(self) -> None:
        m, (f, g), level = self.m, self.prices(), self.level
        near = np.minimum(NEAR * math.sqrt(self.mu) * self.nodes.scales[:-1], NEAR_GAPS * self.gaps)
        f, g = f + near[:m], g + near[m:]
        output = sifted(self.run, (f, g))(
            pricing.price,
            in_three_parts(f),
            f,
            level.rows.mass,
            uniforms(m, 2),
            self.lanes(),
            g=in_three_parts(g),
            g0=g,
            column_mass=level.columns.mass,
            goal=0.0,
            keep=JOINING,
            limited=False,
        )
        self.add(output.lanes)


class Stepper:
    """Newton steps on a path's band as it stands."""

    def __init__(self, path: Path) -> None:
        self.path, arcs, run = path, path.arcs, path.run
        parts = min(MOST_PARTS, 2 ** max(0, int(math.log(path.n / COLUMNS_PER_PART, 4)) + 1))
        self.numbers, starts, self.order, arc_starts = dissect(*arcs[:2], path.m, path.n, parts)
        tails, heads = (self.numbers[ends[self.order]] for ends in arcs[:2])
        self.system = Laplacian(tails, heads, starts, arc_starts, run.threads, run.poll)
        self.newton = Newton(arcs, len(self.numbers), run.threads)
        self.weight = float(arcs.numbers[:, WEIGHT].sum())

    def renumbered(self, values: Floats) -> Floats:
        result = np.empty(len(values))
        result[self.numbers[: len(values)]] = values
        return result

    def moves(self, excess: Floats) -> Floats:
        path = self.path
        self.system.factor(self.newton.slopes[self.order], self.renumbered(path.leak))
        most = ACCURACY * math.sqrt(path.mu * self.weight)
        return self.system.solve(self.renumbered(excess), ACCURACY, most, MOST_SOLVES)[self.numbers]

    def step(self) -> bool:
        """False if its numbers overflow, and it is not taken."""
        path, nodes, newton = self.path, self.path.nodes, self.newton
        left, excess = newton.aim(nodes.potentials, nodes.supplies, CENTRING * path.mu)
        path.imbalance = float(np.abs(left[:-1]).sum() / nodes.traffic[:-1].sum())
        moves = self.moves(excess)
        lengths = (
            np.abs(moves[:-1] - np.median(moves[:: len(moves) // SAMPLED | 1])) / nodes.scales[:-1]
        )
        if not lengths.max() < math.inf:
            return False
        if lengths.max() > 2 * LONGEST_MOVE:
            path.leak *= np.maximum(1, lengths / LONGEST_MOVE)
            moves = self.moves(excess)
        over = newton.overshoots(moves, len(newton.slopes) // SAMPLED | 1)
        place = int((1 - HELD_BACK) * over.shape[1])
        primal, dual = TO_BOUND / np.maximum(np.partition(over, place)[:, place], TO_BOUND)
        if not (np.isfinite(moves).all() and min(primal, dual) > 0):
            return False
        path.mu = newton.take(moves, primal, dual)
        nodes.potentials += dual * moves
        return 0 < path.mu < math.inf
