"""What the size and the sparsity of a problem say of the work that it will take.

The limits here sit on broad plateaus of the benchmark's timings. None affects an answer.
"""

from __future__ import annotations

from ..._model.form import Form

LANES_HELD = 64  # for each node: so many lanes still count as O(m + n) memory
MOST_COPIED = 2**20  # lanes of a small problem, which the simplex copies
MOST_NODES = 5000  # up to here, pivots cost less than the sweeps that would spare them
SMALL_SPARSE = 2**19  # lanes, with LANES_AS_NODE for each node, that fit the second cache
LANES_AS_NODE = 4  # so many full lanes take the pivots of one node
LOW_DEGREE = 32  # lanes for each node of the shorter side, up to which cycles stay short
MOST_BALANCED = 2**18  # lanes up to which screening would spend its time in Python
MANY_SATURATED = 8  # full lanes for each node, from which its flow is almost smooth in its price
ROWS_PER_COLUMN = 64  # from which a sample of the rows gives each column's price well enough
# Among many columns the errors of neighbours add up, and flow must cross several. That pays only
# while the lanes are not many either.
FEW_COLUMNS, MORE_COLUMNS, MOST_LANES = 128, 256, 2**25
MOSTLY_IDLE = 4  # rows that can move this many times the volume are mostly idle


def saturated_lanes(form: Form) -> float:
    """A guess at how many lanes end up full."""
    totals = form.totals
    return min(totals.lanes.size, form.volume / totals.typical_capacity) if form.limited else 0


def is_sparse(form: Form) -> bool:
    """Whether the simplex could hold all lanes in O(m + n) memory."""
    lanes = form.totals.lanes
    return not lanes.complete and lanes.size <= LANES_HELD * sum(lanes.shape)


def is_small(form: Form) -> bool:
    """Whether the simplex alone is quicker than screening first.

    It needs a few pivots for each lane that ends up in use. Without limits those are as few as the
    nodes; with them they can be most lanes. Where nodes have few lanes, screening has little to
    remove.
    """
    lanes, nodes = form.totals.lanes, sum(form.totals.lanes.shape)
    if lanes.size > MOST_COPIED:
        return False
    few = is_sparse(form) and lanes.size + LANES_AS_NODE * nodes <= SMALL_SPARSE
    more_nodes = saturated_lanes(form) / LANES_AS_NODE
    return nodes + more_nodes <= MOST_NODES or (few and more_nodes <= nodes)


def has_low_degree(form: Form) -> bool:
    """Whether both sides have few lanes a node."""
    lanes = form.totals.lanes
    return not lanes.complete and lanes.size <= LOW_DEGREE * min(lanes.shape)


def fills_many_lanes(form: Form) -> bool:
    """Whether each node does."""
    return saturated_lanes(form) > MANY_SATURATED * sum(form.totals.lanes.shape)


def is_tightly_capacitated(form: Form) -> bool:
    """Whether each node fills many lanes, of few in all."""
    return form.totals.lanes.size <= MOST_BALANCED and fills_many_lanes(form)


def has_few_columns(form: Form) -> bool:
    m, n = form.lanes.shape
    most = MORE_COLUMNS if m * n <= MOST_LANES else FEW_COLUMNS
    few = n <= most and m >= ROWS_PER_COLUMN * n
    return few and not form.lanes.has_low and not has_idle_rows(form)


def has_idle_rows(form: Form) -> bool:
    m, n = form.lanes.shape
    return m > MOSTLY_IDLE * n and form.rows.total.mass > MOSTLY_IDLE * form.volume


def moves_all_mass(form: Form) -> bool:
    """Whether the totals leave no node a choice of how much to move."""
    sides = form.rows.total, form.columns.total
    required = max(side.hard_min for side in sides)
    return all(side.mass <= required * (1 + 1e-13) for side in sides)


def is_sorted_line(form: Form) -> bool:
    """Whether fixed amounts move freely between points in order on a line, at a convex cost."""
    if not form.lanes.boxed or form.limited or form.volume == 0:
        return False
    points = form.lanes.points
    return len(points.across) == 1 and points.scale >= 0 and moves_all_mass(form)
