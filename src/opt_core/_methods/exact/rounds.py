"""Column generation: the simplex on a band of lanes, and the passes that price all the others.

Lanes outside the band are held empty or full, by the sign of their reduced cost at fixed reference
prices. A pass at the simplex's prices finds those on the wrong side, which join the band. A pass
that finds none is the proof. Poor first prices cost more rounds and nothing else.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._base.errors import InputError
from ..._base.vectors import add_precisely
from ..._lanes import pricing, survey
from ..._lanes.boxes.sifting import sifted
from ..._lanes.lists import LaneList
from ..job import Job
from ..prices import in_play
from ..uniforms import uniforms
from . import shape
from .infeasibility import beyond_help, is_rounding
from .master import ArtificialFlow, RestrictedMaster

GROWTH = 4.0  # from one rise of the penalty on artificial flow to the next
# How many times its first size that rise may reach before all lanes are priced again, and how many
# lanes one row may then add. Prices that overshoot turn many limited lanes, and each takes a pivot.
TRUST, KEEP = 64, 16
LIMITED_TRUST, LIMITED_KEEP = 16, 128
KEEP_DOUBLES = 4  # rounds after which rows that still lack lanes may add twice as many
CHAIN_ROUND = 6  # a solve that has artificial flow by this round may be following a long chain
STALLED, GRACE_ROUNDS = 0.9, 3  # the share of artificial flow that stays; rounds before that counts
POLISHES = 2  # after which rounding that is within tolerance is left where it is
BIG_M = 1e3  # times the spread of the costs: a penalty that only a big-M lane can outweigh
MOST_PENALTY = 1e302  # so that sums of a few stay finite
NEAR_LANES = 2.5  # for each node, that the artificial flow of a good start would fill


class Round(NamedTuple):
    """What solving the band and pricing the other lanes has shown."""

    before: ArtificialFlow
    pivots: int  # the simplex's count when it began
    found: LaneList


class Omitted(NamedTuple):
    """Each lane that a row has outside the band costs at least its `bar` + its column's `g`."""

    bar: Floats
    g: Floats

    def cleared(self, f: Floats, g: Floats, goal: float) -> Mask:
        """The rows that can have no misplaced lane at these prices, of three parts each."""
        live, bounded = self.g > -math.inf, self.bar < math.inf
        rises = add_precisely(g[live], -self.g[live])
        for part in range(3):
            rises = rises[rises[:, part] == rises[:, part].max()]
        bar = np.where(bounded, self.bar, 0)
        # A key was rounded when its column's price was taken from it.
        shifts = np.abs(self.g[live]).max()
        slack = 4e-16 * (np.abs(bar) + shifts) if shifts else 0.0
        cleared: Mask = ~bounded | (add_precisely(f, *rises[0], -bar)[:, 0] + slack <= goal)
        return cleared


class Rounds:
    omitted: Omitted | None = None
    artificial: ArtificialFlow  # as the simplex stands, once it has a tree

    def __init__(self, job: Job, master: RestrictedMaster, error: float) -> None:
        """`error` is the likely one of the master's prices."""
        self.job, self.master, self.form = job, master, master.form
        self.run, form = job.passes(master.form), master.form
        self.limited = master.reference is not None
        self.uniform = uniforms(master.m, 2)
        # The penalty on artificial flow starts at that error. While it is low, the tree stays in
        # small parts near the first prices, where pivots are cheap.
        self.step = max(1e-300, 1e-15 * master.spread, error)  # its next rise; never NaN
        trust, self.keep = (LIMITED_TRUST, LIMITED_KEEP) if self.limited else (TRUST, KEEP)
        self.trust = trust * self.step
        # A penalty that no path of ordinary lanes can outweigh.
        self.ample = min(sum(form.lanes.shape) * form.spread, MOST_PENALTY)
        self.count = self.polished = 0
        self.idle = 0  # rounds in a row that have moved nothing

    @classmethod
    def resumed(cls, job: Job, master: RestrictedMaster, step: float) -> Rounds:
        """For a master that has a tree already, and whose penalty is next to rise by `step`."""
        rounds, master.patience = cls(job, master, step), math.inf
        rounds.artificial = master.artificial_flow()
        return rounds

    def build(self, preferred: Ints, outside: Floats | None = None) -> None:
        """The first tree. `outside` is a guess at the flow outside the band, which saves a pass."""
        if self.limited and outside is None:
            self.price(keep=0)
        elif self.limited and outside is not None:
            self.master.outside = outside
        self.master.build(preferred)
        self.artificial = self.master.artificial_flow()

    def optimise(self, latest: Round, most_lanes: float = math.inf) -> bool:
        """Go round until the plan is proved. False if the band outgrows `most_lanes` first."""
        while not self.is_feasible_enough():
            self.count += 1
            if self.flow_must_stay(latest):
                self.polish()
                break
            if latest.found.size:
                self.admit(latest.found)
            elif self.is_proved():
                break
            pivoted = self.artificial.serious and self.press(latest)
            self.job.watch.check_clock()
            if self.master.listed.size > most_lanes:
                return False
            latest = self.run_round(pivot=not pivoted)
        return True

    def run_round(self, *, pivot: bool = True) -> Round:
        """Solve the band, whose pivots may have been made already, and price all other lanes."""
        master = self.master
        before, pivots = self.artificial, master.simplex.pivots
        if pivot:
            self.drive_out(self.trust)
        self.refine()
        self.job.watch.record(self.artificial.amount / self.form.total, None, self.job.tol)
        if self.is_feasible_enough():
            return Round(before, pivots, LaneList.empty(master.m))
        # Along a chain of sparse lanes, each pass shows artificial flow only its next few steps.
        chain = self.count == CHAIN_ROUND and self.artificial.serious and self.few_are_open()
        return Round(before, pivots, self.price(self.keep, everything=chain))

    def drive_out(self, trust: float) -> None:
        """Pivot, and raise the penalty while there is artificial flow and the rise is trusted."""
        while True:
            if self.artificial.serious:
                self.master.simplex.penalise(self.step)
                self.step *= GROWTH
            self.pivot()
            if not self.artificial.serious or self.step > trust:
                return

    def pivot(self) -> None:
        self.master.pivot()
        self.artificial = self.master.artificial_flow()

    def refine(self) -> None:
        pivots = self.master.simplex.pivots
        self.master.refine()
        if self.master.simplex.pivots > pivots:
            self.artificial = self.master.artificial_flow()

    def polish(self) -> None:
        self.master.polish()
        self.artificial = self.master.artificial_flow()

    def price(self, keep: int, everything: bool = False) -> LaneList:
        """One pass: notes the flow outside the band, and gives the lanes that should join it."""
        master, form = self.master, self.form
        f, g = master.prices()
        f0, g0 = master.reference or (np.full(master.m, -math.inf), np.zeros(master.n))
        mass = form.rows.mass
        if self.omitted is not None and not everything:
            mass = np.where(self.omitted.cleared(f, g, master.simplex.goal), 0, mass)
        # A big-M in all prices cancels between f and g. Left in, it would blur the boxes' bounds.
        offset = -float(g[form.columns.mass.argmax(), 0])
        live = (
            np.where(mass > 0, f[:, 0] - offset + f[:, 1], -math.inf),
            in_play(form.columns, g[:, 0] + offset + g[:, 1]),
        )
        run = (
            sifted(self.run, live, (f0, g0), most=math.inf)
            if self.limited
            else sifted(self.run, live)
        )
        output = run(
            pricing.price,
            f,
            f0,
            mass,
            self.uniform,
            master.listed,
            g=g,
            g0=g0,
            column_mass=form.columns.mass,
            goal=-math.inf if everything else master.simplex.goal,
            keep=master.n if everything else keep,
            limited=self.limited,
            offset=offset,
        )
        if self.limited:
            master.outside = np.concatenate([output.rows[0], output.sums[0]])
            master.outside_cost = float(output.rows[1].sum())
        return output.lanes

    def admit(self, found: LaneList) -> None:
        self.master.admit(found)
        if self.count % KEEP_DOUBLES == 0:
            self.keep = min(2 * self.keep, self.master.n)

    def is_feasible_enough(self) -> bool:
        return self.job.any_plan and not self.artificial.serious

    def is_proved(self) -> bool:
        """After a pass that found no lane: whether the flows are right too, computed afresh."""
        if self.artificial.serious:
            return False
        if self.master.simplex.unrounded and not self.limited:
            return True
        self.polish()
        self.polished += 1
        tolerated = self.polished > POLISHES and self.artificial.tolerable
        return tolerated or not self.artificial.serious

    def flow_must_stay(self, latest: Round) -> bool:
        """Whether what is left is rounding that only a big-M lane could take, or that none can.
        Raises if it is more than rounding, and no plan exists."""
        flow, found = self.artificial, latest.found.size
        stalled = flow.amount > STALLED * latest.before.amount
        if not (flow.serious and stalled and (self.count > GRACE_ROUNDS or not found)):
            return False
        dear = self.step > BIG_M * self.form.spread and is_rounding(self.master, flow)
        return (dear or beyond_help(self.master, self.run, flow)) and not found

    def press(self, latest: Round) -> bool:
        """Give artificial flow its next chance. Says whether the pivots for that are made."""
        if latest.found.size and self.step > self.ample:
            self.pivot()  # lanes were lacking, and a higher penalty would only lose digits
            return True
        # If nothing has moved, only a lane far dearer than the rest can help.
        moved = latest.found.size or self.master.simplex.pivots > latest.pivots
        self.idle = 0 if moved else self.idle + 1
        if self.step > MOST_PENALTY:
            raise InputError("every plan must use a lane whose cost overflows float64")
        self.step = min(self.step * GROWTH**self.idle, 10 * MOST_PENALTY)
        self.trust = max(GROWTH * self.trust, self.step)
        return False

    def is_near(self) -> bool:
        """Whether the artificial flow would fill only a few lanes for each node. Each lane's worth
        takes several pivots."""
        capacity = self.form.totals.typical_capacity if self.form.limited else math.inf
        return self.artificial.amount <= NEAR_LANES * sum(self.form.lanes.shape) * capacity

    def few_are_open(self) -> bool:
        """Whether the simplex could hold all open lanes, be they listed or among closed ones."""
        form, (m, n) = self.form, self.form.lanes.shape
        if (sparse := shape.is_sparse(form)) or not form.lanes.stores_costs:
            return sparse
        tiny = 2.0**-1000  # each open lane adds this much
        output = self.run(
            survey.reach, np.full(m, tiny), np.full(m, math.inf), column_limit=np.full(n, tiny)
        )
        return bool(output.rows.sum() <= tiny * shape.LANES_HELD * (m + n))
