"""Climbs the dual of the regularised model at one epsilon after another."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _gas
from .._coupling import Coupling
from .._lists import Floats, LaneList
from .._runner import Runner

# Alternation goes on while each sweep leaves less than this share of the imbalance.
SLOW = 0.55


@dataclass(frozen=True)
class Model:
    """See `Model` in _gas.pyx and `oc_law` in simd.h."""

    epsilon: float
    unlimited: float
    volume: float
    floor: float
    clip: bool


@dataclass(frozen=True)
class Nodes:
    curves: Floats
    mass: Floats  # the weight of the node's unlimited lanes
    dice: Floats


@dataclass(frozen=True)
class Draw:
    """How a sweep samples lanes: see `draw` in simd.h and `sweep` in _gas.pyx."""

    values: int
    per_row: float
    column_rate: Floats
    column_dice: Floats
    per_block: float


@dataclass(frozen=True)
class Balance:
    """One side after a sweep. `slope` is how fast flow rises with price, `stiffness` how fast
    the wanted flow falls; `gap` is wanted less carried."""

    price: Floats
    flow: Floats
    slope: Floats
    gap: Floats
    stiffness: Floats


@dataclass(frozen=True)
class State:
    epsilon: float
    rows: Balance
    columns: Balance
    sample: LaneList | None

    @cached_property
    def imbalance(self) -> float:
        return float(np.abs(self.rows.gap).sum() + np.abs(self.columns.gap).sum())

    @cached_property
    def slope(self) -> float:
        return float(self.columns.slope.sum())


class Ascent:
    """GAS's alternation, and Newton steps on all prices at once from when that is slow.

    `observe` sees each sweep's state, and may raise to stop. `balanced` adds GAS-II's equation
    on the totals. No price moves further than `stride` epsilons in one sweep.
    """

    def __init__(
        self, run: Runner, rows: Nodes, columns: Nodes, model: Model, f: Floats, g: Floats,
        observe: Callable[[State], None], *, balanced: bool, stride: float = math.inf,
    ) -> None:  # fmt: skip
        self.run, self.rows, self.columns, self.model = run, rows, columns, model
        self.f, self.g, self.observe = f, g, observe
        self.balanced, self.stride = balanced, stride
        self.coupled = False
        self.radius = 4.0  # of a Newton step, in epsilons
        self.draws = 8.0  # lanes per node in the Newton step's sample
        self.effort = math.inf  # conjugate-gradient steps for one Newton step, at most
        self.accuracy = 0.03
        self.precision = 1e-2
        self.column_slope = columns.mass
        self.earlier: tuple[float, Floats, Floats] | None = None

    def draw(self, values: int, per_node: float, per_row: float | None = None) -> Draw:
        """A sample with about `per_node` lanes for each column, judged by the last sweep."""
        slope = self.column_slope
        rate = np.divide(per_node, slope, out=np.zeros_like(slope), where=slope > 1e-280)
        lanes = self.run.lanes
        allowance = 8 * min(per_node, 64) * sum(lanes.shape) / (len(lanes.bounds) - 1) + 2**17
        return Draw(values, per_row or per_node, rate, self.columns.dice, allowance)

    def sweep(self, draw: Draw | None = None) -> State:
        """Solve every row for the columns' prices as they stand."""
        if draw is None and self.coupled:
            draw = self.draw(1, self.draws)
        rows, model = self.rows, self.model
        output = self.run(
            _gas.sweep, rows.curves, self.f, rows.mass, rows.dice, g=self.g,
            column_mass=self.columns.mass, model=model, precision=self.precision,
            stride=self.stride, draw=draw,
        )  # fmt: skip
        self.f, row_flow, row_slope, row_want, row_stiffness = output.rows
        flow, self.column_slope = output.sums
        want, stiffness = _gas.demand_at(self.columns.curves, self.g, model)
        state = State(
            model.epsilon,
            Balance(self.f, row_flow, row_slope, row_want - row_flow, row_stiffness),
            Balance(self.g, flow, self.column_slope, want - flow, stiffness),
            output.found,
        )
        # Rows need be no more precise than the columns are about to be.
        self.precision = min(1e-2, 0.02 * state.imbalance / (state.slope or 1.0))
        self.observe(state)
        return state

    def cool(self, epsilon: float) -> None:
        """Move to another epsilon. Prices are nearly linear in it, so the last two predict."""
        here = self.model.epsilon, self.f, self.g
        if self.earlier is not None and self.earlier[0] > here[0] > epsilon:
            share = (epsilon - here[0]) / (here[0] - self.earlier[0])
            self.f, self.g = (_beyond(self.earlier[k], here[k], share) for k in (1, 2))  # type: ignore[arg-type]
        self.earlier = here if epsilon < here[0] else None
        self.model = replace(self.model, epsilon=epsilon)
        self.precision = 1e-2

    def converge(self, done: Callable[[State], bool], steps: float = math.inf) -> State:
        state, taken = self.sweep(), 0
        while taken < steps and not done(state):
            before = state.imbalance
            # Newton's model is poor while a tenth of the flow that can move is out of place.
            if state.sample is not None and (before < 0.3 * state.slope or taken % 3):
                state = self.newton(state, state.sample)
            else:
                self.alternate(state)
                state = self.sweep()
                self.coupled |= state.imbalance > SLOW * before
            taken += 1
        return state

    def alternate(self, state: State) -> None:
        """The columns' equations, then GAS-II's."""
        columns = state.columns
        self.g = _gas.column_step(
            self.columns.curves, self.g, columns.flow, columns.slope, self.model, self.stride,
            self.run.threads,
        )  # fmt: skip
        if self.balanced:
            t = _gas.total_step(
                self.rows.curves, self.f, self.columns.curves, self.g, self.model,
                0.01 * state.imbalance, 1e9 * self.model.epsilon,
            )  # fmt: skip
            self.f, self.g = self.f + t, self.g - t

    def newton(self, state: State, sample: LaneList) -> State:
        rows, columns = state.rows, state.columns
        # Damping in proportion to the gap keeps every move within the radius. A column whose
        # own slope is too weak to close its gap is held to a short move against its neighbours.
        size = np.abs(columns.gap)
        held = np.maximum(size / max(2, self.radius / 8) - columns.slope - columns.stiffness, 0)
        damped = columns.stiffness + size / self.radius + held
        system = Coupling(
            sample, rows.slope, rows.stiffness + np.abs(rows.gap) / 2, rows.gap, columns.slope,
            damped + 1e-13 * columns.slope, columns.gap, self.accuracy,
        )  # fmt: skip
        left = min(self.effort, 20 + 4 * len(size))
        batch = min(left, 1 + 2**24 // (sample.size + len(size)))
        while left > 0 and not system.improve(int(batch)):
            self.run.poll()
            left -= batch
        row_move, move = system.moves(rows.gap)

        # The dual is concave, so its slope along the step says whether the step went too far.
        rise = float((move * columns.gap).sum() + (row_move * rows.gap).sum())
        longest, share = float(np.abs(move).max()), 1.0
        for _ in range(12):
            self.f = rows.price + share * state.epsilon * row_move
            self.g = columns.price + share * state.epsilon * move
            new = self.sweep()
            slope = float((move * new.columns.gap).sum())
            if slope >= -0.6 * rise or share * longest <= 0.5:
                break
            share *= max(0.2, rise / (rise - slope))
        if share < 1:
            self.radius = max(1.0, share * self.radius, 0) if longest > self.radius / 4 else max(
                1.0, 4 * share * longest)
        elif slope > 0.1 * rise:
            self.radius = min(4 * self.radius, 1e12)
        return new


def _beyond(before: Floats, now: Floats, share: float) -> Floats:
    live = np.isfinite(now)
    return now + share * np.subtract(now, before, out=np.zeros_like(now), where=live)
