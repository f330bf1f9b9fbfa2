"""Limits, Ctrl-C and progress while sites are chosen, by the cuts or by HiGHS in a child."""

import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from networks import by_highs, random_echelons

import opt_core as oc
from opt_core._methods import watch
from opt_core._methods.sites import search, whole
from opt_core._methods.sites.tree import Tree

ARGUMENTS = random_echelons(3, 4, 10, 25)
needs_highs = pytest.mark.skipif(not whole.TRUSTED, reason="this SciPy's HiGHS gets no model")
NETWORK = oc.Network(**ARGUMENTS)


@pytest.fixture(scope="module")
def optimum():
    return by_highs(ARGUMENTS)


@pytest.fixture
def children(monkeypatch):
    """Sends each model to a child at once, and lists those."""
    started, start = [], subprocess.Popen
    monkeypatch.setattr(whole, "IN_PROCESS", -1)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    return started


@pytest.mark.parametrize("cuts", [1, 4, 12])
def test_the_clock_leaves_a_feasible_plan_and_a_true_bound(cuts, optimum, monkeypatch):
    clock, cut_at = mock.Mock(), Tree.cut_at
    clock.monotonic.return_value = 0

    def slow(tree, shares):
        clock.monotonic.return_value += 1
        return cut_at(tree, shares)

    monkeypatch.setattr(search, "WITH_MANY_SITES", -1)
    monkeypatch.setattr(watch, "time", clock)
    monkeypatch.setattr(Tree, "cut_at", slow)
    with pytest.warns(oc.ConvergenceWarning, match="time_limit"):
        result = oc.solve(NETWORK, time_limit=cuts)
    assert (result.status, result.residual < 1e-12) == ("time_limit", True)
    assert clock.monotonic.return_value <= cuts + 1
    assert result.lower_bound <= optimum <= result.cost + 1e-9
    assert "feasible, but not proved best" in result.summary()
    assert not oc.verify(NETWORK, result)


def test_the_first_bound_charges_each_site_by_its_use(monkeypatch):
    network = NETWORK.replace(throughput_max=NETWORK.throughput_max.clip(0, 90), production_min=0)
    is_plant = network.production_max > 0
    rates = network.fixed_cost / np.where(is_plant, network.production_max, network.throughput_max)
    by_use = network.replace(
        fixed_cost=0,
        production_cost=network.production_cost + rates * is_plant,
        handling_cost=network.handling_cost + rates * ~is_plant,
    )
    monkeypatch.setattr(Tree, "cut_at", mock.Mock(side_effect=watch.Stopped(oc.Status.TIME_LIMIT)))
    with pytest.warns(oc.ConvergenceWarning):
        result = oc.solve(network, max_iter=10**9)
    assert oc.solve(by_use).cost - 1e-6 <= result.lower_bound < result.cost


@pytest.mark.parametrize("share", [0, 0.9])
def test_the_first_plan_is_good_with_or_without_minimums(share, monkeypatch):
    given = random_echelons(7, 8, 10, 25)
    given["production_min"] = share * given["production_max"]
    given["fixed_cost"] *= 3
    given["throughput_max"] *= np.inf
    monkeypatch.setattr(Tree, "cut_at", mock.Mock(side_effect=watch.Stopped(oc.Status.TIME_LIMIT)))
    with pytest.warns(oc.ConvergenceWarning):
        result = oc.solve(oc.Network(**given), max_iter=10**9)
    assert result.residual < 1e-12
    assert result.cost < 1.05 * by_highs(given)


def test_a_wider_tol_ends_sooner(optimum):
    rough, close = (oc.solve(NETWORK, tol=tol, max_iter=10**9) for tol in (0.1, None))
    assert (rough.status, close.status) == ("optimal", "optimal")
    assert rough.iterations < close.iterations
    assert close.gap <= 1e-6 < rough.gap <= 0.1
    assert rough.lower_bound <= optimum == pytest.approx(close.cost, rel=1e-6)


def test_progress_shows_the_best_cost_and_the_bound(capsys):
    result = oc.solve(NETWORK, progress=True, max_iter=10**9)
    assert f"best {result.cost:.7g}, bound " in capsys.readouterr().err


@needs_highs
def test_highs_in_a_child(optimum, children, capfd):
    with mock.patch.object(Tree, "cut_at", side_effect=AssertionError("the child gave no answer")):
        result = oc.solve(NETWORK)
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert [child.poll() is not None for child in children] == [True]
    assert capfd.readouterr() == ("", "")


@needs_highs
def test_what_highs_found_at_first_outlives_a_child_that_fails(optimum, monkeypatch):
    run = whole.highs.run
    monkeypatch.setattr(whole.highs, "run", lambda *a: (whole.OUT_OF_TIME, *run(*a)[1:]))
    monkeypatch.setattr(whole, "BRIEF", 1e6)
    monkeypatch.setattr(whole, "_in_child", mock.Mock(return_value=(whole.OUT_OF_TIME, None, None)))
    with mock.patch.object(Tree, "cut_at", side_effect=AssertionError("the first answer was lost")):
        assert oc.solve(NETWORK).cost == pytest.approx(optimum, rel=1e-6)
    assert whole._in_child.called


@needs_highs
def test_ctrl_c_ends_the_child(children, monkeypatch):
    def interrupt(*_):
        if children:
            raise KeyboardInterrupt

    monkeypatch.setattr(watch.Watch, "show_gap", interrupt)
    with pytest.raises(KeyboardInterrupt):
        oc.solve(NETWORK)
    assert children[0].poll() not in (None, 0)


def test_the_cuts_go_on_where_no_child_can_start(optimum, children, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "none"))
    assert oc.solve(NETWORK).cost == pytest.approx(optimum, rel=1e-6)
    assert not children
