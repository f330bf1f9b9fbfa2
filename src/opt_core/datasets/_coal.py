"""The paper's coal study."""

from __future__ import annotations

import csv
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import PointCost, Problem


def coal_table() -> dict[str, NDArray[Any]]:
    """The columns of the paper's table 3: coal in 30 Chinese provinces in 2016.

    They are ``province``, ``capital``, ``latitude``, ``longitude``, ``production_2016``,
    ``consumption_2016``, ``production_cost`` (0 where nothing is produced) and
    ``published_plan``. The figures are from the National Bureau of Statistics of China, by way
    of the paper; the coordinates are from GeoNames (CC BY 4.0).
    """
    text = resources.files(__package__).joinpath("coal.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(text.splitlines())
    return {
        name: np.array(cells if k < 2 else [float(cell or 0) for cell in cells])
        for k, (name, *cells) in enumerate(zip(header, *rows, strict=True))
    }


def coal() -> Problem:
    """The paper's coal study: each province produces 0.8 to 1.5 times what it did in 2016.

    The paper gives no formula for its costs. This one fits its figures: the distance between
    capitals over its maximum, plus the production cost, all over the maximum of that sum.
    """
    table = coal_table()
    places = np.column_stack([table["latitude"], table["longitude"]])
    distance = PointCost(places, places, "haversine").toarray()
    distance /= distance.max()
    dearest = (distance + table["production_cost"][:, None]).max()
    return Problem(
        distance / dearest,
        table["consumption_2016"],
        production_min=0.8 * table["production_2016"],
        production_max=1.5 * table["production_2016"],
        production_cost=table["production_cost"] / dearest,
        sources=table["province"],
        targets=table["province"],
    )
