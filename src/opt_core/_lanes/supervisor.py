"""Sees tasks through on a Dask cluster whose workers come and go.

Dask repeats a task whose worker ends, unless an input was scattered there: then it cancels the
task. It leaves a task in the queue of a worker that pauses, may hold one for a worker that is gone,
and waits for ever if no worker runs. So every task here can be submitted again, and no call that
involves a worker blocks the caller's thread, which keeps watch instead.

What to repeat follows from the state of a future, so an error that a task raises is never taken
for a lost worker, whatever its type.
"""

from __future__ import annotations

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from typing import Any, TypeAlias

from .._base.errors import InputError

Poll: TypeAlias = Callable[[], None]

# A task that is lost with so many workers in a row is probably what ends them.
ATTEMPTS = 5
WORKER_SECONDS = 60
# A worker often pauses only while it spills to disk, so its tasks wait this long before they move.
PAUSE_SECONDS = 1.0
LOOK_SECONDS = 0.1  # between two looks at the cluster


class Undelivered(Exception):
    """A worker did not take what was sent to it. The cause is None if it is only paused."""


class Task(ABC):
    """Work that can be submitted any number of times."""

    future: Any = None
    losses = 0
    delays = 0

    @abstractmethod
    def submit(self) -> Any:
        """A new future. May raise `Undelivered`."""

    def withdraw(self) -> list[Any]:
        """Forget the futures that a new submission must not use, and return them."""
        future, self.future = self.future, None
        return [] if future is None else [future]

    @property
    def worker(self) -> str | None:
        """The worker that it prefers."""
        return None

    @property
    def lacks_inputs(self) -> bool:
        """Whether it waits for other tasks, whose keys are unknown."""
        return False

    @property
    def patience(self) -> float:
        """Seconds to wait for a paused worker. They double, as work may pause any that gets it."""
        return PAUSE_SECONDS * 2.0**self.delays

    def note_loss(self, cause: BaseException | None, count: int = 1) -> None:
        self.losses += count
        if self.losses >= ATTEMPTS:
            raise InputError(
                f"the cluster lost the same task {self.losses} times. Its workers may lack the "
                "memory for it, or a dask array may rest on data that is gone; see their logs"
            ) from cause


def stop_if_cancelled() -> Poll:
    """For a task to call as it runs. Dask cannot interrupt one that nobody waits for."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def poll() -> None:
        if task.state == "cancelled":
            raise Reschedule  # and not an error, since the scheduler may want it again by now

    return poll


def _in_background(function: Callable[..., Any], *arguments: Any, **options: Any) -> Future[Any]:
    """A call that may be abandoned: nothing waits for its thread."""
    call: Future[Any] = Future()

    def run() -> None:
        try:
            call.set_result(function(*arguments, **options))
        except BaseException as error:
            call.set_exception(error)

    threading.Thread(target=run, name="opt-core", daemon=True).start()
    return call


def _discard(sending: Future[Any]) -> None:
    if sending.exception() is None:
        sending.result()[0].release()


class Supervisor:
    def __init__(self, client: Any) -> None:
        self.client = client
        self.running: dict[str, int] = {}  # each worker's threads, at the last look
        self.unreachable: set[str] = set()
        self.abandoned: list[Future[Any]] = []  # calls of `scatter`
        self.none_since: float | None = None

    def look(self) -> None:
        """Note which workers run. `nthreads` would count paused and retiring ones too."""
        client, now = self.client, time.monotonic()
        if client.status != "running":
            raise InputError(f"client is {client.status}; it must be running until the solve ends")
        self.running = dict(sorted(client.sync(client.scheduler.ncores_running).items()))
        self.unreachable &= self.running.keys()  # a new worker may take the address of an old one
        if self.running:
            self.none_since = None
        elif self.none_since is None:
            self.none_since = now
        elif now - self.none_since >= WORKER_SECONDS:
            message = f"the cluster has had no running workers for {WORKER_SECONDS} seconds"
            if count := len(client.nthreads()):
                message += f": {count} paused or retiring. A worker pauses when short of memory"
            raise InputError(message)

    def workers(self, poll: Poll) -> dict[str, int]:
        """The workers to use, and their threads, as of the last look. Waits for one."""
        while not self.running:
            poll()
            time.sleep(LOOK_SECONDS)
            self.look()
        reachable = {w: threads for w, threads in self.running.items() if w not in self.unreachable}
        return reachable or self.running

    def watch(self, call: Future[Any], poll: Poll) -> Iterator[None]:
        """Look at the cluster and yield, again and again until a call ends."""
        while not wait([call], LOOK_SECONDS).done:
            poll()
            self.look()
            yield

    def scatter(self, value: Any, worker: str, patience: float, poll: Poll) -> Any:
        """A future of `value` on that worker, or else `Undelivered`."""
        client = self.client
        call = _in_background(
            client.scatter, [value], workers=[worker], hash=False, timeout=patience
        )
        try:
            for _ in self.watch(call, poll):
                if worker not in self.running and worker not in client.nthreads():
                    raise ConnectionError(f"the worker at {worker} is gone")
            return call.result()[0]
        except BaseException as error:
            # The value may yet arrive, and only its future can free it.
            call.add_done_callback(_discard)
            self.abandoned = [c for c in (*self.abandoned, call) if not c.done()]
            if isinstance(error, TimeoutError):
                raise Undelivered from None
            if isinstance(error, OSError):
                self.unreachable.add(worker)
            elif not isinstance(error, KeyError) or error.args != (worker,):
                raise
            raise Undelivered from error

    def settle(self, seconds: float) -> None:
        """Wait for values still on their way, which a closed client could no longer free."""
        wait(self.abandoned, seconds)

    def cancel(self, futures: Iterable[Any]) -> None:
        if (futures := list(futures)) and self.client.status == "running":
            self.client.cancel(futures)

    def results(
        self, tasks: Sequence[Task], poll: Poll, *, together: bool
    ) -> Iterator[tuple[int, Any]]:
        """Each task's place and result: all in order if `together`, or else as they finish.

        The caller cancels the futures that are left if this raises.
        """
        pending, stalls = dict(enumerate(tasks)), Stalls(self, tasks)
        while pending:
            for task in pending.values():
                self.submit(task, poll)
            ready = [k for k, task in pending.items() if together or task.future.done()]
            values, again = self.gather([pending[k] for k in ready], stalls, poll)
            for k, value in zip(ready, values, strict=False):
                self.none_since = None
                pending.pop(k).future.release()
                yield k, value
            if again:
                # All at once, or a task that several of them wait for would stay where it is.
                self.cancel(future for task in again for future in task.withdraw())
                poll()
                self.look()

    def submit(self, task: Task, poll: Poll) -> None:
        while task.future is None:
            try:
                task.future = task.submit()
            except Undelivered as error:
                if error.__cause__ is None:
                    task.delays += 1
                else:
                    task.note_loss(error.__cause__)
                poll()
                self.look()

    def gather(self, tasks: list[Task], stalls: Stalls, poll: Poll) -> tuple[list[Any], list[Task]]:
        """All their results; or else none, and the tasks to submit again."""
        if not tasks:
            time.sleep(LOOK_SECONDS / 2)
            poll()
            self.look()
            return [], stalls.overdue(poll)
        call = _in_background(self.client.gather, [task.future for task in tasks])
        for _ in self.watch(call, poll):
            if stalled := stalls.overdue(poll):
                return [], stalled
        if (error := call.exception()) is None:
            return call.result(), []
        lost = _lost(tasks)
        if not lost and not isinstance(error, CancelledError):
            raise error
        return [], lost


def _lost(tasks: list[Task]) -> list[Task]:
    """The tasks that went with their workers. Raises the error of any that failed by itself."""
    from distributed import KilledWorker

    losses: list[tuple[Task, BaseException | None, int]] = []
    for task in tasks:
        if task.future.status == "cancelled":
            losses.append((task, None, 1))
        elif task.future.status == "error":
            error = task.future.exception()
            if not isinstance(error, KilledWorker):
                raise error.with_traceback(task.future.traceback())
            losses.append((task, error, error.allowed_failures + 1))
    for task, cause, count in losses:
        task.note_loss(cause, count)
    return [task for task, _, _ in losses]


class Stalls:
    """Finds the tasks that Dask would leave waiting, though some worker runs."""

    def __init__(self, supervisor: Supervisor, tasks: Sequence[Task]) -> None:
        self.supervisor, self.client, self.tasks = supervisor, supervisor.client, tasks
        self.since: dict[Any, float] = {}  # when each key was first seen to wait

    def overdue(self, poll: Poll) -> list[Task]:
        """The tasks that have waited long enough, if there is a worker for them to move to."""
        running, now = self.supervisor.running, time.monotonic()
        tasks = [task for task in self.tasks if task.future and not task.future.done()]
        if not running or not tasks:
            return []
        present = self.client.nthreads().keys()
        queues = self.client.processing() if present - running.keys() else {}
        held = {key for worker, keys in queues.items() if worker not in running for key in keys}
        unassigned = self.unassigned(tasks)
        self.since = {key: self.since.get(key, now) for key in held | unassigned}

        others = held - {task.future.key for task in tasks}
        late: dict[Task, set[Any]] = {}
        for task in tasks:
            keys = {task.future.key} | (others if task.lacks_inputs else set())
            late[task] = {k for k in keys if now - self.since.get(k, math.inf) >= task.patience}
        doubtful = held & set().union(*late.values())
        queued = self.queued(doubtful, poll)
        stalled = [task for task, keys in late.items() if keys & (queued | unassigned)]
        for task in stalled:
            if task.future.key in unassigned and task.worker and task.worker not in present:
                task.note_loss(None)
        if any(task.lacks_inputs for task in stalled):  # which others may share
            stalled = [task for task in tasks if task.lacks_inputs or task in stalled]
        for task in stalled:
            task.delays += 1
        # A key that stays when these tasks are cancelled has begun, or is someone else's.
        self.since |= dict.fromkeys(doubtful, now + WORKER_SECONDS)
        return stalled

    def unassigned(self, tasks: list[Task]) -> set[Any]:
        """The keys of the tasks that may be waiting for one worker in particular.

        If no worker runs when Dask assigns a task, it holds the task, and those that it depends
        on, for the worker that they prefer, even if they allow others.
        """
        keys = [task.future.key for task in tasks]
        states = self.client.sync(self.client.scheduler.get_task_status, keys=keys)
        running = self.supervisor.running
        return {
            key
            for task, key in zip(tasks, keys, strict=True)
            if states[key] == "no-worker"
            or (states[key] == "waiting" and task.worker and task.worker not in running)
        }

    def queued(self, keys: set[Any], poll: Poll) -> set[Any]:
        """Those that have not begun. A paused worker finishes the others."""
        if not keys:
            return keys
        call = _in_background(self.client.call_stack, keys=list(keys))
        for _ in self.supervisor.watch(call, poll):
            pass
        if call.exception() is not None:  # a key or a worker has just gone, or does not answer
            return keys
        return keys.difference(*call.result().values())


class ArrayTask(Task):
    def __init__(self, client: Any, array: Any) -> None:
        self.client, self.array = client, array

    def submit(self) -> Any:
        return self.client.compute(self.array)

    @property
    def lacks_inputs(self) -> bool:
        return True


def fetch(array: Any) -> Any:
    """`array.compute()`, supervised if that would run on a cluster."""
    from dask.base import get_scheduler

    client = getattr(get_scheduler(collections=[array]), "__self__", None)
    if not hasattr(client, "scheduler") or _in_a_task():
        return array.compute()
    supervisor, task = Supervisor(client), ArrayTask(client, array)
    try:
        [(_, value)] = supervisor.results([task], lambda: None, together=True)
    finally:
        supervisor.cancel(task.withdraw())
    return value


def _in_a_task() -> bool:
    """There `compute` gives up the worker's thread while it waits, which it must."""
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True
