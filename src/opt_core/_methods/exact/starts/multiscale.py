"""The start for boxed points: an interior point near the optimum, found from coarse to fine."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...._base.status import Status
from ...._base.vectors import add_precisely, in_three_parts
from ...._lanes.plan import Plan, Rule
from ...._lanes.runner import Runner
from ...._model.form import Form
from ...appraise import appraise
from ...job import Job, Outcome
from .. import shape
from ..interior.barrier import CAPACITY, CEILING_PRICE, COST, FLOOR_PRICE, FLOW, WEIGHT
from ..interior.levels import Level, clearing_price
from ..interior.path import Path
from ..interior.refine import first_guess, refined
from ..master import RestrictedMaster
from ..rounds import Rounds
from .start import Start, highest_first

HALVINGS = 2  # of the nodes, from one level to the next
COARSEST = 5  # its side has at least 2 to this power of nodes
# Where paths end: the first, which has the furthest to go, and the later coarse ones. A pivot's
# work grows with the nodes, so the last path ends at this number over theirs.
FIRST_MU, COARSE_MU, LAST_MU = 1e-4, 0.03, 60.0
CROWDED, LEAST_GAP = 30, 0.03  # a percentile of gap over scale: if it is low, a path goes further
RESPONSIVE = 0.01  # slope, over that at the start, of an arc that may be in the first tree
FAR = 100.0  # widths of the path, beyond which the simplex does not get a lane


class Multiscale(Start):
    def __init__(self, job: Job, form: Form) -> None:
        super().__init__(job, form)
        self.offset = clearing_price(form)  # which the paths' prices f and -g leave out
        self.finest: Path | None = None  # from its first step until the simplex takes over

    def run(self) -> RestrictedMaster | None:
        with np.errstate(all="ignore"):
            path = self.descend()
            rounds, self.finest = self.from_path(path) if path.is_sound else None, None
            del path  # which holds much memory
        return None if rounds is None else self.finish(rounds)

    def stopped(self, status: Status) -> Outcome:
        if (path := self.finest) is None:
            return super().stopped(status)
        form, (f, g) = self.form, path.prices()
        listed, never = path.lanes(path.arcs.numbers[:, FLOW]), np.full(path.m, -math.inf)
        plan = Plan(
            Rule.VERTEX, never, np.zeros(path.n), form.rows.mass, form.columns.mass, listed=listed
        )
        return appraise(self.job, form, status, plan, f + self.offset, g - self.offset)

    def descend(self) -> Path:
        """The finest level's path where it ends, or the first that is not sound."""
        form, watch, (m, n) = self.form, self.job.watch, self.form.lanes.shape
        levels = [Level.finest(form, self.offset)]
        for depth in range(round(math.log2(max(m, n))) - HALVINGS, COARSEST - 1, -HALVINGS):
            watch.check_clock()
            levels.append(levels[-1].coarser(depth))
        level = levels.pop()
        path = Path(level, self.passes(level), first_guess(level, form.spread))
        path.follow(FIRST_MU, watch.check_clock)
        while levels and path.is_sound:
            level = levels.pop()
            run, share = self.passes(level), level.lanes.size / form.lanes.size
            path = Path(level, run, refined(path, level, run, share * shape.saturated_lanes(form)))
            goal = COARSE_MU if levels else min(COARSE_MU, LAST_MU / (m + n))
            path.follow(goal * _crowding(path) ** 2, partial(self.observe, path))
        return path

    def passes(self, level: Level) -> Runner:
        job = self.job
        if level.lanes is self.form.lanes:
            return job.passes(self.form)
        return Runner(level.lanes, job.threads, job.watch.check_clock)

    def observe(self, path: Path) -> None:
        self.finest = path if path.level.lanes is self.form.lanes else None
        self.job.watch.record(path.imbalance, None, self.job.tol, timed=True)
        self.job.watch.check_clock()

    def from_path(self, path: Path) -> Rounds:
        """Start from the heaviest forest among the arcs that respond to price."""
        form, (tails, heads, numbers), first = self.form, path.arcs, path.segments
        flow, capacity, scales = numbers[:, FLOW], numbers[:, CAPACITY], path.nodes.scales
        slopes = 1 / (
            numbers[:, FLOOR_PRICE] / flow + numbers[:, CEILING_PRICE] / (capacity - flow)
        )
        scale = scales[tails] + scales[heads]
        ranks = np.where(slopes * scale**2 > RESPONSIVE * numbers[:, WEIGHT], slopes, 0)
        near = numbers[:, FLOOR_PRICE] < FAR * math.sqrt(path.mu) * scale
        lanes = path.lanes(numbers[:, COST], flow > capacity / 2, ranks, near)
        lanes = lanes.where(lanes.values[3] > 0)
        cost, full, lane_ranks, _ = lanes.values
        places = lanes.rows.astype(np.int64) * path.n + lanes.columns

        master, (f, g) = self.new_master(), map(in_three_parts, path.prices())
        master.start_at(add_precisely(f, self.offset), add_precisely(g, -self.offset))
        arcs = master.add_lanes(lanes.holding(cost, form.lanes.capacities_of(places)), full > 0)
        # The master has the segments that save a penalty first, of both sides.
        free = [
            np.arange(len(nodes.segments.nodes)) >= np.count_nonzero(side.soft_min - side.hard_min)
            for nodes, side in ((path.level.rows, form.rows), (path.level.columns, form.columns))
        ]
        ranks = np.append(
            ranks[:first][np.argsort(np.concatenate(free), kind="stable")], lane_ranks
        )
        ranks[arcs.astype(np.int64)] = lane_ranks
        rounds = Rounds(self.job, master, math.sqrt(path.mu) * float(np.median(scales)))
        rounds.build(highest_first(ranks)[: np.count_nonzero(ranks)])
        return rounds


def _crowding(path: Path) -> float:
    """How much nearer each other than the prices' errors a node's lanes tend to lie, ties aside."""
    gaps = path.gaps / path.nodes.scales[:-1]
    return float(np.clip(np.percentile(np.where(gaps > 1e-9, gaps, 1), CROWDED), LEAST_GAP, 1))
