"""The exact method's start from the band and the basis of an earlier solve."""

from __future__ import annotations

import math

import numpy as np

from .. import _quantile, _survey
from .._form import Form
from .._laneset import entries
from .._lists import Floats, Ints, LaneList
from .._result import Result
from .._runner import Runner
from .._status import FINISHED
from .balance import width
from .job import Job, in_play
from .master import ABSENT, BASIC, FULL
from .rounds import Rounds

WINDOW = 8  # lanes that the band is taken to hold on either side of a node's price
BATCH = 2**22  # lanes that are copied at a time


def _look_up(job: Job, form: Form, lanes: LaneList) -> LaneList:
    """Those of some lanes that are open, with their cost, their room and their own value."""
    if form.lanes.indptr is not None or form.lanes.lazy:
        lanes = job.passes(form)(_survey.listing, lanes).lanes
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

    def __init__(self, job: Job, form: Form, start: Result) -> None:
        plan = start._plan.T if form.flipped else start._plan
        prices, old = job.warm_prices(form), plan.listed
        if prices is None or old is None:
            raise TypeError("an exact result has prices and a band")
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
            self.outside = outside if start.problem._form.network is form.network else None

    def rebalance(self, which: int, flows: Floats, outside: Floats) -> None:
        """Give the rows (0) or columns (1) that are many lanes off balance their own prices.

        A new demand may fill or empty hundreds of limited lanes. The simplex would need a pass
        to find them, and a pivot for each.
        """
        form, count = self.form, self.form.lanes.shape[1 - which]
        room = form.swap(form.network.source_room, form.network.target_room)[which]
        curves = (form.rows, form.columns)[which].curves(finite=True)
        wanted = _wanted(curves, self.prices[which], flows)
        nodes = ((np.abs(wanted - flows) / WINDOW > room / count) & (wanted > 0)).nonzero()[0]
        if 0 < len(nodes) <= len(flows) / 3:  # or else the other side moves as far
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
            _quantile.fit,
            curves,
            mass,
            self.prices[which][nodes],
            g=across,
            window=WINDOW,
            listing=True,
        )
        gained = run(_quantile.turned, old, output.rows[0], mass, g=self.reference[other])
        found = output.lanes
        rows, columns = (nodes.astype(np.int32)[found.rows], found.columns)[:: -1 if which else 1]
        new = LaneList.of(rows, columns, m, n, *found.values)
        moved = np.zeros((m, n)[which], bool)
        moved[nodes] = True
        stale = moved[self.lanes.columns if which else self.lanes.rows]

        outside += self.by_reference(_look_up(self.job, form, self.lanes.where(stale)))
        self.prices[which][nodes] = self.reference[which][nodes] = output.rows[0]
        outside[nodes + which * m] += gained.rows[0]
        outside[slice(m) if which else slice(m, None)] += gained.sums[0]
        outside -= self.by_reference(new)
        self.lanes = self.lanes.where(~stale).merged(new.holding(new.values[2]))

    def by_reference(self, lanes: LaneList) -> Floats:
        """What the reference prices put on some lanes, at each node."""
        (cost, room, _), rows, (f, g) = lanes.values, lanes.rows, self.reference
        full = (cost < f[rows] + g[lanes.columns]) & (room <= self.form.rows.mass[rows])
        return lanes.at_nodes(np.where(full, room, 0), len(g))


def from_basis(job: Job, form: Form, start: Result, basis: Floats) -> tuple[Rounds, float]:
    """The rounds, and how many lanes their band may reach before a new start is quicker: -1 if it
    is quicker already."""
    ending = Ending(job, form, start)
    lanes, (f, g) = _look_up(job, form, ending.lanes), ending.prices
    lane_states = lanes.values[2]
    rounds = Rounds(job, form, (f, g), ending.reference, width(form, lanes, f, g))
    master, m = rounds.master, form.sources.axis.count
    states = np.concatenate(form.swap(basis[:m], basis[m:]))[master.nodes, master.kinds]
    master.add_stretches(np.where(states == ABSENT, master.margins() < 0, states == FULL))
    master.add_lanes(lanes, lane_states == FULL)
    rounds.start((np.concatenate([states, lane_states]) == BASIC).nonzero()[0], ending.outside)
    # A new start would only be stopped at the same place again.
    resumed = start.status not in FINISHED and (
        start.problem._form.network is form.network or form.small
    )
    cheap_rounds = form.small and form.lanes.complete and not form.limited
    if resumed or cheap_rounds:
        return rounds, math.inf
    near = master.stranded().amount <= 0.05 * form.volume and master.is_near()
    return rounds, 4 * lanes.size + 1000 if near else -1
