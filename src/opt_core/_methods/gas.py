"""GAS-I and GAS-II: the optimum of the paper's regularised model."""

from __future__ import annotations

import math

import numpy as np

from .._plan import Plan, Rule
from .._result import Status
from .._watch import Stopped
from .ascent import Ascent, Manner, Model, Nodes, State
from .job import Job, Outcome, appraise, dice, in_play
from .start import cooling, first_prices

# The Newton step's sample may hold this many lanes for each node, and all of a small problem's.
SAMPLE_PER_NODE, SMALL_SAMPLE = 16, 2**16


def solve(job: Job, *, balanced: bool) -> Outcome:
    form, watch = job.form.tall, job.watch
    run = job.passes(form)
    # An unlimited lane's weight depends on its target alone, so that with fixed totals it is
    # absorbed into the prices and the plan is Sinkhorn's.
    weights = form.swap(np.full(form.sources.axis.count, math.inf), form.targets.mass)
    rows, columns = (
        Nodes(side.curves(finite=False), weights[k], dice(side.axis.count, k))
        for k, side in enumerate((form.rows, form.columns))
    )
    stages = cooling(form, job.epsilon)
    volume = form.volume or 1.0
    model = Model(
        job.epsilon if job.warm_start else stages[0],
        1e100 * volume,
        volume,
        max(1e-16, 1e-3 * job.tol),
        clip=False,
    )
    budget = max(SMALL_SAMPLE, SAMPLE_PER_NODE * sum(form.lanes.shape))
    last: State | None = None

    def observe(state: State) -> None:
        nonlocal last
        last = state
        watch.iterations += 1
        watch.record(state.imbalance / form.total, state.epsilon, job.tol)
        if state.epsilon == job.epsilon and state.imbalance <= 0.99 * job.tol * form.total:
            raise Stopped(Status.CONVERGED)
        watch.check()
        if state.sample is not None:
            growth = min(
                1e3 if state.sample.size < budget / 4 else 2, budget / (state.sample.size + 1)
            )
            ascent.draws = min(1e12, max(4.0, ascent.draws * growth))

    f, g = job.warm_prices(form) or first_prices(form)
    f, g = in_play(form.rows, f), in_play(form.columns, g)
    ascent = Ascent(run, rows, columns, model, Manner(balanced), (f, g), form.traffic, observe)
    try:
        if job.warm_start:
            stages = cooling(form, job.epsilon, ascent.sweep().imbalance / form.total)
        for epsilon in stages[:-1]:
            ascent.cool(epsilon)
            goal = max(job.tol, min(0.1, 0.5 * epsilon / form.spread)) * form.total
            ascent.converge(lambda state, goal=goal: state.imbalance <= goal, steps=60)  # type: ignore[misc]
        ascent.cool(job.epsilon)
        ascent.converge(lambda _: False)
    except Stopped as stop:
        status = stop.status

    epsilon = model.epsilon
    if last is not None:
        f, g, epsilon = last.rows.price, last.columns.price, last.epsilon
    plan = Plan(Rule.LOGISTIC, f, g, rows.mass, columns.mass, epsilon, model.unlimited)
    return appraise(job, form, status, plan, f, g)
