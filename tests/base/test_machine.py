"""Vector paths, threads, processes, signals and memory."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import plane
from reference import METHODS

import opt_core as oc
from opt_core._base import cpu
from opt_core._lanes import laneset

posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX signals")
sanitized = "asan" in os.environ.get("LD_PRELOAD", "")

FINGERPRINT = """
    import json, numpy as np, opt_core as oc
    from cases import plane
    oc.show_config()
    numbers = []
    for n in (1, 7, 8, 9, 203):
        rng = np.random.default_rng(n)
        x, y = rng.uniform(-80, 80, (2, 200, 2))[0], rng.uniform(-80, 80, (n, 2))
        for metric in ("sqeuclidean", "euclidean", "cityblock", "haversine"):
            numbers.append(oc.PointCost(x, y, metric).toarray().sum())
        for more in ({}, {"lane_max": 0.02}):
            problem = oc.Problem(**plane(600, n, **more))
            numbers.append(oc.solve(problem).cost)
            for method in ("gas1", "gas2", "ibp", "ibp-dykstra"):
                result = oc.solve(problem, method, epsilon=0.1, tol=1e-11)
                numbers += [result.cost, result.plan.max()]
    print(json.dumps(numbers))
"""


def test_every_vector_path_gives_the_portable_answers(python):
    answers = {}
    for path in cpu.vector_paths():
        output = python(FINGERPRINT, OPT_CORE_SIMD=path).stdout
        assert f"vector path: {path} " in output
        answers[path] = json.loads(output.splitlines()[-1])
    for numbers in answers.values():
        np.testing.assert_allclose(numbers, answers["portable"], rtol=1e-7)


def test_an_unknown_vector_path_is_an_error(python):
    done = python("import opt_core", check=False, OPT_CORE_SIMD="mmx")
    assert "OPT_CORE_SIMD is 'mmx'" in done.stderr


def everything(result):
    parts = [result.production, result.delivered, result.source_prices, result.target_prices]
    return np.concatenate([*parts, [result.cost, result.lower_bound, result.iterations]])


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "problem", [lambda: oc.datasets.paper_1d(700), lambda: oc.Problem(**plane(50, 9000))]
)
def test_the_answer_is_the_same_to_the_bit_for_any_thread_count(method, problem):
    limit = 40 if "ibp" in method else None
    first, *others = (oc.solve(problem(), method, threads=k, max_iter=limit) for k in (1, 2, 3))
    for other in others:
        np.testing.assert_array_equal(everything(other), everything(first))


@pytest.mark.parametrize("method", ["exact", "gas2"])
def test_the_answer_is_the_same_however_a_pass_is_cut_into_parts(method, monkeypatch):
    whole = oc.solve(oc.datasets.paper_1d(700), method)
    monkeypatch.setattr(laneset, "PART", 1000)
    problem = oc.datasets.paper_1d(700)
    assert len(problem._form.lanes.parts(1)) == 16
    cut = oc.solve(problem, method, threads=1)
    np.testing.assert_array_equal(everything(cut), everything(whole))
    np.testing.assert_array_equal(cut.sparse_plan().toarray(), whole.plan)


def test_python_threads_solve_at_once():
    problem = oc.Problem(**plane(500, 500))
    methods = ["exact", "gas2"] * 4
    alone = {method: everything(oc.solve(problem, method)) for method in set(methods)}
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda method: oc.solve(problem, method), methods)
        for method, result in zip(methods, results, strict=True):
            np.testing.assert_array_equal(everything(result), alone[method])


@posix
def test_a_forked_pool_after_a_threaded_solve(python):
    output = python("""
        import multiprocessing, opt_core as oc
        def cost(seed):
            return oc.solve(oc.datasets.paper_1d(500, seed=seed), threads=2).cost
        expected = [cost(0), cost(1)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(cost, [0, 1]).get(100) == expected)
    """).stdout
    assert output == "True\n"


@posix
@pytest.mark.parametrize(
    ("method", "inside"), [("exact", "check"), ("gas2", "sweep"), ("ibp", "round")]
)
def test_ctrl_c_stops_a_solve_and_leaks_nothing(python, method, inside):
    """A timer sends SIGINT once it finds the solver in the named function."""
    output = python(f"""
        import gc, os, signal, tracemalloc, opt_core as oc
        from cases import plane
        oc._methods.exact.shape.is_small = lambda _: True  # so that the simplex has much to do
        oc._methods.exact.master.WORK = 10**5
        def aim(_, frame):
            while frame and frame.f_code.co_name != {inside!r}:
                frame = frame.f_back
            if frame:
                signal.setitimer(signal.ITIMER_REAL, 0)
                os.kill(os.getpid(), signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGALRM, aim)
        problem, held = oc.Problem(**plane(700, 700)), []
        tracemalloc.start()
        for _ in range(4):
            signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
            try:
                oc.solve(problem, {method!r})
            except KeyboardInterrupt:
                print("stopped")
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
        print(held[-1] - held[0] < 20_000, oc.solve(oc.datasets.coal()).status)
    """).stdout
    assert output.split() == ["stopped"] * 4 + ["True", "optimal"]


@pytest.mark.skipif(sys.platform != "linux" or sanitized, reason="reads the peak from /proc")
@pytest.mark.parametrize("method", ["exact", "gas2"])
def test_computed_lanes_are_never_stored(python, method):
    output = python(f"""
        import opt_core as oc
        def peak():
            return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
        before = peak()
        oc.solve(oc.datasets.paper_1d(7000), {method!r}, threads=2)
        print(peak() - before)
    """).stdout
    assert int(output) < 3 * 7000**2  # one matrix would take 8 bytes a lane
