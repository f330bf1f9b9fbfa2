"""Runs a pass over all lanes, part by part, and joins what the parts give."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Floats
from .laneset import LaneSet, Piece
from .lists import LaneList, Output

Kernel: TypeAlias = Callable[..., Output]


def carry_on() -> None:
    pass


@dataclass(eq=False, repr=False)
class Runner:
    """Calls `kernel(lanes, threads, *by_row, **shared)`, with `by_row` cut to each part's rows.

    Python has control between parts: there Ctrl-C takes effect, and `poll` may raise.
    """

    lanes: LaneSet
    threads: int
    poll: Callable[[], None] = carry_on

    def __call__(self, kernel: Kernel, *by_row: Any, **shared: Any) -> Output:
        if self.lanes.one_block:
            return kernel(self.lanes.compiled(), 1, *by_row, **shared)
        parts = self.lanes.parts(self.threads)
        return run_parts(parts, self.threads, kernel, by_row, shared, self.poll)


def run_parts(
    parts: list[Piece],
    threads: int,
    kernel: Kernel,
    by_row: tuple[Any, ...],
    shared: dict[str, Any],
    poll: Callable[[], None],
) -> Output:
    if len(parts) == 1:
        return kernel(parts[0].compiled(), threads, *by_row, **shared)

    def run(part: Piece) -> Output:
        poll()
        return kernel(part.compiled(), threads, *cut_rows(by_row, part.rows), **shared)

    return join(map(run, parts))


def cut_rows(by_row: tuple[Any, ...], rows: slice) -> tuple[Any, ...]:
    return tuple(None if value is None else value[rows] for value in by_row)


def join(outputs: Iterable[Output]) -> Output:
    """Join a power of two of consecutive parts. Column sums are added pairwise, as within a
    part, so the total does not depend on where the parts were cut."""
    rows: list[Floats] = []
    found: list[LaneList] = []
    pending: list[tuple[Floats, Floats]] = []
    for count, output in enumerate(outputs, start=1):
        rows.append(output.rows)
        if output.found is not None:
            found.append(output.found)
        sums, minima = output.sums, output.minima
        for _ in range((count & -count).bit_length() - 1):
            left = pending.pop()
            sums, minima = left[0] + sums, np.minimum(left[1], minima)
        pending.append((sums, minima))
    [(sums, minima)] = pending
    return Output(np.hstack(rows), sums, minima, LaneList.stack(found) if found else None)
