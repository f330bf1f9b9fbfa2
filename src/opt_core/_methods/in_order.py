"""Runs a method with the points in k-d order, and gives its outcome in the problem's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.vectors import inverse
from .._model.form import Form
from .job import Job, Outcome, WarmStart


def solve(method: Callable[[Job], Outcome], job: Job) -> Outcome:
    form = job.form
    if (ordering := form.totals.ordering) is None:
        return method(job)
    sources, targets = ordering.rows, ordering.columns
    start = job.warm_start and _start_in(job.warm_start, form, sources, targets)
    outcome = method(replace(job, form=form.ordered, warm_start=start))
    form = form.tall if outcome.form.flipped else form
    sources, targets = inverse(sources), inverse(targets)
    (rows, columns), precise = form.swap(sources, targets), outcome.precise
    return replace(
        outcome,
        form=form,
        plan=outcome.plan.reordered(rows, columns),
        f=outcome.f[rows],
        g=outcome.g[columns],
        row_flow=outcome.row_flow[rows],
        column_flow=outcome.column_flow[columns],
        shortage=outcome.shortage[targets],
        precise=precise and (precise[0].take(rows, axis=0), precise[1].take(columns, axis=0)),
        basis=_basis_in(outcome.basis, sources, targets),
    )


def _basis_in(basis: Floats | None, sources: Ints, targets: Ints) -> Floats | None:
    return None if basis is None else basis.take(np.append(sources, len(sources) + targets), axis=0)


def _start_in(start: WarmStart, form: Form, sources: Ints, targets: Ints) -> WarmStart:
    return replace(
        start,
        source_prices=start.source_prices[sources],
        target_prices=start.target_prices[targets],
        production=start.production[sources],
        delivered=start.delivered[targets],
        # Only a basis needs its plan.
        plan=start.plan if start.basis is None else start.plan.reordered(sources, targets),
        basis=_basis_in(start.basis, sources, targets),
        totals=form.ordered.totals if start.totals is form.totals else start.totals,
    )
