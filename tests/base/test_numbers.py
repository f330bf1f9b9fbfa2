"""Nullable, mixed and object inputs give the same numbers, and the same errors, as plain ones."""

import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import opt_core as oc

COST = np.array([[4, 6, 9], [5, 3, 8]])


def typed(values, dtype):
    if "pyarrow" in dtype:
        pytest.importorskip("pyarrow")
    return (pd.DataFrame if np.ndim(values) == 2 else pd.Series)(values).astype(dtype)


NULLABLE = ["Float64", "Float32", "Int64", "UInt8", "double[pyarrow]", "int32[pyarrow]"]
FORMS = {
    **{k: lambda a, k=k: typed(a, k) for k in [*NULLABLE, "object", "category", "Sparse[float]"]},
    "mixed": lambda a: pd.DataFrame(a).astype({0: "Int64", 1: "float32"}),
    "mixed with objects": lambda a: pd.DataFrame(a).astype({0: "Float64", 1: object}),
    "objects": lambda a: a.astype(object).T.copy().T,
    "decimals": lambda a: [[Decimal(k) for k in row] for row in a.tolist()],
    "fractions": lambda a: [[Fraction(k) for k in row] for row in a.tolist()],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_optimum(form):
    problem = oc.Problem(FORMS[form](COST), [30, 50, 10], production_max=[60, 40])
    assert_array_equal(problem.cost, COST)
    assert oc.solve(problem).cost == 390


@pytest.mark.parametrize("form", ["Float64", "Int64", "object", "mixed", "objects", "decimals"])
def test_no_python_code_runs_for_each_number(form):
    points, events = FORMS[form](np.ones((4000, 3), int)), []
    sys.setprofile(lambda *event: events.append(None))
    try:
        oc.PointCost(points, [[0, 0, 0]])
    finally:
        sys.setprofile(None)
    assert len(events) < 4000


@pytest.mark.parametrize("dtype", NULLABLE)
def test_a_missing_value_is_shown_with_its_place(dtype):
    cost = typed(COST, dtype)
    cost.iloc[1, 2] = pd.NA
    with pytest.raises(oc.InputError, match=r"cost\[1, 2\] is <NA>, which is not a real number"):
        oc.Problem(cost, [1, 1, 1])
    with pytest.raises(oc.InputError, match=r"production_max\[1\].* is (NaN|<NA>)"):
        oc.Problem(COST, [1, 1, 1], production_max=cost[2])


@pytest.mark.parametrize(
    "item", ["3", b"3", None, pd.NA, pd.NaT, 1j, np.complex64(1j), np.timedelta64(3, "ns")]
)
@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, pd.DataFrame])
def test_the_first_object_that_is_no_number_is_shown(item, form):
    cost = COST.astype(object)
    cost[0, 2], cost[1, 0] = item, {}
    with pytest.raises(oc.InputError) as error:
        oc.Problem(form(cost), [1, 1, 1])
    assert str(error.value) == f"cost[0, 2] is {item!r}, which is not a real number"


def test_a_column_of_text_is_not_parsed():
    with pytest.raises(oc.InputError, match=r"cost\[0, 1\] is '6', which is not"):
        oc.Problem(pd.DataFrame(COST).astype({0: "Float64", 1: "string"}), [1, 1, 1])


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float[pyarrow]"])
def test_float32_keeps_its_allowance_for_rounding(dtype):
    """As a float32, 0.7 is too small by 1.7e-8 of itself."""
    bound = typed([[0.7, 0.7], [0.7, 0.7]], dtype)
    for limits in ({"lane_max": bound}, {"lane_max": bound.astype({1: "float64"})}):
        assert oc.solve(oc.Problem(np.ones((2, 2)), [1.4, 0], **limits)).cost == pytest.approx(1.4)
    problem = oc.Problem(np.ones((2, 2)), [1.4, 0], production_max=bound[0])
    assert oc.solve(problem).cost == pytest.approx(1.4)
    with pytest.raises(oc.InfeasibleError):
        oc.Problem(np.ones((2, 2)), [1.4, 0], lane_max=bound.astype("Float64"))
