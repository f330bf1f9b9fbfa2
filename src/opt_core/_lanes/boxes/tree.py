"""The boxes of points that are in k-d order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._base.arrays import Columns, Floats, Ints
from . import fit

if TYPE_CHECKING:
    from ..points import Points

LEAF = 32  # points at most, and over half as many
FAN = fit.BOXES_PER_GROUP
STEP = FAN.bit_length() - 1  # halvings from a box to its parts


def edges_at(depth: int, count: int) -> Ints:
    """Where each box begins after so many halvings of `count` points, and where the last ends."""
    edges: Ints = np.arange(2**depth + 1, dtype=np.int64) * count >> depth
    return edges


@dataclass(eq=False, repr=False)
class Boxes:
    """See layout.pxd."""

    table: Columns  # for each box: its first column, the one after its last, its parts' group
    shapes: Floats

    @classmethod
    def of(cls, points: Points, threads: int) -> Boxes:
        n = points.shape[1]
        leaves = max(1, ((n - 1) // LEAF).bit_length())
        levels, groups = [], 0
        for depth in range((leaves - 1) % STEP + 1, leaves + 1, STEP):
            edges, count = edges_at(depth, n), 2**depth
            level = np.zeros((max(FAN, count), 3), np.int32)
            groups += len(level) // FAN
            level[:count, 0], level[:count, 1] = edges[:-1], edges[1:]
            level[:count, 2] = groups + np.arange(count) if depth < leaves else 0
            levels.append(level)
        table = np.concatenate(levels)
        return cls(table, fit.Fitting(points, table, threads).shapes())
