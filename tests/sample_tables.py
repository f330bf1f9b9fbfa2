"""One small problem as tables, and the same problem written out as arrays."""

import io

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from reference import as_matrix

import opt_core as oc

inf = np.inf
TEXTS = {
    "sources": (
        "name,production_min,production_max,production_cost\n"
        "Lyon,10,1200.5,1.25\n"
        "NA,0,25000,0.5\n"
        "00123,5,900,-2\n"
    ),
    "targets": "name,demand\nParis,1500.5\nMetz,700\n",
    "lanes": (
        "source,target,cost,lane_min,lane_max\n"
        "NA,Metz,8,5,2100\n"
        "Lyon,Paris,4.5,10,1100.5\n"
        "NA,Paris,9.25,0,5000\n"
        "00123,Metz,0,0,650\n"
    ),
}
MATRIX = ",Metz,Paris\nNA,8,9.25\nLyon,,4.5\n00123,0,\n"
COST = [[4.5, inf], [9.25, 8], [inf, 0]]
EXPECTED = oc.Problem(
    COST,
    [1500.5, 700],
    production_min=[10, 0, 5],
    production_max=[1200.5, 25000, 900],
    production_cost=[1.25, 0.5, -2],
    lane_min=[[10, 0], [0, 5], [0, 0]],
    lane_max=[[1100.5, inf], [5000, 2100], [inf, 650]],
    sources=["Lyon", "NA", "00123"],
    targets=["Paris", "Metz"],
)


def write(folder, **changes):
    """The paths of the three tables, of which some are given anew as text, bytes or None."""
    paths = []
    for role, content in (TEXTS | changes).items():
        paths.append(None if content is None else folder / f"{role}.csv")
        if content is not None:
            paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
    return paths


def edited(role, old, new):
    assert old in TEXTS[role]
    return {role: TEXTS[role].replace(old, new)}


def frames():
    names = dict.fromkeys(["name", "source", "target"], str)
    return {
        role: pd.read_csv(io.StringIO(text), dtype=names, keep_default_na=False)
        for role, text in TEXTS.items()
    }


def assert_same(problem, expected=EXPECTED):
    assert (problem.sources, problem.targets) == (expected.sources, expected.targets)
    for name in ("production_min", "production_max", "production_cost", "demand"):
        assert_array_equal(getattr(problem, name), getattr(expected, name), name)
    for name, missing in (("cost", inf), ("lane_min", 0.0), ("lane_max", inf)):
        ours, theirs = (as_matrix(getattr(p, name), p.shape, missing) for p in (problem, expected))
        assert_array_equal(ours, theirs, name)
