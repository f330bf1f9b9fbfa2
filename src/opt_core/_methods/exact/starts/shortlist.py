"""The cheapest few lanes of each node, which hold the optimum if flow need not travel far."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._base.arrays import Floats
from ...._lanes import shortlist
from ...._lanes.boxes.sifting import least_keys, searching
from ...._lanes.laneset import LaneSet
from ...._lanes.lists import LaneList
from ...._model.form import Form
from ...job import Job
from ...prices import in_play
from .. import direct, shape
from ..master import RestrictedMaster
from ..rounds import Omitted, Rounds
from .start import Start

KEEP = 10  # lanes a row: on random costs, the optimum uses few beyond these
MOST_KEPT = 64  # of a row whose other lanes all cost the same
UNPLACED = 0.22  # of the volume: if the lists leave more on artificial arcs, screening is quicker


class Shortlist(NamedTuple):
    lanes: LaneList  # with cost and capacity
    prices: Floats  # of the rows and the columns, at which none gains
    reach: float  # how far a typical price can move before an omitted lane gains
    omitted: Omitted | None

    def solve(self, master: RestrictedMaster, *, partial: bool) -> float:
        """Solve a master problem on these lanes, and give the next rise of its penalty. A `partial`
        solve stops where other lanes would gain, and leaves all of these in the band."""
        (costs, capacities), lanes = self.lanes.values, self.lanes
        listed = LaneSet((master.m, master.n), costs, 0.0, capacities, lanes.indptr, lanes.columns)
        extremes = costs.min(initial=math.inf), costs.max(initial=-math.inf)
        reach = self.reach if partial else None
        return direct.solve(master, listed.compiled(), self.prices, *extremes, reach)[1]


def below(job: Job, form: Form, ceiling: float) -> Shortlist:
    """The lanes that cost less than `ceiling`."""
    return _list(job, form, False, np.zeros(form.lanes.shape[1]), MOST_KEPT, ceiling)


def cheapest(job: Job, form: Form) -> Shortlist:
    """Those of each row, once every column has a lane with no reduced cost. If most rows are idle,
    those of each column."""
    rows, g = form.rows, -form.columns.unit
    if shape.has_idle_rows(form):
        return _list(job, form, True, -rows.unit, KEEP, math.inf)
    run = job.passes(form)
    f = least_keys(run, g, True) if form.flipped else form.totals.cheapest
    f = in_play(rows, np.where(f < math.inf, f, -math.inf))
    least = least_keys(run, f, True, turned=True)
    return _list(job, form, False, np.where(least < math.inf, least, g), KEEP, math.inf)


def _list(job: Job, form: Form, turned: bool, g: Floats, keep: int, bar: float) -> Shortlist:
    own, other = (form.columns, form.rows) if turned else (form.rows, form.columns)
    run, live = job.passes(form, turned=turned), in_play(other, g)
    (m, n), before = run.lanes.shape, own.mass.cumsum() - own.mass
    output = searching(run, live)(
        shortlist.cheapest,
        own.mass,
        before / own.total.mass,  # tied lanes are then those of the northwest corner rule
        g=live,
        keep=keep if turned else keep * math.ceil(n / m),
        bar=bar,
        depth=math.inf,
    )
    (least, bars), lanes = output.rows, output.lanes.holding(*output.lanes.values[:2])
    full = (least < bars) & (bars < math.inf)
    reach = float(np.median(bars[full] - least[full])) if full.any() else math.inf
    f = np.where(least < bars, least, -own.unit)
    if turned:
        return Shortlist(lanes.transposed(n), np.concatenate([g, f]), reach, None)
    return Shortlist(lanes, np.concatenate([f, g]), reach, Omitted(bars, live))


class Shortlisted(Start):
    def run(self) -> RestrictedMaster | None:
        job, form = self.job, self.form
        short = cheapest(job, form)
        master = self.master = RestrictedMaster(form, job.watch)
        rounds = Rounds.resumed(job, master, short.solve(master, partial=True))
        if short.reach < math.inf and rounds.artificial.amount > UNPLACED * form.volume:
            return None
        rounds.omitted = short.omitted
        self.limit_band(short.lanes.size + KEEP * sum(form.lanes.shape))
        return self.finish(rounds, rounds.run_round(pivot=False))
