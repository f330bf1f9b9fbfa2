"""Finds the unused lanes of least reduced cost, where the lanes are too many to list."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.machine import thread_count
from .._lanes import shortlist
from .._lanes.boxes.ordering import ordering_of
from .._lanes.boxes.sifting import searching
from .._lanes.laneset import LaneSet
from .._lanes.runner import Runner

BLOCK = 10**6  # lanes in memory at once
KEEP = 6  # lanes of each row that the pass lists
MOST_READ = 3 * 10**7  # lanes that are read again, in the rows for which those were too few


class Block(NamedTuple):
    lanes: LaneSet
    keys: Ints  # row * n + column, among all


def row_blocks(lanes: LaneSet, rows: Ints) -> Iterator[Block]:
    """Runs of consecutive rows, each of a bounded size."""
    n, starts = lanes.shape[1], lanes.starts
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
        first, end = int(run[0]), int(run[-1]) + 1
        while first < end:
            stop = int(np.clip(starts.searchsorted(starts[first] + BLOCK), first + 1, end))
            some = lanes[first:stop].computed()
            i, j = some.ends()
            yield Block(some, (first + i) * n + j)
            first = stop


def nearest_unused(
    lanes: LaneSet, f: Floats, g: Floats, used: Ints, most: int
) -> tuple[Ints, bool]:
    """The keys of the open lanes with the least cost - f - g that are not among the sorted keys
    `used`, and whether all lanes were considered."""
    m, n = lanes.shape
    if n > m:  # a node of the longer side has few lanes in use
        keys, whole = nearest_unused(lanes.T, g, f, np.sort(used % n * m + used // n), most)
        return keys % m * n + keys // m, whole
    used = np.append(used, m * n)

    def best(keys: Ints, margins: Floats) -> tuple[Ints, Floats]:
        fit = (used[used.searchsorted(keys)] != keys) & (margins < math.inf)
        keys, margins = keys[fit], margins[fit]
        if len(keys) > most:
            top = np.argpartition(margins, most)[:most]
            keys, margins = keys[top], margins[top]
        return keys, margins

    keys, margins, bars = _cheapest_of_rows(lanes, f, g)
    keys, margins = best(keys, margins)
    doubtful = np.flatnonzero(bars < (margins.max() if len(keys) == most else math.inf))
    read = 0
    for block in row_blocks(lanes, doubtful):
        if (read := read + max(len(block.keys), 2000)) > MOST_READ:
            return keys, False
        own = block.lanes.values("cost") - f[block.keys // n] - g[block.keys % n]
        own[block.lanes.values("high") <= 0] = math.inf
        others = ~np.isin(keys // n, np.arange(block.keys[0] // n, block.keys[-1] // n + 1))
        keys, margins = best(np.append(keys[others], block.keys), np.append(margins[others], own))
    return keys, True


def _cheapest_of_rows(lanes: LaneSet, f: Floats, g: Floats) -> tuple[Ints, Floats, Floats]:
    """The keys and the reduced costs of each row's best few lanes; and for each row, a reduced
    cost that none of its others is below."""
    m, n = lanes.shape
    rows, columns = np.arange(m), np.arange(n)
    if (ordering := ordering_of(lanes)) is not None:
        lanes, rows, columns = ordering.lanes, ordering.rows, ordering.columns
    live, prices = (f[rows] > -math.inf).astype(np.float64), g[columns]
    search = searching(Runner(lanes, thread_count()), prices)
    output = search(
        shortlist.cheapest, live, np.zeros(m), g=prices, keep=KEEP, bar=math.inf, depth=math.inf
    )
    i, j, bars = rows[output.lanes.rows], columns[output.lanes.columns], np.empty(m)
    bars[rows] = output.rows[1] - f[rows]
    return i * n + j, output.lanes.values[0] - f[i] - g[j], bars
