"""Each start gives the optimum whatever it is given, and is taken where it pays."""

import numpy as np
import pytest
import scipy.sparse as sp
from cases import plane, random_arguments
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from test_exact import SEEDS, agrees_with_highs

import opt_core as oc
from opt_core._methods.exact import search, shape
from opt_core._methods.exact.starts import shortlist, subsample
from opt_core._methods.exact.starts.background import Background
from opt_core._methods.exact.starts.staircase import Staircase
from opt_core._methods.exact.starts.start import Start

FORCED = {
    "shortlist": shortlist.Shortlisted,
    "background": Background,
    "staircase": lambda job, form: Staircase(job, form, (0, form.lanes.shape[0] - 1)),
    "subsample": lambda job, form: subsample.Subsampled(
        job, form, lambda j: search.Search(j).run()
    ),
}


def solve_from(name, problem, keep=2):
    """Try one start first, on any problem that it can take, and let it go on to the end."""
    usual, tried = search.starts_for, []

    def starts_for(job, form):
        able = form.volume > 0 and not form.limited and form.lanes.indptr is None
        able &= name != "subsample" or not form.lanes.has_low
        if able and not tried and (name != "staircase" or shape.moves_all_mass(form)):
            tried.append(name)
            yield FORCED[name](job, form)
        yield from usual(job, form)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "starts_for", starts_for)
        patch.setattr(Start, "limit_band", lambda *_: None)
        for constant, value in (("KEEP", keep), ("MOST_KEPT", keep), ("UNPLACED", np.inf)):
            patch.setattr(shortlist, constant, value)
        patch.setattr(subsample, "SHARE", 0.6)
        return oc.solve(problem)


def unlimited(seed, m, n):
    """Every feature but the limits of lanes, with many ties and lanes of one high cost."""
    rng = np.random.default_rng(seed)
    arguments = random_arguments(seed, max(m, n))
    cost = rng.integers(-2, 9, (m, n)) * rng.choice([1, 0.1]) + rng.choice([0, 1]) * rng.random(
        (m, n)
    )
    cost[rng.random((m, n)) < rng.choice([0, 0.8])] = rng.choice([9, 1e3, np.inf])
    demand = rng.integers(0, 4, n) * rng.choice([1, 0.1])
    share = rng.multinomial(99, np.ones(m) / m) * demand.sum() / 99
    more = {
        "production_min": share * rng.choice([0, 0.5, 1]),
        "production_max": share * rng.choice([1, 1, 1.5, 9]),
        "production_cost": rng.integers(-1, 3, m),
        "demand_max": demand + rng.integers(0, 2, n),
        "shortage_cost": rng.choice([2, 20, np.inf], n),
    }
    kept = {k: v for k, v in more.items() if k in arguments or k == "production_max"}
    return {"cost": cost, "demand": demand} | kept


@pytest.mark.parametrize("name", FORCED)
@given(SEEDS, st.sampled_from([(1, 1), (3, 4), (12, 12), (40, 3), (2, 40)]), st.integers(1, 4))
def test_any_start_on_any_problem(name, seed, size, keep):
    arguments = unlimited(seed, *size) if seed % 4 else random_arguments(seed, 12)
    agrees_with_highs(arguments, lambda problem: solve_from(name, problem, keep))


def gated(rng, m, n, closed):
    x = rng.random((m, 2)) * m**0.5
    distance = cdist(x, x[rng.permutation(m)[:n]] + rng.normal(0, 0.5, (n, 2)))
    return np.where(distance < 1, distance, closed)


def twins(rng):
    x = rng.random((800, 2)) * 1000
    return cdist(x, rng.permutation(x) + rng.normal(size=x.shape))


ASSIGNMENTS = {
    "gated": ("Background", lambda rng: gated(rng, 500, 500, 1e6)),
    "gated, with spare sources": ("Background", lambda rng: gated(rng, 600, 400, 1e18)),
    "constant": ("Background", lambda rng: np.full((400, 400), -3.0)),
    "products": ("Staircase", lambda rng: np.outer(*rng.normal(size=(2, 400)))),
    "a line": ("Staircase", lambda rng: np.abs(rng.random((400, 1)) - rng.normal(size=400))),
    "binary": ("Shortlisted", lambda rng: rng.integers(0, 2, (800, 800)) * 1.0),
    "decades": ("Shortlisted", lambda rng: 10 ** rng.uniform(-20, 20, (800, 800))),
    "tall": ("Shortlisted", lambda rng: rng.normal(size=(8000, 100))),
    "twins": ("Shortlisted", twins),
    "open band": (
        "Direct",
        lambda rng: np.where(np.tri(500, k=3) > np.tri(500, k=-4), rng.random((500, 500)), np.inf),
    ),
    "the plane": ("Direct", lambda rng: cdist(*rng.random((2, 800, 2)))),
}


@pytest.fixture
def finishers(monkeypatch):
    """The starts that have given an optimum, by name."""
    names, run = [], search.Search.run

    def watched(self):
        master = run(self)
        names.append(type(self.start).__name__)
        return master

    monkeypatch.setattr(search.Search, "run", watched)
    return names


@pytest.mark.parametrize("kind", ASSIGNMENTS)
def test_easy_assignments(kind, finishers):
    start, build = ASSIGNMENTS[kind]
    cost = build(np.random.default_rng(1))
    problem = oc.Problem(cost, 1, production_max=1)
    result = oc.solve(problem, threads=2)
    assert result.cost == pytest.approx(cost[linear_sum_assignment(cost)].sum(), rel=1e-12)
    assert oc.verify(problem, result)
    assert (finishers, len(result.history) <= 3) == ([start], True)
    assert (oc.solve(problem, threads=1).sparse_plan() != result.sparse_plan()).nnz == 0


@pytest.mark.parametrize("big", [1e6, 1e18, 1e32])
@pytest.mark.parametrize("size", [40, 500])
def test_big_m_lanes_hide_no_difference_between_the_others(big, size):
    cost = gated(np.random.default_rng(2), size, size, big)
    plan = oc.solve(oc.Problem(cost, 1, production_max=1)).plan
    modest = np.where(cost == big, 1e4, cost)  # above any path of real lanes, so as good as big
    assert (plan * modest).sum() == pytest.approx(
        modest[linear_sum_assignment(modest)].sum(), 1e-13
    )


@pytest.mark.parametrize("turned", [False, True])
def test_many_rows_take_few_pivots(turned, finishers):
    arguments = plane(*(5, 40_000)[:: -1 if turned else 1])
    problem = oc.Problem(**arguments)
    result = oc.solve(problem)
    assert oc.verify(problem, result)
    assert finishers[-1] == "Subsampled"
    assert result.iterations < 20_000


def test_a_matrix_that_only_looks_like_a_line():
    rng = np.random.default_rng(0)
    cost = (rng.random((400, 1)) - rng.random(400)) ** 2
    cost[rng.integers(400, size=9), rng.integers(400, size=9)] = -1
    result = oc.solve(oc.Problem(cost, 1, production_max=1))
    assert result.cost == pytest.approx(cost[linear_sum_assignment(cost)].sum(), rel=1e-12)


def test_closed_lanes_that_leave_no_plan():
    cost = sp.eye(500).toarray()
    cost[cost == 0], cost[1] = np.inf, np.inf
    cost[0, 1] = cost[1, 2] = 1
    with pytest.raises(oc.InfeasibleError, match="Targets 0 and 1 need 2"):
        oc.solve(oc.Problem(cost, 1, production_max=1))


@pytest.mark.parametrize("kind", ["gated", "products", "decades"])
def test_a_stopped_start_gives_a_true_bound_and_resumes(kind):
    cost = ASSIGNMENTS[kind][1](np.random.default_rng(1))
    cost[:9, :9] = 0  # so that even the staircase needs pivots
    problem = oc.Problem(cost, 1, production_max=1)
    best = oc.solve(problem).cost
    with pytest.warns(oc.ConvergenceWarning):
        stopped = oc.solve(problem, max_iter=3)
    assert stopped.lower_bound <= best
    assert oc.solve(problem, warm_start=stopped).cost == pytest.approx(best, rel=1e-12)
