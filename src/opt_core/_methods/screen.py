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
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _pricing
from .._form import Form
from .._laneset import LaneSet
from .._lists import Floats, Ints, LaneList
from .._machine import require_memory
from .._plan import Plan, Rule
from .._runner import Runner
from .._ties import fit_prices, round_flows
from .ascent import DEEP, Ascent, Manner, Model, Nodes, State
from .dice import dice
from .job import Job, first_prices, in_play
from .sample import by_likeness, copies_of

# A lane is listed for sure if it has 1 / SHARE of a node's responsive flow, and else by chance.
SHARE = 200
# The list's length for each column and each row. Rows are the long side, and need fewer.
PER_COLUMN, PER_ROW = 80, 2.5
FITS = 1.3  # times that length
# The sample of rows is large enough for this many to weigh on each column's price.
VOICES = 8
# Prices are good enough to cool when the average column is this near its balance, in epsilons.
NEAR = 0.4
MANNER = Manner(balanced=True, accuracy=0.1, effort=40, widest=16, stride=1e4, bold=True)


@dataclass(frozen=True)
class Band:
    """Prices, their likely error, and the undecided lanes.

    Each lane has its cost, its room, whether to start it full, and a rank: the higher, the
    likelier that it is in the optimal basis.
    """

    f: Floats
    g: Floats
    error: float
    lanes: LaneList


def response(size: Floats, margin: Floats, epsilon: float) -> Floats:
    """The slope of size * sigmoid(margin / epsilon)."""
    t = np.exp(np.minimum(np.abs(margin), 300 * epsilon) / -epsilon)
    slope: Floats = size * t / (1 + t) ** 2
    return slope


def first_epsilon(form: Form) -> float:
    """High enough for a good part of all lanes to respond. A few dear ones do not raise it."""
    lanes, cheapest = form.network.lanes, form.network.cheapest
    picks = (dice(256, 5) * lanes.size).astype(np.int64)
    above = lanes.costs_of(picks) - cheapest.min() if form.volume else np.empty(0)
    above = above[(above > 1e-12 * form.spread) & (above < form.spread)]
    typical = float(np.median(above)) if len(above) > 32 else 0.0
    return min(form.spread / 32, typical or math.inf)


class Screen:
    def __init__(self, job: Job, form: Form) -> None:
        self.job, self.form = job, form
        # Cutting each lane's room to twice what its ends can move changes no optimum, and makes
        # every lane logistic, with a reduced cost near 0 when it is in use.
        self.rows, columns = (
            Nodes(side.curves(finite=True), 2 * side.mass, dice(side.axis.count, k))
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
            MANNER,
            (in_play(form.rows, f), in_play(form.columns, g)),
            form.traffic,
            self.observe,
        )
        self.ascent.coupled, self.ascent.values = True, 3
        if not form.limited:
            self.ascent.depth = np.full(len(g), DEEP)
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
        state, tied = self.descend()
        lanes = state.lanes
        rows, columns, (_, weight, cost, room, flow) = lanes.rows, lanes.columns, lanes.values
        size = np.minimum(room, np.minimum(self.rows.mass[rows], self.ascent.columns.mass[columns]))
        if tied:
            full = round_flows(lanes, flow, size * weight, len(state.moves))
            lanes = lanes.holding(cost, room, full, size * dice(lanes.size, 4))
            return Band(*self.tied_prices(state), state.epsilon, lanes)

        part = self.on_list(state, size * weight)
        lanes, self.ascent.planned = lanes.holding(room, size), None
        del state, weight, flow  # the largest arrays of the whole solve
        state = self.finish(part)
        f, g, epsilon = state.rows.price, state.columns.price, state.epsilon
        output = part.run(
            _pricing.undecided,
            f,
            0.02 * state.rows.slope,
            lanes,
            g=g,
            column_least=0.02 * state.columns.slope,
            epsilon=epsilon,
            blur=2.5 * epsilon,
        )
        return Band(f, g, epsilon, output.lanes)

    def descend(self) -> tuple[State, bool]:
        """Cool on all lanes until those that respond fit in the list, or prove to be tied.
        Returns a sweep that drew them, and which of the two it was."""
        ascent, form, step = self.ascent, self.form, 3.0
        self.thin(4 * VOICES * len(ascent.g) / form.lanes.size)
        ascent.balance_totals(1e-6 * form.volume)
        for _ in range(60):
            prices = ascent.f, ascent.g
            state = first = ascent.sweep()
            if self.fraction == 1 and first.error <= 2 * NEAR and self.excess(first) <= FITS:
                break
            state = ascent.converge(self.is_near, 8, first)
            if self.fraction < 1 and (state.error > NEAR or state.moves.max() > DEEP / 3):
                # The sample lacks rows that some columns depend on, and their prices ran off.
                ascent.f, ascent.g = prices
                self.thin(3 * self.fraction)
                continue
            excess, costs = self.excess(state), np.abs(state.lanes.values[2])
            if excess > FITS and state.lanes.size > 2 * len(ascent.g) and not self.fit(state)[0]:
                return self.draw_tied(state), True
            if excess <= FITS or state.epsilon < 1e-11 * np.median(costs):
                if self.fraction == 1 or self.voices(state) > VOICES / 2:
                    break
                self.thin(1)
                continue
            # Where cooling changes nothing, the scale of the costs in play is still far below.
            step = min(3 * step, 27) if first.error < NEAR / 4 and excess > 2 else 3.0
            fall = step if step > 3 else min(step, 1.2 * excess)
            ascent.leap(state)
            if self.fraction < 1:
                self.thin(self.fraction * max(1.0, min(fall, 3) * VOICES / self.voices(state)))
            ascent.cool(state.epsilon / fall)

        # From here each sweep draws the whole list, so the one that finds the prices near is last.
        ascent.values, ascent.draws = 5, SHARE if self.excess(state) < 2 else 24
        if self.fraction < 1 or state.error <= NEAR / 4:
            self.thin(1)
            state = ascent.sweep()
        else:
            state = ascent.newton(state)
        return ascent.converge(lambda state: state.error <= NEAR / 2, 4, state), False

    def responding(self, state: State, most: float) -> float:
        """How many lanes a sweep's sample stands for, if each counts for `most` at most."""
        sample = state.lanes
        return float((self.ascent.copies[sample.rows] * np.minimum(sample.values[1], most)).sum())

    def excess(self, state: State) -> float:
        """The length that the list would have, over the length that we allow it."""
        m, n = self.form.lanes.shape
        return self.responding(state, SHARE / self.ascent.draws) / (PER_COLUMN * n + PER_ROW * m)

    def draw_tied(self, state: State) -> State:
        """Among unlimited lanes a sample will do. A vertex must fill or empty each limited one,
        so the simplex needs them all."""
        ascent, count = self.ascent, self.responding(state, math.inf)
        self.thin(1)
        if not self.form.limited:
            return ascent.sweep(ascent.draw(5, 12))
        what = f"Choosing among {count:,.0f} limited lanes of equal cost"
        require_memory(200 * count, what, "Make their costs differ, or use sparse lanes.")
        ascent.cool(state.epsilon / 3)
        ascent.converge(lambda state: state.error < 0.01, steps=8)
        return ascent.sweep(replace(ascent.draw(5, 1e3 * len(ascent.f)), per_block=math.inf))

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

    def voices(self, state: State) -> float:
        """How many sampled rows weigh on a typical column. Full lanes add to the noise of a
        sample, and not to the response, so they count against it."""
        slope, weight = state.lanes.values[:2]
        squares = np.bincount(state.lanes.columns, slope * slope / weight, len(state.moves))
        heard = squares > 0
        if not heard.any():
            return 1.0
        typical = np.median(state.columns.slope[heard] ** 2 / squares[heard])
        return max(1.0, float(typical) * self.ascent.responsive())

    @cached_property
    def order(self) -> Ints:
        return by_likeness(self.ascent.run)

    def thin(self, fraction: float) -> None:
        """Sweep a sample of the rows from now on, unless that would save too little."""
        ascent, rows = self.ascent, self.rows
        self.fraction, ascent.rows, ascent.copies = 1.0, rows, np.ones(len(rows.mass))
        if fraction <= 0.5:
            self.fraction, ascent.copies = fraction, copies_of(rows.mass, self.order, fraction)
            ascent.rows = replace(rows, curves=rows.curves.copy())
            ascent.rows.curves[:, [0, 1, 3]] *= ascent.copies[:, None]

    def is_near(self, state: State) -> bool:
        """Whether the columns are close to balance one by one, and as groups too."""
        if state.error > NEAR:
            return False
        move = np.sort(self.ascent.direction(state)[1])
        tail, middle = len(move) // 50, move[len(move) // 2]
        return bool(max(middle - move[tail], move[-1 - tail] - middle) <= 2)

    def on_list(self, state: State, room: Floats) -> Ascent:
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
            sides.append(Nodes(curves, np.full(len(curves), math.inf), nodes.dice * 997 % 1))
        shape = self.form.lanes.shape
        lanes = LaneSet(shape, drawn.values[2], 0.0, room, drawn.indptr, drawn.columns)
        part = Ascent(
            Runner(lanes, self.job.threads, self.job.watch.check_clock),
            sides[0],
            sides[1],
            whole.model,
            replace(MANNER, stride=30, effort=60, accuracy=0.06),
            (whole.f, whole.g),
            whole.traffic,
            self.observe,
        )
        reach = (8 + np.abs(state.moves)) * state.epsilon
        part.box, part.coupled = (whole.g - reach, whole.g + reach), True
        part.column_slope = whole.column_slope
        return part

    def finish(self, part: Ascent) -> State:
        """Cool on the list until few lanes respond beyond the one that each row needs."""
        m, n = self.form.lanes.shape

        def settle() -> State:
            return part.converge(lambda state: state.error <= NEAR / 6, steps=4)

        best = settle()
        for _ in range(5):
            if best.lanes.size <= 1.25 * m + 4 * n:
                break
            part.cool(best.epsilon / 3)
            state = settle()
            if state.error > NEAR:
                break
            best = state
        return best
