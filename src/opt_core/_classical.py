"""Classical transport on NumPy arrays, for one problem or a batch, by POT's conventions."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ._answer.result import Result
from ._base.arrays import Floats, Ints
from ._base.batches import broadcast, in_item, naming_item, unshared
from ._base.errors import ConvergenceWarning, InfeasibleError, InputError
from ._base.inputs import check_range, is_sparse, positional, real_array, reject, show
from ._base.machine import require_memory, thread_count
from ._base.status import Status
from ._base.tensors import is_sparse_tensor
from ._base.vectors import inverse
from ._lanes.boxes.sifting import least_keys
from ._lanes.runner import Runner
from ._methods.exact import batch
from ._methods.exact.probe import LEAST_SHORTLISTED
from ._methods.exact.shape import MOST_COPIED, MOST_NODES
from ._model.computed import PointCost
from ._model.problem import Problem
from ._options import Options
from ._solve import run, stop_message

OPTIMAL, STOPPED = 1, 3  # POT's result codes
FIRST = np.zeros((3, 1), np.int64)  # of each stack
SIX_DECIMALS = 1.5e-6  # by which POT lets the totals differ


@dataclass(eq=False, repr=False)
class Request:
    plan: Literal["dense", "sparse"] | None  # sparse only for one problem
    duals: bool
    centred: bool = True
    most_pivots: int | None = None
    rounding: float | None = 0.0  # the share by which totals may differ besides; None for any


@dataclass(eq=False, repr=False)
class Transport:
    """Each array has the batch's axes first."""

    cost: Any  # an array over the batch
    codes: Floats
    plan: Any
    u: Any
    v: Any


def dense(name: str, value: Any) -> Any:
    """As `positional`, for what may not be sparse."""
    if type(value) is np.ndarray:
        return value
    if is_sparse(value) or is_sparse_tensor(value):
        method = "to_dense" if hasattr(value, "to_dense") else "todense"
        raise InputError(f"{name} is sparse, but it must be dense; call .{method}()")
    return positional(name, value)


def transport(a: Any, b: Any, cost: Any, hints: tuple[Any, ...], request: Request) -> Transport:
    """The shapes must fit. `cost` is a stack of matrices, a sparse matrix or a `PointCost`, and
    `hints` is empty or has first prices for both sides."""
    lone = type(cost) is np.ndarray and (a.ndim, b.ndim, cost.ndim) == (1, 1, 2) and not hints
    if lone and request.plan != "sparse" and (answer := _quickly(a, b, cost, request)):
        return answer
    (m, n), given = (
        cost.shape[-2:],
        [real_array("a", unshared(a, 1)), real_array("b", unshared(b, 1))],
    )
    shapes = {"a": a.shape[:-1], "b": b.shape[:-1], "M": cost.shape[:-2]}
    if isinstance(cost, PointCost) and m * n < LEAST_SHORTLISTED:
        cost = cost.toarray()
    given.append(_checked_costs(unshared(cost, 2)) if isinstance(cost, np.ndarray) else cost)
    for name, hint in zip(("potentials_init[0]", "potentials_init[1]"), hints, strict=False):
        given.append(real_array(name, hint))
        check_range(name, given[-1], negative=True, infinite=False)
        shapes[name] = hint.shape[:-1]
    shape = broadcast(shapes)
    _check_weights(given[0], given[1], request.rounding, shape)
    count, whole = math.prod(shape), request.plan == "dense"
    if whole:
        advice = "Use a smaller batch, or emd2 with no return_matrix and no gradient in M."
        require_memory(8.0 * count * m * n, f"A plan of shape {(*shape, m, n)}", advice)
    compiled = count > 0 and m * n > 0 and _suits_batch(given, count)
    costs, plans = (
        np.empty(count),
        np.zeros((count, m, n)) if whole or (compiled and request.plan) else None,
    )
    duals = (np.empty((count, m)), np.empty((count, n))) if request.duals else None
    which, codes = _places(given, shape), np.full(count, float(OPTIMAL))

    left: Any = range(count)
    if compiled:
        threads = thread_count() if count > 1 else 1
        solved = batch.solve(
            given, which, costs, duals, plans, request.most_pivots or 2**62, threads
        )
        left = () if solved.all() else np.flatnonzero(~solved)
    plan: Any = None
    for k in left:
        ranks = zip(given, (1, 1, 2, 1, 1), which[:, k], strict=False)
        item = [_item_of(stack, rank, place) for stack, rank, place in ranks]
        with naming_item(k, shape), _in_pots_terms():
            result = _solve_in_full(item, request)
        costs[k], codes[k] = result.cost, OPTIMAL if result.status == Status.OPTIMAL else STOPPED
        if plans is not None:
            plans[k] = result.plan
        elif request.plan:
            plan = result.sparse_plan()
        if duals is not None:
            duals[0][k], duals[1][k] = _duals_of(result)

    if plans is not None:
        plan = plans.reshape(*shape, m, n)
    if plans is not None and not whole:
        import scipy.sparse as sp

        plan = sp.csr_array(plan)
    u, v = (
        (None, None)
        if duals is None
        else (duals[0].reshape(*shape, m), duals[1].reshape(*shape, n))
    )
    if u is not None and v is not None and request.centred:
        _centre(u, v, given[0], given[1])
    return Transport(costs.reshape(shape), codes.reshape(shape), plan, u, v)


def _quickly(a: Any, b: Any, cost: Any, request: Request) -> Transport | None:
    """One small problem with nothing unusual in it, for which NumPy's checks would take longer than
    the pivots. None for any other."""
    (m, n), rounding = cost.shape, request.rounding
    if m * n >= LEAST_SHORTLISTED or m + n > MOST_NODES:
        return None
    given = real_array("a", a), real_array("b", b), real_array("M", cost)
    if not totals_agree(*batch.plain_totals(*given), rounding or 0.0):
        return None
    costs, plan = np.empty(1), np.zeros((m, n)) if request.plan else None
    duals: Any = (np.empty(m), np.empty(n)) if request.duals else None
    if not batch.solve(given, FIRST, costs, duals, plan, request.most_pivots or 2**62, 1)[0]:
        return None
    u, v = duals or (None, None)
    if u is not None and v is not None and request.centred:
        _centre(u, v, given[0], given[1])
    return Transport(costs.reshape(()), np.array(float(OPTIMAL)), plan, u, v)


def _checked_costs(given: Any) -> Floats:
    cost = real_array("M", given)
    if cost.size and not cost.min() >= -1e300:
        reject("M", cost, np.isnan(cost), "it must be a number; inf closes a lane")
        reject("M", cost, cost < -1e300, "it cannot be below -1e300")
    return cost


def _check_weights(a: Floats, b: Floats, rounding: float | None, shape: tuple[int, ...]) -> None:
    check_range("a", a, negative=False, infinite=False)
    check_range("b", b, negative=False, infinite=False)
    sent, taken = a.sum(axis=-1), b.sum(axis=-1)
    apart = (sent == 0) != (taken == 0)
    if rounding is not None:
        apart = apart | ~totals_agree(sent, taken, rounding)
    if apart.any() and math.prod(shape):
        apart, sent, taken = (np.broadcast_to(x, shape).ravel() for x in (apart, sent, taken))
        k = int(apart.argmax())
        advice = "Make them equal" + (
            ", or pass check_marginals=False to scale b" * bool(sent[k] and taken[k])
        )
        raise InputError(
            f"{in_item(k, shape)}a adds up to {show(sent[k])}, but b to {show(taken[k])}. {advice}."
        )


def totals_agree(first: Any, second: Any, rounding: float) -> Any:
    return abs(first - second) < SIX_DECIMALS + (rounding + 1e-14) * first


def _suits_batch(given: list[Any], count: int) -> bool:
    """A lone problem of some size gains more from the full method's choice of a start, unless
    it comes with prices."""
    if not isinstance(given[2], np.ndarray):
        return False
    if (m := given[0].shape[-1]) * (
        n := given[1].shape[-1]
    ) < LEAST_SHORTLISTED and m + n <= MOST_NODES:
        return True
    m, n = (int(np.count_nonzero(weights, axis=-1).max()) for weights in given[:2])
    return (
        m * n <= (MOST_COPIED if count > 1 or len(given) > 3 else LEAST_SHORTLISTED)
        and m + n <= MOST_NODES
    )


def _places(given: list[Any], shape: tuple[int, ...]) -> Ints:
    """Where each item is in each stack."""
    which = np.zeros((len(given), math.prod(shape)), np.int64)
    for row, stack, rank in zip(which, given if shape else (), (1, 1, 2, 1, 1), strict=False):
        own = stack.shape[:-rank]
        row.reshape(shape)[...] = np.arange(math.prod(own)).reshape(own)
    return which


def _item_of(stack: Any, rank: int, place: int) -> Any:
    return (
        stack if len(stack.shape) == rank else stack[np.unravel_index(place, stack.shape[:-rank])]
    )


@contextmanager
def _in_pots_terms() -> Iterator[None]:
    """`Problem`'s errors speak of arguments that `emd` does not have."""
    try:
        yield
    except InputError as error:
        error.args = (re.sub(r"^cost\b", "M", str(error)),)
        raise
    except InfeasibleError as error:
        finding = str(error).partition(". ")[0].replace("must produce at least", "must send")
        error.args = (f"{finding}. Open more lanes in M, or change a and b.",)
        raise


def _solve_in_full(item: list[Any], request: Request) -> Result:
    a, b, cost, *hints = item
    b = b * (a.sum() / (b.sum() or 1))
    problem, options = (
        Problem(cost, b, production_min=a, production_max=a),
        Options(max_iter=request.most_pivots),
    )
    shift = np.median(hints[0]) if hints and len(a) else 0.0
    result = run(problem, options, prices=(hints[0] - shift, hints[1] + shift) if hints else None)
    if result.status != Status.OPTIMAL:
        message = stop_message(result, options).replace("max_iter", "numItermax")
        warnings.warn(message, ConvergenceWarning, stacklevel=5)
    return result


def _duals_of(result: Result) -> tuple[Floats, Floats]:
    """`Problem` gives a source that may not produce no more than 0. Here its price is that of its
    first unit."""
    u, v, totals = result.source_prices, result.target_prices, result.problem._form.totals
    if not (idle := result.problem.production_max == 0).any() or not len(v):
        return u, v
    if (ordering := totals.ordering) is None:
        ceiling = least_keys(Runner(totals.lanes, thread_count()), v, idle)
    else:
        passes = Runner(ordering.lanes, thread_count())
        ceiling = least_keys(passes, v[ordering.columns], idle[ordering.rows])[
            inverse(ordering.rows)
        ]
    return np.where(idle & (ceiling < math.inf), ceiling, u), v


def _centre(u: Floats, v: Floats, a: Floats, b: Floats) -> None:
    """Shift the duals so that a . u = b . v, with b scaled to the total of a."""
    means = [
        (duals * weights).sum(axis=-1, keepdims=True)
        / (weights.sum(axis=-1, keepdims=True) + 5e-324)
        for duals, weights in ((u, a), (v, b))
    ]
    shift = (means[1] - means[0]) / 2
    u += shift
    v -= shift
