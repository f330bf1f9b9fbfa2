"""The exact method's start from the band and the basis of an earlier solve."""

from __future__ import annotations

import math

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._lanes import quantile, survey
from ...._lanes.laneset import entries
from ...._lanes.lists import LaneList
from ...._lanes.runner import Runner
from ...._model.form import Form
from ...job import Job
from ...prices import in_play
from .. import shape
from ..master import BASIC, FULL, NOISE, RestrictedMaster, TooSlow
from ..rounds import Rounds
from .band import width
from .start import Start

WINDOW = 8  # lanes that the band is taken to hold on either side of a node's price
BATCH = 2**22  # lanes that are copied at a time
FAR_OFF = 0.05  # of the flow: if so much has no place in the old basis, a new start is quicker
# The simplex's work for each node, about half that of a new start among boxes. The larger the tree,
# the smaller the change that takes more.
BOXED_PATIENCE = 5000
FEW_NODES = 3  # if more than one node in so many is off balance, the other side moves as far


def look_up(job: Job, form: Form, lanes: LaneList) -> LaneList:
    """Those of some lanes that are open, with their cost, their capacity and their own value."""
    if form.lanes.indptr is not None or form.lanes.lazy:
        lanes = job.passes(form)(survey.listing, lanes).lanes
    else:
        rows = lanes.rows
        cost, low, high = (entries(field, rows, lanes.columns) for field in form.lanes.fields)
        usable = (cost < math.inf) & (high > low)
        lanes = lanes.holding(cost, high - low, *lanes.values)
        lanes = lanes if usable.all() else lanes.where(usable)
    if form.rows.mass.all() and form.columns.mass.all():
        return lanes
    return lanes.where((form.rows.mass[lanes.rows] > 0) & (form.columns.mass[lanes.columns] > 0))


def _wanted(curves: Floats, prices: Floats, flows: Floats) -> Floats:
    """The flow nearest to `flows` that each node wants at its price."""
    least = most = curves[:, 0]
    for size, unit in (curves[:, 1:3].T, curves[:, 3:5].T):
        least, most = least + size * (prices < -unit), most + size * (prices <= -unit)
    return np.clip(flows, least, most)


class Ending:
    """Where an earlier solve ended. Each pair has the rows' vector, then the columns'."""

    def __init__(self, job: Job, form: Form) -> None:
        start, prices = job.warm_start, job.warm_prices(form)
        if start is None or prices is None or start.basis is None:
            raise TypeError("this job has no basis to start from")
        plan, m = start.plan.T if form.flipped else start.plan, form.sources.axis.count
        if (old := plan.listed) is None:
            raise TypeError("a basis comes with its band")
        self.start, self.same_lanes = start, start.totals is form.totals
        self.basis = np.concatenate(form.swap(start.basis[:m], start.basis[m:]))
        self.job, self.form, self.prices = job, form, prices
        self.reference = plan.f.copy(), plan.g.copy()
        self.lanes = old.holding(old.values[1].astype(np.float64))  # their place in the basis
        self.outside: Floats | None = None  # a guess at the flow on all other lanes
        lanes = form.lanes
        if form.limited and plan.f.max() > -math.inf and lanes.indptr is None and not lanes.lazy:
            sent = start.production - form.sources.forced
            flows = form.swap(sent, start.delivered - form.targets.forced)
            outside = np.concatenate(flows) - old.at_nodes(old.values[0], len(plan.g))
            for which in form.swap(1, 0):
                self.rebalance(which, flows[which], outside)
            self.outside = outside if self.same_lanes else None

    def rebalance(self, which: int, flows: Floats, outside: Floats) -> None:
        """Give the rows (0) or columns (1) that are many lanes off balance their own prices.

        A new demand may fill or empty hundreds of limited lanes. The simplex would need a pass
        to find them, and a pivot for each.
        """
        form, count = self.form, self.form.lanes.shape[1 - which]
        capacity = form.swap(form.totals.source_capacity, form.totals.target_capacity)[which]
        curves = (form.rows, form.columns)[which].curves(finite=True)
        wanted = _wanted(curves, self.prices[which], flows)
        nodes = ((np.abs(wanted - flows) / WINDOW > capacity / count) & (wanted > 0)).nonzero()[0]
        if 0 < len(nodes) <= len(flows) / FEW_NODES:
            for batch in np.array_split(nodes, min(len(nodes), 1 + len(nodes) * count // BATCH)):
                self.job.watch.check_clock()
                self.move(which, batch, curves[batch], outside)

    def move(self, which: int, nodes: Ints, curves: Floats, outside: Floats) -> None:
        """Price some nodes, and exchange their listed lanes for those near the new prices."""
        form, other, (m, n) = self.form, 1 - which, self.form.lanes.shape
        sides, old = (form.rows, form.columns), self.reference[which][nodes]
        run = Runner((form.lanes.T if which else form.lanes).picked(nodes), self.job.threads)
        mass, across = sides[which].mass[nodes], in_play(sides[other], self.prices[other])
        output = run(
            quantile.fit,
            curves,
            mass,
            self.prices[which][nodes],
            g=across,
            window=WINDOW,
            listing=True,
        )
        gained = run(quantile.turned, old, output.rows[0], mass, g=self.reference[other])
        found = output.lanes
        rows, columns = (nodes.astype(np.int32)[found.rows], found.columns)[:: -1 if which else 1]
        new = LaneList.of(rows, columns, m, n, *found.values)
        moved = np.zeros((m, n)[which], bool)
        moved[nodes] = True
        stale = moved[self.lanes.columns if which else self.lanes.rows]

        outside += self.by_reference(look_up(self.job, form, self.lanes.where(stale)))
        self.prices[which][nodes] = self.reference[which][nodes] = output.rows[0]
        outside[nodes + which * m] += gained.rows[0]
        outside[slice(m) if which else slice(m, None)] += gained.sums[0]
        outside -= self.by_reference(new)
        self.lanes = self.lanes.where(~stale).merged(new.holding(new.values[2]))

    def by_reference(self, lanes: LaneList) -> Floats:
        """What the reference prices put on some lanes, at each node."""
        (cost, capacity, _), rows, (f, g) = lanes.values, lanes.rows, self.reference
        full = (cost < f[rows] + g[lanes.columns]) & (capacity <= self.form.rows.mass[rows])
        return lanes.at_nodes(np.where(full, capacity, 0), len(g))


class Warm(Start):
    """From the band and the basis of an earlier solve."""

    def run(self) -> RestrictedMaster | None:
        ending = Ending(self.job, self.form)
        rounds = self.from_basis(ending)
        if not self.is_worth_keeping(ending, rounds):
            return None
        self.master = rounds.master
        try:
            return self.go_on(ending, rounds)
        except TooSlow:
            return None

    def go_on(self, ending: Ending, rounds: Rounds) -> RestrictedMaster | None:
        first, guess = rounds.run_round(), ending.outside
        if not rounds.limited or guess is None or self.bears_out(guess, rounds):
            return self.finish(rounds, first)
        rounds.master.admit(first.found)
        rounds.polish()
        return self.finish(rounds) if rounds.master.listed.size <= self.most_lanes else None

    def from_basis(self, ending: Ending) -> Rounds:
        form, (f, g) = self.form, ending.prices
        lanes, master = look_up(self.job, form, ending.lanes), self.new_master(ending.reference)
        segments = master.start_at(f, g, ending.basis)[2]
        arcs = master.add_lanes(lanes, lanes.values[2] == FULL)[lanes.values[2] == BASIC]
        rounds = Rounds(self.job, master, width(form, lanes, f, g))
        basic = np.concatenate([np.flatnonzero(segments == BASIC), arcs.astype(np.int64)])
        rounds.build(basic, ending.outside)
        return rounds

    def is_worth_keeping(self, ending: Ending, rounds: Rounds) -> bool:
        """Also sets how far the band may grow."""
        form, small = self.form, shape.is_small(self.form)
        # A new start would only be stopped at the same place again.
        resumed = not ending.start.finished and (ending.same_lanes or small)
        cheap_rounds = small and form.lanes.complete and not form.limited
        if resumed or cheap_rounds:
            return True
        self.limit_band(rounds.master.listed.size)
        if form.lanes.boxed:
            rounds.master.patience = BOXED_PATIENCE * sum(form.lanes.shape)
        return rounds.artificial.amount <= FAR_OFF * form.volume and rounds.is_near()

    @staticmethod
    def bears_out(guess: Floats, rounds: Rounds) -> bool:
        """Whether the first pass confirms the guessed flow, and the goal that went with it."""
        master = rounds.master
        mass = np.concatenate([master.form.rows.mass, master.form.columns.mass])
        near = np.abs(guess - master.outside) <= NOISE * mass
        return bool(near.all()) and master.simplex.goal <= 2 * master.goal()
