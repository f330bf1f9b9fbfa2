"""Reads the flows of a plan, without ever holding a dense one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import Result

if TYPE_CHECKING:
    pass


def flows_of(result: Result) -> Iterator[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]:
    """Sources, targets and flows of the lanes in use, in pieces of a bounded size."""
    m, n = result.problem.shape
    if result.epsilon is None or hasattr(result.problem.cost, "nnz"):
        plan = result.sparse_plan().tocoo()
        yield plan.row, plan.col, plan.data
        return
    step = max(1, 1_000_000 // n)
    for start in range(0, m, step):
        block = result.plan_rows(start, start + step)
        i, j = np.nonzero(block)
        yield i + start, j, block[i, j]


def largest_flows(result: Result, most: int) -> tuple[Any, Any, Any, float]:
    """Sources, targets and sizes of the largest flows, and the total of all flows."""
    kept: list[Any] = [np.zeros(0, int), np.zeros(0, int), np.zeros(0)]
    total = 0.0
    for piece in flows_of(result):
        total += float(piece[2].sum())
        kept = [np.concatenate(pair) for pair in zip(kept, piece, strict=True)]
        if len(kept[2]) > most:
            top = np.argpartition(kept[2], -most)[-most:]
            kept = [values[top] for values in kept]
    if result.epsilon is not None:  # traces on every lane would blacken the map
        visible = kept[2] >= 1e-3 * kept[2].max(initial=0)
        kept = [values[visible] for values in kept]
    return kept[0], kept[1], kept[2], total
