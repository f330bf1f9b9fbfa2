"""GAS's plan, differentiated through the equations that it solves and not through its iterations.

Each node's lanes carry what the node wants at its price: see _gas.pyx. A change in the model moves
the prices so that this still holds, by a linear system whose matrix is the Laplacian of the lanes'
slopes. That is symmetric, so one solve carries the plan's gradient back to all arguments at once.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import expit, logsumexp, softmax

from .._base.arrays import Floats, Mask
from .._base.batches import Shape
from .._base.errors import InputError
from .._base.inputs import is_sparse
from .._base.tensors import framework_of
from .._methods.gas import UNLIMITED
from .._model.form import Form, Side
from .._model.problem import Problem
from .._options import Options
from .._solve import solve
from .arguments import Lanes
from .model import arguments_of
from .operation import Item, Operation, Wanted

RIDGE = 1e-11  # of each node's slope: where the totals are fixed, it pins the shift of all prices


class SmoothPlan(Operation):
    def __init__(self, given: dict[str, Any], epsilon: float, tol: float | None) -> None:
        if epsilon is None:
            raise InputError("epsilon is None, but it must be a positive number")
        if framework_of(epsilon):
            raise InputError("epsilon is a tensor, but it must be a plain number, with no gradient")
        Options("gas2", epsilon, tol)
        # `backward` reads the model again, and no framework guards NumPy's or SciPy's arrays.
        given = {name: value.copy() if is_sparse(value) else value for name, value in given.items()}
        arguments, self.shape = arguments_of(given)
        super().__init__(arguments)
        self.leaves = [
            leaf if k in self.tensors else leaf._replace(value=leaf.value.copy())
            for k, leaf in enumerate(self.leaves)
        ]
        self.outputs, self.epsilon, self.tol = [self.shape], float(epsilon), tol

    def saved(self, wanted: Wanted) -> list[Shape]:
        """The prices, in two parts that may each be stored as float32."""
        return [(2, sum(self.shape))] if wanted else []

    def forward(self, arrays: list[Any], wanted: Wanted) -> list[Floats]:
        def solve_item(item: Item) -> list[Floats]:
            result = solve(Problem(**item.build()), "gas2", self.epsilon, self.tol)
            f = result.source_prices - result.problem.production_cost
            prices = np.append(f, result.target_prices)
            first = np.clip(prices, -1e38, 1e38).astype(np.float32)
            return [result.plan, np.array([first, prices - first])][: 1 + bool(wanted)]

        return self.for_items(solve_item, arrays, (), self.outputs + self.saved(wanted))

    def backward(
        self, arrays: list[Any], saved: list[Any], cotangent: Any, wanted: Wanted
    ) -> list[Floats]:
        def pull_item(item: Item, prices: Floats, given: Floats) -> list[Floats]:
            problem = Problem(**item.build())
            if problem._form.lanes.size:
                _pull(
                    item,
                    problem,
                    prices.sum(axis=0, dtype=float),
                    given.astype(float),
                    self.epsilon,
                )
            return item.wanted_gradients()

        shapes = [self.leaves[k].core for k in wanted]
        return self.for_items(pull_item, arrays, wanted, shapes, (saved[0], 2), (cotangent, 2))


class Share(NamedTuple):
    """A lane or a segment carries its size times `used`, which has this `slope` in its price."""

    used: Floats
    slope: Floats

    @classmethod
    def at(cls, gain: Floats, unlimited: Mask | bool, epsilon: float) -> Share:
        x = np.clip(gain, -700 * epsilon, 300 * epsilon) / epsilon
        used = np.where(unlimited, np.exp(x), expit(x)) * (gain > -math.inf)
        return cls(used, used * np.where(unlimited, 1, expit(-x)) / epsilon)


class Curve:
    """What one side's nodes want at their prices."""

    def __init__(self, form: Form, side: Side, prices: Floats, epsilon: float) -> None:
        size, live = side.high - side.low, side.mass > 0
        prices = np.where(live, prices, -1e150)  # its first unit is all that it may move
        self.unlimited = size >= UNLIMITED * (form.volume or 1.0)
        self.free = Share.at(-(side.unit + prices), self.unlimited, epsilon)
        self.size = np.where(self.unlimited, form.volume, size)
        self.short = Share.at(prices - side.penalty, False, epsilon)
        self.by_price = live * self.size * self.free.slope
        self.stiffness = self.by_price + side.soft_min * self.short.slope
        self.by_max = np.where(self.unlimited, 0, self.free.used)
        self.by_volume = np.where(self.unlimited & live, self.free.used, 0)


def _matrices(form: Form) -> list[Floats]:
    """Cost and capacity, with inf and 0 where there is no lane."""
    lanes = form.lanes
    cost, capacity = np.full(lanes.shape, math.inf), np.zeros(lanes.shape)
    ends = lanes.ends()
    cost[ends], capacity[ends] = lanes.values("cost"), lanes.values("high") - lanes.values("low")
    return [cost, np.where(cost < math.inf, capacity, 0)]


def _pull(item: Item, problem: Problem, prices: Floats, given: Floats, epsilon: float) -> None:
    form, m = problem._form, problem.shape[0]
    sources, targets, (cost, capacity) = form.sources, form.targets, _matrices(form)
    f, g, live = prices[:m], prices[m:], np.outer(sources.mass > 0, targets.mass > 0)
    unlimited, gains = capacity >= UNLIMITED * (form.volume or 1.0), f[:, None] + g - cost
    lanes = Share.at(np.where(live, gains, -math.inf), unlimited, epsilon)
    sizes = np.where(unlimited, targets.mass, capacity)
    slopes, made, taken = (
        sizes * lanes.slope,
        Curve(form, sources, f, epsilon),
        Curve(form, targets, g, epsilon),
    )
    alpha, beta = _adjoint(slopes, made.stiffness, taken.stiffness, given)

    # A node that can move nothing would share its first unit among its lanes by these weights.
    if not live.all():
        with np.errstate(divide="ignore"):
            logs = gains / epsilon + np.log(
                np.where(unlimited, np.maximum(sizes, 1e-300), capacity)
            )
        beta = np.where(
            targets.mass > 0, beta, _mean(logs, sources.mass > 0, given - alpha[:, None])
        )
        alpha = np.where(sources.mass > 0, alpha, _mean(logs.T, targets.mass > 0, (given - beta).T))
    net = given - alpha[:, None] - beta  # the gradient in each lane's flow, were the prices held

    # An empty target's price stays finite as it grows, unless one of its lanes has a limit.
    open_lanes = (sources.mass > 0)[:, None] & (capacity > 0)
    short, by_top = taken.short.used.copy(), taken.by_max.copy()
    if (empty := (targets.high == 0) & (unlimited | ~open_lanes).all(axis=0)).any():
        offers = np.where(open_lanes, (f[:, None] - cost) / epsilon, -1e300)[:, empty]
        appeal = logsumexp(offers, axis=0)
        short[empty] = 1 - _first_share(appeal + targets.penalty[empty] / epsilon)
        by_top[empty] = _first_share(appeal)

    # Through the sizes that stand for unlimited ones, and a shortage's, which are net of minimums.
    by_mass = (net * lanes.used * unlimited).sum(axis=0)
    cut = targets.mass < targets.high
    by_volume = float(alpha @ made.by_volume + beta @ taken.by_volume + by_mass[cut].sum())
    volume = _volume_slopes(form, cost, capacity)
    by_low = [by_volume * volume.low[0], by_volume * volume.low[1] - beta * short]
    # A net minimum counts only above 0. From 0, a node's minimum raises it and a lane's lowers it.
    lows = list(zip(by_low, (sources.low, targets.low), strict=True))
    by_low, by_fall = [by * (low >= 0) for by, low in lows], [by * (low > 0) for by, low in lows]
    by_high = [by_volume * volume.high[0], by_volume * volume.high[1] + by_mass * ~cut]
    by_demand, by_most = beta * (1 - by_top) + by_low[1], beta * by_top + by_high[1]
    item.add_by_node(
        {
            "production_cost": -alpha * made.by_price,
            "production_min": alpha * (1 - made.by_max) + by_low[0],
            "production_max": alpha * made.by_max + by_high[0],
            "demand": by_demand + by_most if problem.demand_max is None else by_demand,
            "demand_max": by_most,
            "shortage_cost": beta * targets.soft_min * taken.short.slope,
        }
    )
    by_max = np.where(unlimited, 0, net * lanes.used) + by_volume * volume.capacity
    by_forced = (by_fall[0] + by_high[0])[:, None] + by_fall[1] + by_high[1]
    rows, columns = np.nonzero(cost < math.inf)
    for name, matrix in (
        ("cost", -net * slopes),
        ("lane_max", by_max),
        ("lane_min", net - by_max - by_forced),
    ):
        item.add_by_lane(name, Lanes(rows, columns, matrix[rows, columns]))


def _first_share(appeal: Floats) -> Floats:
    """The share s of its first unit that a target takes by unlimited lanes, where leaving it has
    odds of s / exp(appeal). So s + s² / exp(appeal) = 1."""
    return np.asarray(2 / (1 + np.sqrt(1 + 4 * np.exp(np.minimum(-appeal, 700)))))


def _mean(logs: Floats, rows: Mask, values: Floats) -> Floats:
    """Of each column's values in some rows, with weights that are given by their logarithms."""
    logs = np.where(rows[:, None], logs, -math.inf)
    weights = softmax(np.maximum(logs, -1e300), axis=0) * (logs > -math.inf)
    return np.asarray((weights * values).sum(axis=0))


def _adjoint(slopes: Floats, down: Floats, across: Floats, given: Floats) -> tuple[Floats, Floats]:
    """The gradient in what each row and each column wants. `down` and `across` say how fast that
    falls with their prices. The longer side is eliminated."""
    if len(down) < len(across):
        beta, alpha = _adjoint(slopes.T, across, down, given.T)
        return alpha, beta
    pulls, totals = slopes * given, slopes.sum(axis=1) + down
    inverse = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 1e-290)
    shares, row_pull = slopes * inverse[:, None], pulls.sum(axis=1)
    system = -slopes.T @ shares
    # The diagonal as a sum of positive terms, since a difference would cancel.
    np.fill_diagonal(system, 0)
    diagonal = across + shares.T @ down - system.sum(axis=1) + RIDGE * slopes.sum(axis=0)
    scales = 1 / np.sqrt(np.where(diagonal > 1e-290, diagonal, 1))
    system *= np.outer(scales, scales)
    np.fill_diagonal(system, 1)
    pull = scales * (pulls.sum(axis=0) - shares.T @ row_pull)
    beta = scales * scipy.linalg.lu_solve(scipy.linalg.lu_factor(system), pull, check_finite=False)
    return inverse * row_pull - shares @ beta, beta


class VolumeSlopes(NamedTuple):
    """In each side's net minimums and maximums, and in the lanes' capacities."""

    low: list[Floats]
    high: list[Floats]
    capacity: Floats


def _volume_slopes(form: Form, cost: Floats, capacity: Floats) -> VolumeSlopes:
    """The form's volume is the least of three sums: see `standard_form`."""
    sides, reach = (form.sources, form.targets), (capacity.sum(axis=1), capacity.sum(axis=0))
    masses = [np.clip(side.high, 0, own) for side, own in zip(sides, reach, strict=True)]
    low, by_mass = ([0 * side.soft_min for side in sides] for _ in range(2))
    by_capacity = np.zeros_like(capacity)
    totals = [np.minimum(mass, 1e298).sum() for mass in masses]
    if min(totals) <= form.volume * (1 + 1e-12):
        by_mass[int(totals[1] <= totals[0] * (1 + 1e-12))] += 1
    else:
        low = [np.ones_like(side.low) for side in sides]
        limits = np.broadcast_arrays(masses[0][:, None], masses[1], capacity)
        binding = np.where(cost < -form.sources.unit[:, None], np.argmin(limits, axis=0), -1)
        by_mass = [(binding == k).sum(axis=1 - k) * 1.0 for k in (0, 1)]
        by_capacity += binding == 2
    narrow = [own < side.high for side, own in zip(sides, reach, strict=True)]
    by_capacity += (by_mass[0] * narrow[0])[:, None] + by_mass[1] * narrow[1]
    return VolumeSlopes(low, [by_mass[k] * ~narrow[k] for k in (0, 1)], by_capacity)
