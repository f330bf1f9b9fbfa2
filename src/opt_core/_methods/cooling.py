"""Where the regularised methods begin: feasibility, first prices, and the way down to epsilon."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .._base.vectors import add_precisely
from .._model.feasibility import evenly_feasible
from .._model.form import Form
from .exact import readout
from .exact.master import RestrictedMaster
from .exact.search import Search
from .job import Job
from .prices import first_prices, in_play
from .watch import Watch

COOLING = 3.0
# Costs this many times the spread are big-M values, and cooling does not start from them.
FAR = 1e3


@dataclass(frozen=True)
class Cooling:
    """First prices, the job's epsilon, and how far the prices may have to travel.

    The true prices are f + offset and g - offset. A huge shortage cost makes all of them huge,
    and the offset (in three parts) keeps that out of the lanes' arithmetic.
    """

    f: Floats
    g: Floats
    offset: Floats
    epsilon: float
    distance: float

    def stages(self, imbalance: float = 1.0) -> list[float]:
        """Falling values that end at epsilon. A small relative `imbalance` shortens the way."""
        top = self.distance / 24 * min(1.0, imbalance)
        count = round(math.log(max(1.0, top / self.epsilon), COOLING))
        return [self.epsilon * COOLING**k for k in range(count, -1, -1)]


def _search(job: Job, *, any_plan: bool = False) -> Search:
    """The exact method, within the job's time but not its count of iterations."""
    watch = Watch(math.inf, None, cancelled=job.watch.cancelled)
    watch.deadline = job.watch.deadline
    return Search(replace(job, watch=watch, warm_start=None, any_plan=any_plan))


def _prices(form: Form, master: RestrictedMaster) -> tuple[Floats, Floats]:
    return form.swap(*master.form.swap(*readout.final_prices(master)))


def _less(precise: tuple[Floats, Floats], offset: Floats) -> tuple[Floats, Floats]:
    return add_precisely(precise[0], *-offset)[:, 0], add_precisely(precise[1], *offset)[:, 0]


def begin(job: Job, form: Form, *, separate: bool) -> Cooling:
    """Raise `InfeasibleError` unless a plan exists. `separate` allows an offset.

    Most problems show at a glance that they are feasible. For the others the exact method finds
    a plan. With big-M costs it goes on to the optimum, to learn whether they must be paid: no
    cooling in float64 could cover the distance to such prices.
    """
    totals, unit = form.totals, form.sources.unit
    used = totals.cheapest < math.inf
    delivered = (totals.cheapest + unit)[used]
    penalty = form.targets.penalty[np.isfinite(form.targets.penalty)]
    dearest = (totals.dearest[used] / 2 + unit[used] / 2).max(initial=-math.inf)
    distance = 2 * min(1e300, dearest - delivered.min(initial=math.inf) / 2)
    distance = max(form.spread, distance, penalty.max(initial=0))

    search = _search(job)
    (f, g), offset = first_prices(form), np.zeros(3)
    size = float(np.abs(delivered).max(initial=0))
    if distance > FAR * form.spread:
        master = search.run()
        precise = _prices(form, master)
        flows = readout.solution(master, False)[1:3]
        busy = [flow > 0 for flow in form.swap(*search.form.swap(*flows))]
        if separate and busy[0].any():
            in_use = precise[0][busy[0]]
            offset = in_use[np.argsort(in_use[:, 0], kind="stable")[len(in_use) // 2]]
        f, g = _less(precise, offset)
        distance = form.spread
        size = float(np.abs(np.append(f[busy[0]], g[busy[1]])).max(initial=0))
    elif not evenly_feasible(search.form, job.passes(search.form)):
        _search(job, any_plan=True).run()
    # Beside large prices, float64 cannot resolve the usual epsilon.
    epsilon = job.epsilon or max(form.default_epsilon, 1e-9 * size)
    return Cooling(in_play(form.rows, f), in_play(form.columns, g), offset, epsilon, distance)


def unregularised(job: Job, form: Form, cooling: Cooling) -> tuple[Floats, Floats]:
    """The prices of the linear program, in the terms of `cooling`."""
    f, g = _less(_prices(form, _search(job).run()), cooling.offset)
    return in_play(form.rows, f), in_play(form.columns, g)


def warm(job: Job, form: Form, cooling: Cooling) -> tuple[Floats, Floats] | None:
    """The warm start's prices, in the terms of `cooling`."""
    prices = job.warm_prices(form)
    if prices is None:
        return None
    offset = cooling.offset[0]
    return in_play(form.rows, prices[0] - offset), in_play(form.columns, prices[1] + offset)
