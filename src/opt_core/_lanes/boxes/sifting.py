"""Prepares a pass to skip boxes, where a trial on a few rows shows that it pays."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._base.arrays import Floats, Mask
from .. import pricing, shortlist
from ..laneset import factors_of
from ..lists import Output
from ..runner import Kernel, Runner
from . import fit, sieve
from .tree import LEAF, Boxes

TRIED = 32  # rows
MOST_READ = 0.5  # of the lanes: beyond this share, to pick them out costs more than it saves
SEARCHED = 8 * LEAF  # lanes that a search for a row's cheapest reads, or works as long for

Prices: TypeAlias = tuple[Floats, Floats]


@dataclass(eq=False, repr=False)
class Mesh:
    """What a pass needs to sift boxes at one or two sets of the columns' prices."""

    boxes: Boxes
    planes: tuple[Floats, ...]  # for each set
    # For the lanes' maximums, and their minimums if any; none if no box is to count as full.
    factors: tuple[Floats, ...] = ()
    loads: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, run: Runner, prices: list[Floats], most: Floats | float | None = None) -> Mesh:
        """`most` is the capacity up to which a column's lanes may count as full, if any may."""
        lanes, boxes = run.lanes, run.lanes.points.boxes
        fitting = fit.Fitting(lanes.points, boxes.table, run.threads)
        planes = tuple(fitting.planes(boxes.shapes, g) for g in prices)
        if most is None:
            return cls(boxes, planes)
        live = prices[0] > -math.inf
        bounds = (lanes.high, lanes.low)[: 1 + lanes.has_low]
        factors = tuple(np.where(live, factors_of(b, lanes.shape).across, 0) for b in bounds)
        alike = live == (prices[-1] > -math.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            too_wide = factors_of(lanes.high, lanes.shape).down.max() * factors[0] > most
        widths = np.where(alike & ~too_wide, factors[0], math.inf)
        loads = tuple(fitting.loads(boxes.shapes, own, widths, prices[0]) for own in factors)
        return cls(boxes, planes, factors, loads)


class Sifting(NamedTuple):
    """Runs a pass with a mesh, or on all lanes if there is none."""

    run: Runner
    mesh: Mesh | None = None

    def __call__(self, kernel: Kernel, *by_row: Any, **shared: Any) -> Output:
        return self.run(kernel, *by_row, mesh=self.mesh, **shared)


def sifted(
    run: Runner, *prices: Prices, depth: float = 0.0, most: Floats | float | None = None
) -> Sifting:
    """For a pass that wants the lanes whose reduced cost is within `depth` of 0 at some prices.
    Those below are read too, unless they count as full by `most`."""
    lanes = run.lanes
    if not lanes.boxed:
        return Sifting(run)
    mesh = Mesh.of(run, [np.ascontiguousarray(g) for _, g in prices], most)
    live = np.flatnonzero(prices[0][0] > -math.inf)
    rows = live[np.arange(1, 2 * TRIED, 2) * len(live) // (2 * TRIED)] if len(live) else live
    tried = np.array([f[rows] for f, _ in prices])
    read = sieve.lanes_left(lanes.picked(rows).compiled(), mesh, tried, depth) / TRIED
    share, n = max(len(live), 1) / lanes.shape[0], lanes.shape[1]
    if read > MOST_READ * n:
        return Sifting(replace(run, lanes=lanes.reading(share * n)))
    return Sifting(replace(run, lanes=lanes.reading(share * max(read, SEARCHED))), mesh)


def searching(run: Runner, g: Floats) -> Sifting:
    """For `shortlist.cheapest` at the prices g."""
    if not run.lanes.boxed:
        return Sifting(run)
    return Sifting(replace(run, lanes=run.lanes.reading(SEARCHED)), Mesh.of(run, [g]))


def least_keys(run: Runner, g: Floats, wanted: Mask | bool, *, turned: bool = False) -> Floats:
    """The least cost - g over each `wanted` row's open lanes; or, if `turned`, each column's."""
    lanes, zeros = run.lanes, np.zeros(run.lanes.shape[turned])
    if not lanes.boxed:
        output = run(pricing.ceilings, g, g=zeros) if turned else run(pricing.ceilings, zeros, g=g)
        return np.asarray(output.minima[0] if turned else output.rows[0])
    run = replace(run, lanes=lanes.T) if turned else run
    limits = factors_of(run.lanes.high, run.lanes.shape)
    g = np.where(limits.across > 0, g, -math.inf)  # or the search would enter closed boxes in vain
    mass = (wanted & (limits.down > 0)) + zeros
    settings = {"keep": 1, "bar": math.inf, "depth": math.inf, "listing": False}
    return np.asarray(searching(run, g)(shortlist.cheapest, mass, zeros, g=g, **settings).rows[0])
