"""Hands a part's whole model to HiGHS, as one mixed-integer program."""

from __future__ import annotations

import math
import os
import pickle
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
import scipy.sparse as sp

from ..._base.arrays import Floats, Mask
from . import highs
from .relaxation import Relaxation

WIDEST = 1e7  # largest amount or gain over the least: beyond it, HiGHS's tolerances could decide
# The HiGHS of SciPy 1.11, which stayed until 1.15, can call a dearer choice optimal.
TRUSTED = np.lib.NumpyVersion(scipy.__version__) >= "1.15.0"
UNITS = 1e6  # in the optimum, roughly
BRIEF, IN_PROCESS = 1.0, 20_000  # seconds for which a model of so many arcs runs in this process
SOLVED, OUT_OF_TIME = 0, 1  # SciPy's statuses
LATE = 0.8  # seconds after its limit at which HiGHS is killed
# A line of its log, up to the bound, the best cost and the gap.
PROGRESS = re.compile(rb"%\s+(-?[\d.]+(?:e[+-]?\d+)?)\s+(inf|-?[\d.]+(?:e[+-]?\d+)?)\s")


class Verdict(NamedTuple):
    choices: list[Mask]
    bound: float


def suits(relaxation: Relaxation) -> bool:
    graph = relaxation.graph
    amounts = np.abs(np.concatenate([graph.need, graph.low, relaxation.reach]))
    gains = -np.minimum(graph.cost, 0)
    sizes = (amounts, amounts), (gains, np.abs(graph.cost))
    return TRUSTED and all(
        own.max() <= WIDEST * peers[peers > 0].min(initial=math.inf) for own, peers in sizes
    )


def _typical(values: Floats) -> float:
    return float(np.median(values[values > 0])) if values.any() else 1.0


def _model(relaxation: Relaxation, unit: float, gap: float) -> dict[str, Any]:
    """The flows, in typical amounts, and then the sites. Costs are in the given `unit`."""
    graph, gates, count = relaxation.graph, relaxation.gates, relaxation.count
    size, amount = len(graph.cost), _typical(relaxation.reach)
    arcs, reach, low = np.arange(size), relaxation.reach / amount, graph.low / amount

    def matrix(height: int, *entries: tuple[Any, Any, Any]) -> Any:
        values, rows, columns = map(
            np.concatenate, zip(*(np.broadcast_arrays(*own) for own in entries), strict=True)
        )
        return sp.csr_array(
            (values, (rows.astype(np.int32), columns.astype(np.int32))), (height, size + count)
        )

    def gated(used: Mask, gate: Any, bound: Floats, sign: float) -> Any:
        rows = np.arange(used.sum())
        return matrix(
            len(rows), (sign, rows, arcs[used]), (-sign * bound[used], rows, size + gate[used])
        )

    balance = matrix(graph.outside + 1, (1.0, graph.heads, arcs), (-1.0, graph.tails, arcs))[:-1]
    limits = [gated(gate >= 0, gate, reach, 1.0) for gate in (gates.by_head, gates.by_tail)]
    limits.append(gated((gates.by_head >= 0) & (low > 0), gates.by_head, low, -1.0))
    rows, need = sp.vstack([balance, *limits], "csc"), graph.need / amount
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    others = np.zeros(rows.shape[0] - len(need))
    # A big-M is lowered to what HiGHS can take. The bound stays true.
    cost = np.append(graph.cost * amount, gates.fixed_cost) / unit
    return {
        "cost": np.minimum(cost, 10 * max(UNITS, -cost.min())),
        "integrality": np.append(np.zeros(size), np.ones(count)),
        "bounds": (
            np.append(low * (gates.by_head < 0), np.zeros(count)),
            np.append(reach, np.ones(count)),
        ),
        "constraints": (rows, np.append(need, others - math.inf), np.append(need, others)),
        "gap": gap,
    }


def solve(
    relaxation: Relaxation,
    scale: float,
    gap: float,
    seconds: float,
    tick: Callable[[float, float], None],
) -> Verdict:
    """`tick` gets the best cost and the bound several times a second, and may raise."""
    unit, deadline = scale / UNITS, time.time() + seconds
    model, answers = _model(relaxation, unit, gap), []
    if len(relaxation.reach) <= IN_PROCESS:  # a child that had under a second would add nothing
        answers.append(highs.run(model, deadline if seconds <= 2 * BRIEF else time.time() + BRIEF))
    if not answers or (answers[0][0] == OUT_OF_TIME and seconds > 2 * BRIEF):
        answers.append(_in_child(model, deadline, lambda *both: tick(*np.multiply(both, unit))))
    # After any other end, the tree finds out for itself.
    answers = [own for own in answers if own is not None and own[0] in (SOLVED, OUT_OF_TIME)]
    bounds = [bound * unit for *_, bound in answers if bound is not None and math.isfinite(bound)]
    choices = [chosen > 0.5 for _, chosen, _ in answers if chosen is not None]
    return Verdict(choices, max(bounds, default=-math.inf))


def _in_child(model: dict[str, Any], deadline: float, tick: Callable[[float, float], None]) -> Any:
    """None if the child is late, or cannot run."""
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    latest = [math.inf, -math.inf]

    def follow(lines: Iterable[bytes]) -> None:
        for found in filter(None, map(PROGRESS.search, lines)):
            latest[:] = float(found[2]), float(found[1])

    try:
        with tempfile.TemporaryDirectory() as folder:
            task, answer = Path(folder, "task"), Path(folder, "answer")
            task.write_bytes(pickle.dumps((model, deadline)))
            with subprocess.Popen(
                [sys.executable, "-P", highs.__file__, task, answer],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            ) as child:
                reader = threading.Thread(target=follow, args=(child.stdout,), daemon=True)
                try:
                    reader.start()
                    while reader.is_alive() and time.time() < deadline + LATE:
                        tick(*latest)
                        reader.join(0.1)
                finally:
                    child.kill()
                    reader.join()
            return pickle.loads(answer.read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
