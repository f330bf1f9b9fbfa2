"""The simplex on a band of lanes, and the passes that price all the others.

Lanes outside the band are held empty or full, by the sign of their reduced cost at fixed reference
prices. A pass at the simplex's prices finds those on the wrong side, which join the band. A pass
that finds none is the proof. Poor first prices cost more rounds and nothing else.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .. import _pricing, _survey
from .._errors import InputError
from .._form import FEW_LANES, Form
from .._lists import Floats, Ints, LaneList
from .._plan import Plan, Rule
from .._status import Status
from .._vectors import add_precisely
from .appraise import appraise, price_idle_nodes
from .dice import dice
from .job import Job, Outcome, in_play
from .master import BASIC, NOISE, Flows, Master, Stranded
from .stranding import beyond_help, is_rounding

GROWTH = 4.0  # from one rise of the penalty on stranded flow to the next


class Rounds:
    def __init__(
        self,
        job: Job,
        form: Form,
        prices: tuple[Floats, Floats],
        reference: tuple[Floats, Floats],
        error: float,
    ) -> None:
        self.job, self.form, self.run = job, form, job.passes(form)
        self.master = Master(form, *prices, job.watch)
        f0 = reference[0] if form.limited else np.full_like(reference[0], -math.inf)
        self.reference = in_play(form.rows, f0), in_play(form.columns, reference[1])
        self.limited = bool(self.reference[0].max() > -math.inf)
        self.dice = dice(len(f0), 2)
        error = max(error, 1e-15 * form.spread, 1e-300)
        # The penalty on stranded flow starts at the prices' likely error. While it is low, the
        # tree stays in small parts near the first prices, where pivots are cheap.
        self.step = error  # its next rise
        # How far that may grow before all lanes are priced again, and how many lanes one row may
        # then add. Prices that overshoot turn many limited lanes, and each takes a pivot.
        self.trust, self.keep = (16 * error, 128) if self.limited else (64 * error, 16)
        # A penalty that no path of ordinary lanes can outweigh.
        self.ample = min(sum(form.lanes.shape) * form.spread, 1e302)
        self.guessed = False  # whether the flow outside the band awaits its first pass
        self.placed = False  # whether the next round's pivots have been made already
        self.idle = 0  # rounds in a row that have moved nothing

    def start(self, candidates: Ints, outside: Floats | None = None) -> None:
        """`outside` is a guess at the flow outside the band, which saves a pass."""
        if self.limited and outside is None:
            self.price(keep=0)
        elif self.limited and outside is not None:
            self.master.outside, self.guessed = outside, True
        self.master.build(candidates)

    def price(self, keep: int, everything: bool = False) -> LaneList:
        """One pass: notes the flow outside the band, and gives the lanes that should join it."""
        master, form = self.master, self.form
        f, g = master.prices()
        output = self.run(
            _pricing.price,
            f,
            self.reference[0],
            form.rows.mass,
            self.dice,
            master.listed,
            g=g,
            g0=self.reference[1],
            column_mass=form.columns.mass,
            goal=-math.inf if everything else master.simplex.goal,
            keep=master.n if everything else keep,
            limited=self.limited,
        )
        if self.limited:
            master.outside = np.concatenate([output.rows[0], output.sums[0]])
            master.outside_cost = float(output.rows[1].sum())
        return output.lanes

    def place(self, stranded: Stranded, trust: float) -> Stranded:
        """Pivot, and raise the penalty while flow is stranded and the rise is within `trust`."""
        master = self.master
        while True:
            if stranded.serious:
                master.simplex.penalise(self.step)
                self.step *= GROWTH
            master.pivot()
            stranded = master.stranded()
            if not stranded.serious or self.step > trust:
                return stranded

    def search_reserve(self, patience: float) -> None:
        """Let the simplex find its own band. It sees all lanes, so only their spread limits how
        far the prices may go."""
        master = self.master
        master.patience = patience
        try:
            self.place(master.stranded(), self.ample)
        finally:
            master.close_reserve()
        self.trust, master.patience, self.placed = max(self.trust, self.step), math.inf, True

    def solve_band(self, stranded: Stranded) -> Stranded:
        master = self.master
        if not self.placed:
            stranded = self.place(stranded, self.trust)
        self.placed = False
        pivots = master.simplex.pivots
        master.refine()
        stranded = stranded if master.simplex.pivots == pivots else master.stranded()
        self.job.watch.record(stranded.amount / self.form.total, None, self.job.tol)
        return stranded

    def optimise(self, *, until_feasible: bool = False, most_lanes: float = math.inf) -> bool:
        """Go round until the plan is proved. False if the band outgrows `most_lanes` first."""
        master, stranded = self.master, self.master.stranded()
        rounds = polished = 0
        while master.listed.size <= most_lanes:
            before, pivots = stranded.amount, master.simplex.pivots
            stranded = self.solve_band(stranded)
            if until_feasible and not stranded.serious:
                return True
            # Along a chain of sparse lanes, each pass shows stranded flow only its next few steps.
            creeping = rounds == 6 and stranded.serious and self.few_are_open()
            guess, found = master.outside, self.price(self.keep, everything=creeping)
            if self.guessed and not self.confirm(guess):
                master.admit(found)
                master.polish()
                stranded = master.stranded()
                continue
            rounds += 1
            stalled = stranded.amount > 0.9 * before and (rounds > 3 or not found.size)
            if stranded.serious and stalled and self.must_stay(stranded) and not found.size:
                master.polish()
                return True
            if found.size:
                master.admit(found)
                if rounds % 4 == 0:
                    self.keep = min(2 * self.keep, master.n)
            elif not stranded.serious:
                if master.simplex.unrounded and not self.limited:
                    return True
                master.polish()
                stranded, polished = master.stranded(), polished + 1
                if not stranded.serious or (polished > 2 and stranded.tolerable):
                    return True
            if stranded.serious:
                stranded = self.press(stranded, found.size > 0, master.simplex.pivots > pivots)
            self.job.watch.check_clock()
        return False

    def press(self, stranded: Stranded, found: bool, pivoted: bool) -> Stranded:
        """Give flow that is still stranded its next chance."""
        if found and self.step > self.ample:
            self.master.pivot()  # lanes were lacking, and a higher penalty would only lose digits
            self.placed = True
            return self.master.stranded()
        # If nothing has moved, only a lane far dearer than the rest can help.
        self.idle = 0 if found or pivoted else self.idle + 1
        if self.step > 1e302:
            raise InputError("every plan must use a lane whose cost overflows float64")
        self.step = min(self.step * GROWTH**self.idle, 1e303)
        self.trust = max(GROWTH * self.trust, self.step)
        return stranded

    def few_are_open(self) -> bool:
        """Whether the simplex could hold all open lanes, be they listed or among closed ones."""
        form, (m, n) = self.form, self.form.lanes.shape
        if form.sparse or not form.lanes.stores_costs:
            return form.sparse
        tiny = 2.0**-1000  # each open lane adds this much
        output = self.run(
            _survey.reach, np.full(m, tiny), np.full(m, math.inf), column_limit=np.full(n, tiny)
        )
        return bool(output.rows.sum() <= tiny * FEW_LANES * (m + n))

    def confirm(self, guess: Floats) -> bool:
        """Whether the first pass bears out the guessed flow, and the goal that went with it."""
        master, self.guessed = self.master, False
        near = np.abs(guess - master.outside) <= NOISE * master.mass
        return bool(near.all()) and master.simplex.goal <= 2 * master.goal()

    def must_stay(self, stranded: Stranded) -> bool:
        """Whether the flow is rounding that only a big-M lane could take, or that none can."""
        dear = self.step > 1e3 * self.form.spread and is_rounding(self.master, stranded)
        return dear or beyond_help(self.master, self.run, stranded)

    def plan(self, flows: Flows) -> Plan:
        unbounded = np.full(self.master.n, math.inf)
        # A small problem's passes are cheap, so a warm start can find its empty lanes again.
        listed = self.master.lane_flows(flows, with_empty=self.limited or not self.form.small)
        return Plan(Rule.VERTEX, *self.reference, self.form.rows.mass, unbounded, listed=listed)

    def unfinished(self, status: Status) -> Outcome:
        master, form = self.master, self.form
        master.simplex.settle()
        f, g = master.prices()
        plan = self.plan(flows := master.flows())
        prices = in_play(form.rows, f[:, 0]), in_play(form.columns, g[:, 0])
        outcome = appraise(self.job, form, status, plan, *prices, master.shortage(flows))
        return replace(outcome, basis=master.basis()) if outcome.plan is plan else outcome

    def prices(self) -> tuple[Floats, Floats]:
        """f and g, in three parts each, without any trace of the penalty.

        If the totals leave no choice, no stretch is basic, and only f + g is determined. The
        targets then get the highest prices that the stretches allow, which are the cost of one
        more unit; or else the lowest. With no stretches, the middle source gets the price 0.
        """
        master, flipped = self.master, self.form.flipped
        (f, g), states = master.prices(), master.stretch_states()
        if (states == BASIC).any():
            return f, g
        # Adding t to the simplex's prices raises g and lowers f. A stretch's margin is 0 at `ends`.
        ends = add_precisely(-master.simplex.prices[master.nodes], -master.signs * master.units)
        order = np.lexsort(ends.T[::-1])
        floors = (master.signs * states > 0)[order]
        limits = [order[~floors][:1], order[floors][-1:]][:: -1 if flipped else 1]
        if master.first_lane:
            shift = ends[np.concatenate(limits)[0]]
        else:
            sources = -g if flipped else f
            middle = np.partition(sources[:, 0], len(sources) // 2)[len(sources) // 2]
            shift = sources[(sources[:, 0] == middle).argmax()]
        return add_precisely(f, *-shift), add_precisely(g, *shift)

    def proved(self) -> Outcome:
        master, form = self.master, self.form
        flows, (f, g) = master.flows(), self.prices()
        row_flow, column_flow = master.split(flows.nodes)
        if not flows.nodes.all():
            idle = row_flow == 0, column_flow == 0
            first = price_idle_nodes(form, self.job.runner(form.lanes), f[:, 0], g[:, 0], idle)
            f, g = (
                np.where(mask[:, None], np.outer(new, [1, 0, 0]), old)
                for mask, new, old in zip(idle, first, (f, g), strict=True)
            )
        return Outcome(
            form,
            Status.OPTIMAL,
            self.plan(flows),
            f[:, 0],
            g[:, 0],
            row_flow,
            column_flow,
            flows.cost,
            master.shortage(flows),
            # No reduced cost is wrong by more than the goal, and two plans differ by at most
            # twice the volume, on lanes and again on stretches.
            excess=4 * master.simplex.goal * form.volume,
            turnover=flows.turnover,
            precise=(f, g),
            basis=master.basis(),
        )
