"""The optimum of the linear program, with proof.

Screening leaves a band of lanes; all others are held empty or full, by the sign of their reduced
cost. The simplex solves the band. A pass then prices all lanes at the simplex's prices, and those
on the wrong side join the band. A pass that finds none is the proof. Poor first prices cost more
rounds and nothing else.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from .. import _pricing, _survey
from .._errors import InputError
from .._feasibility import evenly_feasible, proof, shortfall
from .._form import Form
from .._lists import Floats, LaneList
from .._plan import Plan, Rule
from .._result import Result, Status
from .._watch import Stopped, Watch
from .job import Job, Outcome, appraise, dice, in_play, price_idle_nodes
from .master import ABSENT, BASIC, FULL, Master, Stranded
from .screen import DEBUG, Band, K, Screen, response

SMALL = K("SMALL", 2**16)


class Rounds:
    """The simplex on the band, and the passes that price the lanes outside it."""

    def __init__(
        self, job: Job, form: Form, prices: tuple[Floats, Floats],
        reference: tuple[Floats, Floats], error: float,
    ) -> None:  # fmt: skip
        self.job, self.form, self.run = job, form, job.passes(form)
        self.master = Master(form, *prices, job.watch)
        self.master.simplex.block_factor = K("BLOCK", 1)
        f0 = reference[0] if form.limited else np.full_like(reference[0], -math.inf)
        self.reference = in_play(form.rows, f0), in_play(form.columns, reference[1])
        self.limited = bool(self.reference[0].max() > -math.inf)
        self.dice = dice(len(f0), 2)
        self.step = error * K("D0", 1)  # the next rise of the penalty on stranded flow
        self.trust = K("TRUST", 64) * error  # how far it may rise before all lanes are priced again
        self.keep = int(K("KEEP", 4))
        self.built = False

    def price(self, keep: int) -> LaneList:
        """One pass: notes the flow outside the band, and gives the lanes that should join it."""
        master, form = self.master, self.form
        f, g = master.prices()
        output = self.run(
            _pricing.price, f, self.reference[0], form.rows.mass, self.dice, master.listed, g=g,
            g0=self.reference[1], column_mass=form.columns.mass, goal=master.simplex.goal,
            keep=keep, limited=self.limited,
        )  # fmt: skip
        master.outside = np.concatenate([output.rows[0], output.sums[0]])
        master.outside_cost = float(output.rows[1].sum())
        return output.lanes

    def start(self, candidates: np.ndarray) -> None:
        if self.limited:
            self.price(keep=0)
        self.master.build(candidates)
        self.built = True

    def solve_band(self) -> Stranded:
        """Pivot, raising the penalty while flow is stranded and the band can be trusted."""
        master = self.master
        stranded = master.stranded()
        while True:
            if stranded.serious.any():
                master.simplex.penalise(self.step)
            t0=time.perf_counter()
            master.pivot()
            stranded = master.stranded()
            if DEBUG: print(f"    step {self.step:.1e} pivots {master.simplex.pivots} {time.perf_counter()-t0:.4f}s stranded {stranded.deficit:.1e} {stranded.surplus:.1e} arcs {len(master.simplex.owner)}")
            self.job.watch.record((stranded.surplus + stranded.deficit) / self.form.total, None, self.job.tol)
            if not stranded.serious.any():
                break
            self.step *= K("GROW", 4)
            if self.step > self.trust:
                break
        master.refine()
        return master.stranded()

    def optimise(self, *, until_feasible: bool = False) -> None:
        master, idle, rounds, polished = self.master, 0, 0, 0
        while True:
            pivots = master.simplex.pivots
            stranded = self.solve_band()
            stuck = bool(stranded.serious.any())
            if until_feasible and not stuck:
                return
            t0=time.perf_counter()
            found = self.price(self.keep)
            if DEBUG: print(f"  price {time.perf_counter()-t0:.4f}s found {found.size}")
            rounds += 1
            if stuck and (rounds > 2 or not found.size) and self.beyond_help(stranded):
                stuck = False
            if found.size:
                master.add_lanes(found, found.values[2] > 0)
                self.price_added(found)
                if rounds % 4 == 0:
                    self.keep *= 2
            elif not stuck:
                master.polish()
                polished += 1
                if polished > 2 or stranded.serious.any() or not master.stranded().serious.any():
                    return
            if stuck:
                # Only a lane far dearer than the rest can help, if nothing has moved.
                idle = 0 if found.size or master.simplex.pivots > pivots else idle + 1
                self.step *= 4.0**idle
                self.trust = max(4 * self.trust, self.step)
                if self.step > 1e305:
                    raise InputError("a plan must use lanes whose costs overflow float64")
            self.job.watch.check_clock()

    def price_added(self, found: LaneList) -> None:
        """Full lanes that have joined the band no longer count as outside it."""
        master, full = self.master, found.where(found.values[2] > 0)
        cost, room = full.values[:2]
        master.outside_cost -= float((cost * room).sum())
        for ends in (full.rows, full.columns + master.m):
            master.outside -= np.bincount(ends, room, len(master.outside))

    def beyond_help(self, stranded: Stranded) -> bool:
        """Whether no plan can place the stranded flow. If it is more than rounding, raises."""
        form, m = self.form, self.master.m
        cases = [
            (form.columns, slice(m, None), stranded.excess < 0, stranded.deficit),
            (form.rows, slice(0, m), stranded.hanging & (stranded.excess >= 0), stranded.surplus),
        ]
        explained = True
        for side, nodes, hanging, amount in cases[:: -1 if form.flipped else 1]:
            if not (hanging & stranded.serious).any():
                continue
            # The parts that hold the flow make the clearest proof, if they suffice.
            for members in (hanging & stranded.serious, hanging):
                group = members[nodes] & (side.need > 0)
                need = float((side.need + side.forced)[group].sum())
                missing, _ = shortfall(form, self.run, side is form.targets, group)
                if missing >= amount * (1 - 1e-6) - 1e-13 * form.volume and missing > -1e-13 * need and group.any():
                    if missing > form.tolerance * need:
                        raise proof(form, self.run, side is form.targets, group)
                    break
            else:
                explained = False
        return explained

    def plan(self, flows: Floats) -> Plan:
        unbounded = np.full(self.master.n, math.inf)
        listed = self.master.lane_flows(flows)
        return Plan(Rule.VERTEX, *self.reference, self.form.rows.mass, unbounded, listed=listed)

    def unfinished(self, status: Status) -> Outcome:
        self.master.simplex.settle()
        f, g = self.master.prices()
        f, g = in_play(self.form.rows, f[:, 0]), in_play(self.form.columns, g[:, 0])
        outcome = appraise(self.job, self.form, status, self.plan(self.master.simplex.flows()), f, g)
        return replace(outcome, basis=self.master.stretch_states())

    def proved(self) -> Outcome:
        master, form = self.master, self.form
        flows = master.simplex.flows()
        row_flow, column_flow = master.throughput(flows)
        lanes = slice(master.first_lane, None)
        paid = master.simplex.cost[lanes] * flows[lanes]
        cost = float(paid.sum()) + master.outside_cost

        f, g = master.prices()
        if not master.first_lane:
            # With all totals fixed, only f + g is determined. Keep the bulk of the prices small.
            centre = g[np.argsort(g[:, 0], kind="stable")[len(g) // 2]]
            least = f[np.argsort(f[:, 0], kind="stable")[len(f) // 2]]
            centre = centre if form.flipped else -least
            f, g = _pricing.add_precisely(f, *centre), _pricing.add_precisely(g, *-centre)
        idle = row_flow == 0, column_flow == 0
        raised = price_idle_nodes(form, self.job.runner(form.lanes), f[:, 0], g[:, 0], idle)
        f, g = (
            np.where(mask[:, None], new[:, None] * [1, 0, 0], old)
            for mask, new, old in zip(idle, raised, (f, g), strict=True)
        )
        return Outcome(
            form, Status.OPTIMAL, self.plan(flows), f[:, 0], g[:, 0], row_flow, column_flow, cost,
            master.shortage(flows), excess=2 * master.simplex.goal * form.volume,
            turnover=float(np.abs(paid).sum()), tails=(f[:, 1:], g[:, 1:]), basis=master.stretch_states(),
        )  # fmt: skip


def from_band(job: Job, form: Form, band: Band) -> Rounds:
    rounds = Rounds(job, form, (band.f, band.g), (band.f, band.g), band.error)
    master, lanes = rounds.master, band.lanes
    margins = master.margins()
    master.add_stretches(margins < 0)
    master.add_lanes(lanes, lanes.values[0] < band.f[lanes.rows] + band.g[lanes.columns])
    rank = np.concatenate([response(master.sizes, margins, band.error), lanes.values[2]])
    order = np.argsort(-rank, kind="stable")
    rounds.start(order[: int(K("CRASH", 100) * len(master.base))])
    return rounds


def whole_band(job: Job, form: Form) -> Band:
    """Every lane, with each column at the price of its cheapest delivery."""
    lanes = job.passes(form)(_survey.listing, None).lanes
    rows = lanes.rows
    lanes = lanes.where((form.rows.mass[rows] > 0) & (form.columns.mass[lanes.columns] > 0))
    rows = lanes.rows
    g = -form.columns.unit
    f = np.full(len(form.rows.mass), math.inf)
    reduced = lanes.values[0] - g[lanes.columns]
    np.minimum.at(f, rows, reduced)
    f = np.where(np.isfinite(f), f, 0)
    return Band(f, g, form.spread, lanes.holding(*lanes.values, f[rows] - reduced))


def from_basis(job: Job, form: Form, start: Result) -> Rounds:
    """Go on from the band and the basis of an earlier solve."""
    plan = start._plan.T if form.flipped else start._plan
    f, g = job.warm_prices(form)
    lanes = job.passes(form)(_survey.listing, plan.listed.holding(plan.listed.values[1])).lanes
    lanes = lanes.where((form.rows.mass[lanes.rows] > 0) & (form.columns.mass[lanes.columns] > 0))
    reduced = np.abs(lanes.values[0] - f[lanes.rows] - g[lanes.columns])
    error = float(np.median(reduced)) if lanes.size else 0.0
    rounds = Rounds(job, form, (f, g), (plan.f, plan.g), K("WERR", 1)*min(form.spread, max(error, 1e-9 * form.spread)))
    master = rounds.master
    m = start.problem.shape[0]
    states = np.vstack(form.swap(start._basis[:m], start._basis[m:]))[master.nodes, master.kinds]
    master.add_stretches(np.where(states == ABSENT, master.margins() < 0, states == FULL))
    master.add_lanes(lanes, lanes.values[2] == FULL)
    rounds.start(np.flatnonzero(np.concatenate([states, lanes.values[2]]) == BASIC))
    return rounds


def is_small(form: Form) -> bool:
    return form.lanes.size <= SMALL


def solve(job: Job, *, until_feasible: bool = False) -> Outcome | None:
    form = job.form.tall
    m, n = form.lanes.shape
    screen = rounds = None
    try:
        if job.warm_start is not None and job.warm_start._basis is not None:
            rounds = from_basis(job, form, job.warm_start)
        elif is_small(form) or form.volume == 0:
            rounds = from_band(job, form, whole_band(job, form))
        else:
            screen = Screen(job, form)
            rounds = from_band(job, form, screen.band())
        rounds.optimise(until_feasible=until_feasible)
    except Stopped as stop:
        if until_feasible:
            return None
        if rounds is not None:
            return rounds.unfinished(stop.status)
        plan = (screen or Screen(job, form)).plan()
        return appraise(job, form, stop.status, plan, plan.f, plan.g)
    return None if until_feasible else rounds.proved()


def require_feasible(job: Job) -> None:
    """Raise `InfeasibleError` unless a plan exists, or the time runs out."""
    form = job.form.tall
    if not evenly_feasible(form, job.runner(form.lanes)):
        watch = Watch(math.inf, None, None)
        watch.deadline = job.watch.deadline
        solve(replace(job, watch=watch, warm_start=None), until_feasible=True)
