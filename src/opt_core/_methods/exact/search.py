"""Chooses how the exact method starts, and runs it to the proof."""

from __future__ import annotations

from collections.abc import Iterator

from ..._model.form import Form
from ..appraise import bare
from ..job import Job, Outcome
from ..watch import Stopped
from . import shape
from .master import RestrictedMaster
from .outcome import proved
from .probe import Probe
from .starts.all_lanes import Direct
from .starts.background import Background
from .starts.balance import Balanced
from .starts.shortlist import Shortlisted
from .starts.staircase import Staircase, is_monge, unlike_rows
from .starts.start import Start
from .starts.subsample import Subsampled
from .starts.warm import Warm


def starts_for(job: Job, form: Form) -> Iterator[Start]:
    """The starts to try, in order. Each but the last may give up, and leave it to the next."""
    # An earlier basis is near the optimum, unless the problem has changed much.
    if job.warm_start is not None and job.warm_start.basis is not None:
        yield Warm(job, form)
    # Each full lane would take a pivot, but a few passes find most of them.
    if shape.is_tightly_capacitated(form):
        yield Balanced(job, form)
    if shape.is_sorted_line(form):
        yield Staircase(job, form, None)
    elif Probe.suits(form):
        probe = Probe(form)
        # Lanes that all cost the same need not be told apart, so the rest is a sparse problem.
        if probe.mostly_dearest:
            yield Background(job, form)
        # On a line, sorting is enough.
        elif shape.moves_all_mass(form) and is_monge(probe.costs):
            yield Staircase(job, form, tuple(probe.rows[list(unlike_rows(probe.costs))]))
        # A sample of many rows has nearly the prices of all.
        if shape.has_few_columns(form):
            yield Subsampled(job, form, lambda coarse: Search(coarse).run())
        # One pass finds nearly all the lanes that are worth using.
        elif probe.flow_stays_near:
            yield Shortlisted(job, form)
    # Pivots are cheaper than sweeps while the problem is small, or its cycles are short.
    if shape.is_small(form) or shape.has_low_degree(form):
        yield Direct(job, form)
    # Where boxes spare most of a pass, pivots would take the time, and Newton steps spare those.
    if form.lanes.boxed and form.volume > 0 and not shape.fills_many_lanes(form):
        from .starts.multiscale import Multiscale

        yield Multiscale(job, form)
    from .starts.screen import Screened  # late: GAS is slow to import, and small problems skip it

    # GAS's prices settle all but a few lanes for each node.
    yield Screened(job, form)


class Search:
    """Keeps the start in use, which knows what a stopped solve can report."""

    def __init__(self, job: Job) -> None:
        self.job, self.form = job, job.form.tall
        self.start: Start | None = None

    def run(self) -> RestrictedMaster:
        self.job.watch.check_clock()
        for start in starts_for(self.job, self.form):
            self.start = start
            if (master := start.run()) is not None:
                return master
        raise AssertionError("the last start never gives up")


def solve(job: Job) -> Outcome:
    search = Search(job)
    try:
        return proved(job, search.run())
    except Stopped as stop:
        return bare(job, stop.status) if search.start is None else search.start.stopped(stop.status)
