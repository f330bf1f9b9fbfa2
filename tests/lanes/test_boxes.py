"""A pass that skips boxes gives what a plain pass gives, on the same lanes."""

import math

import numpy as np
import pytest
from boxed import random_cost, small_boxes
from hypothesis import assume, given
from hypothesis import strategies as st

import opt_core as oc
from opt_core import _gas
from opt_core._answer.suspects import Suspects
from opt_core._base.vectors import in_three_parts
from opt_core._lanes import flows, pricing, shortlist, survey
from opt_core._lanes.boxes import sieve, totals
from opt_core._lanes.boxes.order import kd_order
from opt_core._lanes.boxes.ordering import ordering_of
from opt_core._lanes.boxes.sifting import Mesh, Sifting, least_keys, searching, sifted
from opt_core._lanes.boxes.tree import edges_at
from opt_core._lanes.laneset import Factors, LaneSet
from opt_core._lanes.lists import LaneList
from opt_core._lanes.plan import Plan, Rule
from opt_core._lanes.runner import Runner
from opt_core._methods.ascent import Model

SEEDS = st.integers(0, 2**32)


class Case:
    """Boxed lanes, and prices that put many of them exactly on the edge between empty and full."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.m, self.n = m, n = rng.integers(4, 30), rng.integers(4, 300)
        high = Factors(*(rng.random(k) * (rng.random(k) < 0.95) for k in (m, n)))
        low, high = [
            (0.0, math.inf),
            (0.0, 0.1),
            (0.02, 0.1),
            (0.0, high),
            (Factors(high.down / 3, high.across * rng.random(n)), high),
        ][rng.integers(5)]
        with small_boxes():
            given = LaneSet((m, n), oc.PointCost(*random_cost(rng, m, n))._field(), low, high)
            self.lanes = ordering_of(given).lanes
            assert self.lanes.T.points.boxes is not self.lanes.points.boxes
        self.run, self.cost = Runner(self.lanes, 1), self.lanes.matrix("cost")
        self.capacity = self.lanes.matrix("high") - self.lanes.matrix("low")
        self.size = np.abs(self.cost).max() or 1.0
        self.mass = rng.choice([0, 0.3, 9], m, p=[0.1, 0.1, 0.8])
        self.column_mass = np.append(9, rng.choice([0, 9.0], n - 1, p=[0.1, 0.9]))

    def prices(self):
        rng, cost = self.rng, self.cost
        g = [
            np.zeros(self.n),
            cost[rng.integers(self.m)],
            (cost - self.size * rng.random((self.m, 1))).min(axis=0),
            self.size * rng.random(self.n),
        ][rng.integers(4)] + rng.choice([0, 0, 1e6]) * self.size
        f = np.sort(cost - g)[np.arange(self.m), rng.integers(0, rng.choice([3, self.n]), self.m)]
        f = np.nextafter(f, f + rng.integers(-1, 2, self.m) * self.size)
        return np.where(self.mass > 0, f, -np.inf), np.where(self.column_mass > 0, g, -np.inf)

    def some_lanes(self):
        live = np.outer(self.mass, self.column_mass) * (self.capacity > 0) > 0
        i, j = np.array(np.nonzero(live & (self.rng.random(live.shape) < 0.02)), np.int32)
        return LaneList.of(i, j, self.m, self.n, np.minimum(self.capacity[i, j], 1) / 2)

    def both(self, *prices, **options):
        with small_boxes():
            pruned = sifted(self.run, *prices, **options)
        assert pruned.mesh is not None
        return Sifting(self.run), pruned


def assert_same_lanes(first, second):
    for mine, theirs in zip(vars(first).values(), vars(second).values(), strict=True):
        np.testing.assert_array_equal(mine, theirs)


def assert_close(first, second, size):
    np.testing.assert_allclose(first, second, rtol=1e-12, atol=1e-12 * size + 1e-300)


def finite(prices):
    return np.where(np.isfinite(prices), prices, 0)


@given(SEEDS, st.booleans())
def test_pricing(seed, limited):
    case = Case(seed)
    (f, g), listed = case.prices(), case.some_lanes()
    f0, g0 = (f, g) if case.rng.random() < 0.3 else case.prices()
    g0 = np.where(case.rng.random(case.n) < 0.02, -np.inf, g0)
    runs = case.both((f, g), (f0, g0), most=math.inf) if limited else case.both((f, g))
    plain, pruned = (
        run(
            pricing.price,
            *(in_three_parts(finite(f)), f0, case.mass, np.zeros(case.m), listed),
            g=in_three_parts(finite(g)),
            g0=g0,
            column_mass=case.column_mass,
            goal=0.0,
            keep=case.n,
            limited=limited,
        )
        for run in runs
    )
    assert_same_lanes(plain.lanes, pruned.lanes)
    assert_close(plain.rows[0], pruned.rows[0], 0)
    assert_close(plain.rows[1], pruned.rows[1], 0.01 * case.size * plain.rows[0].max())
    assert_close(plain.sums, pruned.sums, 0)


@given(SEEDS)
def test_the_cheapest_lanes(seed):
    case = Case(seed)
    (f, g), keep = case.prices(), case.rng.integers(1, 7)
    keys = np.where(case.capacity > 0, case.cost - g, np.inf)
    options = {"g": g, "keep": keep, "bar": math.inf, "depth": math.inf}
    found = searching(case.run, g)(shortlist.cheapest, case.mass, 0 * case.mass, **options).lanes
    for i in np.flatnonzero(case.mass):
        least = np.sort(keys[i])[:keep]
        own = np.sort(keys[i, found[i : i + 1].columns])
        np.testing.assert_array_equal(own, least[least < np.inf])
    np.testing.assert_array_equal(least_keys(case.run, g, True), keys.min(axis=1))
    keys = np.where(case.capacity > 0, case.cost - f[:, None], np.inf)
    np.testing.assert_array_equal(least_keys(case.run, f, True, turned=True), keys.min(axis=0))


@given(SEEDS, st.booleans())
def test_adding_up_and_listing_a_plan(seed, smooth):
    case = Case(seed)
    own, (f, g), epsilon = case.prices(), case.prices(), 1e-3 * case.size + 1e-300
    plan = Plan(Rule.VERTEX, *own, case.mass, case.column_mass, listed=case.some_lanes())
    depth, most = 0.0, case.column_mass
    if smooth:
        plan, depth = (
            Plan(Rule.LOGISTIC, *own, case.mass, case.column_mass, epsilon, 1e3),
            40 * epsilon,
        )
    plain, pruned = (
        run(flows.account, plan, finite(f), case.mass, g=finite(g), column_mass=most, depth=depth)
        for run in case.both((f, g), own, depth=depth, most=most)
    )
    assert_close(plain.rows[0], pruned.rows[0], 1)
    assert_close(plain.rows[1], pruned.rows[1], case.size)
    assert_close(plain.sums, pruned.sums, 1)
    # The terms of the lower bound may be lower, as long as they show the same rows to be clear.
    prices = case.n * max(case.size, np.abs(finite(g)).max()) + 1e-140
    assert (pruned.rows[2] <= plain.rows[2]).all()
    clear = (plain.rows[2] >= 0) & (case.mass > 0) & case.capacity.all(axis=1)
    assert (pruned.rows[2][clear] >= -1e-13 * prices).all()
    assert (pruned.rows[3] <= plain.rows[3] + 1e-14 * prices).all()
    narrow = case.capacity.max(axis=1) <= case.mass
    assert_close(plain.rows[3][narrow], pruned.rows[3][narrow], prices)

    threshold = case.rng.choice([0, 1e-6, 0.05])
    with small_boxes():
        found = plan.above(case.lanes, threshold)
    assert_same_lanes(case.run(flows.export, plan, None, threshold=threshold).lanes, found)


@given(SEEDS, st.booleans())
def test_a_sweep_of_gas(seed, clip):
    case = Case(seed)
    (f, g), m, epsilon = case.prices(), case.m, 3e-3 * case.size + 1e-290
    g = g - g.max()
    f = np.where(f > -np.inf, (case.cost - g).min(axis=1) + case.rng.normal(0, 30 * epsilon, m), f)
    sizes = np.minimum(case.capacity, np.minimum(case.mass[:, None], case.column_mass))
    curves, copies = np.zeros((m, 5)), case.rng.choice([1.0, 3], m)
    curves[:, 0] = copies * sizes.sum(axis=1) * case.rng.uniform(0.01, 0.9, m)
    f[curves[:, 0] == 0] = -np.inf
    plain, pruned = (
        run(
            _gas.sweep,
            *(curves, f, case.mass, copies, np.zeros(m)),
            g=g,
            column_mass=case.column_mass,
            model=Model(epsilon, 1e3, 1.0, 1e-14, 0.0, clip),
            precision=1e-20,
            stride=math.inf,
            window=32 * epsilon,
        )
        for run in case.both((f, g), depth=32 * epsilon, most=case.column_mass)
    )
    assert_close(pruned.rows[1], curves[:, 0], 1e3)
    # About once in a thousand, the plain sweep leaves a clipped row for the next one to finish.
    assume(not clip or np.allclose(plain.rows[1], curves[:, 0], rtol=1e-9))
    np.testing.assert_allclose(plain.sums, pruned.sums, rtol=0, atol=1e-8 * max(1, curves.max()))


@given(SEEDS)
def test_totals_by_rule(seed):
    case = Case(seed)
    rng, run = case.rng, case.run
    rows, sums, _, _ = run(survey.survey)
    some_rows, some_columns = rng.random(case.m) < 0.5, rng.random(case.n) < 0.5
    down, across = rng.random(case.m) * 10 ** rng.uniform(-4, 0), rng.random(case.n)
    with small_boxes():
        own_rows, own_sums = totals.surveyed(run)
        between = totals.capacity_between(run, some_rows, some_columns)
        fits = totals.fits(run, down, across)
    np.testing.assert_array_equal(own_rows[[1, 2, 6]], rows[[1, 2, 6]])
    assert_close(own_rows[[0, 4]], rows[[0, 4]], 0)
    assert_close(own_rows[5], rows[5], case.size)
    assert_close(own_sums, sums, 0)
    assert 0.1 * rows[3].min() <= own_rows[3].min() <= rows[3].min()
    chosen = np.where(np.outer(some_rows, some_columns), case.capacity, 0)
    assert_close(between[0], chosen.sum(axis=1), 0)
    assert_close(between[1], chosen.sum(axis=0), 0)
    really = (np.outer(down, across) <= case.capacity).all()
    assert fits <= really if case.lanes.has_low else fits == really


@given(SEEDS)
def test_verify_suspects_each_lane_below_its_bar(seed):
    case = Case(seed)
    f, g = map(finite, case.prices())
    with small_boxes():
        order = np.arange(case.n) if seed % 4 else case.rng.integers(0, case.n, case.n)
        rows, columns = Suspects(case.lanes.points, order, g).below(np.arange(case.m), f, math.inf)
    missed = case.cost - g <= f[:, None]
    missed[rows, columns] = False
    assert not missed.any()


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "haversine", "cosine"])
def test_few_lanes_are_left_where_prices_slope(metric):
    """The prices are those of a shift, under which the plain bound prunes little."""
    x = np.random.default_rng(0).uniform(10, 40, (20_000, 3 if metric == "cosine" else 2))
    lanes = ordering_of(LaneSet((len(x),) * 2, oc.PointCost(x, x + 9, metric)._field())).lanes
    some = lanes.picked(np.arange(0, len(x), 100))
    g = (some.matrix("cost") - some.matrix("cost").mean(axis=1, keepdims=True)).min(axis=0)
    f = (some.matrix("cost") - g).min(axis=1) - 1e-9
    left = sieve.lanes_left(some.compiled(), Mesh.of(Runner(lanes, 1), [g]), f, 0.0)
    assert 0 < left < 0.08 * some.size


@given(SEEDS)
def test_each_box_of_the_order_is_cut_in_two(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, rng.choice([1, 3, 1000]), (rng.integers(1, 500), rng.integers(1, 4))) * 1.0
    order = kd_order(x, 2)
    assert sorted(order) == list(range(len(x)))
    for depth in range((len(x) // 3).bit_length()):
        parts = np.split(x[order], edges_at(depth + 1, len(x))[1:-1])
        for left, right in zip(parts[::2], parts[1::2], strict=True):
            assert (left.max(axis=0) <= right.min(axis=0)).any()
