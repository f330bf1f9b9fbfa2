"""A result in a few lines, as text and for notebooks."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._status import FINISHED

if TYPE_CHECKING:
    from ._result import Result

SHOWN = 3  # names in a line
ENDINGS = {
    "optimal": "Optimal plan, proved",
    "converged": "Regularised plan, converged",
    "iteration_limit": "Stopped early by max_iter or by rounding; the plan may break constraints",
    "time_limit": "Stopped early by the time limit; the plan may break constraints",
}


def binding(result: Result) -> NDArray[np.str_]:
    """For each source, the bound it produces at: "min", "max", "fixed" (both) or "neither"."""
    low, high = result.problem.production_min, result.problem.production_max
    production = result.production
    size = np.maximum(production, np.minimum(high, production.mean()))
    near = _tolerance(result) * size
    above, below = production - low, high - production
    return np.select(
        [low == high, (below <= near) & (below < above), above <= near],
        ["fixed", "max", "min"],
        "neither",
    )


def _tolerance(result: Result) -> float:
    """A regularised plan only approaches a bound."""
    return 1e-9 if result.epsilon is None else 1e-4


def name_of(names: Sequence[Hashable] | None, noun: str, index: int, most: int = 40) -> str:
    """A name that fits on one line and cannot steer a terminal."""
    text = f"{noun} {index}" if names is None else printable(" ".join(str(names[index]).split()))
    return text if len(text) <= most else text[: most - 3] + "..."


def printable(text: str) -> str:
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff"  # not in XML
        else letter
        for letter in text
    )


def figure(value: float) -> str:
    """With two decimals, or five digits if that is more."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.5g}"
    text = f"{value:,.{max(2, 4 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".")


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _largest(values: Any, among: Any, names: Sequence[Hashable] | None, noun: str) -> str:
    indices = np.flatnonzero(among)
    top = indices[np.argsort(-values[indices], kind="stable")[:SHOWN]]
    return "; ".join(f"{name_of(names, noun, k)} {figure(values[k])}" for k in top.tolist())


def _lines(result: Result) -> list[tuple[str, str]]:
    problem, (m, n) = result.problem, result.problem.shape
    parts = {
        "transport": result.transport_cost,
        "production": result.production_cost,
        "shortage": result.shortage_cost,
    }
    cost = figure(result.cost)
    if result.production_cost or result.shortage_cost:
        cost += " = " + " + ".join(f"{k} {figure(value)}" for k, value in parts.items() if value)
    method = f"{result.method}, {_count(result.iterations, 'iteration')}"
    if result.epsilon is not None:
        method += f", epsilon {result.epsilon:.3g}"
    lines = [("Cost", cost), ("Method", method)]
    if result.status != "optimal":
        quality = f"gap {result.gap:.1e}, residual {result.residual:.1e}"
        lines.append(("Lower bound", f"{figure(result.lower_bound)} ({quality})"))

    bounds = binding(result)
    idle = np.isin(bounds, ["min", "fixed"]) & (problem.production_min == 0)
    words = {"max": "at maximum", "min": "at minimum", "neither": "in between", "fixed": "fixed"}
    counts = {word: ((bounds == k) & ~idle).sum() for k, word in words.items()} | {
        "idle": idle.sum()
    }
    states = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    delivered, demand = figure(result.delivered.sum()), figure(problem.demand.sum())
    lines += [
        ("Production", f"{figure(result.production.sum())} from {_count(m, 'source')}: {states}"),
        ("Delivered", f"{delivered} to {_count(n, 'target')}, whose demand is {demand}"),
    ]
    short = result.shortage > _tolerance(result) * problem.demand
    if short.any():
        worst = _largest(result.shortage, short, problem.targets, "target")
        total = f"{figure(result.shortage.sum())} at {_count(int(short.sum()), 'target')}"
        lines.append(("Shortage", f"{total}: {worst}"))
    if result.status in FINISHED:  # before that, prices mean little
        lines += _prices(result, bounds)
    return lines


def _prices(result: Result, bounds: NDArray[np.str_]) -> list[tuple[str, str]]:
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


def as_text(result: Result) -> str:
    lines = _lines(result)
    width = max(len(label) for label, _ in lines)
    return "\n".join([ENDINGS[result.status], *(f"  {k:<{width}}  {text}" for k, text in lines)])


def as_html(result: Result) -> str:
    # The classes keep a notebook from typesetting text between two dollar signs.
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
        for label, text in _lines(result)
    )
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>{ENDINGS[result.status]}</strong><table>{rows}</table></div>"
    )
