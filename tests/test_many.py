import multiprocessing
import os
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
from cases import plane

import opt_core as oc
from opt_core import _many

INF = np.inf


def scenarios(count, size=30):
    arguments = plane(size, size)
    base = oc.Problem(**arguments | {"cost": arguments["cost"].toarray()})
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (count, size))
    return [base.replace(demand=base.demand * factor) for factor in factors]


class Wire(Executor):
    """Runs each task at once, after pickling it as a remote executor would."""

    _max_workers = 2
    sent = 0

    def submit(self, function, /, *arguments):
        message, future = pickle.dumps((function, arguments)), Future()
        self.sent += len(message)
        function, arguments = pickle.loads(message)
        answer = pickle.dumps(function(*arguments))
        self.sent += len(answer)
        future.set_result(pickle.loads(answer))
        return future


@pytest.fixture(params=["default", "threads", "processes", "wire"])
def executor(request):
    if request.param == "default":
        yield None
        return
    spawned = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    kinds = {"threads": ThreadPoolExecutor, "processes": spawned, "wire": lambda _: Wire()}
    with kinds[request.param](2) as pool:
        yield pool


@pytest.mark.parametrize("count", [3, 40])
def test_results_come_in_order_and_an_infeasible_scenario_loses_no_other(executor, count):
    problems = scenarios(count)
    hidden = oc.Problem([[1, 1, INF], [INF, INF, 1]], [3, 3, 1], production_max=[5, 9])
    obvious = partial(problems[0].replace, demand=9 * problems[0].demand)
    results = oc.solve_many(iter([hidden, *problems, obvious]), executor)
    assert (results[0].shortfall, results[0].targets.tolist()) == (1, [0, 1])
    assert isinstance(results[-1], oc.InfeasibleError)
    for problem, result in zip(problems, results[1:-1], strict=True):
        assert result.problem is problem
        np.testing.assert_array_equal(result.plan, oc.solve(problem).plan)
    assert oc.verify(problems[-1], results[-2])


def test_options_reach_each_solve(executor, capsys):
    problems = scenarios(20)
    start = oc.solve(problems[0])
    results = oc.solve_many(problems, executor, warm_start=start, progress=True)
    assert results[0].iterations == 0
    assert "20/20" in capsys.readouterr().err
    with pytest.warns(oc.ConvergenceWarning, match=r"20 of 20 .*problems\[0\].*max_iter") as caught:
        results = oc.solve_many(problems, executor, method="gas1", max_iter=2)
    assert len(caught) == 1
    assert {(result.method, result.iterations) for result in results} == {("gas1", 2)}


@pytest.mark.parametrize("by_replace", [True, False])
def test_a_shared_matrix_is_not_sent_for_each_scenario(by_replace):
    problems, wire = scenarios(20, 600), Wire()
    if not by_replace:
        problems = [oc.Problem(p.cost[:], p.demand) for p in problems]
    oc.solve_many(problems, wire, method="gas2", epsilon=0.1)
    assert 2 < wire.sent / problems[0].cost.nbytes < 4


@pytest.mark.parametrize(
    ("count", "threads", "each"), [(1, None, 8), (3, None, 2), (15, None, 1), (15, 4, 4)]
)
def test_the_cores_are_not_oversubscribed(monkeypatch, count, threads, each):
    seen, sizes, run = [], [], _many.run_either
    monkeypatch.setattr(_many, "usable_cores", lambda: 8)
    monkeypatch.setattr(
        _many, "run_either", lambda p, o, **k: seen.append(o.threads) or run(p, o, **k)
    )
    monkeypatch.setattr(
        _many, "ThreadPoolExecutor", lambda n: sizes.append(n) or ThreadPoolExecutor(n)
    )
    oc.solve_many(scenarios(count), threads=threads)
    assert seen == [each] * count
    assert sizes == [min(count, 8 // each)]


def test_bad_arguments():
    problems = scenarios(2)
    assert oc.solve_many([]) == []
    for call, message in [
        (partial(oc.solve_many, problems, client=1), "no option 'client'"),
        (partial(oc.solve_many, problems, 4), "executor is a int"),
        (partial(oc.solve_many, problems[0]), "problems is a Problem"),
        (partial(oc.solve_many, [*problems, 3]), r"problems\[2\] is a int"),
        (partial(oc.solve_many, problems, method="fast"), "method is 'fast'"),
    ]:
        with pytest.raises(oc.InputError, match=message):
            call()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX signals")
@pytest.mark.parametrize("count", [2, 40])
def test_ctrl_c_stops_the_workers(python, count):
    """These solves would never end by themselves."""
    output = python(f"""
        import multiprocessing, os, signal, threading, opt_core as oc
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            problems = [oc.datasets.paper_1d(50)] * {count}
            oc.solve_many(problems, method="ibp", tol=1e-300, max_iter=10**12)
        except KeyboardInterrupt:
            print("stopped", multiprocessing.active_children())
    """).stdout
    assert output == "stopped []\n"


@pytest.mark.skipif(find_spec("jax") is None, reason="needs JAX")
def test_nothing_is_forked_beside_jax(python):
    done = python(
        """
        import jax.numpy as jnp, opt_core as oc
        jnp.ones(2).sum()
        results = oc.solve_many([oc.Problem([[2]], [k]) for k in range(200)])
        print(sum(result.cost for result in results))
        """
    )
    assert (float(done.stdout), "fork" in done.stderr) == (199 * 200, False)
