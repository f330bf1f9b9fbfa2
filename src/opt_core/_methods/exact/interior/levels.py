"""A problem on boxed points at several resolutions: each run of neighbours merges into one node."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._base.arrays import Floats, Ints
from ...._lanes.boxes.tree import edges_at
from ...._lanes.laneset import LaneSet
from ...._lanes.points import KINDS
from ...._model.form import Form, Side
from ...prices import traffic


class Segments(NamedTuple):
    """What nodes may move beyond their hard minimums, and at what unit cost."""

    nodes: Ints
    sizes: Floats
    units: Floats

    @classmethod
    def of(cls, side: Side, offset: float) -> Segments:
        """Those that save a penalty, then the free ones. `offset` is taken from the prices."""
        sizes = np.concatenate([side.soft_min - side.hard_min, side.free])
        used = np.flatnonzero(sizes)
        units = np.concatenate([side.unit + (offset - side.penalty), side.unit + offset])
        return cls(used % len(side.unit), sizes[used], units[used])

    def merged(self, parents: Ints) -> Segments:
        """A merged node keeps each unit cost of its parts. Their mean would misplace production
        by far more than merging the points misplaces flow."""
        nodes = parents[self.nodes]
        if not len(nodes):
            return self
        order = np.lexsort((self.units, nodes))
        nodes, units = nodes[order], self.units[order]
        starts = np.flatnonzero(np.append(True, (np.diff(nodes) != 0) | (np.diff(units) != 0)))
        return Segments(nodes[starts], np.add.reduceat(self.sizes[order], starts), units[starts])


@dataclass(eq=False, repr=False)
class Nodes:
    """The rows or the columns."""

    points: Floats
    hard_min: Floats
    mass: Floats
    traffic: Floats  # a guess at each one's flow; 0 only if its mass is
    segments: Segments
    edges: Ints  # where each one's run of the finest nodes begins, and where the last ends

    def __len__(self) -> int:
        return len(self.mass)

    def starts_in(self, finer: Nodes) -> Ints:
        """The same edges, counted in the nodes of a finer level."""
        return finer.edges.searchsorted(self.edges)

    def merged(self, depth: int, on_sphere: bool) -> Nodes:
        """2^depth nodes, unless these are no more."""
        if len(self) <= 2**depth:
            return self
        edges = edges_at(depth, int(self.edges[-1]))
        starts = self.edges.searchsorted(edges)
        parents = np.arange(2**depth).repeat(np.diff(starts))

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, starts[:-1], axis=0)

        flows, first = total(self.traffic), self.points[starts[:-1]]
        shares = self.traffic / np.where(flows > 0, flows, 1)[parents]
        points = first + total(shares[:, None] * (self.points - first[parents]))
        if on_sphere:
            lengths = np.sqrt((points**2).sum(axis=1, keepdims=True))
            points = np.where(lengths > 1e-3, points / np.maximum(lengths, 1e-3), first)
        segments = self.segments.merged(parents)
        return Nodes(points, total(self.hard_min), total(self.mass), flows, segments, edges)


@dataclass(eq=False, repr=False)
class Level:
    lanes: LaneSet
    rows: Nodes
    columns: Nodes

    @classmethod
    def finest(cls, form: Form, offset: float) -> Level:
        """The form itself, for prices f - offset and g + offset."""
        points = form.lanes.points
        sides = (
            (points.down, form.rows, traffic(form, of_rows=True), offset),
            (points.across.T, form.columns, traffic(form), -offset),
        )
        rows, columns = (
            Nodes(x, side.hard_min, side.mass, flow, Segments.of(side, t), np.arange(len(x) + 1))
            for x, side, flow, t in sides
        )
        return cls(form.lanes, rows, columns)

    def coarser(self, depth: int) -> Level:
        lanes = self.lanes
        on_sphere = KINDS[lanes.points.metric] == "arc"
        rows, columns = self.rows.merged(depth, on_sphere), self.columns.merged(depth, on_sphere)
        starts = rows.starts_in(self.rows)[:-1], columns.starts_in(self.columns)[:-1]
        return Level(lanes.merged(*starts, rows.points, columns.points), rows, columns)


def clearing_price(form: Form) -> float:
    """The price f = -g at which the two sides' totals would agree if all lanes were free."""
    rows, columns = Segments.of(form.rows, 0), Segments.of(form.columns, 0)
    prices, sizes = np.append(-rows.units, columns.units), np.append(rows.sizes, columns.sizes)
    if not len(prices):
        return 0.0
    order = np.argsort(prices)
    surplus = form.rows.total.hard_min + rows.sizes.sum() - form.columns.total.hard_min
    return float(prices[order][min(sizes[order].cumsum().searchsorted(surplus), len(order) - 1)])
