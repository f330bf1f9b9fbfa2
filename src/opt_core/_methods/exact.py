"""The optimum of the linear program, with proof: the ways to start the rounds of `rounds.py`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._form import Form
from .._lists import Floats, Ints, LaneList
from .._reserve import Reserve
from .._watch import Stopped
from .appraise import appraise, bare
from .balance import balanced_band
from .job import Job, Outcome
from .master import TooSlow
from .rounds import Rounds
from .screen import Band, Screen, response
from .warm import from_basis

# The simplex's work on a reserve, after which screening is tried: so much for each node, which is
# about a fifth of what screening costs, and for a small problem some tenths of a second more.
PATIENCE, MORE_PATIENCE = 600, 2**27


def _highest_first(ranks: Floats) -> Ints:
    """Ordered to within 3 %, by the leading 16 bits, which NumPy sorts in linear time."""
    return np.argsort(~(ranks.view(np.int64) >> 47).astype(np.uint16), kind="stable")


def from_reserve(job: Job, form: Form) -> Rounds:
    """Start with all lanes in reserve, from prices at which each node has one to use."""
    lanes, m = form.lanes, form.lanes.shape[0]
    one_room = isinstance(lanes.high, float) and not lanes.has_low
    reserve = Reserve(lanes.compiled(), form.rows.mass, form.columns.mass, one_room)
    prices = list(job.hinted_prices(form) or (-form.rows.unit, -form.columns.unit))
    for side in form.swap(1, 0):  # the targets, then the sources
        highest = (reserve.row_ceilings, reserve.column_ceilings)[side](prices[1 - side])
        prices[side] = np.where(highest < math.inf, highest, prices[side])
    f, g = prices
    if lanes.complete:
        error, first = form.spread / 5, (np.empty(0, np.int32), np.empty(0, np.int64))
    else:  # among few lanes the cheapest are often the right ones
        error, first = form.spread * min(1, 0.7 * m / (lanes.size or 1)), reserve.tight_lanes(f, g)

    rounds = Rounds(job, form, (f, g), (np.full(m, -math.inf), g), error)
    if lanes.complete:  # its one short pass is over before a second thread is awake
        rounds.run = replace(rounds.run, threads=1)
    master = rounds.master
    margins = master.margins()
    master.add_stretches(margins < 0)
    master.simplex.open_reserve(reserve, *first)
    stretches = _highest_first(response(master.sizes, margins, error))
    rounds.start(np.concatenate([master.first_lane + np.arange(len(first[0])), stretches]))
    return rounds


def from_band(job: Job, form: Form, band: Band) -> Rounds:
    """Start from the heaviest forest among the lanes and stretches that respond to price."""
    rounds = Rounds(job, form, (band.f, band.g), (band.f, band.g), band.error)
    master, lanes = rounds.master, band.lanes
    margins = master.margins()
    master.add_stretches(margins < 0)
    master.add_lanes(lanes, lanes.values[2] > 0)
    rank = np.concatenate([response(master.sizes, margins, band.error), lanes.values[3]])
    rounds.start(_highest_first(rank))
    return rounds


class Search:
    """Keeps what a stopped solve can report."""

    def __init__(self, job: Job) -> None:
        self.job, self.form = job, job.form.tall
        self.screen: Screen | None = None
        self.rounds: Rounds | None = None

    def run(self, *, until_feasible: bool = False) -> Rounds:
        self.job.watch.check_clock()
        if done := self.warm():
            return done
        self.rounds = None
        rounds = self.idle() or self.balanced() or self.direct() or self.screened()
        rounds.optimise(until_feasible=until_feasible)
        return rounds

    def warm(self) -> Rounds | None:
        """Finish from a warm start, unless it proves to be no help."""
        start = self.job.warm_start
        if start is None or start._basis is None:
            return None
        self.rounds, most_lanes = from_basis(self.job, self.form, start, start._basis)
        return self.rounds if self.rounds.optimise(most_lanes=most_lanes) else None

    def idle(self) -> Rounds | None:
        """Where nothing moves, no lane is needed."""
        if self.form.volume == 0:
            m, n = self.form.lanes.shape
            nothing = LaneList.empty(m).holding(*np.empty((4, 0)))
            band = Band(np.zeros(m), np.zeros(n), 1.0, nothing)
            self.rounds = from_band(self.job, self.form, band)
        return self.rounds

    def balanced(self) -> Rounds | None:
        """Start from prices that balance each node by itself, if those are easy to find."""
        band = balanced_band(self.job, self.form) if self.form.crowded else None
        if band is not None:
            rounds = from_band(self.job, self.form, band)
            # Tied or unlimited lanes can hold prices still while they are far from balance.
            self.rounds = rounds if rounds.master.is_near() else None
        return self.rounds

    def direct(self) -> Rounds | None:
        """Let the simplex find its own band, unless screening is quicker."""
        form, small = self.form, self.form.small
        if not (small or form.thin):
            return None
        self.rounds = from_reserve(self.job, form)
        try:
            self.rounds.search_reserve(PATIENCE * sum(form.lanes.shape) + MORE_PATIENCE * small)
        except TooSlow:
            self.rounds = None
        return self.rounds

    def screened(self) -> Rounds:
        self.screen = Screen(self.job, self.form)
        band, self.screen = self.screen.band(), None
        self.rounds = from_band(self.job, self.form, band)
        return self.rounds


def solve(job: Job) -> Outcome:
    search = Search(job)
    try:
        return search.run().proved()
    except Stopped as stop:
        if search.rounds is not None:
            return search.rounds.unfinished(stop.status)
        if search.screen is None or not job.watch.history:
            return bare(job, stop.status)
        plan = search.screen.plan()
        return appraise(job, search.form, stop.status, plan, plan.f, plan.g)
