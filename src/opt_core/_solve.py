"""`solve`: runs a method, and states its outcome in the user's terms."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, overload

import numpy as np

from . import _solve_network
from ._answer import accounts
from ._answer.network.result import NetworkResult
from ._answer.result import Result
from ._base.arrays import Floats
from ._base.errors import ConvergenceWarning, InputError
from ._base.machine import thread_count
from ._base.status import FINISHED, Status
from ._lanes.laneset import LaneSet
from ._lanes.plan import Plan, Rule
from ._lanes.runner import Runner
from ._methods import empty, in_order
from ._methods.exact import search
from ._methods.job import Job, Outcome, WarmStart
from ._methods.watch import Watch, never
from ._model.form import TOLERANCE
from ._model.network.network import Network
from ._model.problem import Problem
from ._options import Method, Options


def _regularised(module: str, job: Job, **variant: bool) -> Outcome:
    """Imported on first use, since most programs only ever need the exact method."""
    outcome: Outcome = import_module(f"._methods.{module}", __package__).solve(job, **variant)
    return outcome


# Each method, and its default limit on iterations.
METHODS: dict[str, tuple[Callable[[Job], Outcome], float]] = {
    "exact": (search.solve, math.inf),
    "gas1": (partial(_regularised, "gas", balanced=False), 10_000),
    "gas2": (partial(_regularised, "gas", balanced=True), 10_000),
    "ibp": (partial(_regularised, "ibp", dykstra=False), 100_000),
    "ibp-dykstra": (partial(_regularised, "ibp", dykstra=True), 100_000),
}


@overload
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
    client: Any = None,
) -> Result: ...
@overload
def solve(
    problem: Network,
    method: Method = "exact",
    epsilon: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    warm_start: NetworkResult | None = None,
    progress: bool = False,
    client: Any = None,
) -> NetworkResult: ...
def solve(
    problem: Problem | Network,
    method: Method = "exact",
    epsilon: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    warm_start: Result | NetworkResult | None = None,
    progress: bool = False,
    client: Any = None,
) -> Result | NetworkResult:
    """Find the cheapest plan.

    Parameters
    ----------
    problem : Problem or Network
        A network gives a `NetworkResult`. It takes only the exact method, on one thread.
    method : {"exact", "gas1", "gas2", "ibp", "ibp-dykstra"}
        ``exact`` gives the optimum of the linear program, with proof. ``gas1`` and ``gas2`` give
        that of the paper's regularised model, and ``ibp-dykstra`` the entropic optimum. ``ibp``
        is the paper's baseline, which ends at a feasible plan.
    epsilon : float, optional
        The regularisation, in the units of ``cost``; by default 1e-3 of the spread of the costs.
        Not for ``exact``.
    tol : float, optional
        A bound on ``result.residual``; by default 1e-6. ``exact`` meets 1e-9, unless the
        masses are float32. For a network with fixed costs it bounds ``result.gap``.
    max_iter : int, optional
        A limit on pivots for ``exact`` (by default none), or on passes over the lanes (10,000
        for GAS and 100,000 for IBP).
    time_limit : float, optional
        In seconds.
    threads : int, optional
        By default OpenMP's setting, within the cores that the process may use. The result is
        the same for any number.
    warm_start : Result, optional
        The result of a similar problem of the same shape. Not for ``ibp``.
    progress : bool
        Show a bar on standard error.
    client : distributed.Client or str, optional
        A Dask cluster, or its scheduler's address, to make the passes over all lanes. For
        ``exact``, ``gas1`` and ``gas2``. The result is the same as without it.

    Raises
    ------
    InputError
        If an option is invalid, or the method cannot honour it.
    InfeasibleError
        If no plan meets all the limits.

    Warns
    -----
    ConvergenceWarning
        If ``max_iter`` or ``time_limit`` stops the solve, or float64 cannot reach ``tol``.

    Examples
    --------
    >>> import opt_core as oc
    >>> result = oc.solve(oc.datasets.coal())
    >>> print(result.status, round(result.cost, 2))
    optimal 26832.85
    """
    options = Options(method, epsilon, tol, max_iter, time_limit, threads, warm_start, progress)
    options.check(problem)
    if client is None:
        result = run_either(problem, options)
    elif isinstance(problem, Network):
        raise InputError("a Network cannot use a client; solve_many shares scenarios out")
    else:
        if method not in ("exact", "gas1", "gas2"):
            raise InputError(f"method={method!r} cannot use a client; exact, gas1 and gas2 can")
        from ._lanes.cluster import Cluster

        with Cluster.of(client, threads) as cluster:
            result = run(problem, options, cluster.runner)
    if result.status not in FINISHED:
        warnings.warn(stop_message(result, options), ConvergenceWarning, stacklevel=2)
    return result


def stop_message(result: Result | NetworkResult, options: Options) -> str:
    figures = f"{result.iterations:,} iterations, with residual {result.residual:.1e}"
    figures += f" and gap {result.gap:.1e}"
    limit = "time_limit" if result.status == Status.TIME_LIMIT else "max_iter"
    if limit == "time_limit" or result.iterations >= (
        options.max_iter or METHODS[result.method][1]
    ):
        return f"{result.method} was stopped by {limit} after {figures}. Raise {limit} to finish."
    cause = 'this epsilon and tol beside prices this large. Raise either, or use method="exact"'
    cause = "numbers of such different sizes" if result.method == "exact" else cause
    return f"{result.method} could get no further after {figures}: float64 cannot resolve {cause}."


def run_either(
    problem: Problem | Network, options: Options, cancelled: Callable[[], bool] = never
) -> Result | NetworkResult:
    if isinstance(problem, Network):
        return _solve_network.run(problem, options, cancelled)
    return run(problem, options, cancelled=cancelled)


def run(
    problem: Problem,
    options: Options,
    runner: Callable[[LaneSet], Runner] | None = None,
    cancelled: Callable[[], bool] = never,
    prices: tuple[Floats, Floats] | None = None,
) -> Result:
    """`solve`, with checked options and no warning. `prices` are a guess, for want of a result."""
    method, form = options.method, problem._form
    run_method, default_limit = METHODS[method]
    threads = thread_count(options.threads and int(options.threads))
    title = method if options.progress else None
    watch = Watch(options.max_iter or default_limit, options.time_limit, title, cancelled)
    start = options.warm_start._as_start() if isinstance(options.warm_start, Result) else None
    if prices is not None:
        plan = Plan(Rule.LOGISTIC, *prices, form.sources.mass, form.targets.mass)
        start = WarmStart(
            *prices, plan.row_mass, plan.column_mass, plan, None, form.totals, False, False
        )
    job = Job(
        form,
        watch,
        threads,
        runner or partial(Runner, threads=threads),
        None if options.epsilon is None else float(options.epsilon),
        float(options.tol or (TOLERANCE if method == "exact" else 1e-6)),
        start,
    )
    finished = False
    try:
        if 0 in problem.shape:
            outcome = empty.solve(job, method)
        elif method.startswith("ibp"):  # its passes read every lane
            outcome = run_method(job)
        else:
            outcome = in_order.solve(run_method, job)
        finished = outcome.status in FINISHED
    finally:
        watch.close(finished)
    return _result(problem, method, job, outcome)


def _result(problem: Problem, method: str, job: Job, outcome: Outcome) -> Result:
    form, shortage = outcome.form, outcome.shortage
    (m, n), precise = problem.shape, outcome.precise
    sent, received = form.swap(outcome.row_flow, outcome.column_flow)
    f, g = form.swap(*(precise or map(np.ascontiguousarray, (outcome.f, outcome.g))))
    tails = None if precise is None else np.empty((m + n, 2))
    production, source_prices, made, turnover, overproduced, _ = accounts.of_side(
        form.sources, sent, None, f, tails, 0
    )
    delivered, target_prices, _, _, misdelivered, billed = accounts.of_side(
        form.targets, received, shortage, g, tails, m
    )
    transport = outcome.lane_cost + form.totals.forced_cost
    cost = transport + made + billed
    bound = cost - outcome.excess if outcome.bound is None else outcome.bound + form.fixed_cost
    turnover += outcome.turnover + abs(transport) + billed
    residual = (overproduced + misdelivered) / form.total
    gap = form.relative_gap(cost, turnover, cost - bound)
    # A status is a promise about these very numbers. At the edge of float64 they can miss it.
    if outcome.status is Status.OPTIMAL:
        kept = residual * form.total <= 1.01 * form.allowed_violation and gap <= TOLERANCE
    else:
        kept = outcome.status is not Status.CONVERGED or residual <= job.tol
    for array in (shortage, tails, outcome.basis):
        if array is not None:
            array.setflags(write=False)
    # Not through the frozen class's own __init__, which takes as long as a small problem's pivots.
    result = object.__new__(Result)
    vars(result).update(
        problem=problem,
        status=outcome.status if kept else Status.ITERATION_LIMIT,
        cost=cost,
        transport_cost=transport,
        production_cost=made,
        shortage_cost=billed,
        production=production,
        delivered=delivered,
        shortage=shortage,
        source_prices=source_prices,
        target_prices=target_prices,
        lower_bound=bound,
        gap=gap,
        residual=residual,
        iterations=job.watch.iterations,
        history=tuple(job.watch.history),
        method=method,
        epsilon=None if method == "exact" else outcome.plan.epsilon or form.default_epsilon,
        _plan=outcome.plan.T if form.flipped else outcome.plan,
        _price_tails=tails,
        _basis=outcome.basis,
    )
    return result
