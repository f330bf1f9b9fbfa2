"""The start for small and for very sparse problems, which `direct.pyx` most often finishes too."""

from __future__ import annotations

import numpy as np

from .. import direct, shape
from ..master import RestrictedMaster, TooSlow
from ..rounds import Rounds
from .start import Start

# The simplex's work on all lanes, after which screening is tried: so much for each node, which is
# about a fifth of what screening costs, and for a small problem some tenths of a second more.
PATIENCE, MORE_PATIENCE = 600, 2**27


class Direct(Start):
    """With all lanes as candidate arcs, so that the simplex finds its own band."""

    def run(self) -> RestrictedMaster | None:
        job, form = self.job, self.form
        master = self.master = RestrictedMaster(form, job.watch)
        master.patience = PATIENCE * (master.m + master.n) + MORE_PATIENCE * shape.is_small(form)
        hint = job.hinted_prices(form)
        prices = None if hint is None else np.concatenate(hint)
        try:
            proved, step = direct.solve(
                master, form.lanes.compiled(), prices, *form.totals.extremes
            )
        except TooSlow:
            return None
        if proved:
            job.watch.record(master.artificial_flow().amount / form.total, None, job.tol)
            return master
        master.spread = form.spread
        rounds = Rounds.resumed(job, master, step)
        return self.finish(rounds, rounds.run_round(pivot=False))
