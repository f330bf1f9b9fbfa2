"""Cheap prices, and the band of lanes that they leave undecided.

The prices are GAS's, at a falling epsilon. As it falls, fewer lanes respond to price: the rest
are all but empty or full. Once those few fit in a list of a fixed length for each node, one sweep
draws them, and the rest of the way down runs on the list.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from .._form import Form
from .._laneset import LaneSet
from .._lists import Floats, LaneList
from .._plan import Plan, Rule
from .._runner import Runner
from .ascent import Ascent, K, Manner, Model, Nodes, State
from .job import Job, dice, in_play
from .start import first_prices

DEBUG = K("DEBUG", 0)
# A lane is listed for sure if it has 1 / SHARE of a node's responsive flow, and else by chance.
SHARE = K("SHARE", 200)
# The list's length for each column and each row. Rows are the long side, and need fewer.
PER_COLUMN, PER_ROW = K("BUDGET", 80), K("BROW", 4)
MANNER = Manner(balanced=True, accuracy=K("ACC", 0.1), effort=K("EFFORT", 40), widest=K("WIDE", 16), bold=True)


@dataclass(frozen=True)
class Band:
    """Prices, their likely error, and the undecided lanes with cost, room and rank.

    A lane of higher rank is likelier to be in the optimal basis.
    """

    f: Floats
    g: Floats
    error: float
    lanes: LaneList


def response(size: Floats, margin: Floats, epsilon: float) -> Floats:
    """The slope of size * sigmoid(margin / epsilon)."""
    t = np.exp(-np.minimum(np.abs(margin), 300 * epsilon) / epsilon)
    slope: Floats = size * t / (1 + t) ** 2
    return slope


class Screen:
    def __init__(self, job: Job, form: Form) -> None:
        self.job, self.form = job, form
        # Cutting each lane's room to twice what its ends can move changes no optimum, and makes
        # every lane logistic, with a reduced cost near 0 when it is in use.
        rows, columns = (
            Nodes(side.curves(finite=True), 2 * side.mass, dice(side.axis.count, k))
            for k, side in enumerate((form.rows, form.columns))
        )
        f, g = job.warm_prices(form) or first_prices(form)
        prices = in_play(form.rows, f), in_play(form.columns, g)
        model = Model(form.spread / K("TOP", 32), math.inf, form.volume, 1e-9, clip=True)
        run = job.passes(form)
        self.ascent = Ascent(run, rows, columns, model, MANNER, prices, form.traffic, self.observe)
        self.ascent.coupled = True

    def observe(self, state: State) -> None:
        self.job.watch.record(state.imbalance / self.form.total, state.epsilon, self.job.tol)
        if DEBUG:
            print(f"    {time.perf_counter()%10:.3f} eps {state.epsilon:.2e} imb {state.imbalance/state.slope:.3f} err {state.error:.2f} {state.moves.min():.1f}@{state.moves.argmin()} {state.moves.max():.1f}@{state.moves.argmax()} sample {state.lanes.size} rad {self.ascent.radius:.1f}")
        self.job.watch.check_clock()

    def plan(self) -> Plan:
        """The regularised plan so far, for a solve that is stopped here."""
        now = self.ascent
        masses = now.rows.mass, now.columns.mass
        return Plan(Rule.LOGISTIC, now.f, now.g, *masses, now.model.epsilon, self.form.volume)

    def band(self) -> Band:
        whole = self.descend()
        lanes, ascent = whole.lanes, self.ascent
        rows, (_, weight, cost, room, _) = lanes.rows, lanes.values
        size = np.minimum(room, np.minimum(ascent.rows.mass[rows], ascent.columns.mass[lanes.columns]))
        state = self.finish(self.on_list(whole, size * weight))

        f, g, epsilon = state.rows.price, state.columns.price, state.epsilon
        margin = cost - f[rows] - g[lanes.columns]
        least = np.minimum(state.rows.slope[rows], state.columns.slope[lanes.columns])
        keep = response(size, margin, K("BAND", 3) * epsilon) > 0.02 * least
        lanes = lanes.holding(cost, room, size, margin).where(keep)
        cost, room, size, margin = lanes.values
        return Band(f, g, epsilon, lanes.holding(cost, room, response(size, margin, epsilon)))

    def descend(self) -> State:
        """Cool on all lanes until those that respond fit in the list, and draw it."""
        ascent, (m, n) = self.ascent, self.form.lanes.shape
        budget = PER_COLUMN * n + PER_ROW * m
        ascent.balance_totals(1e-6 * self.form.volume)
        while True:
            state = ascent.converge(self.is_near, steps=8)
            ascent.leap(state)
            # Each sampled lane stands for `weight` like it.
            excess = np.minimum(state.lanes.values[1], SHARE / ascent.draws).sum() / budget
            if DEBUG: print(f"  excess {excess:.2f}")
            if excess > K("LISTAT", 1.3) and state.epsilon > 1e-9 * self.form.spread:
                ascent.cool(state.epsilon / min(K("DCOOL", 3), 1.2 * excess))
                continue
            # If cooling does not narrow the choice, the lanes are tied, and a sample will do.
            share = SHARE if excess < 2 else 0.5 * budget / (m + n)
            listed = ascent.sweep(ascent.draw(5, share))
            if listed.error > max(1.5 * state.error, K("NEAR", 0.4)):
                ascent.f, ascent.g = state.rows.price, state.columns.price
                ascent.column_slope = state.columns.slope
                ascent.leap(ascent.converge(lambda state: state.error < 0.1, steps=4), 0)
                listed = ascent.sweep(ascent.draw(5, share))
            return listed

    def is_near(self, state: State) -> bool:
        """Whether the columns are close to balance one by one, and as groups too."""
        if state.error > K("NEAR", 0.4):
            return False
        move = np.sort(self.ascent.direction(state)[1])
        tail = len(move) // 50
        middle = move[len(move) // 2]
        return bool(max(middle - move[tail], move[-1 - tail] - middle) <= K("FAR", 2))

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
            Runner(lanes, self.job.threads, self.job.watch.check_clock), sides[0], sides[1],
            whole.model, replace(MANNER, stride=30), (whole.f, whole.g), whole.traffic,
            self.observe,
        )  # fmt: skip
        reach = (K("BOX", 8) + np.abs(state.moves)) * state.epsilon
        part.box, part.coupled = (whole.g - reach, whole.g + reach), True
        part.column_slope = whole.column_slope
        return part

    def finish(self, part: Ascent) -> State:
        """Cool on the list until little is left for the simplex to decide."""
        m, n = self.form.lanes.shape
        best = None
        for _ in range(int(K("LAST", 7))):
            state = part.converge(lambda state: state.error <= K("GOAL", 0.1), steps=K("STEPS", 4))
            if best is not None and state.error > K("GIVEUP", 0.4):
                break
            # Tied lanes stay undecided at any epsilon.
            tied = best is not None and state.lanes.size > 0.98 * best.lanes.size and state.slope > 0.9 * best.slope and _ > 2
            best = state
            if tied or state.lanes.size <= K("FROW", 1.1) * m + K("FINAL", 3) * n:
                break
            part.cool(state.epsilon / K("COOL", 2))
        return best or state
