"""Published optima, and the DIMACS format."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import random_network
from reference import DATA, needs_data, orlib

import opt_core as oc

SMALL = "c two ways\np min 3 3\nn 1 5\nn 3 -5\na 1 2 0 3 1\na 2 3 0 9 1\na 1 3 1 9 4\n"


def dimacs_file(name):
    return next((DATA / "dimacs").glob(f"*{name}*"))


@needs_data
@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("08a", 142274536),
        ("10a", 369269289),
        ("14a", 1772056888),
        ("circulation", -21815005),
        ("AURV19V6", -61593077684),
    ],
)
def test_dimacs_optima(name, optimum):
    network = oc.Network.from_dimacs(dimacs_file(name))
    result = oc.solve(network)
    assert (result.status, result.cost, result.residual) == ("optimal", optimum, 0)
    assert oc.verify(network, result)


@needs_data
@pytest.mark.parametrize(
    ("name", "optimum"), [("cap41", 1040444.375), ("cap131", 793439.562), ("capa", 19240822.449)]
)
def test_orlib_optima(name, optimum):
    cost, demand, capacity, fixed_cost = orlib(name)
    (m, n), (i, j) = cost.shape, np.indices(cost.shape).reshape(2, -1)
    network = oc.Network(
        i,
        m + j,
        cost.ravel(),
        production_max=np.pad(capacity, (0, n)),
        fixed_cost=np.pad(fixed_cost, (0, n)),
        demand=np.pad(demand, (m, 0)),
    )
    result = oc.solve(network)
    assert result.cost == pytest.approx(optimum, rel=1e-9)
    assert optimum * (1 - 1e-6) <= result.lower_bound <= optimum + 1e-3
    assert oc.verify(network, result)


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: text.replace(" ", " \t").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_file_however_it_was_saved(saved, tmp_path):
    (path := tmp_path / "small.min").write_bytes(saved(SMALL))
    result = oc.solve(oc.Network.from_dimacs(path))
    assert (result.cost, result.flow.tolist(), result.network.sites) == (14, [3, 3, 2], (1, 2, 3))


def test_a_file_comes_back_as_it_was(tmp_path):
    (path := tmp_path / "small.min").write_text(SMALL)
    oc.Network.from_dimacs(path).to_dimacs(path)
    assert path.read_text() == SMALL.partition("\n")[2]


@given(seed=st.integers(0, 2**32))
def test_a_written_network_has_the_same_optimum(seed, tmp_path_factory):
    def optimum(network):
        try:
            return oc.solve(network).cost
        except oc.InfeasibleError:
            return np.inf

    try:
        network = oc.Network(**random_network(seed))
    except oc.InputError:  # a cycle of negative cost
        return
    network.to_dimacs(path := tmp_path_factory.getbasetemp() / "written.min.gz")
    assert optimum(oc.Network.from_dimacs(path)) == pytest.approx(optimum(network), 1e-9, 1e-9)


def test_a_name_cannot_add_a_line(tmp_path):
    names = ["Köln\nn 1 99", "b"]
    network = oc.Network([0], [1], 2, sites=names, production_max=[9, 0], demand=[0, 4])
    network.to_dimacs(tmp_path / "named.min")
    assert oc.solve(oc.Network.from_dimacs(tmp_path / "named.min")).cost == 8


def test_fixed_costs_are_not_dropped(tmp_path):
    with pytest.raises(oc.InputError, match="no fixed costs"):
        oc.Network([0], [1], 1, fixed_cost=[3, 0]).to_dimacs(tmp_path / "fixed.min")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p min 3 3\n", "", "no line 'p min"),
        ("p min", "p max", "line 2 .* starts with 'p min"),
        ("min 3 3", "min 3 4", "the file has 3 arcs"),
        ("n 3 -5", "n 1 -5", "line 4 .* has a line already"),
        ("a 2 3", "a 2 4", "line 6 .* the nodes are 1 to 3"),
        ("a 2 3", "a 2.5 3", "line 6 .* the nodes are 1 to 3"),
        ("0 9 1", "0 9", "line 6 .* must be a FROM TO MIN MAX COST"),
        ("0 9 1", "0 9 1,5", "line 6 .* must be a FROM"),
        ("0 9 1", "0 9 nan", "line 6 .* must hold numbers"),
        ("1 9 4", "10 9 4", "line 7 .* minimum is above"),
        ("1 9 4", "1 9 9007199254740993", "line 7 .* would round"),
        ("n 1 5", "x 1 5", "line 3 .* must start with c, n or a"),
    ],
)
def test_a_bad_line_is_named(old, new, message, tmp_path):
    (path := tmp_path / "bad.min").write_text(SMALL.replace(old, new))
    with pytest.raises(oc.InputError, match=message):
        oc.Network.from_dimacs(path)
