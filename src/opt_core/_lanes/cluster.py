"""Passes on a Dask cluster.

The lanes are cut into runs of blocks, which stay on the workers for the whole solve. A pass is one
task for each run. It is sent vectors and returns vectors, which are added in the same order as on
one machine, so the answer is the same to the bit, wherever the runs are.
"""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from .._base.errors import InputError
from .._base.extras import require
from .._base.inputs import is_lazy
from .laneset import LaneSet, Piece
from .lists import Output
from .placement import Placement, Run
from .runner import Kernel, Runner, cut_rows, join, run_parts
from .supervisor import Poll, Supervisor, Task, stop_if_cancelled

T = TypeVar("T")

# Dask warns of a large argument in a task, and asks that it be scattered.
LARGE_MESSAGE = 2**22
CONNECT_SECONDS = 10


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


def _assemble(frame: Sealed[Piece], **computed: Any) -> Sealed[Piece]:
    arrays = {name: np.require(array, requirements=["C", "A"]) for name, array in computed.items()}
    return _seal_piece(replace(frame.value, lanes=replace(frame.value.lanes, **arrays)))


def _work(message: Sealed[Call], *pieces: Sealed[Piece]) -> Sealed[Output]:
    call, poll = message.value, stop_if_cancelled()

    def run(piece: Piece) -> Output:
        poll()
        piece.lanes.keep_costs(call.threads, poll)
        parts, by_row = piece.parts(call.threads), cut_rows(call.by_row, piece.rows)
        return run_parts(parts, call.threads, call.kernel, by_row, call.shared, poll)

    return Sealed(join(run(piece.value) for piece in pieces))


class Cluster:
    def __init__(self, client: Any, threads: int | None) -> None:
        self.client, self.threads = client, threads
        self.supervisor = Supervisor(client)
        self.placed: dict[LaneSet, Placement] = {}

    @classmethod
    @contextmanager
    def of(cls, client: Any, threads: int | None = None) -> Iterator[Cluster]:
        """A cluster that holds nothing of ours once the block ends, however it ends."""
        require("dask", "A cluster")
        from distributed import Client

        with ExitStack() as stack:
            if by_address := isinstance(client, str):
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
            if by_address:
                stack.callback(cluster.supervisor.settle, CONNECT_SECONDS)
            stack.callback(cluster.release)
            yield cluster

    def runner(self, lanes: LaneSet) -> Runner:
        return RemoteRunner(lanes, 1, cluster=self)

    def release(self) -> None:
        self.supervisor.cancel(piece for own in self.placed.values() for piece in own.vacate())
        self.placed.clear()

    def place(self, lanes: LaneSet, poll: Poll) -> Placement:
        """Give each run a worker that is running now."""
        self.supervisor.look()
        workers, placement = self.supervisor.workers(poll), self.placed.get(lanes)
        if placement is not None and placement.is_outgrown(workers):
            self.supervisor.cancel(placement.vacate())
            placement = None
        placement = self.placed[lanes] = placement or Placement(lanes, len(workers))
        self.supervisor.cancel(placement.assign(placement.runs, workers))
        return placement

    def run(self, lanes: LaneSet, call: Call, poll: Poll) -> Output:
        placement = self.place(lanes, poll)
        tasks = [RunTask(self, placement, run, call, poll) for run in placement.runs]
        try:
            outputs = [sealed for _, sealed in self.supervisor.results(tasks, poll, together=True)]
        except BaseException:
            # The pieces stay, for the pass that measures the plan of a stopped solve.
            self.supervisor.cancel(task.future for task in tasks if task.future)
            raise
        finally:
            for task in tasks:
                task.free_message()
        return join(output.value for output in outputs)


@dataclass(eq=False)
class RunTask(Task):
    """One run's share of a pass. It sends the run's worker whatever that lacks."""

    cluster: Cluster
    placement: Placement
    run: Run
    call: Call
    poll: Poll
    message: Any = None  # a future, if it is scattered

    def submit(self) -> Any:
        cluster, run, call = self.cluster, self.run, self.call
        workers = cluster.supervisor.workers(self.poll)
        cluster.supervisor.cancel(self.placement.assign([run], workers))
        for piece in run.cut()[len(run.pieces) :]:
            self.poll()
            run.pieces.append(self.send(piece))

        threads = cluster.threads or self.placement.threads(run, workers)
        rows, (m, n) = run.blocks.rows, run.blocks.lanes.shape
        message: Any = Sealed(Call(call.kernel, cut_rows(call.by_row, rows), call.shared, threads))
        if 64 * (m + n) > LARGE_MESSAGE:
            message = self.message = self.scatter(message)
        return cluster.client.submit(_work, message, *run.pieces, pure=False, **self.where)

    @property
    def worker(self) -> str:
        return self.run.worker

    @property
    def where(self) -> dict[str, Any]:
        """A preference and not a rule, so that Dask carries on by itself where it can."""
        return {"workers": [self.worker], "allow_other_workers": True}

    def scatter(self, value: Sealed[Any]) -> Any:
        return self.cluster.supervisor.scatter(value, self.worker, self.patience, self.poll)

    def send(self, piece: Piece) -> Any:
        if not piece.lanes.lazy:
            return self.scatter(_seal_piece(piece))
        from dask.delayed import delayed

        # Dask arrays are computed where they will be used, and never pass through the client.
        fields = dict(zip(("cost", "low", "high"), piece.lanes.fields, strict=True))
        lazy = {name: value for name, value in fields.items() if is_lazy(value)}
        blank: dict[str, Any] = dict.fromkeys(lazy, 0.0)
        frame = _seal_piece(replace(piece, lanes=replace(piece.lanes, **blank)))
        task = delayed(_assemble)(delayed(frame, traverse=False), **lazy)
        return self.cluster.client.compute(task, **self.where)

    @property
    def lacks_inputs(self) -> bool:
        return not all(piece.done() for piece in self.run.pieces)

    def free_message(self) -> None:
        if self.message is not None:
            self.message.release()
            self.message = None

    def withdraw(self) -> list[Any]:
        self.free_message()
        return super().withdraw() + self.run.vacate()


@dataclass
class RemoteRunner(Runner):
    cluster: Cluster = field(kw_only=True)

    def __call__(self, kernel: Kernel, *by_row: Any, **shared: Any) -> Output:
        return self.cluster.run(self.lanes, Call(kernel, by_row, shared), self.poll)
