"""Climbs the dual of the regularised model at one epsilon after another."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _gas
from .._base.arrays import Floats, Mask
from .._lanes.boxes.sifting import Sifting, sifted
from .._lanes.lists import LaneList
from .._lanes.runner import Runner
from .coupling import Coupling

# Alternation goes on while each sweep leaves less than this share of the imbalance.
SLOW = 0.3
# A sweep with a `depth` leaves out lanes whose reduced cost is above SHALLOW epsilons. A column
# that seems to have lost all its lanes that way looks DEEP in the next sweep.
SHALLOW, DEEP = 14.0, 300.0
FIRST_DRAWS = 8.0  # lanes for each node in a Newton step's sample: enough to join all nodes
MOST_DRAWS, SPARE_DRAWS = 64, 2**16  # bound a block's sample, should the columns' rates be wrong
LEAST_SLOPE = 0.05  # of a column's likely one, so that a column that saw none draws no flood
FIRST_RADIUS, LEAST_RADIUS = 8.0, 2.0  # of a Newton step: a sigmoid is flat beyond the first
COARSEST = 1e-2  # the square of a row's last step; finer once the columns are near
ROW_SHARE = 0.02  # of the columns' error, that rows may keep without slowing them
STUCK = 0.1  # a column whose gap changes by less than this share sees no slope
FAR_OFF = 0.3  # imbalance over slope, beyond which Newton's model is poor
OVERSHOT, UNDERSHOT = 0.6, 0.1  # slopes at the end of a step, as shares of that at its start
SHORTEST, BACKTRACKS = 0.2, 12  # the deepest cut of a step, and how often it is cut
ROUGH_COLUMNS = 256  # which give a row's price to about a hundredth of its flow
GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Model:
    """See `Model` in _gas.pyx and `oc_law` in simd.h."""

    epsilon: float
    unlimited: float
    volume: float
    floor: float
    dust: float
    clip: bool


@dataclass(frozen=True)
class Nodes:
    curves: Floats
    mass: Floats  # the weight of the node's unlimited lanes
    uniform: Floats


@dataclass(frozen=True)
class Draw:
    """How a sweep samples lanes: see `oc_sampling` in simd.h and `sweep` in _gas.pyx."""

    values: int
    per_row: float
    column_rate: Floats
    column_uniform: Floats
    allowance: float  # of lanes in all, or in a block once the blocks are known


@dataclass(frozen=True)
class StepControl:
    """How hard an ascent tries, and how far it dares to step. Moves are in epsilons."""

    balanced: bool  # solve GAS-II's equation on the totals
    accuracy: float = 0.03  # of a Newton step's linear system
    effort: float = math.inf  # conjugate-gradient steps for that system, at most
    widest: float = 1e4  # the longest Newton step
    stride: float = math.inf  # the longest move of a node on its own
    bold: bool = False  # let a column trust its slope beyond the range that is sure to gain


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
    moves: Floats  # that would balance each column by itself, in epsilons
    sample: LaneList | None

    @property
    def lanes(self) -> LaneList:
        if self.sample is None:
            raise TypeError("this sweep drew no sample")
        return self.sample

    @cached_property
    def imbalance(self) -> float:
        return float(np.abs(self.rows.gap).sum() + np.abs(self.columns.gap).sum())

    @cached_property
    def slope(self) -> float:
        return float(self.columns.slope.sum())

    @cached_property
    def error(self) -> float:
        """How far the average column's price is from balance, in epsilons."""
        return float(np.abs(self.moves).mean())


class Ascent:
    """GAS's alternation, and Newton steps on all prices at once from when that is slow.

    `observe` sees each sweep's state, and may raise to stop.
    """

    def __init__(
        self,
        run: Runner,
        rows: Nodes,
        columns: Nodes,
        model: Model,
        control: StepControl,
        prices: tuple[Floats, Floats],
        traffic: Floats,
        observe: Callable[[State], None],
    ) -> None:
        """`traffic` is a guess at each column's flow."""
        self.run, self.rows, self.columns = run, rows, columns
        self.model, self.control, self.observe = model, control, observe
        self.f, self.g = prices
        self.traffic = self.column_slope = traffic
        self.copies = np.ones(len(self.f))  # how many rows each row stands for
        self.solved = self.copies > 0  # by the last sweep
        self.coupled = False  # whether sweeps draw the sample for a Newton step
        self.draws = FIRST_DRAWS  # lanes for each node in that sample
        self.values = 1  # and numbers for each of its lanes
        self.radius = FIRST_RADIUS  # of a Newton step
        self.reach, self.column_gap = np.ones(len(self.g)), np.zeros(len(self.g))
        self.depth: Floats | None = None  # for each column, if far lanes may be left out
        # For boxed lanes: how many times its flow a column's lanes could carry, at most, and the
        # share of that flow by which the lanes that a sweep skips may be misjudged.
        self.crowding, self.neglect = math.inf, 0.0
        self.box: tuple[Floats, Floats] | None = None  # limits on g
        self.precision = COARSEST
        self.draws_made = 0
        self.earlier: tuple[float, Floats, Floats] | None = None
        self.planned: tuple[State, tuple[Floats, Floats]] | None = None

    def sample_rows(self, rows: Nodes, copies: Floats | None) -> None:
        """From now on each of the `rows` stands for so many; or, with None, for itself."""
        self.rows, self.copies = rows, np.ones(len(self.f)) if copies is None else copies
        if copies is not None:
            self.rows = replace(rows, curves=rows.curves.copy())
            self.rows.curves[:, [0, 1, 3]] *= copies[:, None]

    def draw(self, values: int, per_node: float) -> Draw:
        """A fresh sample with about `per_node` lanes for each row, and for each column as far
        as the last sweep tells."""
        slope = self.column_slope
        if self.control.bold:
            slope = np.maximum(slope, self.traffic * (LEAST_SLOPE * self.responsive()))
        rate = np.divide(per_node, slope, out=np.zeros_like(slope), where=slope > 1e-280)
        allowance = 4 * min(per_node, MOST_DRAWS) * sum(self.run.lanes.shape)
        self.draws_made += 1
        uniform = 1 + (self.columns.uniform + self.draws_made * GOLDEN) % 1
        return Draw(values, per_node, rate, uniform, allowance)

    def responsive(self) -> float:
        """The share of the flow that responds to price; the rest is on lanes that are full."""
        return float(self.column_slope.sum() / (self.traffic.sum() or 1.0))

    def sifting(self) -> tuple[Sifting, float]:
        """The next sweep's runner, and the reduced cost beyond which it may skip a lane."""
        if not (self.neglect and self.run.lanes.boxed and self.crowding < math.inf):
            return Sifting(self.run), math.inf
        model, f = self.model, np.where(self.copies > 0, self.f, -math.inf)
        window = model.epsilon * (math.log(self.crowding / self.neglect) + _gas.LEEWAY_OF_SIEVE)
        most = self.columns.mass if model.clip else math.inf
        return sifted(self.run, (f, self.g), depth=window, most=most), window

    def rough_prices(self, wanted: Mask) -> Floats:
        """Those of some rows, if a few boxed columns each stand for their neighbours. A row that
        starts far from its price would sift the boxes again at each step."""
        lanes, rows, (m, n) = self.run.lanes, self.rows, self.run.lanes.shape
        starts = np.arange(0, n, 1 + n // ROUGH_COLUMNS)
        picked = (starts + np.append(starts[1:], n)) // 2
        few = lanes.merged(np.arange(m), starts, lanes.points.down, lanes.points.across.T[picked])
        output = Runner(few, self.run.threads, self.run.poll)(
            _gas.sweep,
            rows.curves,
            self.f,
            rows.mass,
            self.copies * wanted,
            rows.uniform,
            g=self.g[picked],
            column_mass=np.add.reduceat(self.columns.mass, starts),
            model=self.model,
            precision=1.0,
            stride=self.control.stride,
        )
        return np.asarray(output.rows[0])

    def sweep(self, draw: Draw | None = None) -> State:
        """Solve every row for the columns' prices as they stand."""
        if draw is None and self.coupled:
            draw = self.draw(self.values, self.draws)
        if self.box is not None:
            self.g = np.clip(self.g, *self.box)
        rows, columns, model, stride = self.rows, self.columns, self.model, self.control.stride
        if self.run.lanes.boxed and (stale := (self.copies > 0) & ~self.solved).any():
            self.f = np.where(stale, self.rough_prices(stale), self.f)
        sifting, window = self.sifting()
        if draw is not None:
            blocks = len(sifting.run.lanes.bounds) - 1
            draw = replace(draw, allowance=draw.allowance / blocks + SPARE_DRAWS)
        output = sifting(
            _gas.sweep,
            rows.curves,
            self.f,
            rows.mass,
            self.copies,
            rows.uniform,
            g=self.g,
            column_mass=columns.mass,
            model=model,
            precision=self.precision,
            stride=stride,
            depth=None if self.depth is None else self.depth * model.epsilon,
            draw=draw,
            window=window,
        )
        self.f, row_flow, row_slope, row_want, row_stiffness = output.rows
        (flow, slope), self.solved = output.sums, self.copies > 0
        if self.depth is not None:
            # This stands for the lanes left out, and keeps a move within the depth.
            tail = columns.mass * np.exp(-self.depth)
            flow, slope = flow + tail, slope + tail
        want, stiffness = _gas.demand_at(columns.curves, self.g, model)
        if sifting.mesh is not None:  # likewise, for a column that has lost all its lanes
            tail = np.where(flow > 0, 0, self.neglect * want)
            flow, slope = flow + tail, slope + tail
        self.column_slope, self.traffic = slope, np.maximum(flow, want)
        # A column whose lanes are all full or empty sees no slope, and may have far to go.
        gap, before = want - flow, self.column_gap
        stuck = np.abs(gap - before) + slope * self.reach < STUCK * np.abs(gap)
        self.reach = np.clip(self.reach * np.where(stuck, 2, 0.25), 1, 1e6)
        self.column_gap = gap
        daring = 1 / max(1e-9, self.responsive()) if self.control.bold else 1.0
        moves = _gas.column_moves(
            columns.curves, self.g, flow, slope, self.reach, model, daring, stride, self.run.threads
        )
        if self.depth is not None:
            self.depth = np.where(moves > SHALLOW / 2, DEEP, SHALLOW)
        state = State(
            model.epsilon,
            Balance(self.f, row_flow, row_slope, row_want - row_flow, row_stiffness),
            Balance(self.g, flow, slope, gap, stiffness),
            moves,
            output.found,
        )
        # Rows need be no more precise than the columns are about to be.
        self.precision = min(COARSEST, ROW_SHARE * state.imbalance / max(state.slope, 1e-300))
        self.observe(state)
        return state

    def cool(self, epsilon: float) -> None:
        """Move to another epsilon. Prices are nearly linear in it, so the last two predict."""
        old, f, g = self.model.epsilon, self.f, self.g
        if self.earlier is not None and self.earlier[0] > old > epsilon:
            share = (epsilon - old) / (old - self.earlier[0])
            self.f, self.g = _beyond(self.earlier[1], f, share), _beyond(self.earlier[2], g, share)
        # Rows outside the sample have no price worth going by.
        self.earlier = (old, np.where(self.solved, f, math.nan), g) if epsilon < old else None
        self.model, self.precision = replace(self.model, epsilon=epsilon), COARSEST
        # Where most lanes are full, the band of those that respond narrows with epsilon.
        narrowing = (epsilon / old) ** max(0.0, 1 - 1.5 * self.responsive())
        self.column_slope = self.column_slope * narrowing
        self.balance_totals(1e-6 * self.model.volume)

    def converge(
        self, done: Callable[[State], bool], steps: float = math.inf, state: State | None = None
    ) -> State:
        """Iterate from the last sweep's `state`, or from a new sweep."""
        state, taken = state or self.sweep(), 0
        while taken < steps and not done(state):
            before = state.imbalance
            # While much of the flow is out of place, a plain step now and then does more.
            if state.sample is not None and (before < FAR_OFF * state.slope or taken % 3):
                state = self.newton(state)
            else:
                self.alternate(state)
                state = self.sweep()
                self.coupled |= state.imbalance > SLOW * before
            taken += 1
        return state

    def alternate(self, state: State) -> None:
        """The columns' equations, then GAS-II's."""
        self.g = state.columns.price + state.epsilon * state.moves
        self.balance_totals(0.01 * state.imbalance)

    def balance_totals(self, floor: float) -> None:
        if self.control.balanced:
            t = _gas.total_step(
                self.rows.curves,
                self.f,
                self.columns.curves,
                self.g,
                self.model,
                floor,
                1e9 * self.model.epsilon,
            )
            self.f, self.g = self.f + t, self.g - t
            if self.box is not None:
                self.box = self.box[0] - t, self.box[1] - t

    def direction(self, state: State) -> tuple[Floats, Floats]:
        """The Newton step for the rows' prices and the columns'."""
        if self.planned is not None and self.planned[0] is state:
            return self.planned[1]
        rows, columns, sample = state.rows, state.columns, state.lanes
        # A column's slopes become the secant of its own equation, which is far from linear while
        # its gap is wide. Damping in proportion to the gap keeps moves within the radius.
        size, tangent = np.abs(columns.gap), columns.slope + columns.stiffness
        length = np.abs(state.moves)
        secant = np.divide(size, length, out=tangent.copy(), where=length > 0.1)
        own = secant * np.divide(columns.stiffness, tangent, out=0 * size, where=tangent > 0)
        system = Coupling(
            sample,
            rows.slope,
            rows.stiffness + np.abs(rows.gap) / 2,
            rows.gap,
            secant - own,
            own + size / self.radius + 1e-13 * secant,
            columns.gap,
            self.control.accuracy,
        )
        left = int(min(self.control.effort, 20 + 4 * len(size)))
        batch = 1 + 2**24 // (sample.size + len(size))
        while left > 0 and not system.improve(min(batch, left)):
            self.run.poll()
            left -= batch
        self.planned = state, system.moves(rows.gap)
        return self.planned[1]

    def leap(self, state: State, share: float = 1.0) -> None:
        """Take a share of the Newton step, on trust."""
        row_move, move = self.direction(state)
        self.f = state.rows.price + share * state.epsilon * row_move
        self.g = state.columns.price + share * state.epsilon * move
        self.balance_totals(0.01 * state.imbalance)

    def newton(self, state: State) -> State:
        """The dual is concave, so its slope along the step tells whether that went too far."""
        row_move, move = self.direction(state)
        rise = float((move * state.columns.gap).sum() + (row_move * state.rows.gap).sum())
        longest, share, box = float(np.abs(move).max()), 1.0, self.box
        for _ in range(BACKTRACKS):
            self.box = box
            self.leap(state, share)
            new = self.sweep()
            slope = float((move * new.columns.gap).sum())
            if slope >= -OVERSHOT * rise or share * longest <= 0.5:
                break
            share *= max(SHORTEST, rise / (rise - slope))
        if share < 1:
            self.radius = max(LEAST_RADIUS, share * min(self.radius, 4 * longest))
        else:
            self.radius = min(
                self.radius * (4 if slope > UNDERSHOT * rise else 1.5), self.control.widest
            )
        return new


def _beyond(before: Floats, now: Floats, share: float) -> Floats:
    change: Floats = np.subtract(
        now, before, out=np.zeros_like(now), where=np.isfinite(now + before)
    )
    return now + share * change
