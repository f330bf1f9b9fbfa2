"""`emd` and `emd2` on NumPy arrays, against POT and the optimality conditions."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from reference import Model

import opt_core as oc
from opt_core import _classical

ot = pytest.importorskip("ot")
SEEDS = st.integers(0, 2**32)


def weights(rng, *shape):
    return rng.dirichlet(np.ones(shape[-1]), shape[:-1])


def awkward(seed):
    """With ties, empty nodes, masses of all sizes, big-M values and closed lanes."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, rng.choice([4, 12, 60]), 2)
    a, b = (
        [np.ones(k), rng.integers(0, 3, k) * 1.0, rng.random(k), 10 ** rng.uniform(-9, 0, k)][
            rng.integers(4)
        ]
        for k in (m, n)
    )
    a[0] = b[-1] = 1
    M = [
        rng.random((m, n)),
        rng.integers(-2, 3, (m, n)) * 1.0,
        np.full((m, n), 2.0),
        (rng.random((m, 1)) - rng.random(n)) ** 2,
    ][rng.integers(4)] * rng.choice([1, 1, 1e-9, 1e9])
    M[rng.random((m, n)) < rng.choice([0, 0, 0.3])] = rng.choice(
        [np.inf, 1e12 * np.abs(M).max(), 1e200]
    )
    return a * b.sum(), b * a.sum(), M


@given(SEEDS)
def test_any_problem_gets_the_full_methods_optimum_with_duals_that_prove_it(seed):
    a, b, M = awkward(seed)
    try:
        full = oc.solve(oc.Problem(M, b, production_min=a, production_max=a))
    except oc.InfeasibleError:
        with pytest.raises(oc.InfeasibleError):
            oc.emd(a, b, M)
        return
    plan, log = oc.emd(a, b, M, log=True)
    u, v, used = log["u"], log["v"], plan > 0
    size = max(np.abs(u).max(), np.abs(v).max())
    assert log["cost"] == pytest.approx(full.cost, rel=1e-9, abs=1e-13 * size * a.sum())
    assert log["cost"] == pytest.approx(plan[used] @ M[used], abs=1e-13 * size * a.sum())
    np.testing.assert_allclose(plan.sum(axis=1), a, rtol=1e-9, atol=1e-13 * a.sum())
    np.testing.assert_allclose(plan.sum(axis=0), b, rtol=1e-9, atol=1e-13 * a.sum())
    reduced, small = M - u[:, None] - v, 1e-10 * max(size, np.abs(M[used]).max())
    assert reduced.min() >= -small
    assert reduced[used].max() <= small


@given(SEEDS)
def test_plan_cost_and_duals_are_pots(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 40, 2)
    a, b, M = weights(rng, m), weights(rng, n) * (1 + 1e-6), rng.random((m, n))
    (plan, log), (expected, theirs) = (module.emd(a, b, M, log=True) for module in (oc, ot))
    np.testing.assert_allclose(plan, expected, atol=1e-14)
    assert log.keys() == theirs.keys()
    assert (log["warning"], log["result_code"]) == (theirs["warning"], theirs["result_code"])
    for key in ("cost", "u", "v"):
        np.testing.assert_allclose(log[key], theirs[key], atol=1e-10)
    assert oc.emd2(a, b, M) == log["cost"]


def test_ordinary_problems_never_need_the_full_method(monkeypatch):
    monkeypatch.setattr(_classical, "_solve_in_full", None)
    rng = np.random.default_rng(0)
    for m, n in [(1, 1), (5, 5), (3, 90), (64, 20)]:
        for M in (rng.random((200, m, n)), rng.integers(0, 3, (200, m, n))):
            assert oc.emd2(weights(rng, 200, m), weights(rng, 200, n), M).shape == (200,)
            assert oc.emd2([], [], M).min() >= 0


@pytest.mark.parametrize("size", [6, 730])
@pytest.mark.parametrize("form", ["dense", "sparse", "points"])
def test_each_form_of_cost_with_empty_nodes(form, size):
    rng = np.random.default_rng(size)
    points = oc.PointCost(rng.random((size, 2)), rng.random((size + 1, 2)))
    a, b, M = weights(rng, size), weights(rng, size + 1), points.toarray()
    a[:2], b[-2:] = 0, 0
    a, b, given = (
        a / a.sum(),
        b / b.sum(),
        {"dense": M, "sparse": sp.csr_array(M), "points": points}[form],
    )
    cost, log = oc.emd2(a, b, given, return_matrix=True)
    assert cost == pytest.approx(ot.emd2(a, b, M), rel=1e-11)
    assert sp.issparse(log["G"]) == (form == "sparse")
    np.testing.assert_allclose(sp.csr_array(log["G"]).toarray(), ot.emd(a, b, M), atol=1e-13)
    assert a @ log["u"] == pytest.approx(b @ log["v"])
    # Every node has the price of its first unit, be it empty or not.
    reduced = M - log["u"][:, None] - log["v"]
    np.testing.assert_allclose(reduced.min(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(reduced[2:].min(axis=0), 0, atol=1e-12)


def test_plans_for_a_sparse_matrix():
    a, b, M, plan = [0.5, 0.5], [0.25, 0.75], sp.csr_array(2 - np.eye(2)), [[0.25, 0.25], [0, 0.5]]
    np.testing.assert_array_equal(oc.emd(np.float16(a), b, M).toarray(), plan)
    plans = oc.emd(a, b, M, potentials_init=(np.zeros((3, 2)), np.zeros(2)))
    np.testing.assert_array_equal(plans, [plan] * 3)
    try:
        stack = sp.coo_array(np.ones((3, 2, 2)))
    except (TypeError, ValueError):  # an older SciPy has none
        return
    with pytest.raises(oc.InputError, match="must be one matrix"):
        oc.emd(a, b, stack)


def test_batch_axes_broadcast():
    rng = np.random.default_rng(0)
    a, b, M = weights(rng, 3, 1, 5), weights(rng, 4, 7), rng.random((2, 1, 1, 5, 7))
    M[1, 0, 0, 0, 0] = 1e200  # which the full method takes over
    plans, log = oc.emd(a, b, M, log=True)
    assert plans.shape == (2, 3, 4, 5, 7)
    for p, q, r in np.ndindex(2, 3, 4):
        plan, own = oc.emd(a[q, 0], b[r], M[p, 0, 0], log=True)
        np.testing.assert_array_equal(plans[p, q, r], plan)
        for key in ("cost", "u", "v"):
            np.testing.assert_array_equal(log[key][p, q, r], own[key])
    assert oc.emd2(a[:0], b, M[0]).shape == (0, 4)
    np.testing.assert_allclose(oc.emd2(a, b, sp.csr_array(M[0, 0, 0])), log["cost"][0])


def test_all_pairs_of_sparse_histograms_share_one_matrix():
    import tracemalloc

    rng, words = np.random.default_rng(0), 1500
    H = weights(rng, 12, words) * (rng.random((12, words)) < 0.01)
    H, M = H / H.sum(axis=1, keepdims=True), rng.random((words, words))
    tracemalloc.start()
    costs = oc.emd2(H[:, None], H, np.broadcast_to(M, (12, 12, words, words)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < M.nbytes / 10
    for i, j in [(0, 0), (3, 11), (11, 3)]:
        assert costs[i, j] == pytest.approx(ot.emd2(H[i], H[j], M))


def test_no_thread_count_changes_a_bit_of_a_batch(monkeypatch):
    rng = np.random.default_rng(0)
    given, found = (weights(rng, 300, 20), [], rng.integers(0, 4, (300, 20, 20))), []
    for threads in (1, 3):
        monkeypatch.setattr(_classical, "thread_count", lambda threads=threads: threads)
        found.append(oc.emd(*given))
    np.testing.assert_array_equal(*found)


def test_histograms_in_columns_as_pot_takes_them():
    rng = np.random.default_rng(0)
    a, B, M = weights(rng, 4), weights(rng, 5, 5), rng.random((4, 5))
    for count in (3, 5):
        expected = ot.emd2(a, B[:count].T, M)
        np.testing.assert_allclose(oc.emd2(a, B[:count].T, M), expected)
        np.testing.assert_allclose(oc.emd2(a, B[:count], M), expected)
    either = np.roll(np.eye(5), 1, axis=0)
    with pytest.raises(oc.InputError, match="its rows or its columns"):
        oc.emd2(a, either, M)
    np.testing.assert_allclose(oc.emd2(a[None], either, M), ot.emd2(a, either.T, M))


def test_results_have_the_dtype_of_a():
    M = np.array([[0.0, 1], [1, 0]])
    plan, log = oc.emd(np.float32([0.5, 0.5]), [0.1, 0.9], M, log=True)
    assert (plan.dtype, log["u"].dtype, type(log["cost"])) == (np.float32, np.float32, float)
    assert oc.emd2([], np.float32([[0.1, 0.9]]), M).dtype == np.float32
    for module in (oc, ot):
        assert module.emd([0.5, 0.5], [0.25, 0.75], np.float32(M)).dtype == np.float32
    np.testing.assert_array_equal(oc.emd(np.array([1, 0]), [0.5, 0.5], M), [[0.5, 0.5], [0, 0]])
    np.testing.assert_array_equal(
        oc.emd(None, [3, 1], M, check_marginals=False).sum(0), [0.75, 0.25]
    )
    assert oc.emd2([0, 0], [0, 0], M) == 0
    assert oc.emd([], [], np.zeros((0, 0))).shape == (0, 0)


@pytest.mark.parametrize("size", [30, 730])
def test_first_duals_and_a_limit_on_pivots(size):
    rng = np.random.default_rng(0)
    a, b = weights(rng, 2, size)
    M = oc.PointCost(*rng.random((2, size, 2))).toarray()
    cost, log = oc.emd2(a, b, M, log=True)
    with pytest.warns(oc.ConvergenceWarning, match="numItermax"):
        stopped = oc.emd2(a, b, M, numItermax=size // 2, log=True)[1]
    assert (stopped["result_code"], bool(stopped["warning"])) == (3, True)
    assert oc.emd2(a, b, M, numItermax=0) == cost == pytest.approx(ot.emd2(a, b, M, numItermax=0))
    near = log["u"] + 1e3, log["v"] - 1e3
    pivots = {30: 45, 730: 2000}[size]  # too few for a cold start
    with pytest.warns(oc.ConvergenceWarning):
        oc.emd2(a, b, M, numItermax=pivots)
    assert oc.emd2(a, b, M, numItermax=pivots, potentials_init=near) == pytest.approx(cost)
    far = 1e20 * rng.normal(size=size), 1e9 * rng.normal(size=size)
    assert oc.emd2(a, b, M, numItermax=1e7, potentials_init=far) == pytest.approx(cost)


def test_a_closed_lane_against_highs():
    a, b, M = [0.5, 0.5], [0.25, 0.75], [[np.inf, 2], [1, 5]]
    assert oc.emd2(a, b, M) == pytest.approx(Model(M, b, production_max=a).optimum())


HALVES, EYE = np.full(2, 0.5), np.eye(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            (HALVES, [[0.5, 0.5], [0.5, 0.6], [1, 0]], EYE),
            r"item \[1\]: a adds up to 1, but b to 1.1",
        ),
        (([[[1, 0], [2, -1]]], HALVES, EYE), r"a\[0, 1, 1\] is -1"),
        ((HALVES, [np.nan, 1], EYE), r"b\[0\] is NaN"),
        ((HALVES, [np.inf, 1], EYE), r"b\[0\] is inf"),
        ((HALVES, HALVES, [EYE, [[0, np.nan], [0, 0]]]), r"M\[1, 0, 1\] is NaN"),
        ((HALVES, HALVES, [[0, -np.inf], [0, 0]]), r"M\[0, 1\] is -inf"),
        ((HALVES, HALVES, [EYE, [[np.inf, 1], [np.inf, 1]]]), r"item \[1\]: Target 0 needs"),
        ((HALVES, HALVES, [[np.inf, np.inf], [1, 1]]), "Source 0 must send 0.5, .* lanes in M"),
        ((HALVES, HALVES, sp.csr_array([[1, np.nan], [1, 1]])), r"^M\[0, 1\] is NaN"),
        ((np.ones(3) / 3, HALVES, EYE), r"a has shape \(3,\), but M has shape \(2, 2\)"),
        ((1.0, HALVES, EYE), r"a has shape \(\)"),
        ((HALVES, HALVES, HALVES), "must be a matrix"),
        (([HALVES] * 3, [HALVES] * 4, EYE), r"\(3,\) of a, \(4,\) of b"),
        (([1e-9, 0], [0, 0], EYE), "a adds up to 1e-09, but b to 0"),
        (({"x": 1, "y": 0}, HALVES, EYE), "by position"),
        ((["a", "b"], HALVES, EYE), "not a real number"),
        ((HALVES, HALVES, EYE * 1j), "real"),
        ((HALVES, sp.csr_array(EYE), EYE), "b is sparse, but it must be dense"),
        ((HALVES, HALVES, EYE, 1, -1), "numItermax is -1"),
        ((HALVES, [[0.2, 0.4], [0.8, 0.7]], EYE), r"item \[1\]: a adds up to 1, but b to 1.1"),
    ],
)
def test_an_error_names_its_cause(arguments, message):
    with pytest.raises((oc.InputError, oc.InfeasibleError), match=message):
        oc.emd2(*arguments)


def test_first_duals_of_a_large_problem_change_no_answer():
    rng = np.random.default_rng(0)
    a, b = weights(rng, 2, 1100)
    M = oc.PointCost(*rng.random((2, 1100, 2))).toarray()
    cost, log = oc.emd2(a, b, M, log=True)
    for hints in [(log["u"], log["v"]), 1e20 * rng.normal(size=(2, 1100))]:
        assert oc.emd2(a, b, M, potentials_init=tuple(hints)) == pytest.approx(cost, rel=1e-11)
