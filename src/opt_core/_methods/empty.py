"""The one plan of a problem with no sources or no targets."""

from __future__ import annotations

import math

import numpy as np

from .._base.status import Status
from .._lanes.lists import LaneList
from .._lanes.plan import Plan, Rule
from .job import Job, Outcome


def solve(job: Job, method: str) -> Outcome:
    """Nothing moves, and all demand goes short: `Problem` has seen to it that it may."""
    form, (m, n) = job.form, job.form.lanes.shape
    targets, listed = form.targets, LaneList.empty(m).holding(*np.empty((2, 0)))
    nothing = np.full(m, -math.inf), np.zeros(n), np.zeros(m), np.zeros(n)
    plan = Plan(Rule.VERTEX, *nothing, epsilon=job.epsilon or 0.0, listed=listed)
    prices = -form.sources.unit, np.where(targets.penalty < math.inf, targets.penalty, 0)
    status = Status.OPTIMAL if method == "exact" else Status.CONVERGED
    return Outcome(
        form, status, plan, *prices, np.zeros(m), np.zeros(n), 0.0, targets.soft_min.copy()
    )
