"""A result in a few lines, as text and for notebooks."""

from __future__ import annotations

import html
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.bounds import binding, nearness
from .._base.status import FINISHED
from .._base.wording import counted, figure, name_of
from .figures import Figures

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


def described(result: Figures) -> tuple[str, Lines]:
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
        lines += _prices(result, bounds)
    return ENDINGS[result.status], lines


def _prices(result: Figures, bounds: NDArray[np.str_]) -> Lines:
    sources, targets = result.problem.sources, result.problem.targets
    prices, served = result.source_prices, result.problem.demand > 0
    noise = 1e-9 * np.abs(result.target_prices[served]).max(initial=0)
    at_max = np.isin(bounds, ["max", "fixed"]) & (prices < -noise) & (result.production > 0)
    at_min = np.isin(bounds, ["min", "fixed"]) & (prices > noise)
    at_min &= result.problem.production_min > 0
    lines = [
        ("Dearest demand", "costs", _largest(result.target_prices, served, targets, "target")),
        ("Raise a maximum", "saves", _largest(-prices, at_max, sources, "source")),
        ("Lower a minimum", "saves", _largest(prices, at_min, sources, "source")),
    ]
    return [(label, f"{verb} per unit: {text}") for label, verb, text in lines if text]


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
