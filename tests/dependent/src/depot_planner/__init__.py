"""Uses opt-core as a typed dependant would."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import opt_core as oc


def output(cost: list[list[float]], demand: list[float], capacity: float) -> NDArray[np.float64]:
    result = oc.solve(oc.Problem(cost, demand, production_max=capacity))
    assert_type(result, oc.Result)
    assert_type(result.cost, float)
    assert_type(result.status, oc.Status)
    return result.production
