"""A real cluster of two worker processes, on loopback."""

import itertools
import json
import os
import pickle
import signal
import socket
import time

import numpy as np
import pytest
import scipy.sparse as sp
from cases import plane

import opt_core as oc
from opt_core._lanes import cluster as cluster_module
from opt_core._lanes import placement as placement_module
from opt_core._lanes import survey
from opt_core._lanes.laneset import LaneSet, Piece

distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=60,
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        yield client
        eventually(lambda: not any(client.run(held).values()))


def held(dask_worker):
    return len(dask_worker.data) + dask_worker.state.executing_count


def eventually(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("the workers still hold data or tasks")


def assert_same(result, expected):
    assert (result.status, result.cost) == (expected.status, expected.cost)
    assert (result.lower_bound, result.history) == (expected.lower_bound, expected.history)
    np.testing.assert_array_equal(result.target_prices, expected.target_prices)
    np.testing.assert_array_equal(result.plan, expected.plan)


def thinned(m, n):
    arguments = plane(m, n, production_min=0, shortage_cost=1)
    cost = arguments["cost"].toarray()
    return oc.Problem(**arguments | {"cost": sp.csr_array(np.where(cost < 0.2, cost, 0))})


PROBLEMS = {
    "computed": lambda: oc.datasets.paper_2d(24),
    "dense": lambda: oc.datasets.paper_1d(500, dense=True),
    "wide": lambda: oc.Problem(**plane(40, 4000)),
    "sparse": lambda: thinned(800, 900),
}


@pytest.mark.parametrize(
    ("method", "small"), [("exact", True), ("exact", False), ("gas1", False), ("gas2", False)]
)
@pytest.mark.parametrize("kind", PROBLEMS)
def test_the_same_answer_to_the_bit(client, kind, method, small, monkeypatch):
    monkeypatch.setattr("opt_core._methods.exact.shape.is_small", lambda _: small)
    problem = PROBLEMS[kind]()
    assert len(problem._form.tall.lanes.bounds) > 2
    assert_same(oc.solve(problem, method, client=client), oc.solve(problem, method))


def kept_rows(dask_worker):
    values = [getattr(sealed, "value", None) for sealed in list(dask_worker.data.values())]
    costs = [value.lanes.cost for value in values if isinstance(value, Piece)]
    return sum(len(cost.kept) for cost in costs if cost.kept is not None)


def test_workers_are_sent_points_and_keep_their_own_rows(client):
    x, y = np.random.default_rng(0).normal(size=(2, 600, 40))
    problem = oc.Problem(oc.PointCost(x, y), np.ones(600), production_max=1)
    assert_same(oc.solve(problem, client=client), oc.solve(problem))
    eventually(lambda: not any(client.run(held).values()))
    lanes = problem._form.lanes
    assert len(pickle.dumps(cluster_module._seal_piece(*lanes.parts(1)))) < 2 * lanes.size
    with cluster_module.Cluster.of(client) as ours:
        ours.runner(lanes)(survey.survey)
        assert sum(client.run(kept_rows).values()) == 600


def where_computed(block, parent):
    assert os.getpid() != parent or block.size < 10**4, "a large block was computed on the client"
    return block


@pytest.mark.parametrize("shape", [(600, 500), (60, 3000)])
def test_dask_arrays_stay_on_the_workers(client, shape, monkeypatch):
    monkeypatch.setattr(placement_module, "STORED_PIECE", 40_000)
    arguments = plane(*shape, lane_max=np.full(shape, 4 / shape[0], np.float32))
    arguments["cost"] = arguments["cost"].toarray()
    lazy = {
        name: da.from_array(arguments[name], (170, 400)).map_blocks(where_computed, os.getpid())
        for name in ("cost", "lane_max")
    }
    with monkeypatch.context() as patch:
        patch.setattr(type(oc.datasets.coal()._form.lanes), "computed", None)
        problem = oc.Problem(**arguments | lazy)
        result = oc.solve(problem, client=client)
    assert_same(result, oc.solve(oc.Problem(**arguments)))
    assert oc.verify(problem, result)


def test_dask_arrays_without_a_cluster():
    cost = np.random.default_rng(0).random((30, 40))
    lazy = oc.Problem(da.from_array(cost, 7), np.ones(40), production_max=2)
    assert_same(oc.solve(lazy), oc.solve(lazy.replace(cost=cost)))
    cost[17, 3] = np.nan
    with pytest.raises(oc.InputError, match=r"cost\[17, 3\] is NaN"):
        oc.Problem(da.from_array(cost, 7), np.ones(40))


def test_a_pass_moves_vectors_and_not_lanes(client, monkeypatch):
    problem, sizes, submit = oc.datasets.paper_1d(1500, dense=True), [], client.submit

    def measured(function, call, *pieces, **options):
        future = submit(function, call, *pieces, **options)
        sizes.append(len(pickle.dumps((call, future.result()))))
        return future

    scattered, scatter = [], client.scatter
    monkeypatch.setattr(client, "submit", measured)
    monkeypatch.setattr(client, "scatter", lambda x, **k: scattered.extend(x) or scatter(x, **k))
    oc.solve(problem, "gas2", client=client)
    assert len(scattered) == 2
    assert max(sizes) < 3000 * 8 * 30


def test_infeasibility_is_proved_on_the_cluster(client):
    cost = np.ones((300, 300))
    cost[2:, :5] = np.inf
    with pytest.raises(oc.InfeasibleError, match=r"need 5, .* at most 4"):
        oc.solve(oc.Problem(cost, np.ones(300), production_max=2), client=client)


def after_passes(monkeypatch, client, count, action):
    """Call `action` just after the count-th task has been submitted."""
    submitted, submit = [], client.submit

    def counting(*arguments, **options):
        submitted.append(submit(*arguments, **options))
        future, submitted[-1] = submitted[-1], None
        if len(submitted) == count:
            action()
        return future

    monkeypatch.setattr(client, "submit", counting)
    return submitted


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.parametrize("lazy", [False, True])
def test_a_worker_that_ends_costs_time_and_not_the_answer(client, monkeypatch, lazy):
    problem = oc.datasets.paper_1d(700, dense=True)
    expected = oc.solve(problem)
    if lazy:
        problem = problem.replace(cost=da.from_array(problem.cost, 200))
    victim = min(client.run(os.getpid).values())
    tasks = after_passes(monkeypatch, client, 6, lambda: os.kill(victim, signal.SIGKILL))
    assert_same(oc.solve(problem, client=client), expected)
    assert len(tasks) > 6
    eventually(lambda: len(client.nthreads()) == 2)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_worker_that_ends_between_passes_with_large_messages(client, monkeypatch):
    problem = oc.Problem(**plane(140_000, 40))
    assert cluster_module.LARGE_MESSAGE < 64 * (140_000 // 2 + 40)
    address, victim = min(client.run(os.getpid).items())
    passes, run = itertools.count(), cluster_module.Cluster.run

    def run_after_a_kill(*arguments):
        if next(passes) == 1:
            os.kill(victim, signal.SIGKILL)
            eventually(lambda: address not in client.nthreads())
        return run(*arguments)

    monkeypatch.setattr(cluster_module.Cluster, "run", run_after_a_kill)
    options = {"method": "gas2", "epsilon": 0.1, "tol": 0.01}
    assert_same(oc.solve(problem, client=client, **options), oc.solve(problem, **options))
    assert next(passes) > 2
    eventually(lambda: len(client.nthreads()) == 2)


def test_ctrl_c_cancels_the_work_and_frees_the_workers(client, monkeypatch):
    def interrupt():
        eventually(
            lambda: all(client.run(lambda dask_worker: dask_worker.state.executing_count).values())
        )
        raise KeyboardInterrupt

    # One pass over these lanes takes far longer than the workers are given to become idle.
    problem = oc.datasets.paper_1d(100)
    giant = LaneSet((10**6, 10**6), oc.PointCost(np.zeros(10**6), np.zeros(10**6))._field())
    after_passes(monkeypatch, client, 2, interrupt)
    with pytest.raises(KeyboardInterrupt), cluster_module.Cluster.of(client) as cluster:
        cluster.runner(giant)(oc._lanes.survey.survey)
    eventually(lambda: not any(client.run(held).values()))
    assert oc.solve(problem, client=client).status == "optimal"


def test_a_time_limit_on_the_cluster(client):
    with pytest.warns(oc.ConvergenceWarning):
        result = oc.solve(oc.datasets.paper_1d(500), time_limit=1e-9, client=client)
    assert result.status == "time_limit"


def test_many_scenarios_on_the_cluster(client):
    problems = [oc.datasets.paper_1d(40, seed=seed) for seed in range(9)]
    results = oc.solve_many(problems, client.get_executor())
    assert [result.cost for result in results] == [oc.solve(p).cost for p in problems]


def test_the_command_line(cluster, tmp_path, capsys):
    pytest.importorskip("rich")
    from opt_core.cli import main

    book = str(tmp_path / "coal.xlsx")
    assert main(["example", "coal", book]) == 0
    capsys.readouterr()
    before = cluster.scheduler.n_tasks
    assert main(["solve", book, "--json", "--scheduler", cluster.scheduler_address]) == 0
    assert round(json.loads(capsys.readouterr().out)["cost"], 2) == 26832.85
    assert cluster.scheduler.n_tasks > before


def test_bad_clients(client, monkeypatch):
    problem = oc.datasets.coal()
    with pytest.raises(oc.InputError, match="'ibp' cannot use a client"):
        oc.solve(problem, "ibp", client=client)
    with pytest.raises(oc.InputError, match="client is a int"):
        oc.solve(problem, client=3)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:  # bound and not listening, so it refuses
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(oc.InputError, match="no Dask scheduler answers"):
            oc.solve(problem, client=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("method", ["exact", "gas2"])
@pytest.mark.parametrize("limited", [False, True])
def test_workers_skip_boxes_too(client, monkeypatch, method, limited):
    problem = oc.datasets.paper_2d(48) if limited else oc.Problem(**plane(2500, 2500))
    meshes, run = [], cluster_module.Cluster.run

    def spy(self, lanes, call, poll):
        meshes.append(call.shared.get("mesh"))
        return run(self, lanes, call, poll)

    monkeypatch.setattr(cluster_module.Cluster, "run", spy)
    here, there = (oc.solve(problem, method, client=c) for c in (None, client))
    assert meshes[-1] is not None
    assert (here.cost, here.iterations) == (there.cost, there.iterations)
    np.testing.assert_array_equal(here.target_prices, there.target_prices)
