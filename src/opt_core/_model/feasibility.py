"""Proofs that a plan exists or that none does, and their wording."""

from __future__ import annotations

import math

import numpy as np

from .._base.arrays import Mask
from .._base.errors import InfeasibleError
from .._lanes.boxes.totals import capacity_between, fits
from .._lanes.runner import Runner
from .form import Form, Side, total_of


def check_lane_minimums(form: Form, side: Side) -> None:
    over = (side.high < -form.tolerance * side.forced).nonzero()[0]
    if not len(over):
        return
    forced, excess = float(side.forced[over].sum()), -float(side.high[over].sum())
    at_targets = side is form.targets
    limit = "demand (or demand_max)" if at_targets else "production_max"
    asked, allowed = distinct(forced, forced - excess)
    raise InfeasibleError(
        f"The lane minimums {'into' if at_targets else 'out of'} {side.axis.list(over.tolist())} "
        f"add up to {asked}, but {limit} allows only {allowed}. Lower lane_min or raise {limit}.",
        sources=() if at_targets else over,
        targets=over if at_targets else (),
        shortfall=excess,
    )


def shortfall(form: Form, run: Runner, at_targets: bool, group: Mask) -> tuple[float, Mask]:
    """By how much a group of targets (or sources) needs more than the other side can move for
    it, and which nodes of that side have a lane to it."""
    side, other = (form.targets, form.sources) if at_targets else (form.sources, form.targets)
    everyone = np.ones(other.axis.count, bool)
    if side is form.rows:
        reach = capacity_between(run, group, everyone)[1]
    else:
        reach = capacity_between(run, everyone, group)[0]
    most = np.minimum(reach, np.maximum(other.high, 0))
    return float(side.hard_min[group].sum() - total_of(most)), reach > 0


def proof(form: Form, run: Runner, at_targets: bool, group: Mask) -> InfeasibleError:
    """The error for a group whose shortfall is positive."""
    missing, partners = shortfall(form, run, at_targets, group)
    side, other = (form.targets, form.sources) if at_targets else (form.sources, form.targets)
    members = side.places(group)
    required = float((side.hard_min + side.forced)[group].sum())
    asked, possible = distinct(required, max(0.0, required - missing))
    one = len(members) == 1
    them = "it" if one else "them"
    who = side.axis.list(members.tolist())
    if len(members) == side.axis.count > 2:
        who = f"the {len(members):,} {side.axis.noun}s"
    if side.axis.names is None or who.startswith("the "):
        who = who[0].upper() + who[1:]
    if at_targets:
        claim = f"{who} need{'s' * one} {asked}"
        limit = f"the sources that reach {them} can send at most {possible}"
        advice = "Set shortage_cost to get the best plan that leaves some demand unmet."
    else:
        claim = f"{who} must produce at least {asked}"
        limit = f"the targets that {'it reaches' if one else 'they reach'} can take at most "
        limit += possible
        advice = "Lower production_min, or set demand_max to let targets take more."
    if not partners.any() and not side.forced[group].any():
        limit = f"no lane {'reaches' if at_targets else 'leaves'} {them}"
        advice = f"Open a lane, or {advice[0].lower()}{advice[1:]}"
    elif form.totals.narrowest < other.high[partners].max(initial=0):
        limit += " within their own limits and the lanes'"
    reached = other.places(partners)
    sources, targets = (reached, members) if at_targets else (members, reached)
    return InfeasibleError(f"{claim}, but {limit}. {advice}", sources, targets, missing)


def distinct(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to show how they differ."""
    gap = abs(first - second) / max(abs(first), abs(second), 1e-300)
    digits = min(17, max(10, 3 - int(math.log10(gap or 1))))
    digits = max(digits, min(17, len(str(int(max(first, second))))))
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def evenly_feasible(form: Form, run: Runner) -> bool:
    """Whether the plan that spreads each source's output in proportion to demand is feasible.
    If so, nothing more is needed to know that a plan exists."""
    volume = max(form.rows.total.hard_min, form.columns.total.hard_min)
    if volume == 0:
        return True
    shares = []
    for side in (form.rows, form.columns):
        spare = np.maximum(side.mass - side.hard_min, 0)
        lacking = volume - side.total.hard_min
        shares.append(
            side.hard_min + spare * (min(1.0, lacking / spare.sum()) if spare.any() else 0)
        )
    return fits(run, shares[0], shares[1] / volume)
