"""States where the simplex has ended as an `Outcome`: the plan, the prices and the bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._base.status import Status
from ..._lanes.plan import Plan, Rule
from ..appraise import appraise, price_idle_nodes
from ..job import Job, Outcome
from ..prices import in_play
from . import readout, shape
from .master import RestrictedMaster


def _plan(master: RestrictedMaster) -> tuple[Plan, readout.Solution]:
    form, m = master.form, master.m
    # A small problem's passes are cheap, so a warm start can find its empty lanes again.
    solution = readout.solution(master, master.reference is not None or not shape.is_small(form))
    ends = np.empty(m + 2 * master.n)
    ends[: -master.n], ends[-master.n :] = -math.inf, math.inf
    reference = master.reference or (ends[:m], ends[m : -master.n])
    masses = form.rows.mass, ends[-master.n :]
    return Plan(Rule.VERTEX, *reference, *masses, listed=solution.lanes), solution


def unfinished(job: Job, master: RestrictedMaster, status: Status) -> Outcome:
    form = master.form
    master.simplex.settle()
    (f, g), (plan, solution) = master.prices(), _plan(master)
    prices = in_play(form.rows, f[:, 0]), in_play(form.columns, g[:, 0])
    outcome = appraise(job, form, status, plan, *prices, solution.shortage)
    return replace(outcome, basis=readout.basis(master)) if outcome.plan is plan else outcome


def proved(job: Job, master: RestrictedMaster) -> Outcome:
    form, (f, g), (plan, solution) = master.form, readout.final_prices(master), _plan(master)
    if solution.any_idle:
        idle = solution.row_flow == 0, solution.column_flow == 0
        first = price_idle_nodes(form, job.runner(form.lanes), f[:, 0], g[:, 0], idle)
        for mask, new, prices in zip(idle, first, (f, g), strict=True):
            prices[mask] = 0
            prices[mask, 0] = new[mask]
    return Outcome(
        form,
        Status.OPTIMAL,
        plan,
        f[:, 0],
        g[:, 0],
        solution.row_flow,
        solution.column_flow,
        solution.cost,
        solution.shortage,
        # No reduced cost is wrong by more than the goal, and two plans differ by at most twice the
        # volume, on lanes and again on segments.
        excess=4 * master.simplex.goal * form.volume,
        turnover=solution.turnover,
        precise=(f, g),
        basis=readout.basis(master),
    )
