"""`solve`: checks the options, runs a method, and states its outcome in the user's terms."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _pricing
from ._errors import ConvergenceWarning, InputError
from ._form import TOLERANCE
from ._machine import thread_count
from ._methods import exact, gas, ibp
from ._methods.job import Job, Outcome
from ._problem import Problem
from ._result import Result, Status
from ._runner import Runner
from ._verify import relative_gap
from ._watch import Watch

Method: TypeAlias = Literal["exact", "gas1", "gas2", "ibp", "ibp-dykstra"]

# Each method, and its default limit on iterations.
METHODS: dict[str, tuple[Callable[[Job], Outcome], float]] = {
    "exact": (exact.solve, math.inf),
    "gas1": (partial(gas.solve, balanced=False), 10_000),
    "gas2": (partial(gas.solve, balanced=True), 10_000),
    "ibp": (partial(ibp.solve, dykstra=False), 100_000),
    "ibp-dykstra": (partial(ibp.solve, dykstra=True), 100_000),
}


def solve(
    problem: Problem,
    method: Method = "exact",
    epsilon: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    warm_start: Result | None = None,
    progress: bool = False,
) -> Result:
    """Find the cheapest plan.

    Parameters
    ----------
    problem : Problem
    method : {"exact", "gas1", "gas2", "ibp", "ibp-dykstra"}
        ``exact`` gives the optimum of the linear program, with proof. ``gas1`` and ``gas2`` give
        that of the paper's regularised model, and ``ibp-dykstra`` the entropic optimum. ``ibp``
        is the paper's baseline, which ends at a feasible plan.
    epsilon : float, optional
        The regularisation, in the units of ``cost``; by default 1e-3 of the spread of the costs.
        Not for ``exact``.
    tol : float, optional
        A bound on ``result.residual``; by default 1e-6. ``exact`` always meets 1e-9.
    max_iter : int, optional
        A limit on pivots for ``exact`` (by default none), or on passes over the lanes (10,000
        for GAS and 100,000 for IBP).
    time_limit : float, optional
        In seconds. A solve that is stopped takes one more pass to measure its plan.
    threads : int, optional
        By default OpenMP's setting, within the cores that the process may use. The result is
        the same for any number.
    warm_start : Result, optional
        The result of a similar problem of the same shape. Not for ``ibp``.
    progress : bool
        Show a bar on standard error.

    Raises
    ------
    InputError
        If an option is invalid, or the method cannot honour it.
    InfeasibleError
        If no plan meets all the limits.

    Warns
    -----
    ConvergenceWarning
        If ``max_iter`` or ``time_limit`` stops the solve.

    Examples
    --------
    >>> import opt_core as oc
    >>> result = oc.solve(oc.datasets.coal())
    >>> print(result.status, round(result.cost, 2))
    optimal 26832.85
    """
    _check_options(problem, method, epsilon, tol, max_iter, time_limit, threads, warm_start)
    if not isinstance(progress, bool | np.bool_):
        raise InputError(f"progress is {progress!r}, but it must be True or False")
    run_method, default_limit = METHODS[method]
    form, count = problem._form, thread_count(None if threads is None else int(threads))
    watch = Watch(max_iter or default_limit, time_limit, method if progress else None)
    job = Job(
        form,
        watch,
        count,
        partial(Runner, threads=count),
        float(epsilon or 1e-3 * form.spread),
        float(tol or (TOLERANCE if method == "exact" else max(1e-6, 4 * form.tolerance))),
        warm_start,
    )
    finished = False
    try:
        if method != "exact":
            exact.require_feasible(job)
        outcome = run_method(job)
        finished = outcome.status in (Status.OPTIMAL, Status.CONVERGED)
    finally:
        watch.close(finished)
    result = _result(problem, method, job, outcome)
    if not finished:
        limit = "time_limit" if result.status == Status.TIME_LIMIT else "max_iter"
        warnings.warn(
            f"{method} was stopped by {limit} after {result.iterations:,} iterations, with "
            f"residual {result.residual:.1e} and gap {result.gap:.1e}. Raise {limit} to finish.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return result


def _check_options(
    problem: Any,
    method: Any,
    epsilon: Any,
    tol: Any,
    max_iter: Any,
    time_limit: Any,
    threads: Any,
    warm_start: Any,
) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}, but it must be an oc.Problem")
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method is {method!r}, but it must be one of: {', '.join(METHODS)}")
    for name, value, kind, most in [
        ("epsilon", epsilon, numbers.Real, 1e300),
        ("tol", tol, numbers.Real, 1e300),
        ("time_limit", time_limit, numbers.Real, math.inf),
        ("max_iter", max_iter, numbers.Integral, math.inf),
        ("threads", threads, numbers.Integral, 1024),
    ]:
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, kind) or not 0 < float(value) <= most
        ):
            what = "whole number" if kind is numbers.Integral else "number"
            limit = f", at most {most:g}" if most < math.inf else ""
            raise InputError(f"{name} is {value!r}, but it must be a positive {what}{limit}")
    if method == "exact" and epsilon is not None:
        raise InputError(
            f'epsilon is {epsilon!r}, but method="exact" has no regularisation; '
            'leave it out, or choose a method such as "gas2"'
        )
    if method == "exact" and tol is not None and tol < TOLERANCE:
        raise InputError(f'tol is {tol!r}, but method="exact" proves its plan to {TOLERANCE:g}')
    if epsilon is not None and epsilon < 1e-14 * problem._form.spread:
        raise InputError(
            f"epsilon is {epsilon!r}, which float64 cannot resolve beside costs that spread over "
            f'{problem._form.spread:g}; raise it, or use method="exact"'
        )
    if warm_start is None:
        return
    if not isinstance(warm_start, Result):
        raise InputError(f"warm_start is a {type(warm_start).__name__}, but it must be a Result")
    if method == "ibp":
        raise InputError('method="ibp" cannot take a warm_start: its plan depends on its start')
    if warm_start.problem.shape != problem.shape:
        raise InputError(
            f"warm_start is for shape {warm_start.problem.shape}, but the problem has shape "
            f"{problem.shape}"
        )


def _result(problem: Problem, method: str, job: Job, outcome: Outcome) -> Result:
    form = outcome.form
    sources, targets = form.sources, form.targets
    sent, received = form.swap(outcome.row_flow, outcome.column_flow)
    production, shortage = sent + sources.forced, outcome.shortage
    parts = {
        "transport_cost": outcome.lane_cost + form.network.forced_cost,
        "production_cost": float((sources.unit * production).sum()),
        "shortage_cost": float((targets.penalty[shortage > 0] * shortage[shortage > 0]).sum()),
    }
    cost = sum(parts.values())
    bound = cost - outcome.excess if outcome.bound is None else outcome.bound + form.fixed_cost
    turnover = outcome.turnover + float((np.abs(sources.unit) * production).sum())
    turnover += abs(parts["transport_cost"]) + parts["shortage_cost"]
    f, g = form.swap(outcome.f, outcome.g)
    source_prices, tails = f + sources.unit, None
    if outcome.tails is not None:
        f_tail, g_tail = form.swap(*outcome.tails)
        precise = _pricing.add_precisely(np.column_stack([f, f_tail]), sources.unit)
        source_prices, tails = precise[:, 0].copy(), np.vstack([precise[:, 1:], g_tail])
    return Result(
        problem=problem,
        status=outcome.status,
        cost=cost,
        **parts,
        production=production,
        delivered=received + targets.forced,
        shortage=shortage,
        source_prices=source_prices + 0.0,
        target_prices=g + 0.0,
        lower_bound=bound,
        gap=relative_gap(form, cost, turnover, cost - bound),
        residual=(sources.violation(sent) + targets.violation(received, shortage)) / form.total,
        iterations=job.watch.iterations,
        history=tuple(job.watch.history),
        method=method,
        epsilon=None if method == "exact" else outcome.plan.epsilon,
        _plan=outcome.plan.T if form.flipped else outcome.plan,
        _price_tails=tails,
        _basis=None if outcome.basis is None else np.vstack(form.swap(*outcome.basis)),
    )
