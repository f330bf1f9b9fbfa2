"""From one level's prices and plan, a guess at the prices and the band of the next finer one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...._base.arrays import Columns, Floats, Ints
from ...._lanes import shortlist
from ...._lanes.boxes.sifting import least_keys, searching
from ...._lanes.laneset import LaneSet, entries
from ...._lanes.lists import LaneList
from ...._lanes.runner import Runner
from .barrier import FLOW
from .levels import Level, Nodes
from .path import Guess, Path

KEEP, LEAST_KEPT = 5, 2  # lanes for each node, and for each of a much longer side
USED = 0.05  # of the largest flow at either end: a coarse lane with less is not split
SCALE = 0.5  # of a node's mean reduced cost in the band
INHERITED = 1.5  # of the width of the coarse path where it ended: a scale is no smaller
SMALLEST = 0.1  # of the median scale: ties can make a node's own 0


def first_guess(level: Level, spread: float) -> Guess:
    """For the coarsest level, with all its lanes."""
    m, n = level.lanes.shape
    rows, columns = (ends.astype(np.int32) for ends in level.lanes.ends())
    lanes, scales = _open_lanes(level, rows, columns), np.full(m + n, spread / 2)
    return Guess(np.zeros(m + n), scales, scales, lanes)


def refined(coarse: Path, level: Level, run: Runner, fills: float) -> Guess:
    """`fills` is a guess at how many lanes end up full."""
    rows, columns, n = level.rows, level.columns, len(level.columns)
    starts = coarse.level.rows.starts_in(rows), coarse.level.columns.starts_in(columns)
    # The highest prices at which no lane from a coarse row gains. They keep every kink.
    points = level.lanes.points.between(
        np.ascontiguousarray(columns.points), coarse.level.rows.points
    )
    mixed = Runner(LaneSet(points.shape, points), run.threads, run.poll)
    g = _sensible(columns, least_keys(mixed, coarse.prices()[0], columns.mass > 0))
    f, row_gaps, by_row = _cheapest(run, rows, g, fills)
    g, column_gaps, by_column = _cheapest(replace(run, lanes=run.lanes.T), columns, f, fills)
    # The cheapest lanes alone need not hold a feasible plan, least of all among ties.
    split = _split(_used(coarse), (rows.traffic, columns.traffic), starts)
    ends = zip(
        (by_row.rows, by_row.columns), (by_column.columns, by_column.rows), split, strict=True
    )
    lanes = _open_lanes(level, *map(np.concatenate, ends))
    run.poll()

    reduced = np.abs(lanes.values[0] - f[lanes.rows] - g[lanes.columns])
    degrees = np.append(np.diff(lanes.indptr), np.bincount(lanes.columns, minlength=n))
    scales = SCALE * lanes.at_nodes(reduced, n) / np.maximum(degrees, 1)
    widths = math.sqrt(coarse.mu) * coarse.nodes.scales[:-1]
    widths = widths.repeat(np.concatenate([np.diff(own) for own in starts]))
    scales = np.maximum(scales, np.maximum(INHERITED * widths, SMALLEST * np.median(scales)))
    return Guess(np.append(f, g), scales, np.append(row_gaps, column_gaps), lanes)


def _sensible(side: Nodes, prices: Floats) -> Floats:
    """No higher than a node that may stay idle would go, nor so low that it would move no end."""
    segments, idle = side.segments, np.full(len(side), -math.inf)
    np.maximum.at(idle, segments.nodes, -segments.units)
    prices = np.where(side.hard_min == 0, np.minimum(prices, idle), prices)
    endless = segments.sizes > side.mass[segments.nodes]
    np.maximum.at(prices, segments.nodes[endless], -segments.units[endless])
    return np.where(side.mass > 0, np.where(np.isfinite(prices), prices, 0), -math.inf)


def _cheapest(run: Runner, side: Nodes, g: Floats, fills: float) -> tuple[Floats, Floats, LaneList]:
    """Each row's price, the gap between its lanes, and the cheapest of them."""
    m, n = run.lanes.shape
    keep = max(LEAST_KEPT, round(KEEP * min(1, math.sqrt(n / m)) + 2 * fills / m))
    output = searching(run, g)(
        shortlist.cheapest, side.mass, np.zeros(m), g=g, keep=keep, bar=math.inf, depth=math.inf
    )
    least, bar = output.rows
    width = np.subtract(bar, least, out=np.zeros(m), where=bar < math.inf)
    filled = np.minimum(1, side.traffic * (fills / keep / side.traffic.sum()))
    return (
        _sensible(side, least + filled * width),
        width * (KEEP / 2 / keep),
        output.lanes.holding(),
    )


def _open_lanes(level: Level, rows: Columns, columns: Columns) -> LaneList:
    """Those of some lanes that can carry flow, each once, with cost and capacity."""
    lanes = LaneList.of(rows, columns, *level.lanes.shape)
    i, j = lanes.rows, lanes.columns
    wanted = np.append(True, (i[1:] != i[:-1]) | (j[1:] != j[:-1]))
    lanes = lanes.where(wanted & (level.rows.mass > 0)[i] & (level.columns.mass > 0)[j])
    cost, low, high = (entries(field, lanes.rows, lanes.columns) for field in level.lanes.fields)
    lanes = lanes.holding(cost, high - low)
    return lanes if (high > low).all() else lanes.where(high > low)


def _used(path: Path) -> LaneList:
    plan = path.lanes(path.arcs.numbers[:, FLOW])
    (flows,), i, j = plan.values, plan.rows, plan.columns
    at_rows, at_columns = np.zeros(path.m), np.zeros(path.n)
    np.maximum.at(at_rows, i, flows)
    np.maximum.at(at_columns, j, flows)
    return plan.where(flows > USED * np.minimum(at_rows[i], at_columns[j]))


def _places(amounts: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Lay the amounts of group k end to end from k to k + 1: where each begins, and its length."""
    groups = np.arange(len(starts) - 1).repeat(np.diff(starts))
    lengths = amounts / np.maximum(np.bincount(groups, amounts), 1e-300)[groups]
    before = np.append(0, lengths.cumsum())
    return groups + np.clip(before[:-1] - before[starts[groups]], 0, 1), lengths


def _split(
    plan: LaneList, traffic: tuple[Floats, Floats], starts: tuple[Ints, Ints]
) -> tuple[Columns, Columns]:
    """The ends of fine lanes that can carry a coarse plan: the northwest corner rule shares each
    coarse node's lanes among its parts."""
    numbered = plan.holding(plan.values[0], np.arange(plan.size))
    cuts, sides = [np.arange(plan.size + 1.0)], []  # lane k is the stretch from k to k + 1
    for lanes, flows, own in zip(
        (numbered, numbered.transposed(len(starts[1]) - 1)), traffic, starts, strict=True
    ):
        (begins, lengths), parts = _places(lanes.values[0], lanes.indptr), _places(flows, own)[0]
        k = np.maximum(begins.searchsorted(parts, "right") - 1, 0)
        cuts.append(lanes.values[1][k] + np.clip((parts - begins[k]) / (lengths[k] + 1e-300), 0, 1))
        by_number = np.empty((2, plan.size))
        by_number[:, lanes.values[1].astype(np.int64)] = begins, lengths
        sides.append((by_number, parts))
    ends = np.sort(np.concatenate(cuts))
    middles = (ends[:-1] + np.diff(ends) / 2)[np.diff(ends) > 1e-6]
    lane = middles.astype(np.int64)
    rows, columns = (
        parts[1:].searchsorted(begins[lane] + lengths[lane] * (middles - lane), "right")
        for (begins, lengths), parts in sides
    )
    return rows.astype(np.int32), columns.astype(np.int32)
