"""Cheap prices, and the band of lanes that they leave undecided.

The prices are GAS's, at a falling epsilon. A pass over all lanes draws a weighted sample of those
whose flow still responds to price, and the iterations run on that sample until epsilon has fallen
so far that little of it matters. The next pass draws again, from a narrower set. Soon the sample
holds every lane that matters, and the rest of the way down needs no pass over all lanes.
"""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from .._form import Form
from .._laneset import LaneSet
from .._lists import Floats, LaneList
from .._plan import Plan, Rule
from .._runner import Runner
from .ascent import Ascent, Model, Nodes, State
from .job import Job, dice, in_play
from .start import first_prices

K = lambda name, value: float(os.environ.get(name, value))
DEBUG = K("DEBUG", 0)
PER_NODE = K("PER_NODE", 24)
PER_ROW = K("PER_ROW", 3)
COOL = K("COOL", 2)
THIN = K("THIN", 0.7)
COMPLETE = K("COMPLETE", 0.8)
FINAL = K("FINAL", 2.5)
GOAL = K("GOAL", 0.05)
STEPS = K("STEPS", 4)
EFFORT = K("EFFORT", 30)
BAND = K("BAND", 4)
DRAWS = K("DRAWS", 6)
TOP = K("TOP", 16)


@dataclass(frozen=True)
class Band:
    """Prices, their likely error, and the undecided lanes with their cost and room.

    A lane, or a node's stretch, with a higher `rank` is likelier to be in the optimal basis.
    """

    f: Floats
    g: Floats
    error: float
    lanes: LaneList
    rank: Floats


class Screen:
    def __init__(self, job: Job, form: Form) -> None:
        self.job, self.form = job, form
        # Cutting each lane's room to twice what its ends can move changes no optimum, and makes
        # every lane logistic, with its price near 0 when it is in use.
        rows, columns = (
            Nodes(side.curves(finite=True), 2 * side.mass, dice(side.axis.count, k))
            for k, side in enumerate((form.rows, form.columns))
        )
        f, g = first_prices(form)
        model = Model(form.spread / TOP, math.inf, form.volume, 1e-9, clip=True)
        self.whole = Ascent(
            job.passes(form), rows, columns, model, in_play(form.rows, f),
            in_play(form.columns, g), self.observe, balanced=True,
        )  # fmt: skip
        self.whole.column_slope = columns.mass * (0.25 * form.volume / columns.mass.sum())

    def observe(self, state: State) -> None:
        self.job.watch.record(state.imbalance / self.form.total, state.epsilon, self.job.tol)
        if DEBUG > 1:
            print(f"    eps {state.epsilon:.2e} imb {state.imbalance/state.slope:.3f} sample {state.sample.size if state.sample else 0}")
        self.job.watch.check_clock()

    def plan(self) -> Plan:
        """The regularised plan so far, for a solve that is stopped here."""
        whole = self.whole
        masses = whole.rows.mass, whole.columns.mass
        return Plan(Rule.LOGISTIC, whole.f, whole.g, *masses, whole.model.epsilon, self.form.volume)

    def band(self) -> Band:
        whole, (m, n) = self.whole, self.form.lanes.shape
        per_row = min(PER_NODE, max(PER_ROW, PER_NODE * n / m))
        import time
        while True:
            t0=time.perf_counter()
            state = whole.sweep(whole.draw(5, PER_NODE, per_row))
            t1=time.perf_counter()
            sample = state.sample
            slope, cost, room, weight, _ = sample.values
            complete = slope[weight == 1].sum() / max(slope.sum(), 1e-300)
            part = self.restricted(state, sample)
            e0=state.epsilon
            n0=len(self.job.watch.history)
            state, finished = self.cool(part, complete >= COMPLETE)
            if DEBUG: print(f"  dense {e0:.2e} {t1-t0:.4f}s list {sample.size} complete {complete:.2f} -> {state.epsilon:.2e} {time.perf_counter()-t1:.4f}s sweeps {len(self.job.watch.history)-n0} width {state.sample.size}")
            whole.f, whole.g, whole.model = part.f, part.g, part.model
            share = state.slope / whole.columns.mass.sum()
            whole.column_slope = np.maximum(part.column_slope, 0.1 * share * whole.columns.mass)
            if finished:
                break
        rows = sample.rows
        x = (whole.f[rows] + whole.g[sample.columns] - cost) / state.epsilon
        size = np.minimum(room, np.minimum(whole.rows.mass[rows], whole.columns.mass[sample.columns]))
        scale = np.minimum(state.rows.slope[rows], state.columns.slope[sample.columns]) + 1e-300
        t = np.exp(-np.minimum(np.abs(x), 300))
        rank = size * t / (1 + t) ** 2
        keep = size * np.exp(-np.minimum(np.abs(x)/BAND, 300)) > 0.02 * scale
        return Band(whole.f, whole.g, state.epsilon, sample.holding(cost, room).where(keep), rank[keep])

    def restricted(self, state: State, sample: LaneList) -> Ascent:
        """The same problem on the sample alone. What the sample misses of each node's flow
        is held fixed, so the two agree at the present prices."""
        whole = self.whole
        _, cost, room, weight, flow = sample.values
        rows, columns = sample.rows, sample.columns
        room = np.minimum(room, np.minimum(whole.rows.mass[rows], whole.columns.mass[columns]))
        sides = []
        for nodes, now, ends in ((whole.rows, state.rows, rows), (whole.columns, state.columns, columns)):
            curves = nodes.curves.copy()
            curves[:, 0] -= now.flow - np.bincount(ends, flow, len(curves))
            sides.append(Nodes(curves, np.full(len(curves), math.inf), (nodes.dice * 997) % 1))
        lanes = LaneSet(self.form.lanes.shape, cost, 0.0, room * weight, sample.indptr, columns)
        run = Runner(lanes, self.job.threads, self.job.watch.check_clock)
        part = Ascent(run, *sides, whole.model, whole.f, whole.g, self.observe, balanced=True, stride=30)
        part.column_slope, part.coupled = whole.column_slope, True
        part.effort, part.accuracy, part.draws = EFFORT, 0.1, DRAWS
        return part

    def cool(self, part: Ascent, complete: bool) -> tuple[State, bool]:
        m, n = self.form.lanes.shape
        def done(state: State) -> bool:
            return state.imbalance <= GOAL * state.slope
        state = part.converge(done, STEPS)
        first = state.sample.size - m
        for _ in range(12):
            width = state.sample.size - m
            if complete and width <= FINAL * n + K("FROW", 0.1) * m:
                return state, True
            if not complete and width <= THIN * first:
                return state, False
            part.cool(state.epsilon / COOL)
            state = part.converge(done, STEPS)
        return state, True
