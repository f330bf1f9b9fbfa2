"""POT's own algorithms, with our solver inside."""

import numpy as np
import pytest

import opt_core.pot

ot = pytest.importorskip("ot", minversion="0.9.7")
inner = pytest.importorskip("ot.lp._network_simplex")

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(30, 2)), RNG.normal(size=(25, 2))
P, Q = RNG.dirichlet(np.ones(30)), RNG.dirichlet(np.ones(25))
USES = {
    "emd": lambda: ot.emd(np.append(0, P[1:]) / P[1:].sum(), Q, ot.dist(X, Y)),
    "duals": lambda: ot.emd2(P, Q, ot.dist(X, Y), log=True)[1]["u"],
    "solve": lambda: ot.solve(ot.dist(X, Y), P, Q).value,
    "gromov": lambda: ot.gromov.gromov_wasserstein(ot.dist(X), ot.dist(Y), P, Q),
    "partial": lambda: ot.partial.partial_wasserstein(P, Q, ot.dist(X, Y), m=0.6),
    "barycentre": lambda: ot.lp.free_support_barycenter([X, Y], [P, Q], X[:7].copy()),
}


@pytest.fixture
def calls(monkeypatch):
    made, emd = [], opt_core.pot.emd
    monkeypatch.setattr(opt_core.pot, "emd", lambda *a, **k: made.append(k) or emd(*a, **k))
    return made


@pytest.mark.parametrize("use", USES)
def test_the_same_answers_from_our_solver(use, calls):
    expected, original = USES[use](), inner.emd_c
    with opt_core.pot.accelerate() as active:
        calls.clear()
        np.testing.assert_allclose(USES[use](), expected, atol=1e-9)
    assert active
    assert calls
    assert inner.emd_c is original


def test_potentials_are_passed_on_and_pivots_are_not_limited(calls):
    cost, log = ot.emd2(P, Q, ot.dist(X, Y), log=True)
    with opt_core.pot.accelerate():
        found = ot.emd2(P, Q, ot.dist(X, Y) + 1, numItermax=1, potentials_init=(log["u"], log["v"]))
    assert found == pytest.approx(cost + 1)
    np.testing.assert_array_equal(calls[-1]["potentials_init"][0], log["u"])


def test_what_we_refuse_is_pots_to_answer():
    with opt_core.pot.accelerate(), pytest.warns(UserWarning, match="infeasible"):
        ot.emd([1.5, -0.5], [0.5, 0.5], np.eye(2))


def test_blocks_nest_and_an_error_undoes_them():
    original = inner.emd_c
    with pytest.raises(KeyError), opt_core.pot.accelerate():  # noqa: PT012
        with opt_core.pot.accelerate():
            patched = inner.emd_c
        assert inner.emd_c is patched is not original
        raise KeyError
    assert inner.emd_c is original


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("emd_c", None, "it has no"),
        (
            "emd_c",
            lambda f: lambda a, b, M, most, threads: f(a, b, M, most, threads),
            "other values",
        ),
        ("emd_c", lambda f: lambda *given: f(*given)[:4], "other values"),
        ("emd_c", lambda f: lambda *given: (f(*given)[0].T, *f(*given)[1:]), "another answer"),
        ("emd2", lambda f: lambda *given: 0, "do not call"),
    ],
)
def test_another_pot_is_left_alone(monkeypatch, name, change, reason):
    if change is None:
        monkeypatch.delattr(inner, name)
    else:
        monkeypatch.setattr(inner, name, change(getattr(inner, name)))
    before = dict(vars(inner))
    with pytest.warns(RuntimeWarning, match=reason), opt_core.pot.accelerate() as active:
        assert dict(vars(inner)) == before
    assert not active


def test_importing_changes_nothing(python):
    program = """
        import sys, opt_core.pot
        assert opt_core.emd2([], [], [[0, 1], [1, 2]]) == 1
        print([name for name in ("ot", "torch", "jax", "scipy") if name in sys.modules])
        """
    assert python(program).stdout.strip() == "[]"
