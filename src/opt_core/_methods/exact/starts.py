"""The ways to give the simplex its first prices, lanes and tree. None affects the answer."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.status import Status
from ..._lanes.lists import LaneList
from ..._model.form import Form
from ..._simplex.candidates import CandidateArcs
from ..appraise import appraise, bare
from ..job import Job, Outcome
from . import shape
from .balance import balanced_band
from .band import Band, response, width
from .master import ABSENT, BASIC, FULL, NOISE, TooSlow
from .outcome import unfinished
from .rounds import Round, Rounds
from .screen import Screen
from .warm import Ending, look_up

# The simplex's work on all lanes, after which screening is tried: so much for each node, which is
# about a fifth of what screening costs, and for a small problem some tenths of a second more.
PATIENCE, MORE_PATIENCE = 600, 2**27
# The likely error of prices at which each node has just one lane to use, as a share of the spread
# of the costs: among all lanes, and for each lane of a sparse row.
DENSE_ERROR, SPARSE_ERROR = 5, 0.7
# A warm start is dropped if this share of the flow has no place in the old basis, or once its band
# has grown by this factor and so many lanes. A new start is then quicker.
FAR_OFF, BAND_GROWTH, BAND_SLACK = 0.05, 4, 1000


class Start(ABC):
    def __init__(self, job: Job, form: Form) -> None:
        self.job, self.form = job, form
        self.rounds: Rounds | None = None
        self.most_lanes = math.inf  # in the band, beyond which this start gives up

    @abstractmethod
    def first_round(self) -> Round | None:
        """Set up `rounds`, and solve its first band. None gives up."""

    def run(self) -> Rounds | None:
        first = self.first_round()
        done = first and self.rounds and self.rounds.optimise(first, self.most_lanes)
        return self.rounds if done else None

    def stopped(self, status: Status) -> Outcome:
        return bare(self.job, status) if self.rounds is None else unfinished(self.rounds, status)

    def from_band(self, band: Band) -> Rounds:
        """Start from the heaviest forest among the lanes and segments that respond to price."""
        rounds = Rounds(self.job, self.form, (band.f, band.g), (band.f, band.g), band.error)
        master, lanes = rounds.master, band.lanes
        margins = master.margins()
        master.add_segments(margins < 0)
        master.add_lanes(lanes, lanes.values[2] > 0)
        rank = np.concatenate([response(master.sizes, margins, band.error), lanes.values[3]])
        rounds.build(_highest_first(rank))
        return rounds


def _highest_first(ranks: Floats) -> Ints:
    """Ordered to within 3 %, by the leading 16 bits, which NumPy sorts in linear time."""
    return np.argsort(~(ranks.view(np.int64) >> 47).astype(np.uint16), kind="stable")


class Idle(Start):
    """From no lanes at all."""

    def first_round(self) -> Round:
        m, n = self.form.lanes.shape
        nothing = LaneList.empty(m).holding(*np.empty((4, 0)))
        self.rounds = self.from_band(Band(np.zeros(m), np.zeros(n), 1.0, nothing))
        return self.rounds.run_round()


class Balanced(Start):
    """From prices that balance each node by itself, if those are easy to find."""

    def first_round(self) -> Round | None:
        if (band := balanced_band(self.job, self.form)) is None:
            return None
        rounds = self.from_band(band)
        # Tied or unlimited lanes can hold prices still while they are far from balance.
        if not rounds.is_near():
            return None
        self.rounds = rounds
        return rounds.run_round()


class Screened(Start):
    """From GAS's prices, and the lanes that they leave undecided."""

    screen: Screen | None = None

    def first_round(self) -> Round:
        self.screen = Screen(self.job, self.form)
        band, self.screen = self.screen.band(), None
        self.rounds = self.from_band(band)
        del band  # the simplex has its own copy
        return self.rounds.run_round()

    def stopped(self, status: Status) -> Outcome:
        if self.screen is None or not self.job.watch.history:
            return super().stopped(status)
        plan = self.screen.plan()
        return appraise(self.job, self.form, status, plan, plan.f, plan.g)


class Direct(Start):
    """With all lanes as candidate arcs, so that the simplex finds its own band."""

    def first_round(self) -> Round | None:
        self.rounds = rounds = self.on_all_lanes()
        master, nodes = rounds.master, sum(self.form.lanes.shape)
        master.patience = PATIENCE * nodes + MORE_PATIENCE * shape.is_small(self.form)
        try:
            rounds.drive_out(rounds.ample)  # no lane is unseen, so prices may go any distance
        except TooSlow:
            return None
        finally:
            master.close_candidates()
        rounds.trust, master.patience = max(rounds.trust, rounds.step), math.inf
        return rounds.run_round(pivot=False)

    def on_all_lanes(self) -> Rounds:
        """Start from prices at which each node has a lane to use."""
        form, lanes, m = self.form, self.form.lanes, self.form.lanes.shape[0]
        one_capacity = isinstance(lanes.high, float) and not lanes.has_low
        arcs = CandidateArcs(lanes.compiled(), form.rows.mass, form.columns.mass, one_capacity)
        prices = list(self.job.hinted_prices(form) or (-form.rows.unit, -form.columns.unit))
        for side in form.swap(1, 0):  # the targets, then the sources
            highest = (arcs.row_ceilings, arcs.column_ceilings)[side](prices[1 - side])
            prices[side] = np.where(highest < math.inf, highest, prices[side])
        f, g = prices
        if lanes.complete:
            error, first = form.spread / DENSE_ERROR, (np.empty(0, np.int32), np.empty(0, np.int64))
        else:  # among few lanes the cheapest are often the right ones
            error = form.spread * min(1, SPARSE_ERROR * m / (lanes.size or 1))
            first = arcs.tight_lanes(f, g)

        rounds = Rounds(self.job, form, (f, g), (np.full(m, -math.inf), g), error)
        if lanes.complete:  # its one short pass is over before a second thread is awake
            rounds.run = replace(rounds.run, threads=1)
        master = rounds.master
        margins = master.margins()
        master.add_segments(margins < 0)
        master.simplex.open_candidates(arcs, *first)
        segments = _highest_first(response(master.sizes, margins, error))
        rounds.build(np.concatenate([master.first_lane + np.arange(len(first[0])), segments]))
        return rounds


class Warm(Start):
    """From the band and the basis of an earlier solve."""

    def first_round(self) -> Round | None:
        ending = Ending(self.job, self.form)
        self.rounds = rounds = self.from_basis(ending)
        if not self.is_worth_keeping(ending, rounds):
            return None
        first, guess = rounds.run_round(), ending.outside
        if not rounds.limited or guess is None or self.bears_out(guess, rounds):
            return first
        rounds.master.admit(first.found)
        rounds.polish()
        return rounds.run_round() if rounds.master.listed.size <= self.most_lanes else None

    def from_basis(self, ending: Ending) -> Rounds:
        form, (f, g) = self.form, ending.prices
        lanes = look_up(self.job, form, ending.lanes)
        lane_states = lanes.values[2]
        rounds = Rounds(self.job, form, (f, g), ending.reference, width(form, lanes, f, g))
        master = rounds.master
        states = ending.basis[master.nodes, master.kinds]
        master.add_segments(np.where(states == ABSENT, master.margins() < 0, states == FULL))
        master.add_lanes(lanes, lane_states == FULL)
        rounds.build((np.concatenate([states, lane_states]) == BASIC).nonzero()[0], ending.outside)
        return rounds

    def is_worth_keeping(self, ending: Ending, rounds: Rounds) -> bool:
        """Also sets how far the band may grow."""
        form, small = self.form, shape.is_small(self.form)
        # A new start would only be stopped at the same place again.
        resumed = not ending.start.finished and (ending.same_lanes or small)
        cheap_rounds = small and form.lanes.complete and not form.limited
        if resumed or cheap_rounds:
            return True
        self.most_lanes = BAND_GROWTH * rounds.master.listed.size + BAND_SLACK
        return rounds.artificial.amount <= FAR_OFF * form.volume and rounds.is_near()

    @staticmethod
    def bears_out(guess: Floats, rounds: Rounds) -> bool:
        """Whether the first pass confirms the guessed flow, and the goal that went with it."""
        master = rounds.master
        near = np.abs(guess - master.outside) <= NOISE * master.mass
        return bool(near.all()) and master.simplex.goal <= 2 * master.goal()
