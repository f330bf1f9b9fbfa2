"""Iterative Bregman projections: as published, and with Dykstra's correction.

A round projects on the production ranges, the demands and the lane limits, in that order. A
shortage is a lane from a source without limits. Masses count as shares of their total, as in the
paper, so the published method gives the same plan in any units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _ibp
from .._base.arrays import Floats
from .._base.machine import require_memory
from .._base.status import Status
from .._lanes.lists import LaneList
from .._lanes.plan import Plan, Rule
from .._model.form import Form
from .appraise import appraise, bare
from .cooling import begin, warm
from .job import Job, Outcome
from .prices import in_play
from .watch import Stopped

# Dykstra's rounds at one epsilon on the way down, at most.
STAGE_ROUNDS = 2000


@dataclass(frozen=True)
class Settings:
    epsilon: float
    log_volume: float
    fresh: bool  # compute the logarithms from the prices
    cut: bool  # apply the lane limits


class Projections:
    """With `stored` logarithms, the published method; without, Dykstra's."""

    def __init__(
        self, job: Job, epsilon: float, prices: tuple[Floats, Floats], stored: LaneList | None
    ) -> None:
        form, (f, g) = job.form, prices
        self.job, self.short = job, form.targets.soft_min
        self.form, self.run, self.stored = form, job.passes(form), stored
        self.f, self.g = in_play(form.sources, f), in_play(form.targets, g)
        self.row_add, self.column_add = np.zeros_like(f), np.zeros_like(g)
        self.limits = bool(form.totals.narrowest < math.inf)
        cut = self.limits and stored is None
        self.settings = Settings(epsilon, math.log(form.volume or 1.0), fresh=True, cut=cut)
        self.plan = self.current_plan()

    def current_plan(self) -> Plan:
        rule = Rule.CUT if self.stored is None else Rule.STORED
        masses = self.form.sources.mass, self.form.targets.mass
        epsilon, log_volume = self.settings.epsilon, self.settings.log_volume
        return Plan(rule, self.f, self.g, *masses, epsilon, math.inf, log_volume, self.stored)

    def undo(self, price: Floats) -> Floats:
        """Dykstra's correction: the logarithm of all the scaling that a node has applied."""
        if self.stored is not None:
            return np.zeros_like(price)
        return np.where(np.isfinite(price), price, 0) / self.settings.epsilon

    def iterate(self, epsilon: float, goal: float, rounds: float) -> float:
        watch, self.settings = self.job.watch, replace(self.settings, epsilon=epsilon)
        while True:
            watch.check()
            residual = self.round()
            watch.iterations += 1
            watch.record(residual, epsilon, self.job.tol)
            rounds -= 1
            if residual <= goal or rounds == 0:
                return residual

    def round(self) -> float:
        """One round. Returns how far the plan before it, now `self.plan`, is from the limit."""
        sources, targets, settings = self.form.sources, self.form.targets, self.settings
        output = self.run(
            _ibp.project,
            self.f,
            self.row_add,
            self.undo(self.f + sources.unit),
            self.stored,
            sources.soft_min,
            sources.high,
            g=self.g,
            column_add=self.column_add,
            settings=settings,
        )
        self.plan = self.current_plan()
        before, row_scaling, after = output.rows

        live = np.isfinite(self.g)
        short = (np.where(live, self.g, 0) - targets.penalty) / settings.epsilon
        short += settings.log_volume
        self.short = np.where(live, np.exp(np.minimum(short, 600)), targets.soft_min)
        with np.errstate(divide="ignore"):
            received, receiving = np.log(output.sums)
        faint = output.sums[1] < 1e-140 * max(self.form.volume, after.max())
        if (faint & live).any() or after.max() > 1e200:
            receiving = self.faint_columns(row_scaling)
        received, receiving = np.logaddexp(received, short), np.logaddexp(receiving, short)
        scaling = self.column_scaling(receiving, live)

        total = np.minimum(received, 600)
        wanted = np.exp(np.minimum(total + self.column_scaling(received, live), 600))
        wanted = np.clip(wanted, targets.soft_min, None)
        gaps = np.abs(wanted - np.exp(total))[live].sum() + targets.hard_min[~live].sum()
        gaps += np.abs(np.maximum(after, sources.soft_min) - before).sum()
        uncut = self.limits and not settings.cut

        self.f = self.f + settings.epsilon * row_scaling
        self.g = self.g + settings.epsilon * scaling
        if self.stored is not None:
            self.row_add, self.column_add = row_scaling, scaling
            self.settings = replace(settings, fresh=False, cut=self.limits)
        return max(min(float(gaps) / self.form.total, 1e300), float(uncut))

    def column_scaling(self, log_total: Floats, live: np.ndarray) -> Floats:
        targets, undo = self.form.targets, self.undo(self.g)
        live = live & np.isfinite(log_total)
        free = np.where(live, log_total, 0) - undo
        with np.errstate(divide="ignore"):
            bounded = np.clip(free, np.log(targets.soft_min), np.log(targets.high))
        return np.where(live, bounded - free - undo, 0)

    def faint_columns(self, row_scaling: Floats) -> Floats:
        """The logarithms of the column sums, each added up relative to its largest term."""
        settings, by_row, add = self.settings, self.row_add, self.column_add
        if self.stored is not None:
            settings = replace(settings, fresh=False, cut=False)
            by_row, add = np.zeros_like(by_row), np.zeros_like(add)
        peak = np.zeros_like(add)
        for _ in range(2):
            output = self.run(
                _ibp.faint_columns,
                self.f,
                by_row,
                row_scaling,
                self.stored,
                g=self.g,
                column_add=add,
                settings=settings,
                shift=np.where(np.isfinite(peak), peak, 0),
            )
            peak = -output.minima[0]
        sums: Floats = peak + np.log(np.maximum(output.sums[0], 1))
        return sums


def _stored(form: Form) -> LaneList:
    lanes = form.lanes
    what = f'method="ibp" keeps a number for each of {lanes.size:,} lanes, and'
    require_memory(8.0 * lanes.size, what, 'Use "ibp-dykstra", or sparse lanes.')
    return LaneList(lanes.starts, np.empty(0, np.int32), (np.empty(lanes.size),))


def solve(job: Job, *, dykstra: bool) -> Outcome:
    form, watch, method = job.form, job.watch, None
    stored, status = None if dykstra else _stored(form), Status.CONVERGED
    try:
        cooling = begin(job, form, separate=False)
        if dykstra:
            method = Projections(job, cooling.epsilon, (cooling.f, cooling.g), None)
            stages = cooling.stages()
            if prices := warm(job, form, cooling):
                trial = Projections(job, cooling.epsilon, prices, None)
                if (imbalance := trial.iterate(cooling.epsilon, 0, 1)) < 0.3:
                    method, stages = trial, cooling.stages(imbalance)
            for epsilon in stages[:-1]:
                goal = max(job.tol, min(0.01, 0.1 * epsilon / form.spread))
                method.iterate(epsilon, goal, STAGE_ROUNDS)
        else:
            # The published method's limit depends on its start, so it can neither cool nor warm.
            prices = -form.sources.unit, np.zeros(form.lanes.shape[1])
            method = Projections(job, cooling.epsilon, prices, stored)
        method.iterate(cooling.epsilon, 0.9 * job.tol, math.inf)
    except Stopped as stop:
        status = stop.status
    if method is None or not watch.iterations:
        return bare(job, status)
    return appraise(job, form, status, method.plan, method.plan.f, method.plan.g, method.short)
