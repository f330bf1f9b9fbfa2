"""Distances between points: their accuracy, and that no way of computing them changes a bit."""

import os
import pickle
import tracemalloc
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import opt_core as oc
from opt_core._base import cpu, machine
from opt_core._lanes import distances, points
from opt_core._lanes.laneset import LaneSet

METRICS = ("sqeuclidean", "euclidean", "cityblock", "cosine")
# Each side of the limits between rows, blocks and products, and of a patch, a panel and a block.
SHAPES = [
    (1, 1, 1),
    (7, 9, 3),
    (20, 131, 8),
    (13, 17, 9),
    (1, 40, 300),
    (290, 5, 129),
    (295, 450, 32),
    (37, 259, 515),
]


def normal(m, n, dim):
    rng = np.random.default_rng([m, n, dim])
    return rng.normal(size=(m, dim)), rng.normal(size=(n, dim))


def balanced(cost, **more):
    m, n = cost.shape
    return oc.Problem(cost, np.full(n, float(m)), production_max=n, **more)


def uses_products(cost):
    return cost._field().centred is not None


def keep_nothing(monkeypatch):
    monkeypatch.setattr(points, "BUDGET", 0)
    monkeypatch.setattr(points, "FEW_DIMENSIONS_BUDGET", 0)


def as_a_pass_reads(field):
    out = np.empty(field.shape)
    LaneSet(field.shape, field).compiled().copy_field(0, out)
    return out


def check_every_way(shape, metric):
    x, y = normal(*shape)
    y[0], y[-1] = x[-1], x[0] * (1 + 1e-9)
    cost = oc.PointCost(x, y, metric, scale=-2.5)
    matrix, field = cost.toarray(), cost._field()
    rounding = 1e-14 if metric == "cosine" else 0  # cdist's own
    np.testing.assert_allclose(matrix, -2.5 * cdist(x, y, metric), 1e-13, rounding)
    assert matrix[-1, 0] == 0 or len(y) == 1
    rows, columns = np.indices(matrix.shape).reshape(2, -1)
    for other in (
        field.at(rows, columns).reshape(matrix.shape),
        as_a_pass_reads(field),
        as_a_pass_reads(field.T).T,
        field.T.matrix(3).T,
        field[np.arange(len(x))[::-1]].matrix(1)[::-1],
    ):
        np.testing.assert_array_equal(other, matrix)


def test_every_way_gives_the_same_bits_and_agrees_with_cdist():
    for shape in SHAPES:
        for metric in METRICS:
            check_every_way(shape, metric)
    assert [uses_products(oc.PointCost(*normal(*s))) for s in SHAPES[-3:]] == [False, True, True]


@pytest.mark.parametrize("path", [p for p in cpu.vector_paths() if p != cpu.vector_path()])
def test_so_does_every_other_vector_path(python, path):
    program = f"""
        sys.path.append({os.path.dirname(__file__)!r})
        import test_points
        test_points.test_every_way_gives_the_same_bits_and_agrees_with_cdist()
        print(test_points.cpu.vector_path())
    """
    assert python(program, OPT_CORE_SIMD=path).stdout.split() == [path]


@pytest.mark.parametrize("dim", range(1, 9))
def test_few_dimensions_give_the_bits_of_a_plain_sum(dim):
    x, y = normal(11, 23, dim)
    expected = sum((x[:, None, k] - y[:, k]) ** 2 for k in range(dim))
    np.testing.assert_array_equal(oc.PointCost(x, y).toarray(), expected)


@pytest.mark.parametrize(("clusters", "products"), [(1, True), (3, False), (40, True)])
def test_near_points_far_from_the_origin_keep_their_digits(clusters, products):
    rng = np.random.default_rng(clusters)
    centres = 1e9 + 1e6 * rng.normal(size=(clusters, 120))
    x = centres[rng.integers(clusters, size=200)] + 1e-3 * rng.normal(size=(200, 120))
    y = rng.permutation(x + 1e-3 * rng.normal(size=x.shape))
    y[5] = x[7]
    cost = oc.PointCost(x, y)
    assert uses_products(cost) == products
    matrix, expected = cost.toarray(), cdist(x, y, "sqeuclidean")
    assert matrix[7, 5] == 0
    np.testing.assert_allclose(matrix, expected, rtol=1e-13)
    for i, j in enumerate(matrix[:10].argmin(axis=1)):
        exact = sum((Fraction(a) - Fraction(b)) ** 2 for a, b in zip(x[i], y[j], strict=True))
        assert abs(Fraction(matrix[i, j]) - exact) <= exact / 10**13
    result = oc.solve(oc.Problem(cost, np.ones(200), production_max=1))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(expected[linear_sum_assignment(expected)].sum(), rel=1e-12)
    assert oc.verify(result.problem, result)


def test_products_are_accurate_on_both_sides_of_the_limit_of_nearness():
    x, step = normal(200, 200, 120)
    y = x + step * np.geomspace(1e-3, 1, 200)[:, None]
    cost = oc.PointCost(x, y)
    assert uses_products(cost)
    np.testing.assert_allclose(cost.toarray(), cdist(x, y, "sqeuclidean"), rtol=1e-13)


@pytest.mark.parametrize("size", [1e-160, 1e140])
def test_equal_points_of_extreme_size_are_at_distance_zero(size):
    x = normal(200, 1, 120)[0] * size
    matrix = oc.PointCost(x, x).toarray()
    assert not matrix.diagonal().any()
    np.testing.assert_allclose(matrix, cdist(x, x, "sqeuclidean"), rtol=1e-13, atol=1e-321)


def test_whole_numbers_have_exact_distances():
    x, y = np.random.default_rng(0).integers(0, 256, (2, 100, 500), np.uint8)
    cost = oc.PointCost(x, y)
    assert uses_products(cost)
    np.testing.assert_array_equal(cost.toarray(), ((x[:, None] - y.astype(int)) ** 2).sum(axis=2))


@pytest.mark.parametrize("dim", [3, 200])
@pytest.mark.parametrize("angle", [1e-2, 1e-6, 1e-10])
def test_cosine_is_accurate_for_nearly_parallel_vectors(dim, angle):
    x, step = normal(150, 150, dim)
    y = 3.7 * (x + angle * step)
    found = oc.PointCost(x, y, "cosine").toarray().diagonal()
    with localcontext(prec=60):
        for k in range(5):
            a, b = (np.array([Decimal(c) for c in v[k]]) for v in (x, y))
            exact = 1 - (a @ b) / ((a @ a) * (b @ b)).sqrt()
            assert found[k] == pytest.approx(float(exact), rel=1e-14 / angle, abs=0)


def test_cosine_ignores_length():
    x, y = normal(6, 5, 40)
    sizes = np.array([[1e-300], [1e-170], [1], [1e170], [1e299]])
    found = oc.PointCost(x * 1e250, y * sizes, "cosine").toarray()
    np.testing.assert_allclose(found, cdist(x, y, "cosine"), rtol=1e-14)
    found = oc.PointCost([[1, 2, 7], [5e-324, 0, 0]], [[3, 6, 21], [-2, 0, 0]], "cosine").toarray()
    assert found.diagonal().tolist() == [0, 2]


def test_cosine_names_a_zero_vector():
    with pytest.raises(oc.InputError, match=r"y\[1\] is a zero vector"):
        oc.PointCost([[1, 0]], [[0, 1], [0, -0.0], [0, 0]], "cosine")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", ["C", "F"])
def test_points_are_copied_and_checked_throughout(dtype, order):
    x = np.array(normal(301, 1, 233)[0], dtype, order=order)
    cost = oc.PointCost(x, x[::2])
    np.testing.assert_array_equal(cost.x, x.astype(float), strict=True)
    np.testing.assert_array_equal(cost.y, x[::2])
    assert not np.shares_memory(cost.x, x)
    assert not cost.x.flags.writeable
    for i, j, value, shown in [(300, 232, np.nan, "NaN"), (150, 1, -np.inf, "-inf")]:
        spoilt = x.copy(order)
        spoilt[i, j] = value
        with pytest.raises(oc.InputError, match=rf"y\[{i}, {j}\] is {shown}"):
            oc.PointCost(x, spoilt)


@pytest.mark.filterwarnings("ignore::opt_core.ConvergenceWarning")
@pytest.mark.parametrize("method", ["exact", "gas2", "ibp"])
@pytest.mark.parametrize("shape", [(700, 600, 40), (40, 3000, 12), (300, 400, 5)])
def test_neither_the_budget_nor_the_threads_change_a_bit(monkeypatch, shape, method):
    def answer(threads, kept):
        problem = balanced(oc.PointCost(*normal(*shape)), lane_max=20)
        assert (problem.cost._field().kept is not None) == kept
        limit = None if method == "exact" else 10
        first = oc.solve(problem, method, threads=threads, max_iter=limit)
        changed = problem.replace(production_max=1.1 * shape[1])
        start = None if method == "ibp" else first
        second = oc.solve(changed, method, threads=threads, max_iter=limit, warm_start=start)
        parts = [(r.cost, r.iterations, r.target_prices, r.plan.ravel()) for r in (first, second)]
        return np.hstack([*parts[0], *parts[1], problem.cost_at([3, 9], [8, 0])])

    expected = answer(1, kept=True)
    keep_nothing(monkeypatch)
    np.testing.assert_array_equal(answer(2, kept=False), expected)


def test_the_matrix_is_computed_once_and_never_pickled(monkeypatch):
    calls, fill = [], distances.fill
    monkeypatch.setattr(distances, "fill", lambda *given: calls.append(fill(*given)))
    cost = oc.PointCost(*normal(300, 300, 10))
    size = len(pickle.dumps(cost))
    problem = balanced(cost)
    result = oc.solve(problem.replace(production_cost=1).replace(lane_max=100))
    matrix = cost.toarray()
    matrix[:] = -1  # the caller's own
    assert problem.cost_at([0], [0]) > 0
    assert oc.verify(result.problem, result)
    assert len(calls) == 1
    assert len(pickle.dumps(cost)) == size
    for holder in (problem, problem._form.lanes, result):
        assert len(pickle.dumps(holder)) < matrix.nbytes / 4


@pytest.mark.parametrize(("n", "dim", "metric"), [(2000, 3, "sqeuclidean"), (4200, 2, "euclidean")])
def test_few_dimensions_need_no_matrix(n, dim, metric):
    tracemalloc.start()
    try:
        balanced(oc.PointCost(*normal(n, n, dim), metric))
        assert tracemalloc.get_traced_memory()[1] < n * n
    finally:
        tracemalloc.stop()


def test_with_little_memory_the_matrix_is_not_kept_and_copies_are_refused(monkeypatch):
    x, y = normal(300, 300, 10)
    expected = oc.solve(balanced(oc.PointCost(x, y))).cost
    monkeypatch.setattr(machine, "_UNCHECKED", 0)
    monkeypatch.setattr(machine, "_free_memory", lambda: 500_000)
    cost = oc.PointCost(x, y)
    assert oc.solve(balanced(cost)).cost == expected
    assert cost._field().kept is None
    with pytest.raises(MemoryError, match=r"A matrix of shape \(300, 300\)"):
        cost.toarray()
    with pytest.raises(MemoryError, match="A copy of y"):
        oc.PointCost(x, np.ones((7000, 10), np.float32))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX signals")
def test_ctrl_c_stops_the_building_of_a_matrix(python):
    """A timer sends SIGINT once it finds the matrix begun and not finished."""
    output = python("""
        import signal, numpy as np, opt_core as oc
        def aim(_, frame):
            out = frame.f_locals.get("out") if frame.f_code.co_name == "matrix" else None
            if out is not None and out[0, 0] == 2000 and out[-1, -1] != 2000:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.raise_signal(signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGALRM, aim)
        cost = oc.PointCost(np.zeros((1500, 2000)), np.ones((1500, 2000)))
        signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
        try:
            oc.Problem(cost, np.ones(1500))
        except KeyboardInterrupt:
            print("stopped", cost._field().kept)
    """, OMP_NUM_THREADS="1").stdout  # fmt: skip
    assert output.split() == ["stopped", "None"]
