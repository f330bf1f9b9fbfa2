"""The optimum of the linear program, with proof: the ways to start the rounds of `rounds.py`."""

from __future__ import annotations

import math

import numpy as np

from .. import _gas, _pricing, _survey
from .._form import Form
from .._laneset import entries
from .._lists import Floats, Ints, LaneList
from .._result import Result
from .._watch import Stopped
from .appraise import appraise, bare
from .ascent import Model
from .job import Job, Outcome, in_play
from .master import ABSENT, BASIC, FULL
from .rounds import GROWTH, Rounds
from .screen import Band, Screen, response


def no_band(job: Job, form: Form) -> Band:
    """No lanes yet, each row at the price of its cheapest, and totals that roughly balance."""
    m = form.lanes.shape[0]
    hint = job.hinted_prices(form)
    g = in_play(form.columns, hint[1] if hint else -form.columns.unit)
    f = form.network.cheapest
    if form.flipped or g.any():
        f = job.passes(form)(_pricing.ceilings, np.zeros(m), g=g).rows[0]
    f = np.where(np.isfinite(f), f, 0)
    rows, columns = (side.curves(finite=True) for side in (form.rows, form.columns))
    model = Model(max(form.spread / 200, 1e-300), math.inf, form.volume, 0.0, 0.0, clip=True)
    t = _gas.total_step(rows, f, columns, g, model, 0.02 * form.volume, form.spread)
    error = form.spread * min(1, 0.35 * m / (form.lanes.size or 1))
    return Band(f + t, g - t, error, LaneList.empty(m).holding(*np.empty((4, 0))))


def _highest_first(ranks: Floats) -> Ints:
    """Ordered to within 3 %, by the leading 16 bits, which NumPy sorts in linear time."""
    return np.argsort(~(ranks.view(np.int64) >> 47).astype(np.uint16), kind="stable")


def from_band(job: Job, form: Form, band: Band) -> Rounds:
    """Start from the heaviest forest among the lanes and stretches that respond to price."""
    rounds = Rounds(job, form, (band.f, band.g), (band.f, band.g), band.error)
    master, lanes = rounds.master, band.lanes
    margins = master.margins()
    master.add_stretches(margins < 0)
    rank = response(master.sizes, margins, band.error)
    if lanes.size:
        master.add_lanes(lanes, lanes.values[2] > 0)
        rank = np.concatenate([rank, lanes.values[3]])
    else:
        # Passes are cheap here and the band is yet to be found, so each round reaches further.
        rounds.trust, rounds.keep = GROWTH * band.error, 32
    rounds.start(_highest_first(rank))
    return rounds


def _look_up(job: Job, form: Form, lanes: LaneList) -> LaneList:
    """Those of some lanes that are open, with their cost, their room and their own value."""
    if form.lanes.indptr is not None or form.lanes.lazy:
        return job.passes(form)(_survey.listing, lanes).lanes
    rows = lanes.rows
    cost, low, high = (entries(field, rows, lanes.columns) for field in form.lanes.fields)
    lanes, usable = lanes.holding(cost, high - low, *lanes.values), (cost < math.inf) & (high > low)
    return lanes if usable.all() else lanes.where(usable)


def from_basis(job: Job, form: Form, start: Result) -> Rounds:
    """Go on from the band and the basis of an earlier solve."""
    plan, basis = start._plan.T if form.flipped else start._plan, start._basis
    prices, old = job.warm_prices(form), plan.listed
    if prices is None or old is None or basis is None:
        raise TypeError("an exact result has prices, a band and a basis")
    lanes = _look_up(job, form, old.holding(old.values[1].astype(np.float64)))
    if not (form.rows.mass.all() and form.columns.mass.all()):
        lanes = lanes.where(
            (form.rows.mass[lanes.rows] > 0) & (form.columns.mass[lanes.columns] > 0)
        )
    cost, _, lane_states = lanes.values
    # The width of the old band is the scale on which prices are likely to move.
    some = slice(None, None, 1 + len(cost) // 999)
    reduced = np.abs(cost[some] - prices[0][lanes.rows[some]] - prices[1][lanes.columns[some]])
    reduced = reduced[reduced > 1e-9 * form.spread]
    error = min(form.spread, float(np.median(reduced)) if len(reduced) else 1e-3 * form.spread)

    rounds = Rounds(job, form, prices, (plan.f, plan.g), error)
    master, m = rounds.master, form.sources.axis.count
    states = np.concatenate(form.swap(basis[:m], basis[m:]))[master.nodes, master.kinds]
    master.add_stretches(np.where(states == ABSENT, master.margins() < 0, states == FULL))
    master.add_lanes(lanes, lane_states == FULL)
    rounds.start((np.concatenate([states, lane_states]) == BASIC).nonzero()[0])
    return rounds


class Search:
    """Keeps what a stopped solve can report."""

    def __init__(self, job: Job) -> None:
        self.job, self.form = job, job.form.tall
        self.screen: Screen | None = None
        self.rounds: Rounds | None = None

    def run(self, *, until_feasible: bool = False) -> Rounds:
        job, form, start = self.job, self.form, self.job.warm_start
        small = form.small or form.volume == 0
        job.watch.check_clock()
        if start is not None and start._basis is not None:
            self.rounds = rounds = from_basis(job, form, start)
            if small:
                rounds.optimise()
                return rounds
            # After a large change the old band is no help, and screening anew is quicker.
            near = rounds.master.stranded().amount <= 0.05 * form.volume
            if near and rounds.optimise(most_lanes=2 * rounds.master.listed.size + 1000):
                return rounds
        if small:
            band = no_band(job, form)
        else:
            self.screen = Screen(job, form)
            band, self.screen = self.screen.band(), None
        self.rounds = from_band(job, form, band)
        del band
        self.rounds.optimise(until_feasible=until_feasible)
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
