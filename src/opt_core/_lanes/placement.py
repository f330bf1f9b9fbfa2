"""Which worker holds which rows, and when to share them out afresh."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from .._base.inputs import is_lazy
from .laneset import LaneSet, Piece

Workers: TypeAlias = dict[str, int]  # each one's address and threads

# A stored matrix is held in pieces of this many lanes, which a worker can assemble and spill.
STORED_PIECE = 2**25
# To send stored lanes, at 1 GB/s, takes about as long as this many passes on one thread.
SENDING_PASSES = 2


def _is_stored(lanes: LaneSet) -> bool:
    return any(is_lazy(f) or isinstance(f, np.ndarray) for f in lanes.fields)


@dataclass(eq=False)
class Run:
    """Consecutive blocks, and the futures of those of their pieces that its worker was sent."""

    blocks: Piece
    worker: str = ""
    pieces: list[Any] = field(default_factory=list)

    def cut(self) -> list[Piece]:
        lanes = self.blocks.lanes
        return self.blocks.split(math.ceil(lanes.size / STORED_PIECE) if _is_stored(lanes) else 1)

    def vacate(self) -> list[Any]:
        """Forget the pieces, and return their futures."""
        pieces, self.pieces = self.pieces, []
        return pieces


def _run_count(lanes: LaneSet, workers: int) -> int:
    """A power of two. For other numbers of workers, more runs even out the load."""
    wanted = workers if workers.bit_count() == 1 else 4 * workers
    return min(1 << (wanted - 1).bit_length(), len(lanes.bounds) - 1)


def _take(shares: Counter[str], workers: Workers) -> str:
    """Give one more run to the worker that would finish it first."""
    worker = min(workers, key=lambda w: (shares[w] + 1) / workers[w])
    shares[worker] += 1
    return worker


def _duration(shares: Counter[str], count: int, workers: Workers) -> float:
    """Of a pass, as a fraction of one thread's, once the shares are filled up to `count` runs."""
    for _ in range(count - shares.total()):
        _take(shares, workers)
    return max(shares[w] / threads for w, threads in workers.items()) / count


class Placement:
    def __init__(self, lanes: LaneSet, workers: int) -> None:
        whole = Piece(slice(0, lanes.shape[0]), lanes, lanes.bounds)
        self.lanes = lanes
        self.runs = [Run(blocks) for blocks in whole.split(_run_count(lanes, workers))]
        self.forgone = 0.0  # what a fresh placement would have saved, in passes on one thread

    def vacate(self) -> list[Any]:
        return [piece for run in self.runs for piece in run.vacate()]

    def shares(self, workers: Workers) -> Counter[str]:
        return Counter(run.worker for run in self.runs if run.worker in workers)

    def assign(self, runs: list[Run], workers: Workers) -> list[Any]:
        """Find a worker for those of `runs` that have none. Returns the futures left behind."""
        left: list[Any] = []
        if homeless := [run for run in runs if run.worker not in workers]:
            shares = self.shares(workers)
            for run in homeless:
                run.worker = _take(shares, workers)
                left += run.vacate()
        return left

    def threads(self, run: Run, workers: Workers) -> int:
        return max(1, workers[run.worker] // sum(r.worker == run.worker for r in self.runs))

    def is_outgrown(self, workers: Workers) -> bool:
        """Count a pass, and tell whether to start afresh with these workers.

        How many passes remain is unknown. So stored lanes move once staying has cost as much as
        moving does, which at worst doubles the loss. Computed lanes cost next to nothing to move.
        """
        staying = _duration(self.shares(workers), len(self.runs), workers)
        afresh = _duration(Counter(), _run_count(self.lanes, len(workers)), workers)
        self.forgone = self.forgone + staying - afresh if staying > afresh else 0.0
        return self.forgone > (SENDING_PASSES if _is_stored(self.lanes) else 0)
