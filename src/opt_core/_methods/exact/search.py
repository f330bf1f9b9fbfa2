"""Chooses how the exact method starts, and runs it to the proof."""

from __future__ import annotations

from collections.abc import Iterator

from ..._model.form import Form
from ..appraise import bare
from ..job import Job, Outcome
from ..watch import Stopped
from . import shape
from .outcome import proved
from .rounds import Rounds
from .starts import Balanced, Direct, Idle, Screened, Start, Warm


def starts_for(job: Job, form: Form) -> Iterator[Start]:
    """The starts to try, in order. Each but the last may give up, and leave it to the next."""
    # An earlier basis is near the optimum, unless the problem has changed much.
    if job.warm_start is not None and job.warm_start.basis is not None:
        yield Warm(job, form)
    # Where nothing moves, no lane is needed.
    if form.volume == 0:
        yield Idle(job, form)
    # Each full lane would take a pivot, but a few passes find most of them.
    if shape.is_tightly_capacitated(form):
        yield Balanced(job, form)
    # Pivots are cheaper than sweeps while the problem is small, or its cycles are short.
    if shape.is_small(form) or shape.has_low_degree(form):
        yield Direct(job, form)
    # GAS's prices settle all but a few lanes for each node.
    yield Screened(job, form)


class Search:
    """Keeps the start in use, which knows what a stopped solve can report."""

    def __init__(self, job: Job) -> None:
        self.job, self.form = job, job.form.tall
        self.start: Start | None = None

    def run(self) -> Rounds:
        self.job.watch.check_clock()
        for start in starts_for(self.job, self.form):
            self.start = start
            if (rounds := start.run()) is not None:
                return rounds
        raise AssertionError("the last start never gives up")


def solve(job: Job) -> Outcome:
    search = Search(job)
    try:
        return proved(search.run())
    except Stopped as stop:
        return bare(job, stop.status) if search.start is None else search.start.stopped(stop.status)
