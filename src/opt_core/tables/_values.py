"""What each column of numbers may hold, and what its empty cells mean."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ._numbers import read_numbers
from ._options import Options
from ._table import Table, quote


class Rule(NamedTuple):
    least: float
    most: float
    empty: float | None = None  # None: a value is required
    meaning: str = ""  # of an empty cell


FINITE = 1e300
RULES = {
    "production_min": Rule(0, FINITE, 0, "0"),
    "production_max": Rule(0, math.inf, math.inf, "no limit"),
    "production_cost": Rule(-FINITE, FINITE, 0, "0"),
    "demand": Rule(0, FINITE),
    "demand_max": Rule(0, math.inf, math.nan, "the demand"),
    "shortage_cost": Rule(0, math.inf, math.inf, "no shortage allowed"),
    "latitude": Rule(-90, 90),
    "longitude": Rule(-360, 360),
    "cost": Rule(-FINITE, math.inf),
    "distance_km": Rule(0, FINITE),
    "lane_min": Rule(0, FINITE, 0, "0"),
    "lane_max": Rule(0, math.inf, math.inf, "no limit"),
}
RANGES = (("production_min", "production_max"), ("demand", "demand_max"), ("lane_min", "lane_max"))


def read_values(table: Table, found: dict[str, int], options: Options) -> dict[str, Floats]:
    """The numeric columns among `found`, checked, with their empty cells filled in."""
    places = {column: j for column, j in found.items() if column in RULES}
    numbers = read_numbers(table, places.values(), options)
    values = {}
    for column, j in places.items():
        rule, empty = RULES[column], np.isnan(numbers[j])
        if rule.empty is None:
            table.reject(
                empty, j, f", but each row needs a {column}. Fill it in or delete the row."
            )
        elif count := int(empty.sum()):
            options.note(
                f"{table.label}, {table.title(j)}: {count:,} empty cell{'s' * (count > 1)} "
                f"taken as {rule.meaning}, first in {table.row(int(empty.argmax()))}"
            )
            numbers[j][empty] = rule.empty
        check_range(table, j, numbers[j], column)
        values[column] = numbers[j]
    if "demand_max" in values:
        values["demand_max"] = np.where(
            np.isnan(values["demand_max"]), values["demand"], values["demand_max"]
        )
    for low, high in RANGES:
        if low in values and high in values and (above := values[low] > values[high]).any():
            limit = quote(table.column(places[high])[above.argmax()])
            table.reject(above, places[low], f", which is above its {high}, {limit}")
    return values


def check_range(table: Table, j: int, values: Floats, column: str) -> None:
    least, most = RULES[column][:2]
    if most < FINITE:
        table.reject(np.abs(values) > most, j, f", but a {column} lies within ±{most:g} degrees")
    if least == 0:
        table.reject(values < 0, j, f", but {column} cannot be negative")
    table.reject((values < least) | (values > most), j, f", but {column} must be finite")
