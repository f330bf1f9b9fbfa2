"""GAS-I and GAS-II: the optimum of the paper's regularised model."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base.arrays import Floats
from .._base.status import Status
from .._base.vectors import add_precisely
from .._lanes.plan import Plan, Rule
from .._model.form import Form, Side
from .appraise import appraise, bare
from .ascent import Ascent, Model, Nodes, State, StepControl
from .cooling import Cooling, begin, unregularised, warm
from .job import Job, Outcome
from .prices import crowding, traffic
from .sample import by_likeness, copies_of
from .uniforms import uniforms
from .watch import Stopped

# The Newton step's sample may hold this many lanes for each node, and all of a small problem's.
SAMPLE_PER_NODE, SMALL_SAMPLE = 16, 2**16
# A bound this many times the volume is a way of writing "no limit".
UNLIMITED = 1e12
STEPS = 40  # for one stage
# From so many lanes on, the hot stages sweep this many rows for each epsilon in the costs' spread.
# They get few steps, and long ones: the errors that a sample leaves are smooth.
LEAST_SAMPLED, SAMPLE_ROWS, SAMPLED_STEPS, SAMPLED_RADIUS = 2**22, 1.5, 6, 1e3
# After this many sweeps without gain, rounding is all that is left.
PATIENCE = 500
# A sweep that skips boxes may misjudge this share of `tol`; or, while that is far off, this share
# squared of the last residual. The pass that adds up the plan misjudges the share squared of `tol`.
NEGLECTED = 0.01


def _logistic(x: Floats) -> Floats:
    return np.where(x > -699, 1 / (1 + np.exp(-x)), 0)


def _nodes(side: Side, weight: Floats, offset: Floats, stream: int) -> Nodes:
    curves = side.curves(finite=False)
    if offset.any():
        for k in (2, 4):
            units = curves[:, k, None] * [1.0, 0, 0]
            curves[:, k] = add_precisely(units, *offset)[:, 0]
    return Nodes(curves, weight, uniforms(len(weight), stream))


class Gas:
    def __init__(self, job: Job, form: Form, cooling: Cooling, balanced: bool) -> None:
        self.job, self.form, self.cooling = job, form, cooling
        self.control = StepControl(balanced, bold=True)
        # An unlimited lane's weight depends on its target alone, so that with fixed totals it is
        # absorbed into the prices and the plan is Sinkhorn's.
        weights = form.swap(np.full(form.sources.axis.count, math.inf), form.targets.mass)
        self.rows = _nodes(form.rows, weights[0], cooling.offset, 0)
        self.columns = _nodes(form.columns, weights[1], -cooling.offset, 1)
        self.best: State | None = None  # the latest sweep, or the best at the final epsilon
        self.record, self.waited = math.inf, 0
        self.restart((cooling.f, cooling.g), cooling.stages()[0])

    def restart(self, prices: tuple[Floats, Floats], epsilon: float) -> None:
        form, volume = self.form, self.form.volume or 1.0
        floor = max(1e-16, 1e-3 * self.job.tol * min(1.0, form.total / volume))
        dust = 0.01 * self.job.tol * form.total / sum(form.lanes.shape)
        model = Model(epsilon, UNLIMITED * volume, volume, floor, dust, clip=False)
        run, nodes = self.job.passes(form), (self.rows, self.columns)
        self.ascent = Ascent(run, *nodes, model, self.control, prices, traffic(form), self.observe)
        self.ascent.crowding, self.ascent.neglect = self.crowding, self.neglect(1.0)

    @cached_property
    def crowding(self) -> float:
        form, m = self.form, len(self.rows.mass)
        unlimited = UNLIMITED * (form.volume or 1.0)
        if not form.lanes.boxed:
            return math.inf
        if form.totals.narrowest < unlimited:
            return crowding(form, np.minimum(form.column_capacity, m * unlimited))
        return crowding(form, np.minimum(m * self.columns.mass, self.rows.mass.sum()))

    def neglect(self, residual: float) -> float:
        """As a share of each column's traffic. Both ends of a lane count towards a residual."""
        share = NEGLECTED * max(min(self.job.tol, 1.0), NEGLECTED * min(residual, 1.0))
        return share * min(1.0, self.form.total / (self.form.volume or 1.0)) / 2

    def observe(self, state: State) -> None:
        job, ascent, best = self.job, self.ascent, self.best
        residual, final = state.imbalance / self.form.total, state.epsilon == self.cooling.epsilon
        sharp = not self.form.lanes.boxed or ascent.neglect <= 5 * self.neglect(0)
        converged, ascent.neglect = (
            final and sharp and residual <= 0.9 * job.tol,
            self.neglect(residual),
        )
        beaten = best and best.epsilon == self.cooling.epsilon and best.imbalance < state.imbalance
        self.best = state if converged or not beaten else best
        job.watch.iterations += 1
        job.watch.record(residual, state.epsilon, job.tol)
        if converged:
            raise Stopped(Status.CONVERGED)
        self.waited += 1
        if not final or residual < 0.99 * self.record:
            self.record, self.waited = residual if final else math.inf, 0
        if self.waited > PATIENCE:
            raise Stopped(Status.ITERATION_LIMIT)
        job.watch.check()
        if state.sample is not None:
            budget = max(SMALL_SAMPLE, SAMPLE_PER_NODE * sum(self.form.lanes.shape))
            spare = budget / (state.sample.size + 1)
            ascent.draws = min(1e12, max(4.0, ascent.draws * min(1e3 if spare > 4 else 2, spare)))

    def iterate(self) -> None:
        """Never returns: `observe` raises `Stopped` at a limit, and on success too."""
        form, cooling, stages = self.form, self.cooling, self.cooling.stages()
        if prices := warm(self.job, form, cooling):
            self.restart(prices, cooling.epsilon)
            imbalance = self.ascent.sweep().imbalance / form.total
            if imbalance < 0.3:
                stages = cooling.stages(imbalance)
            else:
                self.restart((cooling.f, cooling.g), stages[0])
        elif self.cool_on_samples(stages[:-1]):
            stages = stages[-1:]
        # Bold steps and loose stages are quick, but can leave a light node behind, further from its
        # price than a small epsilon lets it travel. If so, cool again with care.
        if all(self.cool(e, self.loose(e), STEPS) for e in stages[:-1]):
            self.cool(cooling.epsilon, 0, STEPS)
        stages, self.control = cooling.stages(), replace(self.control, bold=False)
        self.ascent.control = self.control
        if len(stages) > 1:
            self.restart((cooling.f, cooling.g), stages[0])
        for epsilon in stages[:-1]:
            self.cool(epsilon, 0, 3 * STEPS)
        self.cool(cooling.epsilon, 0, 3 * STEPS)
        # The last resort. The smaller the epsilon, the nearer these prices are.
        self.restart(unregularised(self.job, form, cooling), cooling.epsilon)
        self.cool(cooling.epsilon, 0, math.inf)

    def loose(self, epsilon: float) -> float:
        """A residual from which a stage's prices are near enough for the next."""
        return min(0.3, 12 * epsilon / self.form.spread)

    def cool_on_samples(self, stages: list[float]) -> bool:
        """Take the hot stages of a large problem on a sample of its rows. If they are too many
        for that, or it does not settle, nothing has changed."""
        form, lanes, ascent = self.form, self.form.lanes, self.ascent
        fractions = [SAMPLE_ROWS * form.spread / (e * lanes.shape[0]) for e in stages]
        if not (lanes.complete and lanes.size >= LEAST_SAMPLED and stages and fractions[-1] < 0.5):
            return False
        order, ascent.coupled = by_likeness(ascent.run), True
        for epsilon, fraction in zip(stages, fractions, strict=True):
            copies = copies_of(form.rows.mass, order, fraction)
            ascent.radius, ascent.draws = SAMPLED_RADIUS, SAMPLE_PER_NODE
            if not self.cool(epsilon, self.loose(epsilon), SAMPLED_STEPS, copies):
                self.restart((self.cooling.f, self.cooling.g), stages[0])
                return False
        return True

    def cool(
        self, epsilon: float, residual: float, steps: float, copies: Floats | None = None
    ) -> bool:
        """Whether the stage reaches `residual`, or a little under the job's own tolerance.
        With `copies`, that is on a sample of the rows."""
        goal = max(residual, 0.3 * self.job.tol) * self.form.total
        if epsilon == self.cooling.epsilon:
            goal = 0  # `observe` ends the last stage, after a sweep that neglects little enough
        self.ascent.cool(epsilon)
        self.ascent.sample_rows(self.rows, copies)
        state = self.ascent.converge(lambda state: state.imbalance < goal, steps)
        if state.sample is not None and self.control.bold:
            self.ascent.leap(state)
        else:
            self.ascent.alternate(state)
        return state.imbalance < goal

    def outcome(self, status: Status) -> Outcome:
        form, state, offset = self.form, self.best, self.cooling.offset[0]
        if state is None:
            return bare(self.job, status)
        f, g, epsilon = state.rows.price, state.columns.price, state.epsilon
        masses = self.rows.mass, self.columns.mass
        plan = Plan(Rule.LOGISTIC, f, g, *masses, epsilon, self.ascent.model.unlimited)
        curves, price = form.swap((self.rows.curves, f), (self.columns.curves, g))[1]
        margin = np.clip(curves[:, 2] + price, -700 * epsilon, 700 * epsilon)
        short = curves[:, 1] * np.where(np.isinf(price), 1, _logistic(margin / epsilon))
        depth = epsilon * math.log(self.crowding / (NEGLECTED * self.neglect(0)))
        return appraise(self.job, form, status, plan, f + offset, g - offset, short, depth)


def solve(job: Job, *, balanced: bool) -> Outcome:
    form, method = job.form.tall, None
    try:
        method = Gas(job, form, begin(job, form, separate=True), balanced)
        method.iterate()
    except Stopped as stop:
        status = stop.status
    return bare(job, status) if method is None else method.outcome(status)
