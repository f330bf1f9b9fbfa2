"""What a method is given and what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._form import Form, Side
from .._laneset import LaneSet
from .._lists import Floats
from .._plan import Plan
from .._result import Result
from .._runner import Runner
from .._status import Status
from .._watch import Watch


@dataclass(frozen=True)
class Job:
    form: Form
    watch: Watch
    threads: int
    runner: Callable[[LaneSet], Runner]  # runs passes over the problem's own lanes
    epsilon: float | None
    tol: float
    warm_start: Result | None

    def passes(self, form: Form) -> Runner:
        """A runner that stops at the time limit."""
        return replace(self.runner(form.lanes), poll=self.watch.check_clock)

    def warm_prices(self, form: Form) -> tuple[Floats, Floats] | None:
        start = self.warm_start
        if start is None:
            return None
        return form.swap(start.source_prices - form.sources.unit, start.target_prices.copy())

    def hinted_prices(self, form: Form) -> tuple[Floats, Floats] | None:
        """The prices of a regularised warm start, unless they are out of scale with the costs."""
        prices = self.warm_prices(form)
        if prices is None or self.warm_start is None or self.warm_start.method == "exact":
            return None
        return prices if in_scale(form, *prices) else None


@dataclass(frozen=True)
class Outcome:
    """A method's answer, by the rows and columns of `form`, without the lane minimums."""

    form: Form
    status: Status
    plan: Plan
    f: Floats
    g: Floats
    row_flow: Floats
    column_flow: Floats
    lane_cost: float
    shortage: Floats
    bound: float | None = None  # a lower bound, less `form.fixed_cost`; or else
    excess: float = 0.0  # how far above the optimum the plan is proved to be, at most
    turnover: float = 0.0  # the lanes' costs and gains, all counted as positive
    precise: tuple[Floats, Floats] | None = None  # f and g, in three parts each
    basis: tuple[Floats, Floats] | None = None


def first_prices(form: Form) -> tuple[Floats, Floats]:
    """Sources at their production cost, and targets at the least that any delivery costs."""
    unit = form.sources.unit
    least = float((form.network.cheapest + unit).min())
    return form.swap(-unit, np.full(form.targets.axis.count, least if least < math.inf else 0.0))


def in_scale(form: Form, f: Floats, g: Floats) -> bool:
    """Whether some prices are near enough to the costs in play to start from."""
    moves = np.concatenate([f, g]) / 2 - np.concatenate(first_prices(form)) / 2
    return bool(np.abs(moves).max() <= 2 * form.spread)


def in_play(side: Side, prices: Floats) -> Floats:
    """The prices, with -inf for the nodes that can move nothing."""
    return np.where(side.mass > 0, prices, -math.inf)
