"""Workers that end, retire, pause and join.

These workers are Dask's own, over TCP on loopback, but within this process, so that a test can
change the cluster at an exact step. test_cluster.py kills a real process.
"""

import asyncio
import itertools
import threading
import time
from collections import Counter
from concurrent.futures import CancelledError
from functools import cache, partial
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from cases import plane

import opt_core as oc
from opt_core import _many
from opt_core._lanes import cluster as cluster_module
from opt_core._lanes import placement as placement_module
from opt_core._lanes import supervisor, survey
from opt_core._lanes.laneset import LaneSet
from opt_core._lanes.runner import Runner

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")
Status = distributed.core.Status

HANG = 30  # seconds after which a test gives up


def eventually(condition):
    for _ in range(200 * HANG):
        if condition():
            return
        time.sleep(0.005)
    pytest.fail("the cluster never came to the expected state")


class Stage:
    """A scheduler, a client, and workers to which things happen."""

    def __init__(self, cluster, client):
        self.scheduler, self.client = cluster.scheduler, client
        self.loop = cluster.loop.asyncio_loop
        self.started, self.changes = [], []

    @property
    def workers(self):
        latest = {worker.address: worker for worker in self.started}  # ports are used again
        return [latest[address] for address in sorted(latest.keys() & self.scheduler.workers)]

    def begin(self, change):
        self.changes.append(asyncio.run_coroutine_threadsafe(change, self.loop))
        return self.changes[-1]

    def do(self, event, worker=None):
        return self.begin(getattr(self, event)(worker)).result(HANG)

    async def until(self, condition):
        while not condition():
            await asyncio.sleep(0.001)

    async def join(self, _):
        # With no memory limit, nothing but a test pauses or resumes a worker.
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
        worker = await distributed.Worker(self.scheduler.address, nthreads=1, **options)
        self.started.append(worker)
        await self.until(lambda: worker.address in self.scheduler.get_ncores_running())
        return worker

    async def end(self, worker):
        worker.batched_stream.abort()  # the scheduler hears no more than of a killed process
        self.begin(worker.close(executor_wait=False))
        await self.until(lambda: worker.address not in self.scheduler.workers)

    async def retire(self, worker):
        assert await self.scheduler.retire_workers([worker.address], close_workers=True)

    async def pause(self, worker):
        worker.status = Status.paused
        await self.until(lambda: worker.address not in self.scheduler.get_ncores_running())

    async def resume(self, worker):
        worker.status = Status.running
        await self.until(lambda: worker.address in self.scheduler.get_ncores_running())

    def staff(self, count):
        """That many workers, all running."""
        for worker in self.workers[count:]:
            self.do("end", worker)
        for worker in self.workers:
            self.do("resume", worker)
        while len(self.workers) < count:
            self.do("join")
        return self.workers

    def is_clean(self):
        busy = any(worker.data or worker.state.tasks for worker in self.workers)
        # Dask keeps a bare record of a value that it scattered to a worker just as that left.
        tasks = list(self.scheduler.tasks.values())
        return not busy and not any(ts.who_has or ts.who_wants or ts.run_spec for ts in tasks)


@pytest.fixture(scope="module")
def shared_stage():
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(
            n_workers=0,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=60,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        # So that only the code under test moves a task.
        cluster.sync(cluster.scheduler.extensions["stealing"].stop)
        stage = Stage(cluster, client)
        yield stage
        for worker in stage.started:
            stage.begin(worker.close()).result(HANG)


@pytest.fixture
def stage(shared_stage, monkeypatch):
    monkeypatch.setattr(supervisor, "PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(supervisor, "LOOK_SECONDS", 0.01)
    look, deadline = supervisor.Supervisor.look, time.monotonic() + 2 * HANG

    def look_unless_hung(self):
        assert time.monotonic() < deadline, "hung"
        look(self)

    monkeypatch.setattr(supervisor.Supervisor, "look", look_unless_hung)
    yield shared_stage
    IN_TASK.clear()
    while shared_stage.changes:
        shared_stage.changes.pop().result(HANG)
    eventually(shared_stage.is_clean)
    eventually(lambda: all(thread.name != "opt-core" for thread in threading.enumerate()))


IN_TASK = []  # functions that each task calls with its worker


def visit(value=None):
    for function in IN_TASK:
        function(distributed.get_worker())
    return value


def kernel(*arguments, **shared):
    visit()
    return survey.reach(*arguments, **shared)


def visited(matrix, chunks):
    return da.from_array(matrix, chunks).map_blocks(visit, meta=np.empty((0, 0)))


@cache
def lanes_of(kind):
    """Some lanes in 16 blocks, and the same without dask."""
    rng, arguments = np.random.default_rng(0), plane(100, 50)
    cost = arguments["cost"].toarray()
    if kind == "sparse":
        arguments["cost"] = sp.csr_array(np.where(rng.random(cost.shape) < 0.9, cost, 0))
    elif kind != "computed":
        arguments["cost"] = cost
    with mock.patch("opt_core._lanes.laneset.SMALLEST_BLOCK", 1):
        lanes = plain = oc.Problem(**arguments)._form.lanes
        if kind == "dask":  # chunks that straddle the pieces, which therefore share tasks
            lanes = LaneSet(cost.shape, da.from_array(cost, (60, 50)))
        assert len(lanes.bounds) == len(plain.bounds) == 17
    return lanes, plain


def check_pass(cluster, kind, seed=0):
    """A pass whose column sums show any change in the order of adding."""
    (lanes, plain), rng = lanes_of(kind), np.random.default_rng(seed)
    by_row, limit = rng.random((2, lanes.shape[0])), rng.random(lanes.shape[1])
    output = cluster.runner(lanes)(kernel, *by_row, column_limit=limit)
    expected = Runner(plain, 1)(survey.reach, *by_row, column_limit=limit)
    assert expected.sums.all()
    np.testing.assert_array_equal(output.rows, expected.rows)
    np.testing.assert_array_equal(output.sums, expected.sums)


def workers_in_pass(cluster, kind):
    """How many runs each worker makes."""
    seen = []
    IN_TASK.append(lambda worker: seen.append((worker, worker.get_current_task())))
    check_pass(cluster, kind)
    IN_TASK.pop()
    return Counter(worker for worker, _ in set(seen))


class Cue:
    """Makes an event happen to a worker, once, at the step that one of the methods names."""

    def __init__(self, stage, monkeypatch, event, victim):
        self.stage, self.patch, self.event, self.victim = stage, monkeypatch, event, victim
        self.fired = False

    def is_due(self):
        due, self.fired = not self.fired, True
        return due

    def now(self):
        if self.is_due():
            self.stage.do(self.event, self.victim)

    def on_sending(self, skip=0):
        """The client has chosen the worker, and is about to call Dask."""
        calls = itertools.count()

        def send(method, *arguments, **options):
            if options.get("workers") == [self.victim.address] and next(calls) == skip:
                self.now()
            return method(*arguments, **options)

        for name in ("scatter", "compute", "submit"):
            client = self.stage.client
            self.patch.setattr(client, name, partial(send, getattr(client, name)))

    def on_arrival(self):
        """A scattered value, or else a task, has reached the worker."""
        receive, stage = self.victim.handlers["update_data"], self.stage

        async def update_data(data):
            if self.is_due():
                change = stage.begin(getattr(stage, self.event)(self.victim))
                await stage.until(change.done)
            return receive(data)

        self.patch.setitem(self.victim.handlers, "update_data", update_data)
        self.on_queueing()

    def on_queueing(self):
        """The scheduler has given the worker a task, which does not begin."""
        receive, stage = self.victim.stream_handlers["compute-task"], self.stage

        def compute_task(**message):
            if self.is_due():
                if self.event != "join":
                    self.victim.status = Status.paused
                stage.begin(getattr(stage, self.event)(self.victim))
            receive(**message)

        self.patch.setitem(self.victim.stream_handlers, "compute-task", compute_task)

    def in_task(self):
        IN_TASK.append(lambda worker: worker is self.victim and self.now())

    def on_gathering(self):
        """The results are ready, on the workers."""
        gather = self.stage.client.gather

        def late_gather(futures, **options):
            if not self.fired:
                distributed.wait(futures)
                self.now()
            return gather(futures, **options)

        self.patch.setattr(self.stage.client, "gather", late_gather)


EVENTS = ["end", "retire", "pause", "join"]
# For each step: the pass, and the cue.
STEPS = {
    "before placing": (0, Cue.now),
    "sending a piece": (0, Cue.on_sending),
    "a piece arrives": (0, Cue.on_arrival),
    "between passes": (1, Cue.now),
    "sending a message": (1, Cue.on_sending),
    "a message arrives": (1, Cue.on_arrival),
    "in the queue": (1, Cue.on_queueing),
    "during a task": (1, Cue.in_task),
    "before the gather": (1, Cue.on_gathering),
}


def lower_thresholds(monkeypatch, large, pieces):
    if large:
        monkeypatch.setattr(cluster_module, "LARGE_MESSAGE", 0)
    if pieces:
        monkeypatch.setattr(placement_module, "STORED_PIECE", 1500)


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    ("kind", "workers", "large", "pieces"),
    [
        ("computed", 3, True, False),
        ("stored", 2, True, True),
        ("sparse", 4, False, False),
        ("dask", 2, False, True),
    ],
)
def test_no_change_at_any_step_alters_a_pass(
    stage, monkeypatch, kind, workers, large, pieces, step, event
):
    lower_thresholds(monkeypatch, large, pieces)
    cue, (when, arm) = Cue(stage, monkeypatch, event, stage.staff(workers)[0]), STEPS[step]
    if pieces and step == "sending a piece":
        arm = partial(arm, skip=1)  # the worker has a part of its run
    if workers == 3:
        # Four runs for three workers, which is as uneven as sixteen and much quicker.
        monkeypatch.setattr(placement_module, "_run_count", lambda lanes, workers: 4)
    with cluster_module.Cluster.of(stage.client) as cluster:
        for k in range(when + 2):
            if k == when:
                arm(cue)
            check_pass(cluster, kind, seed=k)
            assert cue.fired == (k >= when)


def assert_same(result, expected):
    assert (result.status, result.cost) == (expected.status, expected.cost)
    assert (result.lower_bound, result.history) == (expected.lower_bound, expected.history)
    np.testing.assert_array_equal(result.target_prices, expected.target_prices)
    np.testing.assert_array_equal(result.production, expected.production)


@pytest.mark.parametrize(("kind", "method"), [("stored", "exact"), ("dask", "gas2")])
def test_a_solve_outlives_more_losses_than_attempts(stage, monkeypatch, kind, method):
    """In each of its first passes a worker goes with its results, and another joins."""
    monkeypatch.setattr("opt_core._methods.exact.shape.is_small", lambda _: False)
    lower_thresholds(monkeypatch, large=kind == "dask", pieces=False)
    stage.staff(2)
    problem = oc.datasets.paper_1d(300, dense=True)
    expected = oc.solve(problem, method)
    if kind == "dask":
        problem = problem.replace(cost=da.from_array(problem.cost, 200))
    events, run = ["end"] * (supervisor.ATTEMPTS + 1), cluster_module.Cluster.run

    def troubled(self, *arguments):
        if not events:
            return run(self, *arguments)
        with monkeypatch.context() as patch:
            Cue(stage, patch, events.pop(), stage.staff(2)[0]).on_gathering()
            return run(self, *arguments)

    monkeypatch.setattr(cluster_module.Cluster, "run", troubled)
    assert_same(oc.solve(problem, method, client=stage.client), expected)
    assert not events


@pytest.mark.parametrize("event", ["retire", "pause"])
def test_only_losses_count_as_attempts(stage, monkeypatch, event):
    monkeypatch.setattr(supervisor, "ATTEMPTS", 1)
    cues = [Cue(stage, monkeypatch, event, worker) for worker in stage.staff(2)]
    with cluster_module.Cluster.of(stage.client) as cluster:
        check_pass(cluster, "stored")
        cues[0].on_queueing()
        check_pass(cluster, "stored")
    assert cues[0].fired


@pytest.mark.parametrize(
    ("kind", "gap", "ended"), [("stored", True, 5), ("dask", True, 5), ("dask", False, 8)]
)
def test_a_task_that_ends_every_worker_is_given_up(stage, monkeypatch, kind, gap, ended):
    """If it can compute the pieces again, and always has a worker, Dask itself tries four times."""
    stage.staff(1)
    victims = []
    if not gap:
        monkeypatch.setattr(supervisor, "PAUSE_SECONDS", 10 * HANG)

    def crash(worker):
        victims.append(worker)
        for event in ("end", "join") if gap else ("join", "end"):
            stage.do(event, worker)

    IN_TASK.append(crash)
    with (
        pytest.raises(oc.InputError, match=f"lost the same task {ended} times"),
        cluster_module.Cluster.of(stage.client) as cluster,
    ):
        check_pass(cluster, kind)
    assert len(victims) == ended
    eventually(lambda: stage.workers)


@pytest.mark.parametrize("error", [OSError, TimeoutError, KeyError, CancelledError])
@pytest.mark.parametrize("place", ["kernel", "array", "scenario"])
def test_a_real_error_is_raised_and_not_repeated(stage, monkeypatch, place, error):
    stage.staff(1)
    calls = []

    def fail(worker):
        calls.append(worker)
        raise error("the real cause")

    IN_TASK.append(fail)
    monkeypatch.setattr(_many, "run_either", lambda *_, **__: visit())
    with (
        pytest.raises(error, match="the real cause"),
        cluster_module.Cluster.of(stage.client) as cluster,
    ):
        {
            "kernel": lambda: check_pass(cluster, "stored"),
            "array": lambda: oc.Problem(visited(np.ones((9, 9)), 9), np.ones(9)),
            "scenario": lambda: oc.solve_many([oc.datasets.coal()], stage.client.get_executor()),
        }[place]()
    assert len(calls) == 1


def test_an_error_does_not_wait_for_the_other_runs(stage):
    (slow, _), began, raised = stage.staff(2), threading.Event(), threading.Event()
    waits = []

    def work(worker):
        if worker is not slow:
            began.wait(HANG)
            raise ZeroDivisionError
        began.set()
        waits.append(raised.wait(HANG))

    IN_TASK.append(work)
    with pytest.raises(ZeroDivisionError), cluster_module.Cluster.of(stage.client) as cluster:
        check_pass(cluster, "stored")
    raised.set()
    eventually(lambda: waits)
    assert waits == [True]


def test_a_paused_worker_finishes_the_task_that_it_has_begun(stage, monkeypatch):
    victim, answers, call_stack = stage.staff(2)[0], [], stage.client.call_stack

    def noted(**options):
        answers.append(call_stack(**options))
        return answers[-1]

    def linger(worker):
        if worker is victim:
            stage.do("pause", victim)
            eventually(lambda: answers)

    monkeypatch.setattr(stage.client, "call_stack", noted)
    IN_TASK.append(linger)
    with cluster_module.Cluster.of(stage.client) as cluster:
        assert list(workers_in_pass(cluster, "stored").values()) == [1, 1]


def test_a_short_pause_moves_nothing(stage, monkeypatch):
    monkeypatch.setattr(supervisor, "PAUSE_SECONDS", 10 * HANG)
    victim, looks, processing = stage.staff(2)[0], itertools.count(), stage.client.processing

    def resume_at_third_look():
        if next(looks) == 2:
            stage.do("resume", victim)
        return processing()

    monkeypatch.setattr(stage.client, "processing", resume_at_third_look)
    Cue(stage, monkeypatch, "pause", victim).on_queueing()
    with cluster_module.Cluster.of(stage.client) as cluster:
        assert list(workers_in_pass(cluster, "stored").values()) == [1, 1]
    assert next(looks) > 2


def test_a_worker_that_cannot_be_reached_is_passed_over(stage, monkeypatch):
    (deaf, other), refused = stage.staff(2), []

    def hang_up(comm, data):
        refused.append(True)
        comm.abort()

    monkeypatch.setitem(deaf.handlers, "update_data", hang_up)
    with cluster_module.Cluster.of(stage.client) as cluster:
        assert [set(workers_in_pass(cluster, "computed")) for _ in range(2)] == [{other}] * 2
        assert len(refused) == 1
        # Once it has been away, it may be another worker at the same address.
        monkeypatch.setitem(deaf.handlers, "update_data", deaf.update_data)
        stage.do("pause", deaf)
        check_pass(cluster, "computed")
        stage.do("resume", deaf)
        assert set(workers_in_pass(cluster, "computed")) == {deaf, other}


def test_only_what_was_lost_is_sent_again(stage, monkeypatch):
    victim, sent, scatter = stage.staff(4)[0], [], stage.client.scatter
    monkeypatch.setattr(stage.client, "scatter", lambda x, **k: sent.extend(x) or scatter(x, **k))
    Cue(stage, monkeypatch, "end", victim).on_gathering()
    with cluster_module.Cluster.of(stage.client) as cluster:
        assert workers_in_pass(cluster, "stored").total() == len(sent) == 5


@pytest.mark.parametrize("event", ["join", "resume"])
@pytest.mark.parametrize(("kind", "passes"), [("computed", 0), ("stored", 4), ("dask", 4)])
def test_a_new_worker_gets_work_once_that_pays(stage, kind, passes, event):
    """A second worker saves half a pass each time, and stored lanes cost two passes to send."""
    first, second = stage.staff(2)
    stage.do("end" if event == "join" else "pause", second)
    with cluster_module.Cluster.of(stage.client) as cluster:
        check_pass(cluster, kind)
        second = stage.do(event, second) or second
        shares = [workers_in_pass(cluster, kind) for _ in range(passes + 2)]
        assert shares == [{first: 1}] * passes + [{first: 1, second: 1}] * 2
        eventually(lambda: len(first.data) == len(second.data) == 1)


@pytest.mark.parametrize(
    ("threads", "shares"),
    [
        ([1], [1]),
        ([2, 2], [1, 1]),
        ([1, 1, 1], [6, 5, 5]),
        ([1] * 6, [3, 3, 3, 3, 2, 2]),
        ([1, 2, 5], [2, 4, 10]),
        ([1] * 20, [1] * 16),
    ],
)
def test_runs_are_shared_out_by_threads(threads, shares):
    workers = {str(k): count for k, count in enumerate(threads)}
    placement = placement_module.Placement(lanes_of("computed")[0], len(workers))
    placement.assign(placement.runs, workers)
    assert [count for _, count in sorted(placement.shares(workers).items())] == shares
    assert not placement.is_outgrown(workers)
    assert placement.is_outgrown(workers | {"new": 32})


def scenarios():
    return [oc.datasets.paper_1d(20, seed=seed) for seed in range(4)]


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("arm", [Cue.now, Cue.on_queueing, Cue.in_task, Cue.on_gathering])
@pytest.mark.parametrize("work", ["Problem", "solve_many"])
def test_problem_and_solve_many_outlive_a_change(stage, monkeypatch, work, arm, event):
    workers, run = stage.staff(2), _many.run_either
    cue = Cue(stage, monkeypatch, event, workers[0])
    if work == "Problem":
        cost = np.random.default_rng(0).random((200, 200))
        arm(cue)
        totals = oc.Problem(visited(cost, (100, 200)), np.ones(200))._form.totals
        np.testing.assert_array_equal(totals.cheapest, cost.min(axis=1))
    else:
        monkeypatch.setattr(_many, "run_either", lambda *a, **k: visit(run(*a, **k)))
        arm(cue)
        executor = stage.client.get_executor(workers=[workers[0].address], allow_other_workers=True)
        for problem, result in zip(scenarios(), oc.solve_many(scenarios(), executor), strict=True):
            assert_same(result, oc.solve(problem))
    assert cue.fired


@pytest.mark.parametrize("event", ["end", "pause"])
@pytest.mark.parametrize("work", ["stored", "dask", "solve_many"])
def test_a_newcomer_takes_over_from_the_only_worker(stage, monkeypatch, work, event):
    """Between the two no worker runs, and Dask holds the task for the one that it prefers."""
    [first], submit = stage.staff(1), stage.client.submit

    def submit_in_the_gap(*arguments, **options):
        monkeypatch.setattr(stage.client, "submit", submit)
        distributed.wait(arguments[2:])  # the pieces
        stage.do(event, first)
        future = submit(*arguments, **options)
        eventually(lambda: stage.scheduler.unrunnable or future.done())
        stage.do("join")
        return future

    monkeypatch.setattr(stage.client, "submit", submit_in_the_gap)
    if work == "solve_many":
        executor = stage.client.get_executor(workers=[first.address], allow_other_workers=True)
        assert_same(oc.solve_many(scenarios(), executor)[0], oc.solve(scenarios()[0]))
    else:
        with cluster_module.Cluster.of(stage.client) as cluster:
            check_pass(cluster, work)
    assert first.status != Status.running


def test_solve_many_keeps_to_the_workers_of_its_executor(stage, monkeypatch):
    chosen, seen, run = stage.staff(2)[1], [], _many.run_either
    monkeypatch.setattr(_many, "run_either", lambda *a, **k: visit(run(*a, **k)))
    IN_TASK.append(seen.append)
    oc.solve_many(scenarios(), stage.client.get_executor(workers=[chosen.address]))
    assert seen == [chosen] * 4


def test_ctrl_c_stops_the_scenarios_that_are_running(stage, monkeypatch):
    [worker] = stage.staff(1)

    def interrupt(self):
        if worker.state.executing_count:
            raise KeyboardInterrupt

    monkeypatch.setattr(supervisor.Supervisor, "look", interrupt)
    endless = {"method": "ibp", "tol": 1e-300, "max_iter": 10**12, "time_limit": 2 * HANG}
    with pytest.raises(KeyboardInterrupt):
        oc.solve_many([oc.datasets.paper_1d(50)], stage.client.get_executor(), **endless)
    eventually(stage.is_clean)


def test_a_value_that_arrives_after_ctrl_c_is_freed(stage, monkeypatch):
    [worker], arrived, stopped = stage.staff(1), [], threading.Event()
    receive = worker.handlers["update_data"]

    async def update_data(data):
        arrived.extend(data)
        await stage.until(stopped.is_set)
        return receive(data)

    def interrupt():
        if arrived:
            raise KeyboardInterrupt

    monkeypatch.setitem(worker.handlers, "update_data", update_data)
    with pytest.raises(KeyboardInterrupt), cluster_module.Cluster.of(stage.client) as cluster:
        cluster_module.RemoteRunner(lanes_of("stored")[0], 1, interrupt, cluster=cluster)(
            survey.survey
        )
    stopped.set()
    eventually(lambda: worker.state.story(arrived[0]))
    eventually(stage.is_clean)


LAST_STEPS = [Cue.now, Cue.on_sending, Cue.on_queueing]
WORK = {
    "solve": lambda client, **k: oc.solve(oc.datasets.paper_1d(200), "gas2", client=client, **k),
    "Problem": lambda client: oc.Problem(da.ones((9, 9)), np.ones(9)),
    "solve_many": lambda client: oc.solve_many(scenarios(), client.get_executor()),
}


@pytest.mark.parametrize(("event", "detail"), [("end", "seconds$"), ("pause", "1 paused")])
@pytest.mark.parametrize("arm", [Cue.now, Cue.on_queueing])
@pytest.mark.parametrize("work", WORK)
def test_with_no_worker_left_the_wait_ends_in_an_error(
    stage, monkeypatch, work, arm, event, detail
):
    monkeypatch.setattr(supervisor, "WORKER_SECONDS", 0.05)
    arm(Cue(stage, monkeypatch, event, stage.staff(1)[0]))
    with pytest.raises(oc.InputError, match=f"no running workers for 0.05 .*{detail}"):
        WORK[work](stage.client)


@pytest.mark.parametrize("others", [0, 1])
@pytest.mark.parametrize("read", ["sample", "whole"])
def test_the_client_reads_a_dask_array_past_a_paused_worker(stage, monkeypatch, read, others):
    monkeypatch.setattr(supervisor, "WORKER_SECONDS", 0.05)
    (lanes, plain), places = lanes_of("dask"), np.arange(0, 5000, 7)
    cue = Cue(stage, monkeypatch, "pause", stage.staff(1 + others)[0])
    cue.on_queueing()

    def costs(lanes):
        return lanes.costs_of(places) if read == "sample" else lanes.computed().cost

    with dask.annotate(workers=[cue.victim.address], allow_other_workers=True):
        if others:
            np.testing.assert_array_equal(costs(lanes), costs(plain))
        else:
            with pytest.raises(oc.InputError, match="no running workers"):
                costs(lanes)
    assert cue.fired


def when_no_worker_runs(monkeypatch, action):
    look, idle = supervisor.Supervisor.look, itertools.count()

    def look_and_act(self):
        look(self)
        if not self.running and next(idle) == 2:
            action(self)

    monkeypatch.setattr(supervisor.Supervisor, "look", look_and_act)


@pytest.mark.parametrize("event", ["end", "pause"])
@pytest.mark.parametrize("arm", LAST_STEPS)
@pytest.mark.parametrize("ending", ["a worker", "Ctrl-C", "time_limit"])
def test_the_wait_for_a_worker_ends_early(stage, monkeypatch, ending, arm, event):
    [worker] = stage.staff(1)
    arm(Cue(stage, monkeypatch, event, worker))
    solve = partial(WORK["solve"], epsilon=0.1, tol=0.01, time_limit=10**6)

    def act(_):
        if ending == "Ctrl-C":
            raise KeyboardInterrupt
        if ending == "time_limit":
            monkeypatch.setattr("opt_core._methods.watch.time", Later)
        else:
            stage.do("join" if event == "end" else "resume", worker)

    when_no_worker_runs(monkeypatch, act)
    if ending == "Ctrl-C":
        with pytest.raises(KeyboardInterrupt):
            solve(stage.client)
    elif ending == "time_limit":
        with pytest.warns(oc.ConvergenceWarning):
            assert solve(stage.client).status == "time_limit"
    else:
        assert_same(solve(stage.client), solve(None))


class Later:
    """A clock that is past any time limit."""

    monotonic = staticmethod(lambda: time.monotonic() + 10**7)


def test_a_client_that_closes_ends_the_solve(stage, monkeypatch):
    stage.do("pause", stage.staff(1)[0])
    when_no_worker_runs(monkeypatch, lambda supervisor: supervisor.client.close())
    with pytest.raises(oc.InputError, match="client is closed"):
        WORK["solve"](stage.scheduler.address)
