"""The passes that complete an outcome: its sums, its bound, and the prices of idle nodes."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, Mask
from .._base.status import Status
from .._lanes import flows
from .._lanes.boxes.sifting import Sifting, least_keys, sifted
from .._lanes.lists import LaneList
from .._lanes.plan import Plan, Rule
from .._lanes.runner import Runner
from .._model.form import Form
from .job import Job, Outcome
from .prices import first_prices, in_play
from .watch import Stopped


def price_idle_nodes(
    form: Form, run: Runner, f: Floats, g: Floats, idle: tuple[Mask, Mask]
) -> tuple[Floats, Floats]:
    """Give each node that moves nothing the price of its first unit.

    Any lower price would prove the plan as well, but only this one is the derivative. Targets
    come first, against the sources that can produce.
    """
    prices, sides = [f.copy(), g.copy()], (form.rows, form.columns)
    for which in reversed(form.swap(0, 1)):
        side, other = sides[which], sides[1 - which]
        if not idle[which].any():
            continue
        against = list(prices)
        if side is form.targets:
            at_cost = np.where(other.high > 0, -other.unit, -math.inf)
            against[1 - which] = np.where(idle[1 - which], at_cost, prices[1 - which])
        ceiling = least_keys(run, against[1 - which], idle[which], turned=bool(which))
        if side is form.sources:
            # The targets' prices allow this much, but a big-M among them rounds it away.
            ceiling = np.maximum(ceiling, np.where(side.high > 0, -side.unit, -math.inf))
        # A node with no lower limit to press on has nothing to gain from a price above 0.
        pressed = (side.low >= 0) & ((side.high > 0) | (side is form.targets))
        ceiling = np.minimum(ceiling, np.where(pressed, side.penalty, 0) - side.unit)
        prices[which] = np.where(
            idle[which], np.where(np.isinf(ceiling), -side.unit, ceiling), prices[which]
        )
    return prices[0], prices[1]


def appraise(
    job: Job,
    form: Form,
    status: Status,
    plan: Plan,
    f: Floats,
    g: Floats,
    most_short: Floats | None = None,
    depth: float = math.inf,
) -> Outcome:
    """Add up any plan, and bound the optimum from any prices.

    What a target lacks beyond `most_short` counts as a violation, and is not billed as shortage.
    A smooth plan's lanes may count as empty or full beyond a reduced cost of `depth`.
    """
    run = replace(job.runner(form.lanes), poll=job.watch.check_overtime)
    rows, columns = form.rows, form.columns
    try:
        f, g = price_idle_nodes(form, run, f, g, (np.isinf(f), np.isinf(g)))
        depth, most = (0.0, plan.column_mass) if plan.rule == Rule.VERTEX else (depth, math.inf)
        prices = (in_play(rows, f), in_play(columns, g)), (plan.f, plan.g)
        sifting = sifted(run, *prices, depth=depth, most=most) if depth < math.inf else Sifting(run)
        output = sifting(
            flows.account, plan, f, rows.mass, g=g, column_mass=columns.mass, depth=depth
        )
    except Stopped:
        return bare(job, Status.TIME_LIMIT)
    (row_flow, cost, least, gain), column_flow = output.rows, output.sums[0]

    # A row may also take the highest price at which none of its lanes gains.
    # If f is huge, either sum cancels, and is lowered by what that can lose.
    least = np.where(np.isfinite(least), least, 0)
    clear = f + least - 1e-15 * np.abs(least)
    by_row = np.maximum(rows.dual_value(f) + gain * (1 + 1e-14), rows.dual_value(clear))
    rounding = (np.abs(f) * row_flow).sum() + (np.abs(g) * column_flow).sum()
    bound = _sum_from_below(np.append(by_row, columns.dual_value(g)), float(rounding))
    targets, delivered = form.targets, form.swap(row_flow, column_flow)[1]
    short = np.clip(targets.soft_min - delivered, 0, targets.soft_min - targets.hard_min)
    short = short if most_short is None else np.minimum(short, most_short)
    return Outcome(form, status, plan, f, g, row_flow, column_flow, float(cost.sum()), short, bound)


def bare(job: Job, status: Status) -> Outcome:
    """For a solve that was stopped with no time for a pass: ship only the lane minimums."""
    form, (m, n) = job.form, job.form.lanes.shape
    sources, targets, cheapest = form.sources, form.targets, form.totals.cheapest
    f, g = first_prices(form)
    clear = np.where(cheapest < math.inf, cheapest - g[0], f)
    bound = _sum_from_below(np.append(sources.dual_value(clear), targets.dual_value(g)), 0.0)
    nothing = np.full(m, -math.inf), np.zeros(n), sources.mass, targets.mass
    plan = Plan(Rule.VERTEX, *nothing, epsilon=job.epsilon or 0.0, listed=LaneList.empty(m))
    short = targets.soft_min - targets.hard_min
    return Outcome(form, status, plan, f, g, np.zeros(m), np.zeros(n), 0.0, short, bound)


def _sum_from_below(terms: Floats, size: float) -> float:
    """The sum, less what rounding could have added to it or to numbers of that `size`."""
    return float(terms.sum() - 1e-14 * (np.abs(terms).sum() + size))
