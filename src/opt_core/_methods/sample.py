"""A sample of the rows that stands for all of them while epsilon is high."""

from __future__ import annotations

import numpy as np

from .._base.arrays import Floats, Ints
from .._lanes import survey
from .._lanes.lists import LaneList
from .._lanes.runner import Runner
from .uniforms import uniforms

CELLS = 32  # along each of three axes, so that a row's code fits 16 bits and sorts in linear time
PER_CELL = 8  # sampled rows, which place the edges of the cells well enough


def _costs_to(run: Runner, columns: Ints) -> Floats:
    """A vector over the rows for each of some sorted columns, with inf cut to a number."""
    m, count = run.lanes.shape[0], len(columns)
    if not run.lanes.lazy:
        costs = run.lanes.costs_at(np.tile(np.arange(m), count), columns.repeat(m))
        return np.minimum(costs, 1e300).reshape(count, m)
    # Indexing a dask array would compute it all again, and perhaps not on the cluster.
    starts, places = count * np.arange(m + 1, dtype=np.int64), np.tile(np.arange(float(count)), m)
    wanted = LaneList(starts, np.tile(columns.astype(np.int32), m), (places,))
    found, table = run(survey.listing, wanted).lanes, np.full((count, m), 1e300)
    table[found.values[2].astype(np.int64), found.rows] = np.minimum(found.values[0], 1e300)
    return table


def by_likeness(run: Runner) -> Ints:
    """The rows, in an order that keeps those with like costs together.

    The costs to four columns place each row in a grid, whose cells a Z-order curve visits.
    Listed rows are alike if they start at the same column.
    """
    lanes, (m, n) = run.lanes, run.lanes.shape
    if lanes.indptr is not None and lanes.indices is not None:
        return np.argsort(lanes.indices.take(lanes.indptr[:-1], mode="clip"), kind="stable")
    costs = _costs_to(run, np.sort(uniforms(4, 6) * n).astype(np.int64))
    some = (uniforms((CELLS - 1) * PER_CELL, 7) * m).astype(np.int64)
    woven = np.array([int(f"{cell:b}", 8) for cell in range(CELLS)], np.uint16)
    code = np.zeros(m, np.uint16)
    for axis, place in enumerate(costs[1:] - costs[0]):
        code |= woven[np.sort(place[some])[PER_CELL // 2 :: PER_CELL].searchsorted(place)] << axis
    return np.argsort(code, kind="stable")


def copies_of(mass: Floats, order: Ints, fraction: float) -> Floats:
    """How many rows each row stands for, or 0, in a sample of about a `fraction` of them.

    Heavy rows are the likeliest. Equal steps along the `order` miss no group of like rows, as
    pure chance would.
    """
    chance, chosen = np.minimum(1, mass / mass.mean() * fraction), np.zeros(len(mass), bool)
    chance *= max(1.0, 1 / chance.sum())
    chosen[order] = np.diff(np.floor(0.5 + chance[order].cumsum()), prepend=0)
    copies: Floats = np.divide(1, chance, out=0 * chance, where=chosen)
    copies *= mass.sum() / (copies * mass).sum()
    return copies
