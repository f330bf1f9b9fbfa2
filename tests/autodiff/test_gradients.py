"""`optimal_cost` and `smooth_plan` against finite differences of plain solves."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from frameworks import Jax, Torch, both
from hypothesis import given, settings
from hypothesis import strategies as st

import opt_core as oc

METRICS = ["sqeuclidean", "euclidean", "cityblock", "cosine", "haversine"]


def random_model(seed):
    """Arrays by name, and a function that makes the arguments of `Problem` from them. Nothing is
    tied, and a plan exists for all numbers near these."""
    rng = np.random.default_rng(seed)
    (m, n), metric = rng.integers(2, 6, 2), rng.choice([*METRICS, None, None])

    def chance(p):
        return rng.random() < p

    def near(size, shape):
        return size * rng.uniform(0.9, 1.1, shape)

    values = {"demand": near(1 / n, n), "production_cost": rng.uniform(-0.4, 0.3, m)}
    if metric is None:
        values["cost"] = np.where(
            np.arange(m * n).reshape(m, n) < chance(0.3), np.inf, rng.random((m, n))
        )
    else:
        size = 40 if metric == "haversine" else 0.5
        values |= {
            "x": rng.normal(0, size, (m, 2)).clip(-80, 80),
            "y": rng.normal(0, size, (n, 2)).clip(-80, 80),
        }
        values["scale"] = near(1e-4 if metric == "haversine" else 1, ())
    if chance(0.8):
        values["production_max"] = near(1.6 / m, m if chance(0.8) else ())
        if chance(0.3) and np.ndim(values["production_max"]):
            values["production_max"][0] = np.inf
    if chance(0.6):
        values["production_min"] = near(0.5 / m, m)
    if chance(0.4):
        values["demand_max"] = near(1.7 / n, n)
        if chance(0.4) and np.max(values.get("production_max", np.inf)) < np.inf:
            values["demand_max"][0] = np.inf
    if chance(0.4):
        values["shortage_cost"] = near(0.5, n)
    if chance(0.25):
        values |= {"high_a": near(3 / m, m), "high_b": near(1 / n, n)}
    elif chance(0.6):
        values["lane_max"] = near(3 / (m * n), [(), (m, n), (m, 1)][rng.integers(3)])
        if chance(0.4) and np.ndim(values["lane_max"]):
            values["lane_max"][-1, -1] = np.inf
    if chance(0.2):
        values |= {"low_a": near(0.2 / m, m), "low_b": near(1 / n, n)}
    elif chance(0.3):
        values["lane_min"] = near(0.2 / (m * n), () if metric is None else (m, n))

    def arguments(arrays):
        given = dict(arrays)
        if metric is not None:
            given["cost"] = oc.PointCost(
                given.pop("x"), given.pop("y"), str(metric), given.pop("scale")
            )
        for name, part in (("lane_max", "high"), ("lane_min", "low")):
            if f"{part}_a" in given:
                given[name] = oc.Outer(given.pop(f"{part}_a"), given.pop(f"{part}_b"))
        return given

    return values, arguments, rng.normal(size=(m, n))


def problem_of(given, shape):
    if np.ndim(given.get("lane_max", 0)) == 2:
        given["lane_max"] = np.broadcast_to(given["lane_max"], shape)
    return oc.Problem(**given)


def assert_differences(function, values, gradients, seed, atol):
    """Along a random direction in each array."""
    rng = np.random.default_rng(seed)
    for name, value in values.items():
        way = np.where(np.isfinite(value), rng.normal(size=np.shape(value)), 0)
        way *= np.abs(np.where(np.isfinite(value), value, 0)).max()
        ends = [function(values | {name: value + step * way}) for step in (1e-6, -1e-6)]
        assert (gradients[name] * way).sum() == pytest.approx(
            (ends[0] - ends[1]) / 2e-6, rel=1e-4, abs=atol
        ), name


def check_optimal_cost(framework, seed):
    values, arguments, weights = random_model(seed)
    found = framework.gradients(lambda x: framework.layers.optimal_cost(**arguments(x)), values)
    assert_differences(
        lambda x: oc.solve(problem_of(arguments(x), weights.shape)).cost, values, found, seed, 1e-7
    )


def check_smooth_plan(framework, seed):
    values, arguments, weights = random_model(seed)
    options = {"epsilon": 0.1, "tol": 1e-13}

    def loss(arrays):
        plan = framework.layers.smooth_plan(**arguments(arrays), **options)
        return (plan * framework.array(weights)).sum()

    def plain(arrays):
        return (
            oc.solve(problem_of(arguments(arrays), weights.shape), "gas2", **options).plan * weights
        ).sum()

    assert_differences(plain, values, framework.gradients(loss, values), seed, 1e-6)


@given(st.integers(0, 2**32))
def test_the_optimal_cost_in_every_number_of_the_model(seed):
    check_optimal_cost(Torch(), seed)


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32))
def test_the_smooth_plan_in_every_number_of_the_model(seed):
    check_smooth_plan(Torch(), seed)


@pytest.mark.parametrize("check", [check_optimal_cost, check_smooth_plan])
@pytest.mark.parametrize("seed", range(6))
def test_the_same_under_jit(check, seed):
    check(Jax(), seed)


def test_sinkhorns_plan_has_the_gradient_of_pots_iterations():
    torch, ot, rng = Torch(), pytest.importorskip("ot"), np.random.default_rng(0)
    values = {"M": rng.random((5, 7)), "a": rng.random(5), "b": rng.random(7)}
    weights = torch.array(rng.normal(size=(5, 7)))

    def gradients(plan):
        return torch.gradients(
            lambda x: (plan(x["a"] / x["a"].sum(), x["b"] / x["b"].sum(), x["M"]) * weights).sum(),
            values,
        )

    theirs = gradients(lambda a, b, M: ot.sinkhorn(a, b, M, 0.1, stopThr=1e-14))
    ours = gradients(
        lambda a, b, M: torch.layers.smooth_plan(
            M, b, production_min=a, production_max=a, epsilon=0.1, tol=1e-12
        )
    )
    for name in values:
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-7)


@pytest.mark.parametrize("lane_max", [np.inf, 0.8])
@pytest.mark.parametrize("name", ["demand", "production_max"])
def test_the_first_unit_of_an_empty_node(name, lane_max):
    torch, rng = Torch(), np.random.default_rng(0)
    values = {"demand": np.array([0, 1, 0.7]), "production_max": np.array([0, 1, 2.0])}
    fixed, weights = {"cost": rng.random((3, 3)), "lane_max": lane_max}, rng.normal(size=(3, 3))
    options = {"epsilon": 0.3, "tol": 1e-13}
    found = torch.gradients(
        lambda x: (torch.layers.smooth_plan(**fixed, **x, **options) * torch.array(weights)).sum(),
        values,
    )
    plans = [
        oc.solve(
            oc.Problem(**fixed, **values | {name: values[name] + [step, 0, 0]}), "gas2", **options
        ).plan
        for step in (1e-6, 0)
    ]
    assert found[name][0] == pytest.approx(((plans[0] - plans[1]) * weights).sum() / 1e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("demand", {"shortage_cost": [0.4, 0.5, 0.6]}),
        ("demand", {"shortage_cost": [0.4, 0.5, 0.6], "demand_max": [1, 2, 1]}),
        ("demand_max", {"demand_max": [0, 2, 1]}),
        ("production_min", {"demand_max": [1, 2, 1]}),
        ("lane_min", {"shortage_cost": [0.4, 0.5, 0.6], "demand_max": [1, 2, 1]}),
    ],
)
@pytest.mark.parametrize("lane_max", [np.inf, 0.8])
def test_the_smooth_plan_as_a_bound_rises_from_zero(name, limits, lane_max):
    torch, rng = Torch(), np.random.default_rng(0)
    values = {"demand": [0, 1, 0.7], "production_min": np.zeros(3), "lane_min": np.zeros((3, 3))}
    values = {key: np.array(value, float) for key, value in (values | limits).items()}
    fixed = {"cost": rng.random((3, 3)), "production_max": [2, 3, 2], "lane_max": lane_max}
    weights, options = rng.normal(size=(3, 3)), {"epsilon": 0.3, "tol": 1e-13}
    found = torch.gradients(
        lambda x: (torch.layers.smooth_plan(**fixed, **x, **options) * torch.array(weights)).sum(),
        values,
    )
    raised = values[name].copy()
    raised.flat[0] = 1e-6
    plans = [
        oc.solve(oc.Problem(**fixed, **given), "gas2", **options).plan
        for given in (values | {name: raised}, values)
    ]
    slope = ((plans[0] - plans[1]) * weights).sum() / 1e-6
    assert found[name].flat[0] == pytest.approx(slope, rel=1e-4, abs=1e-5)


@both
@pytest.mark.parametrize("layer", ["optimal_cost", "smooth_plan"])
def test_a_batch_is_its_items_and_shared_arrays_sum_their_gradients(kind, layer):
    framework, rng = kind(), np.random.default_rng(0)
    values = {"x": rng.random((2, 1, 3, 2)), "y": rng.random((4, 2)), "demand": rng.random((3, 4))}
    options = {"production_max": 2} | ({"epsilon": 0.1} if layer == "smooth_plan" else {})

    def loss(x, y, demand):
        return (getattr(framework.layers, layer)(oc.PointCost(x, y), demand, **options) ** 2).sum()

    whole = framework.gradients(lambda given: loss(**given), values)
    parts = framework.gradients(
        lambda given: sum(
            loss(given["x"][p, 0], given["y"], given["demand"][q]) for p, q in np.ndindex(2, 3)
        ),
        values,
    )
    for name in values:
        np.testing.assert_allclose(whole[name], parts[name], atol=1e-12)


@pytest.mark.parametrize("layer", ["optimal_cost", "smooth_plan", "emd2"])
def test_vmap_inside_and_outside_grad(layer):
    framework, rng = Jax(), np.random.default_rng(0)
    jax, x, y = framework.lib, *map(framework.array, (rng.random((3, 4, 2)), rng.random((5, 2))))
    demand = framework.array(rng.dirichlet(np.ones(5), 2))

    def loss(x, y):
        cost = oc.PointCost(x, y)
        if layer == "emd2":
            return (
                oc.emd2([], demand, ((x[:, None] - y) ** 2).sum(-1)) + oc.emd2([], demand, cost)
            ).sum()
        options = {"epsilon": 0.1} if layer == "smooth_plan" else {}
        return (
            getattr(framework.layers, layer)(cost, demand, production_max=0.3, **options) ** 2
        ).sum()

    each = [jax.value_and_grad(loss, 1)(own, y) for own in x]
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(loss, 1), (0, None)))(x, y)
    np.testing.assert_allclose(values, [value for value, _ in each])
    np.testing.assert_allclose(gradients, [gradient for _, gradient in each], atol=1e-12)
    total = jax.grad(lambda y: jax.vmap(loss, (0, None))(x, y).sum())(y)
    np.testing.assert_allclose(total, gradients.sum(axis=0), atol=1e-12)


@both
@pytest.mark.parametrize("dtype", ["float32", "bfloat16", "float64"])
def test_the_dtype_is_kept(kind, dtype):
    framework = kind()
    cost, demand = framework.array([[4, 6], [5, 3]], dtype), framework.array([30, 50], dtype)
    value = framework.layers.optimal_cost(cost, demand, production_max=np.array([60.0, 40]))
    plan = framework.layers.smooth_plan(cost, demand, epsilon=1.0)
    assert (value.dtype, plan.dtype, float(value)) == (cost.dtype, cost.dtype, 300)


@pytest.mark.parametrize("lane_max", [np.inf, 3 / 4000])
def test_gradients_in_points_need_no_matrix(lane_max):
    torch, rng = Torch(), np.random.default_rng(0)
    x, y = (torch.array(points).requires_grad_() for points in rng.random((2, 4000, 2)))
    tracemalloc.start()
    torch.layers.optimal_cost(
        oc.PointCost(x, y), 1, production_max=1.5, lane_max=lane_max
    ).backward()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 2
    # Moving all points alike changes nothing.
    np.testing.assert_allclose(x.grad.sum(0), -y.grad.sum(0), atol=1e-8)
    assert x.grad.abs().sum() > 1


def test_sparse_costs_and_bounds():
    torch = Torch()
    values = {"cost": np.array([4.0, 6, 3]), "lane_max": np.array([40.0])}

    def cost(given):
        ends = {"cost": [[1, 0, 0], [1, 1, 0]], "lane_max": [[1], [1]]}
        sparse = {
            k: torch.lib.sparse_coo_tensor(ends[k], v, (2, 2), check_invariants=True)
            for k, v in given.items()
        }
        return torch.layers.optimal_cost(demand=[30, 50], **sparse)

    found = torch.gradients(cost, values)
    assert (found["cost"].tolist(), found["lane_max"].tolist()) == ([40, 10, 30], [-2])


def test_arrays_may_be_reused_before_the_backward_pass():
    torch, rng, found = Torch(), np.random.default_rng(0), []
    points, weights = rng.random((2, 3, 2)), torch.array(rng.normal(size=(3, 3)))
    for factor in (1, 3):
        x, y = torch.array(points[0]).requires_grad_(), points[1].copy()
        demand, lanes = np.array([1, 0.5, 0.7]), sp.csr_array(1 + np.eye(3))
        cost = oc.PointCost(x, y)
        y *= factor
        plan = torch.layers.smooth_plan(cost, demand, epsilon=0.1)
        plan = plan + torch.layers.smooth_plan(lanes, x[:, 0], epsilon=1.0)
        demand /= factor
        lanes.data *= factor
        (plan * weights).sum().backward()
        found.append(x.grad)
    np.testing.assert_array_equal(*found)


def test_points_with_no_target_have_no_gradient():
    torch = Torch()
    found = torch.gradients(
        lambda v: torch.layers.optimal_cost(oc.PointCost(v["x"], np.zeros((0, 2))), []),
        {"x": np.ones((3, 2))},
    )
    np.testing.assert_array_equal(found["x"], np.zeros((3, 2)))


@pytest.mark.filterwarnings("ignore:.*torch.jit.script:DeprecationWarning")
def test_forward_mode_is_an_error():
    torch = Torch()
    forward, cost = torch.lib.autograd.forward_ad, torch.array(np.eye(2))
    with forward.dual_level(), pytest.raises(NotImplementedError, match="reverse mode"):
        torch.layers.optimal_cost(forward.make_dual(cost, cost), 1)
    with pytest.raises(oc.InputError, match=r"outside torch\.func"):
        torch.lib.func.grad(lambda cost: torch.layers.optimal_cost(cost, 1))(cost)


@both
def test_epsilon_is_no_tensor(kind):
    framework = kind()
    with pytest.raises(oc.InputError, match="epsilon is a tensor"):
        framework.layers.smooth_plan(np.eye(2), 1, epsilon=framework.array(0.1))


def test_a_second_derivative_is_an_error():
    torch = Torch()
    x = torch.array([[0.0], [1]]).requires_grad_()
    cost = torch.layers.optimal_cost(oc.PointCost(x, [[0.3]]), 1)
    [gradient] = torch.lib.autograd.grad(cost, x, create_graph=True)
    with pytest.raises(NotImplementedError, match="first derivatives"):
        (gradient.sum() + x.sum()).backward()


@both
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [[1, 1], [9, 9]]}, r"item \[1\]: Targets 0 and 1 need 18"),
        ({"demand": [[1, 1], [1, -1]]}, r"item \[1\]: demand\[1\] is -1"),
        ({"demand": [1, 1, 1]}, r"demand has shape \(3,\)"),
        ({"lane_max": [1, 1]}, r"lane_max has shape \(2,\)"),
        ({"demand": np.ones((3, 2)), "production_max": np.ones((4, 2))}, "do not broadcast"),
        ({"capacity": 1}, "no argument 'capacity'"),
        ({"epsilon": -1}, "epsilon is -1"),
    ],
)
def test_an_error_names_its_cause(kind, changes, message):
    framework = kind()
    given = {"cost": framework.array(np.eye(2)), "demand": 1, "production_max": 2, "epsilon": 1}
    with pytest.raises((oc.InputError, oc.InfeasibleError), match=message):
        framework.layers.smooth_plan(**given | changes)
