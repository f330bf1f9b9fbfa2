"""What each column of numbers may hold, and what its empty cells mean."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Mask
from .._base.wording import counted
from ._faults import Faults
from ._numbers import parse_numbers
from ._options import COORDINATES, Options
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
    "lead_time": Rule(0, FINITE, 0, "0"),
    "throughput_max": Rule(0, math.inf, math.inf, "no limit"),
    "handling_cost": Rule(-FINITE, FINITE, 0, "0"),
    "storage_max": Rule(0, math.inf, 0, "no storage"),
    "holding_cost": Rule(-FINITE, FINITE, 0, "0"),
    "initial_stock": Rule(0, FINITE, 0, "0"),
    "fixed_cost": Rule(0, FINITE, 0, "0"),
}
RANGES = (("production_min", "production_max"), ("demand", "demand_max"), ("lane_min", "lane_max"))


def read_values(table: Table, found: dict[str, int], options: Options) -> dict[str, Floats]:
    """The numeric columns among `found`, checked, with NaN for each empty cell."""
    places, faults = {column: j for column, j in found.items() if column in RULES}, Faults()
    numbers, unread = parse_numbers(table, places.values(), options, faults)
    values = {column: numbers[j] for column, j in places.items()}
    for column, j in places.items():
        with faults:
            check_range(table, j, values[column], column)
        with faults:
            if RULES[column].empty is None and column not in COORDINATES:
                require_filled(table, j, np.isnan(values[column]) & ~unread[j], column)
            elif column == "lead_time":
                parts = np.nan_to_num(values[column]) % 1 > 0
                table.reject(parts, j, ", but lead_time must be a whole number of periods")
    for low, high in RANGES:
        if low in values and high in values:
            with faults:
                if (above := (values[low] > values[high]) & (values[high] >= 0)).any():
                    limit = quote(table.column(places[high])[above.argmax()])
                    table.reject(above, places[low], f", which is above its {high}, {limit}")
    faults.check()
    return values


def require_filled(table: Table, j: int, empty: Mask, column: str) -> None:
    table.reject(empty, j, f", but each row needs a {column}. Fill it in or delete the row.")


def describe_empty(table: Table, j: int, empty: Mask, column: str) -> str:
    return (
        f"{table.label}, {table.title(j)}: {counted(int(empty.sum()), 'empty cell')} "
        f"taken as {RULES[column].meaning}, first in {table.row(int(empty.argmax()))}"
    )


def fill_empty(
    table: Table, found: dict[str, int], values: dict[str, Floats], options: Options
) -> dict[str, Floats]:
    """The values, with what their empty cells mean."""
    filled = dict(values)
    for column, own in values.items():
        if (empty := np.isnan(own)).any():
            options.note(describe_empty(table, found[column], empty, column))
            default = values["demand"] if column == "demand_max" else RULES[column].empty
            filled[column] = np.where(empty, default, own)  # type: ignore[arg-type]
    return filled


def check_range(table: Table, j: int, values: Floats, column: str) -> None:
    least, most = RULES[column][:2]
    if most < FINITE:
        table.reject(np.abs(values) > most, j, f", but a {column} lies within ±{most:g} degrees")
    elif least == 0:
        table.reject(values < 0, j, f", but {column} cannot be negative")
    table.reject((values < least) | (values > most), j, f", but {column} must be finite")
