"""`solve_many`: scenarios side by side."""

from __future__ import annotations

import gc
import io
import math
import mmap
import multiprocessing
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias, overload

import numpy as np

from ._answer.network.result import NetworkResult
from ._answer.result import Result
from ._base.errors import ConvergenceWarning, InfeasibleError, InputError
from ._base.machine import usable_cores
from ._base.status import FINISHED
from ._lanes.runner import carry_on
from ._lanes.supervisor import Supervisor, Task, stop_if_cancelled
from ._methods.watch import never
from ._model.network.network import Network
from ._model.problem import Problem
from ._options import Options
from ._solve import run_either, stop_message

# A result as it comes back from a worker: without its problem, which the caller has.
Answer: TypeAlias = "dict[str, Any] | InfeasibleError"
Model: TypeAlias = Problem | Network
Submit: TypeAlias = Callable[[range], "Future[list[Answer]]"]
Finished: TypeAlias = "Iterator[tuple[range, list[Answer]]]"

# Below this many lanes a solve is mostly Python, which threads cannot share out.
PYTHON_BOUND = 2**21


@overload
def solve_many(
    problems: Iterable[Problem | Callable[[], Problem]],
    executor: Executor | None = None,
    **options: Any,
) -> list[Result | InfeasibleError]: ...
@overload
def solve_many(
    problems: Iterable[Network | Callable[[], Network]],
    executor: Executor | None = None,
    **options: Any,
) -> list[NetworkResult | InfeasibleError]: ...
def solve_many(
    problems: Iterable[Model | Callable[[], Model]],
    executor: Executor | None = None,
    **options: Any,
) -> list[Any]:
    """Solve many problems at once.

    Parameters
    ----------
    problems : iterable of Problem or Network
        An item may also be a function that builds one, such as
        ``functools.partial(base.replace, demand=demand)``. An `InfeasibleError` from building it
        then takes its place in the results too.
    executor : concurrent.futures.Executor, optional
        For Dask, ``client.get_executor()``. By default the local cores share the problems.
    **options
        As for `solve`, except ``client``. ``threads`` is for each solve, and ``progress``
        counts problems.

    Returns
    -------
    list of Result, NetworkResult or InfeasibleError
        In the order of ``problems``.

    Examples
    --------
    >>> import opt_core as oc
    >>> base = oc.Problem([[1], [3]], [5], production_max=5)
    >>> results = oc.solve_many(base.replace(demand=[d]) for d in (4, 6))
    >>> [result.cost for result in results]
    [4.0, 8.0]
    """
    known = [field.name for field in fields(Options)]
    for name in options.keys() - known:
        raise InputError(f"solve_many has no option {name!r}; it has {', '.join(known)}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}, but it must be a concurrent.futures."
            "Executor; for a Dask client, pass client.get_executor()"
        )
    if not isinstance(problems, Iterable):
        raise InputError(f"problems is a {type(problems).__name__}, but it must be an iterable")
    settings = Options(**options)
    results: list[Any] = []
    for k, item in enumerate(problems):
        try:
            results.append(item() if callable(item) else item)
            settings.check(results[k], f"problems[{k}]")
        except InfeasibleError as error:
            results.append(error)

    places = [k for k, item in enumerate(results) if isinstance(item, Model)]
    for k, answer in _answers([results[k] for k in places], executor, settings):
        if not isinstance(answer, InfeasibleError):
            model = results[places[k]]
            is_network = isinstance(model, Network)
            state = answer | {"network" if is_network else "problem": model}
            answer = object.__new__(NetworkResult) if is_network else object.__new__(Result)
            answer.__setstate__(state)
        results[places[k]] = answer

    stopped = [
        k
        for k, r in enumerate(results)
        if not isinstance(r, InfeasibleError) and r.status not in FINISHED
    ]
    if stopped:
        warnings.warn(
            f"{len(stopped):,} of {len(results):,} solves did not finish. For problems"
            f"[{stopped[0]}], {stop_message(results[stopped[0]], settings)}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return results


def _answers(
    problems: list[Model], executor: Executor | None, options: Options
) -> Iterator[tuple[int, Any]]:
    if not problems:
        return
    quiet, client = replace(options, progress=False), getattr(executor, "_client", None)
    if executor is None:
        batches = _on_pool(_local(problems, quiet))
    elif client is None:
        batches = _on_pool(_given(problems, quiet, executor))
    else:
        batches = _on_cluster(problems, quiet, client, getattr(executor, "_kwargs", {}))
    # The bar starts a thread, so a pool has forked its processes by then.
    with batches as finished, _bar(len(problems), shown=options.progress) as advance:
        for batch, answers in finished:
            advance(len(batch))
            yield from zip(batch, answers, strict=True)


@contextmanager
def _on_pool(pool: AbstractContextManager[tuple[Submit, Iterator[range]]]) -> Iterator[Finished]:
    pending: dict[Future[list[Answer]], range] = {}

    def finished() -> Finished:
        while pending:
            # With a timeout, since Windows delivers no Ctrl-C during an endless wait.
            for future in wait(pending, 0.25, FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()

    with pool as (submit, batches):
        try:
            pending.update((submit(batch), batch) for batch in batches)
            yield finished()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def _bar(count: int, *, shown: bool) -> Iterator[Callable[[int], object]]:
    """tqdm takes as long to import as some dozens of solves, so only a bar that shows does."""
    if not shown:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=count, unit="problem") as bar:
        yield bar.update


def _batches(count: int, parts: int, tapering: int = 1) -> Iterator[range]:
    """Equal parts, but none above 1 / `tapering` of what is left, so that workers end together."""
    start, size = 0, math.ceil(count / parts)
    while start < count:
        stop = start + min(size, math.ceil((count - start) / tapering))
        yield range(start, stop)
        start = stop


@dataclass(frozen=True)
class Work:
    problems: list[Model]
    options: Options
    cancelled: Callable[[], bool] = never

    def solve(self, batch: Iterable[int]) -> list[Answer]:
        answers: list[Answer] = []
        for k in batch:
            try:
                result = run_either(self.problems[k], self.options, cancelled=self.cancelled)
                state = result.__getstate__()
                answers.append({k: v for k, v in state.items() if not isinstance(v, Model)})
            except InfeasibleError as error:
                answers.append(error.with_traceback(None))
        return answers


_inherited: Work


def _inherit(work: Work) -> None:
    global _inherited
    _inherited = work
    gc.freeze()  # or each collection would copy the pages of every inherited object
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and cancels


def _solve_inherited(batch: range) -> list[Answer]:
    return _inherited.solve(batch)


@contextmanager
def _local(problems: list[Model], options: Options) -> Iterator[tuple[Submit, Iterator[range]]]:
    """Threads, or forked processes for many small problems. Neither copies an input."""
    cores = usable_cores()
    workers = max(1, min(len(problems), cores // (options.threads or 1)))
    options = replace(options, threads=options.threads or cores // workers)
    lanes = [problem._form.lanes for problem in problems if isinstance(problem, Problem)]
    fork = (
        sys.platform == "linux"
        and len(problems) >= 8 * workers > 8
        and options.threads == 1
        and all(own.size < PYTHON_BOUND and not own.lazy for own in lanes)
        # HiGHS, which chooses sites, keeps threads of its own that a child would wait for.
        and not any(isinstance(own, Network) and own.fixed_cost.any() for own in problems)
        and "jax" not in sys.modules  # whose threads a fork can deadlock, as it warns
        and not multiprocessing.current_process().daemon
    )
    stop = mmap.mmap(-1, 1)  # one byte, which threads and forked children all see
    work = Work(problems, options, lambda: bool(stop[0]))
    pool: Executor = ThreadPoolExecutor(workers)
    if fork:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (work,))

    def submit(batch: range) -> Future[list[Answer]]:
        with warnings.catch_warnings():
            # Python warns of any fork beside threads. The children run only NumPy and our own
            # code, which does not touch OpenMP's threads after a fork.
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
            return pool.submit(_solve_inherited if fork else work.solve, batch)

    try:
        yield submit, _batches(len(problems), 20 * workers, tapering=3 * workers)
    finally:
        stop[0] = 1
        pool.shutdown(cancel_futures=True)


@contextmanager
def _given(
    problems: list[Model], options: Options, executor: Executor
) -> Iterator[tuple[Submit, Iterator[range]]]:
    options, stop = replace(options, threads=options.threads or 1), threading.Event()
    if isinstance(executor, ThreadPoolExecutor):
        work = Work(problems, options, stop.is_set)
        try:
            yield (lambda batch: executor.submit(work.solve, batch)), _batches(len(problems), 1000)
        finally:
            stop.set()
        return

    def submit(batch: range) -> Future[list[Answer]]:
        return executor.submit(_solve_parcel, Parcel([problems[k] for k in batch], options))

    yield submit, _few_batches(len(problems), getattr(executor, "_max_workers", 0))


def _few_batches(count: int, workers: int) -> Iterator[range]:
    """A few for each worker, so that what problems share is sent a few times only."""
    workers = workers or usable_cores()
    return _batches(count, min(max(count // 32, workers), 4 * workers))


@contextmanager
def _on_cluster(
    problems: list[Model], options: Options, client: Any, settings: dict[str, Any]
) -> Iterator[Finished]:
    """Through the client of a Dask executor, whose own futures do not show where a task waits."""
    options, supervisor = replace(options, threads=options.threads or 1), Supervisor(client)
    supervisor.look()
    batches = list(_few_batches(len(problems), sum(supervisor.running.values())))
    tasks = [
        BatchTask(client, settings | {"pure": False}, [problems[k] for k in batch], options)
        for batch in batches
    ]
    try:
        results = supervisor.results(tasks, carry_on, together=False)
        yield ((batches[k], answers) for k, answers in results)
    finally:
        supervisor.cancel(future for task in tasks for future in task.withdraw())


@dataclass(eq=False)
class BatchTask(Task):
    client: Any
    settings: dict[str, Any]  # the executor's, such as the workers that it may use
    problems: list[Model]
    options: Options

    def submit(self) -> Any:
        parcel = Parcel(self.problems, self.options)
        return self.client.submit(_solve_on_worker, parcel, **self.settings)


class Parcel:
    """Problems packed for another process: checked already, and with each array in it once,
    however many views of it there are."""

    def __init__(self, problems: list[Model], options: Options) -> None:
        arrays: dict[tuple[Any, ...], tuple[int, Any]] = {}

        class Packer(pickle.Pickler):
            def persistent_id(self, item: Any) -> int | None:
                if type(item) is not np.ndarray or item.nbytes < 4096:
                    return None
                key = item.ctypes.data, item.shape, item.strides, item.dtype
                return arrays.setdefault(key, (len(arrays), item))[0]

        buffer = io.BytesIO()
        states = [vars(own) if isinstance(own, Problem) else own for own in problems]
        Packer(buffer, pickle.HIGHEST_PROTOCOL).dump((states, options))
        self.data, self.arrays = buffer.getvalue(), [array for _, array in arrays.values()]

    def open(self) -> Work:
        arrays = [np.require(array, requirements=["C", "A"]) for array in self.arrays]

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, place: int) -> Any:
                return arrays[place]

        states, options = Unpacker(io.BytesIO(self.data)).load()
        problems = [object.__new__(Problem) if isinstance(own, dict) else own for own in states]
        for problem, state in zip(problems, states, strict=True):
            vars(problem).update(state if isinstance(state, dict) else {})
        return Work(problems, options)


def _solve_parcel(parcel: Parcel, cancelled: Callable[[], bool] = never) -> list[Answer]:
    work = replace(parcel.open(), cancelled=cancelled)
    return work.solve(range(len(work.problems)))


def _solve_on_worker(parcel: Parcel) -> list[Answer]:
    poll = stop_if_cancelled()

    def cancelled() -> bool:
        poll()
        return False

    return _solve_parcel(parcel, cancelled)
