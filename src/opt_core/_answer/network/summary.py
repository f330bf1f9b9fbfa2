"""A network's result in a few lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.wording import counted, figure, name_of
from ..summary import ENDINGS, SHOWN, Lines, saving_line
from .margins import margins_of

if TYPE_CHECKING:
    from .result import NetworkResult

PARTS = ("transport", "production", "handling", "holding", "shortage", "fixed")
FEASIBLE = 1e-6  # residual


def described(result: NetworkResult) -> tuple[str, Lines]:
    data, plan = result.network._data, result._schedule

    def largest(values: Any, among: Any) -> str:
        values, places = np.atleast_2d(values), np.flatnonzero(among)
        top = places[np.argsort(-values.ravel()[places], kind="stable")[:SHOWN]]
        pairs = (divmod(k, values.shape[1]) for k in top.tolist())
        return "; ".join(f"{data.site(k)}{data.when(t)} {figure(values[t, k])}" for t, k in pairs)

    def sites(among: Any) -> str:
        return counted(int(np.atleast_2d(among).any(axis=0).sum()), "site")

    parts = {name: getattr(result, f"{name}_cost") for name in PARTS}
    cost = figure(result.cost)
    if result.cost != result.transport_cost:
        cost += " = " + " + ".join(f"{k} {figure(value)}" for k, value in parts.items() if value)
    lines = [("Cost", cost), ("Method", f"exact, {counted(result.iterations, 'iteration')}")]
    if result.status != "optimal" or result.gap > 1e-9:
        quality = f"gap {result.gap:.1e}, residual {result.residual:.1e}"
        lines.append(("Lower bound", f"{figure(result.lower_bound)} ({quality})"))
    if data.timed:
        ends = dict.fromkeys(map(data.period, (0, len(plan.flow) - 1)))
        lines.append(("Periods", f"{len(plan.flow):,}: {' to '.join(ends)}"))
    if data.closable.any():
        lines.append(("Open", _open(result)))
    needy = data.demand > 0
    served = f"{figure(plan.delivered.sum())} to {sites(needy | (plan.delivered > 0))}"
    lines += [
        ("Production", f"{figure(result.production.sum())} at {sites(result.production > 0)}"),
        ("Delivered", f"{served}, whose demand is {figure(data.demand.sum())}"),
    ]
    if plan.stock.any():
        held = plan.stock.sum(axis=1)
        peak = f"{figure(held.max())}{data.when(int(held.argmax()))}"
        lines.append(("Stock", f"at most {peak}, at {sites(plan.stock > 0)}"))
    if (short := plan.shortage > 1e-9 * data.demand).any():
        worst = largest(plan.shortage, short)
        lines.append(("Shortage", f"{figure(plan.shortage.sum())} at {sites(short)}: {worst}"))
    if has_prices(result):
        if needy.any():
            lines.append(("Dearest demand", f"costs per unit: {largest(result.prices, needy)}"))
        lines += _savings(result)
    return ending_of(result), lines


def ending_of(result: NetworkResult) -> str:
    ending = ENDINGS[result.status]
    if result.residual <= FEASIBLE:
        return ending.replace("may break constraints", "is feasible, but not proved best")
    return ending


def has_prices(result: NetworkResult) -> bool:
    """A stopped search for sites still has the best plan for those that it chose."""
    choosing = bool(result.network._data.closable.any())
    return result.status == "optimal" or (choosing and result.residual <= FEASIBLE)


def _savings(result: NetworkResult) -> Lines:
    data = result.network._data
    margins, (count, n, k) = margins_of(data, result._schedule), result.network.shape

    def site(place: int) -> str:
        tier, t = divmod(place // n, count)
        named = f" ({name_of(data.tiers, 'tier', tier - 1)})" if tier else ""
        return data.site(place % n) + named + data.when(t)

    def lane(place: int) -> str:
        return data.lane(place % k) + data.when(place // k)

    return [
        *saving_line("More production", margins.savings("production"), site),
        *saving_line("Lower a minimum", margins.savings("production", raising=False), site),
        *saving_line("More throughput", margins.savings("arrivals"), site),
        *saving_line("More storage", margins.savings("stock"), site),
        *saving_line("Wider lanes", margins.savings("flow"), lane),
    ]


def _open(result: NetworkResult) -> str:
    data, chosen = result.network._data, result._schedule.open & result.network._data.closable
    sites, periods = np.flatnonzero(chosen.any(axis=0)), chosen.sum(axis=0)
    names = [
        data.site(k) + f" ({counted(int(periods[k]), 'period')})" * data.timed
        for k in sites[: 2 * SHOWN].tolist()
    ] + [f"and {len(sites) - 2 * SHOWN:,} more"] * (len(sites) > 2 * SHOWN)
    total = counted(int(data.closable.any(axis=0).sum()), "site")
    return f"{len(sites):,} of {total} with a fixed cost" + f": {', '.join(names)}" * bool(names)
