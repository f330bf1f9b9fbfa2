"""What a method is given and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from .._base.arrays import Floats
from .._base.status import Status
from .._lanes.laneset import LaneSet
from .._lanes.plan import Plan
from .._lanes.runner import Runner
from .._model.form import Form
from .._model.lane_totals import LaneTotals
from .prices import in_scale
from .watch import Watch


@dataclass(eq=False, repr=False)
class WarmStart:
    """Where an earlier solve ended, by sources and targets."""

    source_prices: Floats
    target_prices: Floats
    production: Floats
    delivered: Floats
    plan: Plan
    basis: Floats | None  # where each node's two segments stand, if the simplex had begun
    totals: LaneTotals  # the same object for as long as the lanes are unchanged
    exact: bool
    finished: bool


@dataclass(eq=False, repr=False)
class Job:
    form: Form
    watch: Watch
    threads: int
    runner: Callable[[LaneSet], Runner]  # runs passes over the problem's own lanes
    epsilon: float | None
    tol: float
    warm_start: WarmStart | None
    any_plan: bool = False  # whether the exact method may stop at its first feasible plan

    def passes(self, form: Form, *, turned: bool = False) -> Runner:
        """A runner that stops at the time limit. A `turned` one reads the columns as its rows."""
        lanes = form.lanes.T if turned else form.lanes
        return replace(self.runner(lanes), poll=self.watch.check_clock)

    def warm_prices(self, form: Form) -> tuple[Floats, Floats] | None:
        start = self.warm_start
        if start is None:
            return None
        return form.swap(start.source_prices - form.sources.unit, start.target_prices.copy())

    def hinted_prices(self, form: Form) -> tuple[Floats, Floats] | None:
        """The prices of a regularised warm start, unless they are out of scale with the costs."""
        prices = self.warm_prices(form)
        if prices is None or self.warm_start is None or self.warm_start.exact:
            return None
        return prices if in_scale(form, *prices) else None


@dataclass(eq=False, repr=False)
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
    basis: Floats | None = None  # by sources and targets
