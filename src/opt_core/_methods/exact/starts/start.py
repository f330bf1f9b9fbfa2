"""What every start shares: its interface, and the ways from prices and lanes to a first tree."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.status import Status
from ...._lanes.lists import LaneList
from ...._model.form import Form
from ...appraise import bare
from ...job import Job, Outcome
from ...prices import in_play
from ..master import ABSENT, BASIC, EMPTY, FULL, NOISE, RestrictedMaster
from ..outcome import unfinished
from ..rounds import Round, Rounds
from .band import Band, response

# A start is dropped once its band has grown by this factor and so many lanes. The next is quicker.
BAND_GROWTH, BAND_SLACK = 4, 1000


class Start(ABC):
    def __init__(self, job: Job, form: Form) -> None:
        self.job, self.form = job, form
        self.master: RestrictedMaster | None = None  # once it has a tree
        self.most_lanes = math.inf  # in the band, beyond which this start gives up

    @abstractmethod
    def run(self) -> RestrictedMaster | None:
        """The master problem at its proved optimum. None gives up."""

    def stopped(self, status: Status) -> Outcome:
        job, master = self.job, self.master
        return bare(job, status) if master is None else unfinished(job, master, status)

    def finish(self, rounds: Rounds, first: Round | None = None) -> RestrictedMaster | None:
        self.master = rounds.master
        done = rounds.optimise(first or rounds.run_round(), self.most_lanes)
        return rounds.master if done else None

    def limit_band(self, lanes: int) -> None:
        self.most_lanes = BAND_GROWTH * lanes + BAND_SLACK

    def new_master(self, reference: tuple[Floats, Floats] | None = None) -> RestrictedMaster:
        """One whose unlisted lanes are full if they gain at the `reference` prices."""
        form, master = self.form, RestrictedMaster(self.form, self.job.watch)
        master.spread = form.spread
        if reference and form.limited and (f := in_play(form.rows, reference[0])).max() > -math.inf:
            master.reference = f, in_play(form.columns, reference[1])
        return master

    def from_band(self, band: Band) -> Rounds:
        """Start from the heaviest forest among the lanes and segments that respond to price."""
        master, lanes = self.new_master((band.f, band.g)), band.lanes
        sizes, margins, _ = master.start_at(np.ascontiguousarray(band.f), band.g)
        rank = np.concatenate([response(sizes, margins, band.error), np.empty(lanes.size)])
        rank[master.add_lanes(lanes, lanes.values[2] > 0).astype(np.int64)] = lanes.values[3]
        rounds = Rounds(self.job, master, band.error)
        rounds.build(highest_first(rank))
        return rounds

    def from_forest(
        self, lanes: LaneList, prices: tuple[Floats, Floats], basis: Floats, error: float
    ) -> Rounds:
        """Start from lanes that hold their cost, their capacity and whether they are basic, and
        from the `basis` of the segments."""
        master = self.new_master()
        segments = master.start_at(*prices, basis)[2]
        arcs = master.add_lanes(lanes, np.zeros(lanes.size, bool))[lanes.values[2] > 0]
        rounds = Rounds(self.job, master, error)
        rounds.build(np.concatenate([arcs.astype(np.int64), np.flatnonzero(segments == BASIC)]))
        return rounds

    def from_plan(self, lanes: LaneList, prices: tuple[Floats, Floats], moved: Floats) -> Rounds:
        """As `from_forest`, for a plan in which each node has `moved` so much."""
        form, basis = self.form, np.full((len(moved), 2), ABSENT)
        bounds = np.hstack([[s.hard_min, s.soft_min, s.mass] for s in (form.rows, form.columns)])
        near = NOISE * bounds[2]
        for kind in (0, 1):
            inside = np.where(moved < bounds[kind + 1] - near, BASIC, FULL)
            basis[:, kind] = np.where(moved <= bounds[kind] + near, EMPTY, inside)
        return self.from_forest(lanes, prices, basis, form.spread / len(moved))


def highest_first(ranks: Floats) -> Ints:
    """Ordered to within 3 %, by the leading 16 bits, which NumPy sorts in linear time."""
    return np.argsort(~(ranks.view(np.int64) >> 47).astype(np.uint16), kind="stable")
