"""States where the rounds have ended as an `Outcome`: the plan, the prices and the bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ..._base.status import Status
from ..._base.vectors import add_precisely
from ..._lanes.plan import Plan, Rule
from ..appraise import appraise, price_idle_nodes
from ..job import Outcome
from ..prices import in_play
from . import shape
from .master import BASIC, Flows
from .rounds import Rounds


def _plan(rounds: Rounds, flows: Flows) -> Plan:
    unbounded = np.full(rounds.master.n, math.inf)
    # A small problem's passes are cheap, so a warm start can find its empty lanes again.
    listed = rounds.master.lane_flows(
        flows, with_empty=rounds.limited or not shape.is_small(rounds.form)
    )
    return Plan(Rule.VERTEX, *rounds.reference, rounds.form.rows.mass, unbounded, listed=listed)


def unfinished(rounds: Rounds, status: Status) -> Outcome:
    master, form = rounds.master, rounds.form
    master.simplex.settle()
    f, g = master.prices()
    plan = _plan(rounds, flows := master.flows())
    prices = in_play(form.rows, f[:, 0]), in_play(form.columns, g[:, 0])
    outcome = appraise(rounds.job, form, status, plan, *prices, master.shortage(flows))
    return replace(outcome, basis=master.basis()) if outcome.plan is plan else outcome


def final_prices(rounds: Rounds) -> tuple[Floats, Floats]:
    """f and g, in three parts each, without any trace of the penalty.

    If the totals leave no choice, no segment is basic, and only f + g is determined. The
    targets then get the highest prices that the segments allow, which are the cost of one
    more unit; or else the lowest. With no segments, the middle source gets the price 0.
    """
    master, flipped = rounds.master, rounds.form.flipped
    (f, g), states = master.prices(), master.segment_states()
    if (states == BASIC).any():
        return f, g
    # Adding t to the simplex's prices raises g and lowers f. A segment's margin is 0 at `ends`.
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


def proved(rounds: Rounds) -> Outcome:
    master, form = rounds.master, rounds.form
    flows, (f, g) = master.flows(), final_prices(rounds)
    row_flow, column_flow = master.split(flows.nodes)
    if not flows.nodes.all():
        idle = row_flow == 0, column_flow == 0
        first = price_idle_nodes(form, rounds.job.runner(form.lanes), f[:, 0], g[:, 0], idle)
        f, g = (
            np.where(mask[:, None], np.outer(new, [1, 0, 0]), old)
            for mask, new, old in zip(idle, first, (f, g), strict=True)
        )
    return Outcome(
        form,
        Status.OPTIMAL,
        _plan(rounds, flows),
        f[:, 0],
        g[:, 0],
        row_flow,
        column_flow,
        flows.cost,
        master.shortage(flows),
        # No reduced cost is wrong by more than the goal, and two plans differ by at most
        # twice the volume, on lanes and again on segments.
        excess=4 * master.simplex.goal * form.volume,
        turnover=flows.turnover,
        precise=(f, g),
        basis=master.basis(),
    )
