"""Says in the user's words why a network has no plan, or no cheapest one."""

from __future__ import annotations

import math
import re

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import InfeasibleError, InputError
from ..._base.wording import joined
from ..._simplex.graphs.graph import Cut
from ..feasibility import distinct
from .data import Data
from .layout import Layout

LISTED = 4
# What a limit of each kind does, and the argument that sets it.
LIMITS = {
    "production": ("produces at most", "production_max"),
    "arrivals": ("passes on at most", "throughput_max"),
    "flow": ("carries at most", "lane_max"),
    "stock": ("stores at most", "storage_max"),
    "surplus": ("takes, beyond its demand, at most", "demand_max"),
}


def _first_of(words: list[str], total: int) -> str:
    return joined(words + [f"{total - len(words):,} more"] * (total > len(words)))


def _during(data: Data, amounts: Floats) -> str:
    """The periods in which there are any."""
    periods = np.flatnonzero(amounts.reshape(len(amounts), -1).any(axis=1)).tolist()
    if len(periods) < 2:
        return data.when(periods[0]) if periods else ""
    return f" from {data.period(periods[0])} to {data.period(periods[-1])}"


def _figure(value: float) -> str:
    return f"{value:.10g}"


def _on(layout: Layout, arcs: Ints, values: Floats) -> dict[str, Floats]:
    """Some arcs' values by period and lane or site, with the tiers added up."""
    chosen = np.zeros(len(values))
    chosen[arcs] = values[arcs]
    arrays = layout.gathered(chosen)
    return arrays | {"production": arrays["production"].sum(axis=0)}


def _sites(data: Data, amounts: Floats) -> tuple[str, bool]:
    """Those with any of some amounts, and whether that is one."""
    members = np.flatnonzero(amounts.any(axis=0))
    names = [data.site(k) for k in members[:LISTED].tolist()]
    return _first_of(names, len(members)), len(members) == 1


def _minimums(data: Data, forced: Floats) -> list[str]:
    lanes = np.flatnonzero(forced.any(axis=0))
    if not len(lanes):
        return []
    names = _first_of([f"from {data.lane(k)}" for k in lanes[:LISTED].tolist()], len(lanes))
    amount = f"{_figure(forced.sum())}{_during(data, forced)}"
    return [f"the lane{'s' * (len(lanes) > 1)} {names} must carry {amount}"]


def _limits(data: Data, full: dict[str, Floats], start: str) -> tuple[list[str], list[str]]:
    """Clauses for the largest limits, and the arguments that would raise them."""
    found = [
        (float(full[kind][:, k].sum()), kind, k)
        for kind in LIMITS
        for k in np.flatnonzero(full[kind].any(axis=0)).tolist()
    ]
    found.sort(key=lambda limit: -limit[0])
    clauses = []
    for amount, kind, k in found[:LISTED]:
        who = f"the lane from {data.lane(k)}" if kind == "flow" else data.site(k)
        when = _during(data, full[kind][:, k])
        clauses.append(f"{who} {LIMITS[kind][0]} {_figure(amount)}{when * (when != start)}")
    if len(found) > LISTED:
        rest = sum(amount for amount, _, _ in found[LISTED:])
        clauses.append(f"{len(found) - LISTED:,} more limits allow {_figure(rest)}")
    return clauses, list(dict.fromkeys(LIMITS[kind][1] for _, kind, _ in found))


def no_plan(layout: Layout, cut: Cut, low: Floats) -> InfeasibleError:
    """`low` holds the arcs' minimums that the cut was found under."""
    data, graph = layout.data, layout.graph
    arcs = cut.crossing(graph)
    full, forced = _on(layout, arcs[0], graph.high), _on(layout, arcs[1], low)
    inside = cut.nodes[: data.demand.size].reshape(data.demand.shape)
    demand, stock = np.where(inside, data.demand, 0), np.where(inside[:1], data.initial_stock, 0)
    missing = cut.need(graph) + float(low[arcs[1]].sum() - graph.high[arcs[0]].sum())
    claims = _minimums(data, forced["flow"])
    if cut.lacking:
        demand = np.where(full["shortage"] > 0, 0, demand)
        asked, timed = demand.sum() + forced["flow"].sum(), demand
    else:
        asked, timed = (
            forced["production"].sum() + stock.sum() + forced["flow"].sum(),
            forced["production"],
        )
    wanted, possible = distinct(asked, max(0.0, asked - missing))
    when, (who, one) = _during(data, timed), _sites(data, timed)
    amount = wanted if timed.sum() == asked else _figure(timed.sum())
    reasons, arguments = _limits(data, full, when)
    holders, one_holder = _sites(data, stock)
    held = [f"{holders} start{'s' * one_holder} with {_figure(stock.sum())}"] * bool(holders)
    limiting = (
        sum(full[kind] for kind in ("production", "arrivals", "stock", "surplus")) + 0 * demand
    )
    limiting = np.flatnonzero(limiting.any(axis=0))
    if cut.lacking:
        claims[:0] = [f"{who} need{'s' * one} {amount}{when}"] * bool(who)
        them, reasons = "it" if one and len(claims) == 1 else "them", reasons + held
        limit = f"at most {possible} can reach {them}" if reasons else f"no supply can reach {them}"
        limit += " by then" * (len(data.demand) > 1)
        ways = [f"raise {' or '.join(arguments)}" if arguments else "add a lane or a supply"]
        ways += ["set shortage_cost to get the best plan that leaves some demand unmet"] * bool(who)
        sources, targets = limiting, np.flatnonzero(demand.any(axis=0))
    else:
        claims[:0] = [f"{who} must produce at least {amount}{when}"] * bool(who) + held
        takers, one_taker = _sites(data, demand)
        reasons[:0] = [f"{takers} need{'s' * one_taker} {_figure(demand.sum())}"] * bool(takers)
        limit = f"at most {possible} can be placed" if reasons else "nothing can take it"
        ways = ["lower production_min"] * bool(who) + ["raise demand_max or storage_max"]
        ways += [f"raise {name}" for name in arguments if name in ("lane_max", "throughput_max")]
        sources, targets = (
            np.flatnonzero((timed + stock).any(axis=0)),
            np.flatnonzero(demand.any(axis=0)),
        )
    ways += ["lower lane_min"] * bool(forced["flow"].any())
    because, advice = f", as {joined(reasons)}" * bool(reasons), ", or ".join(ways)
    message = f"{joined(claims)}, but {limit}{because}. {advice[0].upper()}{advice[1:]}."
    if re.match(r"the lane|site \d", message):
        message = message[0].upper() + message[1:]
    return InfeasibleError(message, sources, targets, missing)


def no_choice(data: Data, sites: Ints) -> InfeasibleError:
    """Any of these `sites` may be closed, and a plan would exist but for their minimums."""
    names = _first_of([data.site(k) for k in sites[:LISTED].tolist()], len(sites))
    return InfeasibleError(
        f"No choice of sites to open gives a plan: wherever enough are open, the production_min of "
        f"{names} is more than can be placed. Lower it, or set demand_max or storage_max.",
        sources=sites,
    )


def no_minimum(layout: Layout, cycle: list[int]) -> InputError:
    data, steps, arguments = layout.data, [], []
    for kind, (*_, t, k) in map(layout.locate, cycle):
        arguments.append(LIMITS[kind][1])
        if kind == "flow":
            steps.append(f"ship from {data.lane(k)}{data.when(t)}")
        elif kind != "arrivals":
            verb = {"production": "produce", "surplus": "deliver", "stock": "store"}[kind]
            steps.append(f"{verb} at {data.site(k)}{data.when(t)}")
    steps[10:-1] = [f"{len(steps) - 11:,} more steps"] if len(steps) > 12 else steps[10:-1]
    gain = _figure(-math.fsum(layout.graph.cost[cycle].tolist()))
    return InputError(
        f"the cost has no minimum: this cycle gains {gain} for each unit, and "
        f"nothing limits it: {', then '.join(steps)}. Set {' or '.join(dict.fromkeys(arguments))}."
    )
