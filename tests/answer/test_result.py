import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from cases import plane
from reference import METHODS, Model

import opt_core as oc
from opt_core._methods.exact.outcome import proved
from opt_core._methods.watch import Stopped


def options(method):
    return {"method": method} | ({} if method == "exact" else {"epsilon": 0.05})


@pytest.fixture(params=METHODS)
def result(request):
    arguments = plane(6, 40, lane_min=0.001, lane_max=0.4, shortage_cost=0.6)
    arguments["demand_max"] = 1.1 * arguments["demand"]
    return oc.solve(oc.Problem(**arguments), **options(request.param))


def test_the_fields_agree_with_the_plan(result):
    model, plan = Model.of(result.problem), result.plan
    parts = result.transport_cost + result.production_cost + result.shortage_cost
    assert result.cost == pytest.approx(parts, rel=1e-15)  # from Python 3.12, sum() rounds less
    assert result.transport_cost == pytest.approx((model.cost * plan).sum())
    assert result.cost == pytest.approx(model.cost_of(plan, result.shortage))
    np.testing.assert_allclose(result.production, plan.sum(axis=1))
    np.testing.assert_allclose(result.delivered, plan.sum(axis=0))
    violation = model.violation(plan, result.shortage)
    assert result.residual == pytest.approx(violation / model.demand.sum(), abs=1e-14)
    assert result.gap == pytest.approx((result.cost - result.lower_bound) / result.cost)
    assert result.lower_bound <= model.optimum() * (1 + 1e-13)
    assert result.history[-1].iteration == result.iterations
    assert len(repr(result)) < 130


def test_the_three_views_of_the_plan_agree(result):
    assert isinstance(result.sparse_plan(), sp.csr_array)
    np.testing.assert_array_equal(result.sparse_plan().toarray(), result.plan)
    large = np.where(result.plan > 0.1, result.plan, 0)
    np.testing.assert_array_equal(result.sparse_plan(0.1).toarray(), large)
    for start, stop in [(0, 6), (2, 5), (3, 3), (4, 99)]:
        np.testing.assert_array_equal(result.plan_rows(start, stop), result.plan[start:stop])
    with pytest.raises(oc.InputError, match="-1 and 2"):
        result.plan_rows(-1, 2)
    with pytest.raises(oc.InputError, match="threshold is nan"):
        result.sparse_plan(np.nan)


def test_a_result_is_frozen_and_picklable(result):
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.plan, result.plan)
    assert (copy.status, copy.cost, copy.history) == (result.status, result.cost, result.history)
    assert b"opt_core._" not in pickle.dumps(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.cost = 0
    for array in (copy.production, copy.plan):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iter": 3}, "iteration_limit"), ({"time_limit": 1e-9}, "time_limit")],
)
@pytest.mark.parametrize("size", [30, 500])
def test_a_limit_gives_its_status_a_warning_and_honest_figures(method, limit, status, size):
    problem = oc.Problem(**plane(size, size + 5, lane_max=6 / size))
    with pytest.warns(oc.ConvergenceWarning, match=next(iter(limit))):
        result = oc.solve(problem, method, **limit)
    model = Model.of(problem)
    assert result.status == status
    assert result.iterations <= 3
    assert result.residual == pytest.approx(model.violation(result.plan) / model.demand.sum())
    assert result.cost == pytest.approx(model.cost_of(result.plan, result.shortage))
    assert -np.inf < result.lower_bound <= oc.solve(problem).cost
    assert not oc.verify(problem, result)
    assert oc.verify(problem, oc.solve(problem, warm_start=result))


@pytest.mark.parametrize("method", METHODS)
def test_progress(method, capsys):
    oc.solve(oc.datasets.coal(), method)
    assert capsys.readouterr() == ("", "")
    oc.solve(oc.datasets.coal(), method, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert f"{method}: 100%" in err


def test_a_plan_too_large_for_memory(monkeypatch):
    result = oc.solve(oc.Problem(sp.eye(10**6), np.ones(10**6)))
    with pytest.raises(MemoryError, match=r"8,000.0 GB.*sparse_plan.*plan_rows"):
        _ = result.plan
    assert result.sparse_plan().sum() == result.cost == 10**6
    monkeypatch.setattr("opt_core._base.machine._free_memory", lambda: 1e8)
    with pytest.raises(MemoryError, match=r"25,000,000 lanes.*0.2 GB.*ibp-dykstra"):
        oc.solve(oc.datasets.paper_1d(5000), "ibp")


@pytest.mark.parametrize("method", METHODS)
def test_no_time_for_the_closing_pass_leaves_an_honest_empty_plan(method, monkeypatch):
    monkeypatch.setattr("opt_core._lanes.laneset.PART", 1000)
    problem = oc.Problem(**plane(800, 800, lane_min=1e-6))
    optimum = oc.solve(problem).cost
    monkeypatch.setattr("opt_core._methods.watch.Watch.check_overtime", stop_now)
    with pytest.warns(oc.ConvergenceWarning, match="time_limit"):
        result = oc.solve(problem, method, max_iter=2)
    assert (result.plan == 1e-6).all()
    assert result.residual == pytest.approx(
        Model.of(problem).violation(result.plan) / problem.demand.sum()
    )
    assert 0 < result.lower_bound < optimum


def stop_now(watch):
    raise Stopped(oc.Status.TIME_LIMIT)


def test_a_plan_that_misses_its_proof_is_not_called_optimal(monkeypatch):
    def loosely_proved(job, master):
        master.simplex.goal = 0.01
        return proved(job, master)

    monkeypatch.setattr("opt_core._methods.exact.search.proved", loosely_proved)
    with pytest.warns(oc.ConvergenceWarning, match="exact could get no further"):
        assert oc.solve(oc.datasets.coal()).status == "iteration_limit"
