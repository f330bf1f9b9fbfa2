"""Passes on a Dask cluster.

The lanes are cut into runs of blocks, which stay on the workers for the whole solve. A pass is one
task for each run. It is sent vectors and returns vectors, which are added in the same order as on
one machine, so the answer is the same to the bit.
"""

from __future__ import annotations

import math
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ._errors import InputError
from ._extras import require
from ._inputs import is_lazy
from ._laneset import LaneSet, Piece
from ._lists import Output
from ._machine import thread_count
from ._runner import Kernel, Runner, cut_rows, join, run_parts

T = TypeVar("T")

# A stored matrix is held in pieces of this many lanes, which a worker can assemble and spill.
STORED_PIECE = 2**25
# Dask asks that larger arguments go straight to the worker, and not through the scheduler.
LARGE_MESSAGE = 2**22
ATTEMPTS = 5
CONNECT_SECONDS = 10
WORKER_SECONDS = 60


class Sealed(Generic[T]):
    """A value that dask must neither search for tasks nor take apart, since the arrays that it
    puts back together need not be aligned."""

    def __init__(self, value: T, size: int = 0) -> None:
        self.value, self.size = value, size  # in bytes, for dask to weigh the cost of moving it

    def __reduce__(self) -> tuple[Any, ...]:
        return _unseal, (pickle.dumps(self.value, 4), self.size)

    def __sizeof__(self) -> int:
        return self.size


def _unseal(data: bytes, size: int) -> Sealed[Any]:
    return Sealed(pickle.loads(data), size)


def _seal_piece(piece: Piece) -> Sealed[Piece]:
    return Sealed(piece, sum(f.nbytes for f in piece.lanes.fields if isinstance(f, np.ndarray)))


@dataclass(frozen=True)
class Call:
    kernel: Kernel
    by_row: tuple[Any, ...]
    shared: dict[str, Any]
    threads: int = 1  # set for each worker


@dataclass(frozen=True)
class Run:
    """Consecutive rows, as futures of pieces on one worker."""

    rows: slice
    worker: str
    threads: int
    pieces: list[Any]


def _assemble(frame: Sealed[Piece], **computed: Any) -> Sealed[Piece]:
    arrays = {name: np.require(array, requirements=["C", "A"]) for name, array in computed.items()}
    return _seal_piece(replace(frame.value, lanes=replace(frame.value.lanes, **arrays)))


def _work(message: Sealed[Call], *pieces: Sealed[Piece]) -> Sealed[Output]:
    from distributed import get_worker

    call, worker = message.value, get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def poll() -> None:
        # Dask cannot interrupt a running task, but it marks one that nobody waits for.
        if task.state == "cancelled":
            raise CancelledError

    def run(piece: Piece) -> Output:
        poll()
        parts, by_row = piece.parts(call.threads), cut_rows(call.by_row, piece.rows)
        return run_parts(parts, call.threads, call.kernel, by_row, call.shared, poll)

    return Sealed(join(run(piece.value) for piece in pieces))


class Cluster:
    def __init__(self, client: Any, threads: int | None) -> None:
        self.client, self.threads = client, threads
        self.placed: dict[LaneSet, list[Run]] = {}

    @classmethod
    @contextmanager
    def of(cls, client: Any, threads: int | None = None) -> Iterator[Cluster]:
        """A cluster that holds nothing of ours once the block ends, however it ends."""
        require("dask", "A cluster")
        from distributed import Client

        with ExitStack() as stack:
            if isinstance(client, str):
                try:
                    connection = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
                except (OSError, ValueError) as error:
                    raise InputError(f"no Dask scheduler answers at {client!r}: {error}") from None
                client = stack.enter_context(connection)
            if not isinstance(client, Client):
                raise InputError(
                    f"client is a {type(client).__name__}, but it must be a distributed.Client "
                    "or a scheduler's address"
                )
            if client.status != "running" or client.asynchronous:
                raise InputError(f"client is {client.status}; it must be running, and synchronous")
            cluster = cls(client, threads)
            stack.callback(cluster.release)
            yield cluster

    def runner(self, lanes: LaneSet) -> Runner:
        return RemoteRunner(lanes, 1, cluster=self)

    def release(self) -> None:
        for runs in self.placed.values():
            self.client.cancel([piece for run in runs for piece in run.pieces])
        self.placed.clear()

    def workers(self, poll: Callable[[], None]) -> dict[str, int]:
        """Each worker's address and threads."""
        for _ in range(4 * WORKER_SECONDS):
            try:
                self.client.wait_for_workers(1, timeout=0.25)
            except TimeoutError:
                poll()
            if workers := self.client.nthreads():
                return dict(sorted(workers.items()))
        raise InputError(f"the cluster has had no workers for {WORKER_SECONDS} seconds")

    def place(self, lanes: LaneSet, poll: Callable[[], None]) -> list[Run]:
        if lanes in self.placed:
            return self.placed[lanes]
        workers = self.workers(poll)
        count = len(workers)
        # Runs number a power of two. For other numbers of workers, more runs even out the load.
        whole = Piece(slice(0, lanes.shape[0]), lanes, lanes.bounds)
        groups = whole.split(count if count & (count - 1) == 0 else 4 * count)
        stored = any(is_lazy(f) or isinstance(f, np.ndarray) for f in lanes.fields)
        runs = self.placed[lanes] = []
        for k, group in enumerate(groups):
            worker, cores = list(workers.items())[k % count]
            threads = self.threads or max(1, cores // math.ceil(len(groups) / count))
            runs.append(Run(group.rows, worker, threads, []))
            for piece in group.split(math.ceil(group.lanes.size / STORED_PIECE) if stored else 1):
                poll()
                runs[-1].pieces.append(self.send(piece, worker))
        return runs

    def send(self, piece: Piece, worker: str) -> Any:
        if not piece.lanes.lazy:
            return self.client.scatter([_seal_piece(piece)], workers=[worker], hash=False)[0]
        from dask.delayed import delayed

        # Dask arrays are computed where they will be used, and never pass through the client.
        fields = dict(zip(("cost", "low", "high"), piece.lanes.fields, strict=True))
        lazy = {name: value for name, value in fields.items() if is_lazy(value)}
        blank: dict[str, Any] = dict.fromkeys(lazy, 0.0)
        frame = _seal_piece(replace(piece, lanes=replace(piece.lanes, **blank)))
        task = delayed(_assemble)(delayed(frame, traverse=False), **lazy)
        return self.client.compute(task, workers=[worker], allow_other_workers=True)

    def attempt(self, lanes: LaneSet, call: Call, poll: Callable[[], None]) -> Output:
        client, futures = self.client, []
        try:
            for run in self.place(lanes, poll):
                own = Call(call.kernel, cut_rows(call.by_row, run.rows), call.shared, run.threads)
                message: Any = Sealed(own)
                if 64 * (run.rows.stop - run.rows.start + lanes.shape[1]) > LARGE_MESSAGE:
                    [message] = client.scatter([message], workers=[run.worker], hash=False)
                where = {"workers": [run.worker], "allow_other_workers": True}
                futures.append(client.submit(_work, message, *run.pieces, pure=False, **where))
            for future in futures:
                while not future.done():
                    try:
                        future.exception(timeout=0.1)
                    except TimeoutError:
                        poll()
            return join(output.value for output in client.gather(futures))
        except BaseException:
            client.cancel(futures)
            self.release()
            raise

    def run(self, lanes: LaneSet, call: Call, poll: Callable[[], None]) -> Output:
        """A pass. If a worker is lost with its pieces, they are placed again on those left."""
        from distributed import KilledWorker

        for _ in range(ATTEMPTS - 1):
            try:
                return self.attempt(lanes, call, poll)
            except (CancelledError, KilledWorker, OSError):
                poll()
        return self.attempt(lanes, call, poll)


@dataclass(frozen=True)
class RemoteRunner(Runner):
    cluster: Cluster = field(kw_only=True)

    def __call__(self, kernel: Kernel, *by_row: Any, **shared: Any) -> Output:
        return self.cluster.run(self.lanes, Call(kernel, by_row, shared), self.poll)


class _SinglePasses(Runner):
    """Passes on the current client that leave nothing behind."""

    def __call__(self, kernel: Kernel, *by_row: Any, **shared: Any) -> Output:
        with Cluster.of(_current_client()) as cluster:
            return cluster.runner(self.lanes)(kernel, *by_row, **shared)


def _current_client() -> Any:
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def default_runner(lanes: LaneSet) -> Runner:
    """For checking a problem: dask arrays are read on the current client, if there is one."""
    remote = lanes.lazy and _current_client() is not None
    return (_SinglePasses if remote else Runner)(lanes, thread_count())
