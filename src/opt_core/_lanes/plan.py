"""A plan, held as the prices that it follows from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.machine import require_memory, thread_count
from .._base.vectors import inverse
from . import flows
from .boxes.ordering import ordering_of
from .boxes.sifting import sifted
from .laneset import LaneSet, factors_of
from .lists import LaneList
from .runner import Runner

VANISHING = 400  # epsilons of reduced cost, from which the kernels give a flow of 0


class Rule(IntEnum):
    """What a lane carries above its minimum, where x = (f + g - cost) / epsilon."""

    LOGISTIC = 0  # capacity * sigmoid(x), or min(masses) * exp(x) if the capacity is `unlimited`
    CUT = 1  # min(capacity, exp(x + log_volume))
    STORED = 2  # exp of what is listed, for every lane
    VERTEX = 3  # as listed; else all its capacity if x > 0 and that is within both masses; else 0


@dataclass(eq=False, repr=False)
class Plan:
    rule: Rule
    f: Floats
    g: Floats
    row_mass: Floats
    column_mass: Floats
    epsilon: float = 1.0
    unlimited: float = math.inf
    log_volume: float = 0.0
    listed: LaneList | None = None

    def __getitem__(self, rows: slice) -> Plan:
        listed = None if self.listed is None else self.listed[rows]
        return replace(self, f=self.f[rows], row_mass=self.row_mass[rows], listed=listed)

    @property
    def T(self) -> Plan:
        listed = None if self.listed is None else self.listed.transposed(len(self.g))
        return replace(
            self,
            f=self.g,
            g=self.f,
            row_mass=self.column_mass,
            column_mass=self.row_mass,
            listed=listed,
        )

    def reordered(self, rows: Ints, columns: Ints) -> Plan:
        """Row k becomes what row `rows[k]` was, and likewise the columns."""
        if (listed := self.listed) is not None:
            listed = listed.renamed(inverse(rows), inverse(columns))
        return replace(
            self,
            f=self.f[rows],
            g=self.g[columns],
            row_mass=self.row_mass[rows],
            column_mass=self.column_mass[columns],
            listed=listed,
        )

    def dense(self, lanes: LaneSet, advice: str) -> Floats:
        m, n = lanes.shape
        require_memory(8.0 * m * n, f"A dense plan of {m:,} x {n:,}", advice)
        try:
            matrix = np.zeros((m, n))
        except MemoryError:
            size = f"{8e-9 * m * n:,.1f} GB"
            raise MemoryError(f"A dense plan of {m:,} x {n:,} needs {size}. {advice}") from None
        Runner(lanes, thread_count())(flows.export, self, matrix)
        return matrix

    def above(self, lanes: LaneSet, threshold: float) -> LaneList:
        """The lanes that carry more than `threshold`, with their flows."""
        listed = self.listed
        highest = min(prices.max(initial=-math.inf) for prices in (self.f, self.g))
        all_listed = self.rule == Rule.VERTEX and highest == -math.inf
        if all_listed and listed and not lanes.has_low:
            return listed.where(listed.values[0] > threshold)
        sparse = self.follows_prices(lanes)
        if sparse and (ordering := ordering_of(lanes)) is not None:
            found = self.reordered(ordering.rows, ordering.columns).above(ordering.lanes, threshold)
            return found.renamed(ordering.rows, ordering.columns)
        parts: list[LaneList] = []
        threads, depth = thread_count(), 0.0
        run, mesh = Runner(lanes, threads), None
        if sparse and lanes.boxed:
            depth = self.depth(lanes, threshold)
            run, mesh = sifted(run, (self.f, self.g), depth=depth)
        for piece in run.lanes.parts(threads):
            rows = piece.rows
            output = flows.export(
                piece.compiled(),
                threads,
                self[rows],
                None,
                threshold=threshold,
                depth=depth,
                mesh=mesh,
            )
            parts.append(output.lanes)
            # Judge by the rows so far, to fail before memory is full.
            expected = sum(p.size for p in parts) * lanes.shape[0] / max(1, rows.stop)
            advice = "Raise the threshold, or use plan_rows."
            require_memory(24 * expected, f"A sparse plan of about {expected:,.0f} lanes", advice)
        return LaneList.stack(parts)

    def follows_prices(self, lanes: LaneSet) -> bool:
        """Whether a lane carries nothing if its reduced cost is high."""
        return self.rule in (Rule.VERTEX, Rule.LOGISTIC) and not lanes.has_low

    def depth(self, lanes: LaneSet, threshold: float) -> float:
        """A reduced cost beyond which no lane carries more than `threshold`."""
        if self.rule == Rule.VERTEX:
            return 0.0
        limits = factors_of(lanes.high, lanes.shape)
        size = min(float(limits.down.max()) * float(limits.across.max()), self.unlimited)
        logs = math.log(size + 1e-300) - math.log(threshold) if threshold else math.inf
        return self.epsilon * (min(max(logs, 0.0), VANISHING) + 1)

    def on(self, lanes: LaneSet) -> Plan:
        """The same plan, if it was stored with a number for every lane of a matrix, of which
        `lanes` now lists only those that are open."""
        if self.rule != Rule.STORED or self.listed is None or self.listed.size == lanes.size:
            return self
        rows, columns = lanes.ends()
        logs = self.listed.values[0][rows * lanes.shape[1] + columns]
        return replace(self, listed=LaneList(lanes.starts, self.listed.columns, (logs,)))

    def to_state(self) -> dict[str, Any]:
        listed = None if self.listed is None else vars(self.listed)
        return vars(self) | {"rule": self.rule.name, "listed": listed}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Plan:
        fields = _aligned(state) | {"rule": Rule[state["rule"]]}
        if (listed := state["listed"]) is not None:
            fields["listed"] = LaneList(**_aligned(listed))
        return cls(**fields)


def _aligned(value: Any) -> Any:
    """Arrays that were unpickled from buffers may lie anywhere."""
    if isinstance(value, dict):
        return {name: _aligned(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_aligned, value))
    return value.copy() if isinstance(value, np.ndarray) and not value.flags.aligned else value
