"""A result in a few lines, as text and for notebooks."""

from __future__ import annotations

import html
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._base.bounds import binding, nearness
from .._base.status import FINISHED
from .._base.wording import counted, figure, name_of
from .margins import Rates, margins_of

if TYPE_CHECKING:
    from .result import Result

Lines: TypeAlias = list[tuple[str, str]]  # each with its label

SHOWN = 3  # names in a line
ENDINGS = {
    "optimal": "Optimal plan, proved",
    "converged": "Regularised plan, converged",
    "iteration_limit": "Stopped early by max_iter or by rounding; the plan may break constraints",
    "time_limit": "Stopped early by the time limit; the plan may break constraints",
}


def _largest(values: Any, among: Any, names: Sequence[Hashable] | None, noun: str) -> str:
    indices = np.flatnonzero(among)
    top = indices[np.argsort(-values[indices], kind="stable")[:SHOWN]]
    return "; ".join(f"{name_of(names, noun, k)} {figure(values[k])}" for k in top.tolist())


def described(result: Result) -> tuple[str, Lines]:
    problem, (m, n) = result.problem, result.problem.shape
    parts = {
        "transport": result.transport_cost,
        "production": result.production_cost,
        "shortage": result.shortage_cost,
    }
    cost = figure(result.cost)
    if result.production_cost or result.shortage_cost:
        cost += " = " + " + ".join(f"{k} {figure(value)}" for k, value in parts.items() if value)
    method = f"{result.method}, {counted(result.iterations, 'iteration')}"
    if result.epsilon is not None:
        method += f", epsilon {result.epsilon:.3g}"
    lines = [("Cost", cost), ("Method", method)]
    if result.status != "optimal":
        quality = f"gap {result.gap:.1e}, residual {result.residual:.1e}"
        lines.append(("Lower bound", f"{figure(result.lower_bound)} ({quality})"))

    bounds = binding(
        result.production, problem.production_min, problem.production_max, result.epsilon
    )
    idle = np.isin(bounds, ["min", "fixed"]) & (problem.production_min == 0)
    words = {"max": "at maximum", "min": "at minimum", "neither": "in between", "fixed": "fixed"}
    counts = {word: ((bounds == k) & ~idle).sum() for k, word in words.items()} | {
        "idle": idle.sum()
    }
    states = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    delivered, demand = figure(result.delivered.sum()), figure(problem.demand.sum())
    lines += [
        ("Production", f"{figure(result.production.sum())} from {counted(m, 'source')}: {states}"),
        ("Delivered", f"{delivered} to {counted(n, 'target')}, whose demand is {demand}"),
    ]
    short = result.shortage > nearness(result.epsilon) * problem.demand
    if short.any():
        worst = _largest(result.shortage, short, problem.targets, "target")
        total = f"{figure(result.shortage.sum())} at {counted(int(short.sum()), 'target')}"
        lines.append(("Shortage", f"{total}: {worst}"))
    if result.status in FINISHED:  # before that, prices mean little
        lines += _prices(result)
    return ENDINGS[result.status], lines


def _prices(result: Result) -> Lines:
    problem, margins, lines = result.problem, margins_of(result), []
    if text := _largest(result.target_prices, problem.demand > 0, problem.targets, "target"):
        lines.append(("Dearest demand", f"costs per unit: {text}"))
    for label, raising in (("Raise a maximum", True), ("Lower a minimum", False)):
        rates = margins.savings("production", raising=raising)
        name = partial(name_of, problem.sources, "source")
        lines += saving_line(label, rates, name, bounded=result.epsilon is None)
    return lines


def saving_line(
    label: str, rates: Rates, name: Callable[[int], str], *, bounded: bool = True
) -> Lines:
    """The best few savings, if there are any. Regularised prices are near, but bound nothing."""
    best = zip(rates.arcs.places[:SHOWN].tolist(), rates.rate[:SHOWN].tolist(), strict=True)
    text = "; ".join(f"{name(place)} {figure(rate)}" for place, rate in best)
    hedge = ", at most" * (bounded and not rates.exact[:SHOWN].all())
    return [(label, f"saves per unit{hedge}: {text}")] * bool(text)


def as_text(ending: str, lines: Lines) -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join([ending, *(f"  {k:<{width}}  {text}" for k, text in lines)])


def as_html(ending: str, lines: Lines) -> str:
    # The classes keep a notebook from typesetting text between two dollar signs.
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
        for label, text in lines
    )
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>{ending}</strong><table>{rows}</table></div>"
    )
