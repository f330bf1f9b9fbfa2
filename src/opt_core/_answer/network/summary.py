"""A network's result in a few lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.wording import counted, figure
from ..summary import ENDINGS, SHOWN, Lines

if TYPE_CHECKING:
    from .result import NetworkResult

PARTS = ("transport", "production", "handling", "holding", "shortage", "fixed")


def described(result: NetworkResult) -> tuple[str, Lines]:
    data, plan = result.network._data, result._schedule

    def largest(values: Any, among: Any, name: Callable[[int], str] = data.site) -> str:
        values, places = np.atleast_2d(values), np.flatnonzero(among)
        top = places[np.argsort(-values.ravel()[places], kind="stable")[:SHOWN]]
        pairs = (divmod(k, values.shape[1]) for k in top.tolist())
        return "; ".join(f"{name(k)}{data.when(t)} {figure(values[t, k])}" for t, k in pairs)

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
    feasible = result.residual <= 1e-6
    if result.status == "optimal" or (feasible and data.closable.any()):
        noise = 1e-9 * np.abs(np.atleast_2d(result.prices)[needy]).max(initial=0)
        lines += [("Dearest demand", f"costs per unit: {largest(result.prices, needy)}")] * bool(
            needy.any()
        )
        made, forced = result.production_prices, data.production_min.any(axis=0)
        for label, saving, limited, name in [
            ("More production", -made, True, data.site),
            ("Lower a minimum", made, forced, data.site),
            ("More throughput", -result.throughput_prices, data.throughput_max > 0, data.site),
            ("More storage", -result.storage_prices, data.storage_max > 0, data.site),
            ("Wider lanes", -result.lane_prices, data.lane_max > 0, data.lane),
        ]:
            if text := largest(saving, (saving > noise) & limited, name):
                lines.append((label, f"saves per unit: {text}"))
    ending = ENDINGS[result.status]
    if result.status != "optimal" and feasible:
        ending = ending.replace("may break constraints", "is feasible, but not proved best")
    return ending, lines


def _open(result: NetworkResult) -> str:
    data, chosen = result.network._data, result._schedule.open & result.network._data.closable
    sites, periods = np.flatnonzero(chosen.any(axis=0)), chosen.sum(axis=0)
    names = [
        data.site(k) + f" ({counted(int(periods[k]), 'period')})" * data.timed
        for k in sites[: 2 * SHOWN].tolist()
    ] + [f"and {len(sites) - 2 * SHOWN:,} more"] * (len(sites) > 2 * SHOWN)
    total = counted(int(data.closable.any(axis=0).sum()), "site")
    return f"{len(sites):,} of {total} with a fixed cost" + f": {', '.join(names)}" * bool(names)
