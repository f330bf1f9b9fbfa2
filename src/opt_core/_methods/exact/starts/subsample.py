"""The start for very many rows and few columns: the prices of a sample of the rows.

At those prices nearly every row has one clear lane. It is then a leaf of the tree that no pivot
touches, and the simplex works on the few rows between two columns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...._base.arrays import Floats
from ...._base.errors import InfeasibleError, InputError
from ...._base.inputs import Axis
from ...._lanes import shortlist
from ...._lanes.runner import Runner
from ...._model import facts
from ...._model.form import Form
from ...._model.lane_totals import LaneTotals
from ...._model.standardise import standard_form
from ...job import Job
from ...prices import in_play
from ...uniforms import uniforms
from .. import readout
from ..master import ABSENT, RestrictedMaster
from ..rounds import Omitted
from .start import Start

SHARE = 1 / 8  # of the rows: solving so many costs little beside the passes over all
KEEP = 4  # lanes of a row that lies between columns
DOUBT = 3  # standard errors of a column's load: rows within that of another column list both
FIRST_STEP = 1 / 12  # of that distance: a quarter of one standard error, so as not to overshoot


class Subsampled(Start):
    def __init__(self, job: Job, form: Form, solve: Callable[[Job], RestrictedMaster]) -> None:
        super().__init__(job, form)
        self.solve = solve

    def run(self) -> RestrictedMaster | None:
        job, form, (m, n) = self.job, self.form, self.form.lanes.shape
        local = partial(Runner, threads=job.threads)
        try:
            sample = self.sample(local)
            coarse = self.solve(replace(job, form=sample, runner=local, warm_start=None))
        except (InfeasibleError, InputError):  # the sample lacks rows that some column depends on
            return None
        g = np.ascontiguousarray(readout.final_prices(coarse)[1][:, 0])
        live, depth = in_play(form.columns, g), _depth(coarse.form, g, job.threads)
        basis = np.full((m + n, 2), ABSENT)
        basis[m:] = readout.basis(coarse)[:n] if form.flipped else readout.basis(coarse)[-n:]
        del sample, coarse

        output = job.passes(form)(
            shortlist.cheapest,
            form.rows.mass,
            uniforms(m, 10),
            g=live,
            keep=KEEP,
            bar=math.inf,
            depth=depth,
        )
        (least, bar), lanes = output.rows, output.lanes
        lanes = lanes.holding(*lanes.values[:2], lanes.values[2] == 0)
        rounds = self.from_forest(lanes, (least, g), basis, FIRST_STEP * depth)
        rounds.omitted = Omitted(bar, live)
        self.limit_band(lanes.size)
        del output, lanes, basis  # the simplex has its own copy
        return self.finish(rounds)

    def sample(self, local: Callable[..., Runner]) -> Form:
        """Some rows, heavy ones the likeliest, each standing for those that are left out."""
        form, rows = self.form, self.form.rows
        chance = np.minimum(1, rows.mass * (SHARE * len(rows.mass) / rows.total.mass))
        picked = np.flatnonzero(uniforms(len(chance), 11) < chance)
        if len(picked) <= 4 * form.lanes.shape[1]:  # or they would no longer be the rows
            raise InputError("a few rows have nearly all the mass")
        copies, amounts = 1 / chance[picked], rows.soft_min if rows.total.soft_min else rows.mass
        copies *= amounts.sum() / ((copies * amounts[picked]).sum() or 1)
        own = rows.soft_min[picked] * copies, rows.high[picked] * copies
        sides = form.swap(
            (*own, rows.unit[picked], rows.penalty[picked]),
            (form.columns.soft_min, form.columns.high, form.columns.unit, form.columns.penalty),
        )
        lanes = form.lanes.picked(picked)
        lanes = lanes.T if form.flipped else lanes
        axes = Axis("source", lanes.shape[0]), Axis("target", lanes.shape[1])
        vectors, _ = facts.gather((*sides[0][:3], *sides[1][:2], sides[1][3]), *lanes.shape)
        run = local(lanes)
        return standard_form(run, LaneTotals.of(run, *axes), vectors, *axes, True, False)


def _depth(sample: Form, g: Floats, threads: int) -> float:
    """How near its best lane a row's second must be, for the sample to leave it in doubt."""
    (m, n), live = sample.lanes.shape, in_play(sample.columns, g)
    least, second = Runner(sample.lanes, threads)(
        shortlist.cheapest,
        sample.rows.mass,
        np.zeros(m),
        g=live,
        keep=2,
        bar=math.inf,
        depth=math.inf,
    ).rows
    gaps = second[second < math.inf] - least[second < math.inf]
    gaps = gaps[gaps > 1e-12 * sample.spread]
    return (
        float(np.quantile(gaps, min(0.9, DOUBT * math.sqrt(n / m)))) if len(gaps) else sample.spread
    )
