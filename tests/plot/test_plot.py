"""Each picture shows the numbers of its result."""

import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import opt_core as oc

mpl.use("Agg")
PLOTS = [oc.plot.flow_map, oc.plot.production, oc.plot.heat_map, oc.plot.convergence]
SOURCES, TARGETS = [[45, 5], [50, 3]], [[48, 2], [43, 7]]
NAMES = [r"$\bad{$", "_b $5 $6"]


def solved(cost=None, demand=(30, 50)):
    cost = oc.PointCost(SOURCES, TARGETS, "haversine") if cost is None else cost
    limits = {"production_min": [5, 0], "production_max": [np.inf, 20]}
    return oc.solve(oc.Problem(cost, demand, sources=NAMES, targets=["x", "y"], **limits))


@pytest.fixture
def ax():
    return Figure().add_subplot()


def segments(ax):
    return [segment.tolist() for segment in ax.collections[0].get_segments()]


@pytest.mark.parametrize("plot", PLOTS)
def test_takes_ax_and_returns_it(plot, ax):
    assert plot(solved(), ax=ax) is ax
    assert ax.has_data()
    assert not pyplot.get_fignums()
    ax.figure.savefig(io.BytesIO())  # which fails if a name is taken for maths


@pytest.mark.parametrize("plot", PLOTS)
def test_makes_a_figure_even_for_an_empty_plan(plot):
    ax = plot(oc.solve(oc.Problem(oc.PointCost([[0, 0]], [[0, 0]]), [0], sources=["a"])))
    ax.figure.savefig(io.BytesIO())
    assert pyplot.get_fignums() == [ax.figure.number]
    pyplot.close(ax.figure)


@pytest.mark.parametrize("plot", PLOTS)
def test_bad_arguments(plot):
    with pytest.raises(oc.InputError, match="result is a Problem"):
        plot(solved().problem)
    with pytest.raises(oc.InputError, match="ax is a Figure"):
        plot(solved(), Figure())


def test_flow_map(ax):
    oc.plot.flow_map(solved(), ax)
    assert_allclose(segments(ax), [[[5, 45], [2, 48]], [[5, 45], [7, 43]], [[3, 50], [2, 48]]])
    assert np.argsort(ax.collections[0].get_linewidths()).tolist() == [0, 2, 1]
    assert [text.get_text() for text in ax.texts] == [*NAMES, "x", "y"]


def test_flow_map_says_what_it_leaves_out(ax):
    oc.plot.flow_map(solved(), ax, max_flows=1)
    assert_allclose(segments(ax), [[[5, 45], [7, 43]]])
    assert "62.5% of the total" in ax.get_xlabel()


def test_flow_map_takes_points_and_matches_them_by_name(ax):
    result = solved(solved().problem.cost.toarray())
    with pytest.raises(oc.InputError, match="needs both source_points and target_points"):
        oc.plot.flow_map(result, ax)
    targets = pd.DataFrame({"longitude": [7, 2], "latitude": [43, 48]}, ["y", "x"])
    oc.plot.flow_map(result, ax, source_points=SOURCES, target_points=targets)
    assert_allclose(segments(ax), segments(oc.plot.flow_map(solved(), Figure().add_subplot())))


def test_flow_map_matches_a_mapping_by_name(ax):
    expected = segments(oc.plot.flow_map(solved(), Figure().add_subplot()))
    oc.plot.flow_map(solved(), ax, target_points={"y": (43, 7), "x": (48, 2)})
    assert_allclose(segments(ax), expected)
    with pytest.raises(oc.InputError, match="target_points has no key 'x'"):
        oc.plot.flow_map(solved(), ax, target_points={"y": (43, 7)})
    unnamed = oc.solve(solved().problem.replace(targets=None))
    with pytest.raises(oc.InputError, match="the problem does not name its targets"):
        oc.plot.flow_map(unnamed, ax, target_points={"y": (43, 7), "x": (48, 2)})


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("angles", [False, True])
def test_flow_map_matches_a_data_array_by_name(ax, turned, angles):
    xr = pytest.importorskip("xarray")
    points = xr.DataArray(TARGETS[::-1], {"town": ["y", "x"]}, ["town", "axis"])
    if angles:
        points = points.assign_coords(axis=["lat", "lon"]).isel(axis=[1, 0])
    oc.plot.flow_map(solved(), ax, target_points=points.T if turned else points)
    assert_allclose(segments(ax), segments(oc.plot.flow_map(solved(), Figure().add_subplot())))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[1, 2]], r"shape \(1, 2\)"),
        ([[1, 2], [np.nan, 2]], r"source_points\[1\] is \[nan, 2.0\]"),
        ([[116, 40], [1, 2]], "geographic=False"),
        ([["a", "b"]] * 2, "must hold numbers"),
    ],
)
def test_bad_points(ax, points, message):
    with pytest.raises(oc.InputError, match=message):
        oc.plot.flow_map(solved(), ax, source_points=points)


def test_a_flow_crosses_the_date_line_the_short_way(ax):
    cost = oc.PointCost([[-17, 178]], [[-14, -172]], "haversine")
    oc.plot.flow_map(oc.solve(oc.Problem(cost, [1])), ax)
    assert_allclose(segments(ax), [[[178, -17], [188, -14]]])
    assert ax.xaxis.get_major_formatter()(188) == "172°W"


@pytest.mark.parametrize(
    ("x", "y", "line"), [([[1, 200]], [[3, 4]], [[1, 200], [3, 4]]), ([5], [7], [[5, 1], [7, 0]])]
)
def test_points_in_a_plane_or_on_a_line(ax, x, y, line):
    assert segments(oc.plot.flow_map(oc.solve(oc.Problem(oc.PointCost(x, y), [1])), ax)) == [line]


def test_production(ax):
    oc.plot.production(solved(), ax)
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert marks == {"in between": [[60, 0]], "at maximum": [[20, 1]]}
    assert segments(ax) == [[[5, 0], [ax.get_xlim()[1], 0]], [[0, 1], [20, 1]]]
    assert [label.get_text() for label in ax.get_yticklabels()] == NAMES


def test_heat_map(ax):
    oc.plot.heat_map(solved(), ax)
    assert_array_equal(ax.images[0].get_array().data, [[10, 50], [20, 0]])


def test_a_large_heat_map_sums_blocks(ax):
    random = np.random.default_rng(0)
    cost = oc.PointCost(random.random(3), random.random(1002))
    result = oc.solve(oc.Problem(cost, np.ones(1002), production_max=400), "gas2")
    oc.plot.heat_map(result, ax)
    assert_allclose(ax.images[0].get_array().data, result.plan.reshape(3, 334, 3).sum(axis=2))


def test_convergence_compares_results(ax):
    results = [oc.solve(oc.datasets.paper_1d(20), method) for method in ("gas1", "gas2")]
    for result in results:
        oc.plot.convergence(result, ax)
    for line, result in zip(ax.lines, results, strict=True):
        assert line.get_label() == result.method
        assert_allclose(line.get_xydata(), [step[:2] for step in result.history], atol=1e-15)
    assert ax.get_yscale() == "log"
