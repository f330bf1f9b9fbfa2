"""Tensors in `emd`, `emd2` and `Problem`."""

import doctest
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from frameworks import Jax, Torch, both

import opt_core as oc
from opt_core._base.tensors import is_sparse_tensor

ot = pytest.importorskip("ot")
RNG = np.random.default_rng(0)
VALUES = {"a": RNG.dirichlet(np.ones(6)), "b": RNG.dirichlet(np.ones(4)), "M": RNG.random((6, 4))}
X, Y = RNG.random((6, 3)), RNG.random((4, 3))


@both
def test_the_gradients_of_emd2_are_pots(kind):
    theirs = Torch().gradients(lambda given: 3 * ot.emd2(**given), VALUES)
    ours = kind().gradients(lambda given: 3 * oc.emd2(**given), VALUES)
    for name in VALUES:
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-10)


@both
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_gradients_reach_points(kind, metric):
    torch, values = Torch(), {"a": VALUES["a"], "x": X, "y": Y}
    b = torch.array(VALUES["b"])
    theirs = torch.gradients(lambda v: ot.emd2(v["a"], b, ot.dist(v["x"], v["y"], metric)), values)
    ours = kind().gradients(
        lambda v: oc.emd2(v["a"], VALUES["b"], oc.PointCost(v["x"], v["y"], metric)), values
    )
    for name in values:
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-9)


@both
def test_a_shared_matrix_gets_the_sum_of_the_plans(kind):
    framework, H, M = kind(), RNG.dirichlet(np.ones(4), 3), RNG.random((4, 4))
    found = framework.gradients(
        lambda v: oc.emd2(v["H"][:, None], v["H"], v["M"]).sum(), {"H": H, "M": M}
    )
    np.testing.assert_allclose(found["M"], sum(ot.emd(p, q, M) for p in H for q in H), atol=1e-12)
    np.testing.assert_allclose(found["H"].sum(axis=1), 0, atol=1e-12)


@both
@pytest.mark.parametrize("dtype", ["float64", "float32", "bfloat16"])
def test_results_have_the_type_of_a(kind, dtype):
    framework = kind()
    a, b, M = (
        framework.array(v, own)
        for v, own in zip(VALUES.values(), (dtype, dtype, "float64"), strict=True)
    )
    plan, log = oc.emd(a, b, M, log=True)
    cost, more = oc.emd2(a, b, M, return_matrix=True)
    for value in (plan, cost, log["u"], log["v"], more["G"]):
        assert (type(value), value.dtype) == (type(a), a.dtype)
    assert (log["result_code"], log["warning"]) == (1, None)
    assert float(cost) == pytest.approx(
        ot.emd2(**VALUES), rel=1e-2 if dtype == "bfloat16" else 1e-6
    )
    assert oc.emd([], [], M).dtype == M.dtype


def test_the_gradient_of_a_symmetric_b_is_not_guessed():
    b = Torch().array(np.full((4, 4), 0.25))
    assert oc.emd2(VALUES["a"], b, VALUES["M"]).shape == (4,)
    with pytest.raises(oc.InputError, match="its rows or its columns"):
        oc.emd2(VALUES["a"], b.requires_grad_(), VALUES["M"])


def test_the_result_code_under_jit_is_one_integer():
    solve = Jax().lib.jit(lambda M: oc.emd2([], [], M, log=True)[1]["result_code"])
    code = solve(RNG.random((3, 2, 2)))
    assert (code.dtype.kind, code.tolist()) == ("i", 1)


@both
def test_a_batch_of_point_clouds(kind):
    framework, x = kind(), RNG.random((3, 6, 3))
    plans = oc.emd([], [], cost := oc.PointCost(framework.array(x), Y))
    np.testing.assert_allclose(plans, [ot.emd([], [], ot.dist(own, Y)) for own in x], atol=1e-12)
    with pytest.raises(oc.InputError, match="batch axes"):
        oc.Problem(cost, 1)


def sparse_in(framework, matrix):
    if isinstance(framework, Torch):
        return matrix.to_sparse()
    return pytest.importorskip("jax.experimental.sparse").BCOO.fromdense(matrix, nse=30)


@both
def test_sparse_tensors(kind):
    framework, M = kind(), VALUES["M"].copy()
    M[0, 1] = M[2, 2] = 0
    sparse, closed = sparse_in(framework, framework.array(M)), np.where(M > 0, M, np.inf)
    plan = oc.emd(VALUES["a"], VALUES["b"], sparse)
    dense = plan.to_dense() if kind is Torch else plan.todense()
    np.testing.assert_allclose(dense, oc.emd(VALUES["a"], VALUES["b"], closed), atol=1e-14)
    assert oc.solve(oc.Problem(sparse, 1)).cost == pytest.approx(closed.min(axis=0).sum())


@both
def test_scipys_matrix_beside_tensors_gives_a_sparse_plan(kind):
    plan = oc.emd(kind().array(VALUES["a"]), VALUES["b"], sp.csr_array(VALUES["M"]))
    assert is_sparse_tensor(plan)
    dense = plan.to_dense() if kind is Torch else plan.todense()
    np.testing.assert_allclose(dense, ot.emd(**VALUES), atol=1e-14)


@both
def test_sparse_weights_are_named(kind):
    framework = kind()
    for b in (VALUES["b"], [VALUES["b"]] * 2):
        sparse = sparse_in(framework, framework.array(b))
        with pytest.raises(oc.InputError, match="b is sparse, but it must be dense"):
            oc.emd2(VALUES["a"], sparse, VALUES["M"])
        with pytest.raises(oc.InputError, match="demand is sparse, but it must be dense"):
            framework.layers.optimal_cost(VALUES["M"], sparse)


@pytest.mark.parametrize("layout", ["BCOO", "BCSR"])
def test_a_sparse_matrix_under_jit(layout):
    framework, a, b = Jax(), VALUES["a"], VALUES["b"]
    jit, sparse = framework.lib.jit, pytest.importorskip("jax.experimental.sparse")
    M = getattr(sparse, layout).fromdense(framework.array(VALUES["M"]))
    assert jit(lambda a: oc.emd2(a, b, M))(a) == pytest.approx(ot.emd2(**VALUES))
    with pytest.raises(oc.InputError, match="Make them a constant"):
        jit(oc.emd2)(a, b, M)


def test_the_gradient_of_a_sparse_matrix():
    found = Torch().gradients(
        lambda v: oc.emd2(VALUES["a"], VALUES["b"], v["M"].to_sparse()), {"M": VALUES["M"]}
    )
    np.testing.assert_allclose(found["M"], ot.emd(**VALUES), atol=1e-14)


@both
@pytest.mark.parametrize("dtype", ["float64", "bfloat16", "int32"])
def test_problem_takes_tensors_everywhere(kind, dtype):
    framework = kind()

    def tensor(values):
        array = framework.array(values, dtype)
        return array.requires_grad_() if kind is Torch and dtype != "int32" else array

    for cost in (
        tensor([[1, 4], [4, 1]]),
        oc.PointCost(tensor([0, 3]), tensor([1, 2]), scale=tensor(1)),
    ):
        limits = {"lane_max": oc.Outer(tensor([5, 5]), tensor([8, 8])), "lane_min": tensor(0)}
        problem = oc.Problem(cost, tensor([30, 50]), production_max=tensor([60, 40]), **limits)
        assert oc.solve(pickle.loads(pickle.dumps(problem))).cost == 30 + 40 + 4 * 10
        assert oc.solve(problem.replace(demand=tensor([1, 2]))).cost == 3
        assert b"torch" not in pickle.dumps(problem)


def test_a_tensor_with_no_numbers_is_named():
    torch, jax = Torch().lib, Jax().lib
    for cost, demand, message in [
        (torch.eye(2, device="meta"), 1, "cost is a tensor whose numbers cannot be read"),
        (np.eye(2), [torch.ones((), requires_grad=True)] * 2, "demand must be one array or tensor"),
        (torch.ones(2, 2, 2).to_sparse(), 1, "cost is sparse, so it must be one matrix"),
        (torch.eye(2) * 1j, 1, "cost.*real"),
    ]:
        with pytest.raises(oc.InputError, match=message):
            oc.Problem(cost, demand)
    with pytest.raises(oc.InputError, match="demand is being traced by JAX"):
        jax.jit(lambda demand: oc.Problem(np.eye(2), demand))(np.ones(2))
    with pytest.raises(oc.InputError, match="b is from jax"):
        oc.emd2(torch.ones(2), jax.numpy.ones(2), np.eye(2))


@both
def test_docstrings(kind):
    assert doctest.testmod(kind().layers) == (0, 8 if kind is Torch else 7)
