"""A sample of the rows that stands for all of them while epsilon is high."""

from __future__ import annotations

import numpy as np

from .._laneset import LaneSet
from .._lists import Floats, Ints
from .dice import dice


def by_likeness(lanes: LaneSet) -> Ints:
    """The rows, in an order that keeps those with like costs together.

    The costs to four columns place each row in a grid of 32³ cells, which a Z-order curve visits.
    Listed rows are alike if they start at the same column.
    """
    m, n = lanes.shape
    if lanes.indptr is not None and lanes.indices is not None:
        return np.argsort(lanes.indices.take(lanes.indptr[:-1], mode="clip"), kind="stable")
    marks, some = (dice(4, 6) * n).astype(np.int64), (dice(31 * 8, 7) * m).astype(np.int64)
    costs = np.minimum(lanes.costs_at(np.tile(np.arange(m), 4), marks.repeat(m)), 1e300)
    woven = np.array([int(f"{cell:b}", 8) for cell in range(32)], np.uint16)
    code = np.zeros(m, np.uint16)
    for axis, place in enumerate(costs[m:].reshape(3, m) - costs[:m]):
        code |= woven[np.sort(place[some])[4::8].searchsorted(place)] << axis
    return np.argsort(code, kind="stable")


def copies_of(mass: Floats, order: Ints, fraction: float) -> Floats:
    """How many rows each row stands for, or 0, in a sample of about a `fraction` of them.

    Heavy rows are the likeliest. Equal steps along the `order` miss no group of like rows, as
    pure chance would.
    """
    chance, chosen = np.minimum(1, mass * (fraction / mass.mean())), np.zeros(len(mass), bool)
    chance *= max(1.0, 1 / chance.sum())
    chosen[order] = np.diff(np.floor(0.5 + chance[order].cumsum()), prepend=0)
    copies: Floats = np.divide(1, chance, out=0 * chance, where=chosen)
    copies *= mass.sum() / (copies * mass).sum()
    return copies
