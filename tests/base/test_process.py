"""opt-core as a guest in someone else's process: it changes nothing, and keeps to their limits."""

import math
import subprocess
import sys
import sysconfig
import warnings

import pytest

from opt_core._base import cpu, machine

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
openmp = pytest.mark.skipif(not cpu.openmp_version(), reason="a serial build")
two_cores = pytest.mark.skipif(machine.usable_cores() < 2, reason="needs two cores")
free_threaded = pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="has a GIL"
)


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"):
        monkeypatch.delenv(name, raising=False)


def test_import_and_solve_change_nothing_in_the_process(python):
    python("""
        import logging, os, random, signal, subprocess, sys, threading, warnings
        import numpy as np, scipy.sparse, scipy.special, threadpoolctl

        others = threadpoolctl.ThreadpoolController()
        def state(tiny=5e-324, one=1.0, nudge=2.0**-54):
            # A child also sees what C code has set, which os.environ does not.
            child = [sys.executable, "-c", "import os; print(sorted(os.environ.items()))"]
            return {
                "environment": (dict(os.environ), subprocess.check_output(child)),
                "tiny numbers": (repr(tiny * 2), repr(sys.float_info.min / (one + 1))),
                "rounding": (one + nudge, -one - nudge, one + 3 * nudge),
                "extended precision": np.longdouble(one) + 2.0**-60 > one,
                "NumPy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tobytes()),
                "random": random.getstate(),
                "warnings": list(warnings.filters),
                "signals": [signal.getsignal(number) for number in signal.valid_signals()],
                "logging": (logging.root.level, list(logging.root.handlers)),
                "thread pools": (others.info(), threading.active_count()),
                "affinity": os.sched_getaffinity(0) if sys.platform == "linux" else None,
                "interpreter": (list(sys.path), sys.getrecursionlimit(), sys.excepthook),
            }
        def changes():
            return [name for name, value in state().items() if value != before[name]]

        before = state()
        import opt_core as oc
        assert not changes(), changes()
        oc.solve(oc.datasets.paper_1d(400), threads=2)
        # LLVM's runtime leaves a note for other copies of itself when it starts.
        assert set(changes()) <= ({"environment"} if sys.platform == "darwin" else set()), changes()
    """)


@linux
def test_import_starts_no_thread_and_loads_no_extra(python):
    output = python("""
        import os, sys, numpy, scipy.sparse, scipy.special
        threads = len(os.listdir("/proc/self/task"))
        import opt_core
        print(len(os.listdir("/proc/self/task")) - threads)
        print(*{"pandas", "matplotlib", "rich", "dask", "tqdm"} & set(sys.modules))
    """).stdout
    assert output.split() == ["0"]


@free_threaded
def test_a_free_threaded_python_stays_free(python):
    """In a new process, since Python warns only of the first module that needs the GIL."""
    program = """
        import importlib, importlib.machinery, pathlib, sys, opt_core
        package = pathlib.Path(opt_core.__file__).parent
        for path in package.rglob("*" + importlib.machinery.EXTENSION_SUFFIXES[0]):
            name = ".".join([*path.relative_to(package.parent).parts[:-1], path.name.split(".")[0]])
            print(importlib.import_module(name).__name__)
        assert not sys._is_gil_enabled()
    """
    assert cpu.__name__ in python(program, PYTHONWARNINGS="default").stdout.split()


def test_only_other_libraries_may_ask_for_the_gil():
    # As Python/import.c words it.
    message = (
        "The global interpreter lock (GIL) has been enabled to load module '{}', which has not "
        "declared that it can run safely without the GIL. To override this behavior and keep the "
        "GIL disabled (at your own risk), run with PYTHON_GIL=0 or -Xgil=0."
    )
    for module in ("ot.lp.emd_wrap", "msgpack._cmsgpack"):
        warnings.warn(message.format(module), RuntimeWarning, stacklevel=1)
    with pytest.raises(RuntimeWarning):
        warnings.warn(message.format(cpu.__name__), RuntimeWarning, stacklevel=1)


@free_threaded
def test_a_library_that_needs_the_gil_does_not_disturb_a_child(python):
    assert "GIL" not in python("import ot").stderr
    strict = [sys.executable, "-W", "error::RuntimeWarning", "-c", "import ot"]
    subprocess.run(strict, check=True)


def threads_used(python, before="", after="", **environment):
    """How many threads the system saw in building and solving a problem, and in its plan."""
    program = f"""
        import os, numpy, scipy.sparse, scipy.special, threadpoolctl
        {before}
        import opt_core as oc
        {after}
        others = len(os.listdir("/proc/self/task")) - 1
        problem = oc.datasets.paper_1d(600)
        oc.solve(problem).sparse_plan(), oc.solve(problem, "gas2").plan
        print(len(os.listdir("/proc/self/task")) - others)
    """
    return int(python(program, **environment).stdout)


@linux
@openmp
class TestThreads:
    @two_cores
    def test_the_default_is_several(self, python):
        assert 2 <= threads_used(python) <= machine.usable_cores()

    @pytest.mark.parametrize("count", [1, 3])
    def test_omp_num_threads(self, python, count):
        assert threads_used(python, OMP_NUM_THREADS=str(count)) == count

    @two_cores
    @pytest.mark.parametrize("when", ["before", "after"])
    def test_affinity(self, python, when):
        pin = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
        assert threads_used(python, **{when: pin}) == 1

    @two_cores
    def test_binding_threads_to_cores_is_no_limit(self, python):
        assert threads_used(python, OMP_PROC_BIND="true") >= 2

    @two_cores
    def test_a_quota(self, python):
        assert threads_used(python, after="oc._base.machine._cpu_quota = lambda: 1") == 1

    def test_threadpoolctl(self, python):
        limit = "threadpoolctl.threadpool_limits(1, user_api='openmp')"
        assert threads_used(python, after=limit, OMP_NUM_THREADS="3") == 1


V1 = {"cpu.cfs_period_us": "100000"}


@pytest.mark.skipif(sys.platform == "win32", reason="mount points are POSIX paths")
@pytest.mark.parametrize(
    ("group", "branch", "system", "files", "cores"),
    [
        ("0::/", "/", "cgroup2 none rw", {"cpu.max": "150000 100000"}, 2),
        ("0::/", "/", "cgroup2 none rw", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", "/", "cgroup2 none rw", {"a/cpu.max": "3 1", "a/b/cpu.max": "5 1"}, 3),
        ("0::/a/b", "/", "cgroup2 none rw", {"a/b/cpu.max": "1 2", "c/cpu.max": "9 1"}, 1),
        ("0::/a", "/", "cgroup2 none rw", {"c/cpu.max": "1 1"}, math.inf),
        ("0::/pod/job", "/pod", "cgroup2 none rw", {"job/cpu.max": "4 1"}, 4),
        ("0::/elsewhere", "/pod", "cgroup2 none rw", {"cpu.max": "4 1"}, 4),
        ("2:cpu,cpuacct:/a", "/a", "cgroup x rw,cpu", V1 | {"cpu.cfs_quota_us": "250000"}, 3),
        ("2:cpu:/", "/", "cgroup x rw,cpu", V1 | {"cpu.cfs_quota_us": "-1"}, math.inf),
        ("2:cpu:/", "/", "cgroup x rw,cpuset", V1 | {"cpu.cfs_quota_us": "1"}, math.inf),
    ],
)
def test_quotas_of_control_groups(tmp_path, monkeypatch, group, branch, system, files, cores):
    fake_control_groups(tmp_path, monkeypatch, group, branch, system, files)
    assert machine._cpu_quota.__wrapped__() == cores


@pytest.mark.skipif(sys.platform == "win32", reason="mount points are POSIX paths")
def test_the_memory_limit_of_an_outer_control_group(tmp_path, monkeypatch):
    files = {"a/memory.max": "200000000", "a/b/memory.max": "max"}
    fake_control_groups(tmp_path, monkeypatch, "0::/a/b", "/", "cgroup2 none rw", files)
    with pytest.raises(MemoryError, match=r"0\.2 GB are free"):
        machine.require_memory(3e8, "it", "")


def fake_control_groups(folder, monkeypatch, group, branch, system, files):
    top = folder / "control groups"
    for name, text in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(text + "\n")
    point = str(top).replace(" ", r"\040")
    (folder / "cgroup").write_text(f"7:pids:/other\n{group}\n")
    (folder / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 disk rw\n2 1 0:2 {branch} {point} rw shared:4 - {system}\n"
    )
    monkeypatch.setattr(machine, "_PROC", folder)


FORK_THEN_IMPORT = """
    import ctypes, os, signal
    {parent}
    if os.fork() == 0:
        signal.alarm(120)
        import opt_core as oc
        status = oc.solve(oc.datasets.paper_1d(500)).status
        print(status, oc._base.machine.thread_count(), flush=True)
        os._exit(0)
    assert os.wait()[1] == 0
"""


@linux
@openmp
def test_a_first_import_in_the_child_of_a_process_that_used_openmp(python):
    maps = python("import opt_core; print(open('/proc/self/maps').read())").stdout.splitlines()
    paths = {line.split(maxsplit=5)[-1] for line in maps if "/libgomp" in line}
    if not paths:
        pytest.skip("only GNU OpenMP hangs after a fork")
    # The parent has two threads each call getpid, as another library might.
    parent = f"ctypes.CDLL({paths.pop()!r}).GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)"
    done = python(FORK_THEN_IMPORT.format(parent=parent), OMP_NUM_THREADS="2")
    assert done.stdout == "optimal 1\n"


@linux
@openmp
def test_a_child_that_loads_openmp_itself_keeps_its_threads(python):
    done = python(FORK_THEN_IMPORT.format(parent=""), OMP_NUM_THREADS="2")
    assert done.stdout == "optimal 2\n"


@pytest.mark.parametrize("imports", ["sklearn.cluster, opt_core", "opt_core, sklearn.cluster"])
def test_beside_scikit_learn(python, imports):
    """Each may bring its own OpenMP runtime. Both use threads, in turn and then at once."""
    pytest.importorskip("sklearn")
    program = f"""
        import {imports}, numpy as np
        from concurrent.futures import ThreadPoolExecutor
        points = np.random.default_rng(0).random((5000, 2))
        def cluster():
            return sklearn.cluster.KMeans(8, n_init=1, random_state=0).fit(points).inertia_
        def ship(threads=2):
            return opt_core.solve(opt_core.datasets.paper_1d(500), threads=threads).cost
        inertia, cost = cluster(), ship(1)
        with ThreadPoolExecutor(2) as pool:
            at_once = list(pool.map(lambda job: job(), [cluster, ship] * 2))
        for results in ([cluster(), ship(), cluster(), ship()], at_once):
            assert np.allclose(results[::2], inertia) and results[1::2] == [cost, cost], results
    """
    python(program, OMP_NUM_THREADS="2")


def test_threads_share_a_problem_and_a_result_from_their_first_use(python):
    """Both fill caches when first used, and a free-threaded Python lets those steps overlap."""
    python("""
        import sys, threading, opt_core as oc
        from concurrent.futures import ThreadPoolExecutor
        from cases import plane
        sys.setswitchinterval(1e-5)
        gate = threading.Barrier(4, timeout=100)
        def work(method, problem, result):
            gate.wait()
            return oc.solve(problem, method).cost, result.plan.tobytes()
        methods = ["exact", "gas2"] * 2
        with ThreadPoolExecutor(4) as pool:
            for seed in range(10):
                shared, own = (oc.Problem(**plane(60, 90, seed)) for _ in range(2))
                result, plan = oc.solve(own), oc.solve(own).plan.tobytes()
                got = list(pool.map(work, methods, [shared] * 4, [result] * 4))
                assert got == [(oc.solve(own, method).cost, plan) for method in methods]
    """)


def test_the_import_leaves_out_what_is_slow_to_load(python):
    program = """
        import opt_core as oc
        oc.solve(oc.Problem([[1, 2]], [1, 1])).plan
        slow = {"scipy", "tqdm", "multiprocessing", "concurrent", "logging", "pandas"}
        print(sorted(slow & sys.modules.keys()), "solve_many" in dir(oc))
    """
    assert python(program).stdout == "[] True\n"
