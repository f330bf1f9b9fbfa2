"""Cheap prices, and the band of lanes that they leave undecided.

The prices are GAS's, at a falling epsilon. While it is high, a sample of the rows gives them well
enough. As it falls, fewer lanes respond to price: the rest are all but empty or full. Once those
few fit in a list of a fixed length for each node, one sweep draws them, and the rest of the way
down runs on the list.

Nothing here affects the answer, only the work left for the simplex. The constants sit on a broad
plateau of the benchmark's timings.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._base.machine import require_memory
from ...._base.status import Status
from ...._lanes import pricing
from ...._lanes.laneset import LaneSet
from ...._lanes.lists import LaneList
from ...._lanes.plan import Plan, Rule
from ...._lanes.runner import Runner
from ...._model.form import Form
from ...appraise import appraise
from ...ascent import DEEP, Ascent, Model, Nodes, State, StepControl
from ...job import Job, Outcome
from ...prices import crowding, first_prices, in_play, traffic
from ...sample import by_likeness, copies_of
from ...uniforms import uniforms
from ..master import RestrictedMaster
from .band import Band
from .start import Start
from .ties import fit_prices, round_flows

# The list. A lane is in it for sure if it has 1 / SHARE of a node's responsive flow, and else by
# chance. One that is twice too long even so is drawn more thinly.
SHARE, THINNER_SHARE = 200, 24
PER_COLUMN, PER_ROW = 80, 2.5  # its length. Rows are the long side, and need fewer
FITS = 1.3  # times that length: cheaper than one more stage of cooling
LEAST_RESPONSE = 0.02  # of a node's slope: a lane with less seldom enters the basis
BLUR = 2.5  # epsilons at which that is judged, as the prices are off by about so much
BAND_PER_ROW, BAND_PER_COLUMN = 1.25, 4  # a band this short is not worth cooling further
# Where sweeps skip boxes they cost less beside pivots, so the lengths for a column are this share.
BOXED_SHARE = 0.5

# The sample of rows.
SAMPLE_SIZE = 8  # the effective one for each column, at which noise is below NEAR
FIRST_SAMPLE = 4 * SAMPLE_SIZE  # rows for each column, of which only a part will respond to it
LARGEST_SAMPLE = 0.5  # of the rows: a larger one saves less than its noise costs

# Cooling. Errors and moves are in epsilons.
FIRST_EPSILON = 32  # the spread over it: a good part of all lanes respond, yet prices matter
PROBES, ENOUGH_PROBES = 256, 32  # lanes that give a median cost, and the fewest that do
COOLING, FASTEST_COOLING = 3.0, 27  # a third leaves prices within Newton's reach
NEAR = 0.4  # the average column's distance from balance at which prices are good enough to cool
GROUP_MOVE, OUTLIERS = 2, 50  # and the Newton move of all columns but one in so many
MOST_STAGES, STEPS = 60, 8  # enough to cool over all of float64's digits; steps in each
LAST_STAGES, LAST_STEPS = 5, 4  # on the list, where gains soon fall below the cost of a pivot
OVERSHOOT = 1.2  # the last stage cools a little more than the list's length asks, to be the last
TRUSTED_MOVE = 8  # on the list, whose lanes stand for all only near the prices that drew them
CONTROL = StepControl(balanced=True, accuracy=0.1, effort=40, widest=16, stride=1e4, bold=True)
LIST_CONTROL = replace(CONTROL, stride=30, effort=60, accuracy=0.06)  # its steps are cheap
NEGLECTED = 0.1  # times the responsive share of a flow: about what skipping boxes misjudges

# Tied lanes.
TIED_DRAWS = 12  # unlimited ones for each node, which almost surely hold a feasible plan
TIED_ERROR = 0.01  # limited ones are rounded from the regularised flow, which must be this good
TIED_BYTES = 200  # for each of those, in the list and the simplex together


def first_epsilon(form: Form) -> float:
    """High enough for a good part of all lanes to respond. A few dear ones do not raise it."""
    lanes, cheapest = form.totals.lanes, form.totals.cheapest
    picks = (uniforms(PROBES, 5) * lanes.size).astype(np.int64)
    above = lanes.costs_of(picks) - cheapest.min() if form.volume else np.empty(0)
    above = above[(above > 1e-12 * form.spread) & (above < form.spread)]
    typical = float(np.median(above)) if len(above) > ENOUGH_PROBES else 0.0
    return min(form.spread / FIRST_EPSILON, typical or math.inf)


class Screen:
    def __init__(self, job: Job, form: Form) -> None:
        self.job, self.form = job, form
        # Cutting each lane's capacity to twice what its ends can move changes no optimum, and makes
        # every lane logistic, with a reduced cost near 0 when it is in use.
        self.rows, columns = (
            Nodes(side.curves(finite=True), 2 * side.mass, uniforms(side.axis.count, k))
            for k, side in enumerate((form.rows, form.columns))
        )
        f, g = job.hinted_prices(form) or first_prices(form)
        model = Model(
            first_epsilon(form), math.inf, form.volume, 1e-9, 1e-12 * form.volume, clip=True
        )
        self.ascent = Ascent(
            job.passes(form),
            self.rows,
            columns,
            model,
            CONTROL,
            (in_play(form.rows, f), in_play(form.columns, g)),
            traffic(form),
            self.observe,
        )
        self.ascent.coupled, self.ascent.values = True, 3
        if not form.limited:
            self.ascent.depth = np.full(len(g), DEEP)
        if form.lanes.boxed:
            sizes = np.minimum(form.column_capacity, len(f) * columns.mass)
            self.ascent.crowding, self.ascent.neglect = crowding(form, sizes), NEGLECTED
        self.thrift = BOXED_SHARE if form.lanes.boxed else 1.0
        self.fraction = 1.0  # of the rows

    def observe(self, state: State) -> None:
        self.job.watch.record(state.imbalance / self.form.total, state.epsilon, self.job.tol)
        self.job.watch.check_clock()

    def plan(self) -> Plan:
        """The regularised plan so far, for a solve that is stopped here."""
        now = self.ascent
        masses = now.rows.mass, now.columns.mass
        return Plan(Rule.LOGISTIC, now.f, now.g, *masses, now.model.epsilon, self.form.volume)

    def band(self) -> Band:
        if self.form.volume == 0:  # nothing moves, so no lane is needed
            m, n = self.form.lanes.shape
            return Band(np.zeros(m), np.zeros(n), 1.0, LaneList.empty(m).holding(*np.empty((4, 0))))
        state, tied = self.descend()
        lanes, size = state.lanes, self.sizes(state)
        _, weight, cost, capacity, flow = lanes.values
        if tied:
            full = round_flows(lanes, flow, size * weight, len(state.moves))
            lanes = lanes.holding(cost, capacity, full, size * uniforms(lanes.size, 4))
            return Band(*self.tied_prices(state), state.epsilon, lanes)

        part = self.on_list(state, size * weight)
        lanes, self.ascent.planned = lanes.holding(capacity, size), None
        del state, weight, flow  # the largest arrays of the whole solve
        state = self.finish(part)
        f, g, epsilon = state.rows.price, state.columns.price, state.epsilon
        output = part.run(
            pricing.undecided,
            f,
            LEAST_RESPONSE * state.rows.slope,
            lanes,
            g=g,
            column_least=LEAST_RESPONSE * state.columns.slope,
            epsilon=epsilon,
            blur=BLUR / self.thrift * epsilon,
        )
        return Band(f, g, epsilon, output.lanes)

    def descend(self) -> tuple[State, bool]:
        """Cool on all lanes until those that respond fit in the list, or prove to be tied.
        Returns a sweep that drew them, and which of the two it was."""
        ascent, form, step = self.ascent, self.form, COOLING
        self.subsample(FIRST_SAMPLE * len(ascent.g) / form.lanes.size)
        ascent.balance_totals(1e-6 * form.volume)
        for _ in range(MOST_STAGES):
            prices = ascent.f, ascent.g
            state = first = ascent.sweep()
            if self.fraction == 1 and first.error <= 2 * NEAR and self.excess(first) <= FITS:
                break
            state = ascent.converge(self.is_near, STEPS, first)
            if self.fraction < 1 and (state.error > NEAR or state.moves.max() > DEEP / 3):
                # The sample lacks rows that some columns depend on, and their prices ran off.
                ascent.f, ascent.g = prices
                self.subsample(COOLING * self.fraction)
                continue
            excess, costs = self.excess(state), np.abs(state.lanes.values[2])
            if excess > FITS and state.lanes.size > 2 * len(ascent.g) and not self.fit(state)[0]:
                return self.draw_tied(state), True
            if excess <= FITS or state.epsilon < 1e-11 * np.median(costs):
                if self.fraction == 1 or self.effective_sample_size(state) > SAMPLE_SIZE / 2:
                    break
                self.subsample(1)
                continue
            # Where cooling changes nothing, the scale of the costs in play is still far below.
            unmoved = first.error < NEAR / 4 and excess > 2
            step = min(COOLING * step, FASTEST_COOLING) if unmoved else COOLING
            fall = step if step > COOLING else min(step, OVERSHOOT * excess)
            ascent.leap(state)
            lacking = min(fall, COOLING) * SAMPLE_SIZE / self.effective_sample_size(state)
            ascent.cool(state.epsilon / fall)  # first, while all rows in the sample have prices
            if self.fraction < 1:
                self.subsample(self.fraction * max(1.0, lacking))

        # From here each sweep draws the whole list, so the one that finds the prices near is last.
        ascent.values, ascent.draws = 5, SHARE if self.excess(state) < 2 else THINNER_SHARE
        if self.fraction < 1 or state.error <= NEAR / 4:
            self.subsample(1)
            state = ascent.sweep()
        else:
            state = ascent.newton(state)
        return ascent.converge(lambda state: state.error <= NEAR / 2, LAST_STEPS, state), False

    def sizes(self, state: State) -> Floats:
        """The capacities of a sweep's sample, as it has cut them."""
        lanes = state.lanes
        masses = self.rows.mass[lanes.rows], self.ascent.columns.mass[lanes.columns]
        return np.minimum(lanes.values[3], np.minimum(*masses))

    def responding(self, state: State, most: float) -> float:
        """How many lanes a sweep's sample stands for, if each counts for `most` at most."""
        sample = state.lanes
        return float((self.ascent.copies[sample.rows] * np.minimum(sample.values[1], most)).sum())

    def excess(self, state: State) -> float:
        """The length that the list would have, over the length that we allow it."""
        m, n = self.form.lanes.shape
        allowed = self.thrift * PER_COLUMN * n + PER_ROW * m
        return self.responding(state, SHARE / self.ascent.draws) / allowed

    def draw_tied(self, state: State) -> State:
        """Among unlimited lanes a sample will do. A vertex must fill or empty each limited one,
        so the simplex needs them all."""
        ascent, count = self.ascent, self.responding(state, math.inf)
        self.subsample(1)
        if not self.form.limited:
            return ascent.sweep(ascent.draw(5, TIED_DRAWS))
        what = f"Choosing among {count:,.0f} limited lanes of equal cost"
        require_memory(TIED_BYTES * count, what, "Make their costs differ, or use sparse lanes.")
        ascent.cool(state.epsilon / COOLING)
        ascent.converge(lambda state: state.error < TIED_ERROR, STEPS)
        return ascent.sweep(replace(ascent.draw(5, 1e3 * len(ascent.f)), allowance=math.inf))

    def fit(self, state: State) -> tuple[int, Floats, Ints]:
        cost = state.lanes.values[2]
        noise = 1e-13 * float(np.abs(cost).max(initial=0))
        return fit_prices(state.lanes, cost, len(state.moves), noise)

    def tied_prices(self, state: State) -> tuple[Floats, Floats]:
        """The prices nearest to the sweep's at which its tied lanes have no reduced cost."""
        m = len(self.rows.mass)
        misses, terms, groups = self.fit(state)
        if misses:
            return state.rows.price, state.columns.price
        near = np.nan_to_num(np.append(-state.rows.price, state.columns.price), posinf=0, neginf=0)
        terms += np.bincount(groups, near - terms)[groups] / np.bincount(groups)[groups]
        return -terms[:m], terms[m:]

    def effective_sample_size(self, state: State) -> float:
        """How many sampled rows weigh on a typical column. Full lanes add to the noise of a
        sample, and not to the response, so they count against it."""
        slope, weight = state.lanes.values[:2]
        squares = np.bincount(state.lanes.columns, slope * slope / weight, len(state.moves))
        sampled = squares > 0
        if not sampled.any():
            return 1.0
        typical = np.median(state.columns.slope[sampled] ** 2 / squares[sampled])
        return max(1.0, float(typical) * self.ascent.responsive())

    @cached_property
    def order(self) -> Ints:
        return by_likeness(self.ascent.run)

    def subsample(self, fraction: float) -> None:
        """Sweep a sample of the rows from now on, unless that would save too little."""
        self.fraction = fraction if fraction <= LARGEST_SAMPLE else 1.0
        copies = copies_of(self.rows.mass, self.order, fraction) if self.fraction < 1 else None
        self.ascent.sample_rows(self.rows, copies)

    def is_near(self, state: State) -> bool:
        """Whether the columns are close to balance one by one, and as groups too."""
        if state.error > NEAR:
            return False
        move = np.sort(self.ascent.direction(state)[1])
        tail, middle = len(move) // OUTLIERS, move[len(move) // 2]
        return bool(max(middle - move[tail], move[-1 - tail] - middle) <= GROUP_MOVE)

    def on_list(self, state: State, capacity: Floats) -> Ascent:
        """The same problem on the drawn lanes alone. What they miss of each node's flow is held
        fixed, so that the two agree at the present prices, and prices stay near those."""
        whole, drawn = self.ascent, state.lanes
        sides = []
        for nodes, now, ends in (
            (whole.rows, state.rows, drawn.rows),
            (whole.columns, state.columns, drawn.columns),
        ):
            curves = nodes.curves.copy()
            curves[:, 0] -= now.flow - np.bincount(ends, drawn.values[4], len(curves))
            sides.append(Nodes(curves, np.full(len(curves), math.inf), nodes.uniform * 997 % 1))
        shape = self.form.lanes.shape
        lanes = LaneSet(shape, drawn.values[2], 0.0, capacity, drawn.indptr, drawn.columns)
        part = Ascent(
            Runner(lanes, self.job.threads, self.job.watch.check_clock),
            sides[0],
            sides[1],
            whole.model,
            LIST_CONTROL,
            (whole.f, whole.g),
            whole.traffic,
            self.observe,
        )
        reach = (TRUSTED_MOVE + np.abs(state.moves)) * state.epsilon
        part.box, part.coupled = (whole.g - reach, whole.g + reach), True
        part.column_slope = whole.column_slope
        return part

    def finish(self, part: Ascent) -> State:
        """Cool on the list until few lanes respond beyond the one that each row needs."""
        m, n = self.form.lanes.shape

        def settle() -> State:
            return part.converge(lambda state: state.error <= NEAR / 6, LAST_STEPS)

        best = settle()
        for _ in range(LAST_STAGES):
            if best.lanes.size <= BAND_PER_ROW * m + self.thrift * BAND_PER_COLUMN * n:
                break
            part.cool(best.epsilon / COOLING)
            state = settle()
            if state.error > NEAR:
                break
            best = state
        return best


class Screened(Start):
    """From GAS's prices, and the lanes that they leave undecided."""

    screen: Screen | None = None

    def run(self) -> RestrictedMaster | None:
        self.screen = Screen(self.job, self.form)
        band, self.screen = self.screen.band(), None
        rounds = self.from_band(band)
        del band  # the simplex has its own copy
        return self.finish(rounds)

    def stopped(self, status: Status) -> Outcome:
        if self.screen is None or not self.job.watch.history:
            return super().stopped(status)
        plan = self.screen.plan()
        depth = plan.epsilon * math.log(self.screen.ascent.crowding / self.job.tol)
        return appraise(self.job, self.form, status, plan, plan.f, plan.g, depth=depth)
