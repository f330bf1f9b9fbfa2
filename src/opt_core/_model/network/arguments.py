"""Reads the arguments of `Network`, by position or by name, and says what is wrong and where."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._base.errors import InputError
from ..._base.inputs import names_of, plain_name, read_only, real_array, show
from ..._base.labels import Dimension, Labelled, is_a, keys_of, labelled, repeats
from ..._base.machine import require_memory
from ..._base.wording import counted
from .data import Data, Names

BY_LANE = {"cost": math.nan, "lane_min": 0.0, "lane_max": math.inf, "lead_time": 0.0}
PRODUCTION = {"production_min": 0.0, "production_max": 0.0, "production_cost": 0.0}
# With the value of a site that a mapping leaves out. NaN stands for its demand.
BY_SITE = PRODUCTION | {
    "demand": 0.0,
    "demand_max": math.nan,
    "shortage_cost": math.inf,
    "throughput_max": math.inf,
    "handling_cost": 0.0,
    "storage_max": 0.0,
    "holding_cost": 0.0,
    "initial_stock": 0.0,
    "fixed_cost": 0.0,
}
ARGUMENTS = ("source", "target", *BY_LANE, *BY_SITE, "sites", "periods", "modes", "tiers")
OPTIONAL = ("demand_max", "shortage_cost")
SIGNED = ("cost", "production_cost", "handling_cost", "holding_cost")
RANGES = (("lane_min", "lane_max"), ("production_min", "production_max"), ("demand", "demand_max"))
BYTES_PER_ARC = 200  # while it is solved


@dataclass
class Line:
    """The sites, the lanes or the periods."""

    noun: str
    count: int
    names: Names

    @cached_property
    def places(self) -> dict[Any, int]:
        return {key: k for k, key in enumerate(keys_of(self.names or range(self.count)))}

    def find(self, name: str, labels: Any) -> Ints:
        for label in repeats(labels):
            raise InputError(f"{name} repeats the label {plain_name(label)!r}")
        found = np.array([self.places.get(key, -1) for key in keys_of(labels)], np.int64)
        if (found < 0).any():
            label = plain_name(list(labels)[found.argmin()])
            advice = "Labels are matched by name; pass a plain array to go by position."
            if self.names is None:
                advice = f"Name them with {self.noun}s=..., or pass a plain array."
            raise InputError(
                f"{name} has {label!r}, which is not one of the {self.noun}s. {advice}"
            )
        return found


class Reader:
    """Turns the `new` arguments into plain ones, which are read by position from then on."""

    def __init__(self, new: dict[str, Any], old: dict[str, Any]) -> None:
        self.new, self.old, self.plain = new, old, old | new
        self.float32 = set[str]()  # the amounts that were rounded to that
        given = self.plain
        tiers = self.tiers()
        by_site = [given[name] for name in BY_SITE] + [
            v for t in tiers.values() for v in t.values()
        ]
        self.check_one_table()
        self.sites = self.read_ends(by_site)
        self.lanes = Line("lane", len(given["source"]), None)
        self.periods, self.timed = self.read_periods([*by_site, *(given[k] for k in BY_LANE)])
        size = self.periods.count * (self.lanes.count + (4 + len(tiers)) * self.sites.count)
        what = "A network of {} and {} in {}".format(
            *(counted(line.count, line.noun) for line in (self.lanes, self.sites, self.periods))
        )
        advice = "Without sites=..., whole numbers are indices." * (self.sites.names is None)
        require_memory(BYTES_PER_ARC * size / 2, what, advice)
        if size >= 2**31:
            raise InputError(f"{what} has over 2^31 arcs. {advice}".strip())
        given["modes"] = self.read_modes(given["modes"])
        for name, default in (BY_LANE | BY_SITE).items():
            if not (name in OPTIONAL and given[name] is None):
                before = old.get(name)
                given[name] = self.numbers(name, given[name], default if before is None else before)
        earlier = old.get("tiers") or {}
        given["tiers"] = {
            tier: {
                name: self.numbers(f"tiers[{tier!r}][{name!r}]", own.get(name, before), before)
                for name, before in earlier.get(tier, PRODUCTION).items()
            }
            for tier, own in tiers.items()
        } or None

    def tiers(self) -> Mapping[Hashable, Mapping[str, Any]]:
        if (tiers := self.plain["tiers"]) is None:
            return {}
        if not isinstance(tiers, Mapping) or not all(
            isinstance(own, Mapping) and own.keys() <= PRODUCTION.keys() for own in tiers.values()
        ):
            raise InputError(
                f"tiers must map each tier's name to its {', '.join(PRODUCTION)}, as in "
                "{'overtime': {'production_max': ..., 'production_cost': ...}}"
            )
        return {**(self.old.get("tiers") or {}), **tiers}

    def check_one_table(self) -> None:
        """Lanes have no names, so columns of tables in different orders could not be matched."""
        names = [
            k
            for k in ("source", "target", *BY_LANE, "modes")
            if is_a(self.new.get(k), "pandas", "Series")
        ]
        for name in names[1:]:
            if not self.new[name].index.equals(self.new[names[0]].index):
                raise InputError(
                    f"{name} and {names[0]} have different indexes, but lanes go by position. Take "
                    f"both from one table, or pass {name}.to_numpy()."
                )

    def read_ends(self, by_site: list[Any]) -> Line:
        given = self.plain
        ends = {name: _vector(name, given[name]) for name in ("source", "target")}
        if len(ends["source"]) != len(ends["target"]):
            lengths = " and ".join(f"{len(own):,}" for own in ends.values())
            raise InputError(f"source and target have lengths {lengths}, but each lane needs both")
        sites = given["sites"] = _names("sites", given["sites"])
        widths = [shape[-1] for value in by_site if (shape := _shape(value)) and shape[1:] != (1,)]
        if sites is None and any(own.dtype.kind == "O" for own in ends.values()):
            if widths:
                raise InputError(
                    "source and target are names, so an array over the sites has no known order. "
                    "Pass sites, or a mapping from names to numbers."
                )
            both = np.column_stack([own.astype(object) for own in ends.values()]).ravel()
            sites = given["sites"] = tuple(dict.fromkeys(map(plain_name, both)))
        largest = max(int(own.max(initial=-1)) for own in ends.values()) if sites is None else 0
        line = Line(
            "site", max(widths, default=largest + 1) if sites is None else len(sites), sites
        )
        # Whole numbers are names if any of them is one, and else indices.
        fresh = [name for name in ends if name in self.new]
        named = sites is not None and any(
            ends[k].dtype.kind == "O"
            or not line.places.keys().isdisjoint(np.unique(ends[k]).tolist())
            for k in fresh
        )
        # An attribute holds indices, so in `replace` they are as likely as names.
        unsure = (
            named and "sites" not in self.new and line.places != {k: k for k in range(line.count)}
        )
        if unsure and all(_are_indices(ends[name], line.count) for name in fresh):
            raise InputError(
                f"{' and '.join(fresh)} could be the names of sites or their indices. Give names, "
                "and say so by passing sites too."
            )
        for name, own in ends.items():
            places = own
            if named and name in fresh:
                places = np.array(
                    [line.places.get(key, -1) for key in keys_of(own.tolist())], np.int64
                )
            if (bad := (places < 0) | (places >= line.count)).any():
                k = int(bad.argmax())
                known = "it is not among the sites" if named else f"there are {line.count:,} sites"
                if named and _are_indices(own, line.count):
                    known += ". Whole numbers are names if any of them is one."
                raise InputError(f"{name}[{k}] is {plain_name(own[k])!r}, but {known}")
            given[name] = read_only(places.astype(np.int64))
        return line

    def read_periods(self, values: list[Any]) -> tuple[Line, bool]:
        periods = self.plain["periods"] = _names("periods", self.plain["periods"])
        if periods == ():
            raise InputError("periods is empty, but there must be one at least")
        if periods is not None:
            return Line("period", len(periods), periods), True
        heights = [shape[0] for value in values if len(shape := _shape(value)) == 2]
        return Line("period", max([1, *heights]), None), bool(heights)

    def read_modes(self, value: Any) -> Names:
        if value is None:
            return None
        if (
            isinstance(value, str)
            or not np.iterable(value)
            or len(modes := tuple(value)) != self.lanes.count
        ):
            raise InputError(f"modes must have a name for each of the {self.lanes.count:,} lanes")
        return tuple(
            None if _is_missing(mode) else _as_name(f"modes[{k}]", mode)
            for k, mode in enumerate(modes)
        )

    def numbers(self, name: str, value: Any, otherwise: Any) -> Floats:
        """A private array that broadcasts to periods by lanes, or by sites. What a labelled value
        leaves out is as `otherwise`."""
        line = self.lanes if name in BY_LANE else self.sites
        shape = self.periods.count, line.count
        if not name.endswith(("cost", "cost']", "lead_time")) and _has_float32(value):
            self.float32.add(name)
        if isinstance(value, Mapping) and line is self.sites:
            return self.from_mapping(name, value, otherwise)
        if isinstance(value, Mapping):
            raise InputError(f"{name} is a mapping, but lanes go by position: pass one number each")
        parts = labelled(name, value)
        if parts is None or not parts.dimensions:
            values = real_array(name, value if parts is None else parts.values)
        else:
            return self.from_labels(name, parts, line, otherwise)
        fits = values.ndim == 2 and values.shape[0] == shape[0] and values.shape[1] in (1, shape[1])
        if not (values.shape in ((), shape[1:]) or (fits and self.timed)):
            wanted = f"({shape[1]},) or {shape}" if self.timed else f"({shape[1]},)"
            raise InputError(
                f"{name} has shape {values.shape}, but there are {line.count:,} {line.noun}s"
                + f" and {counted(shape[0], 'period')}" * self.timed
                + f": it must be one number or have shape {wanted}"
            )
        if name == "demand_max" and name in self.new:
            _refuse_nan(name, values)
        return values if value is self.old.get(name) else read_only(values.copy())

    def from_labels(self, name: str, parts: Labelled, line: Line, otherwise: Any) -> Floats:
        timely = [self.timeliness(dimension, line) for dimension in parts.dimensions]
        # A DataFrame has a row for each period, unless the name of an axis says otherwise.
        if (
            len(timely) == 2
            and timely[1] > timely[0]
            and (parts.is_xarray or 2 in map(abs, timely))
        ):
            parts = parts.T
        if len(timely) == 1 and timely[0] > 0:
            raise InputError(
                f"{name} goes by period, but a vector must go by {line.noun}. For the same at each "
                f"{line.noun}, pass a column of shape ({self.periods.count}, 1)."
            )
        values, lines = (
            real_array(name, parts.values),
            (self.periods, line)[-len(parts.dimensions) :],
        )
        if values.ndim > 1 + self.timed:
            raise InputError(f"{name} has {values.ndim} dimensions; pass periods to give it two")
        _refuse_nan(name, values)
        places = []
        for dimension, own in zip(parts.dimensions, lines, strict=True):
            if dimension.labels is not None and own is not self.lanes:
                places.append(own.find(name, dimension.labels))
            elif own is self.lanes and (found := self.lanes_by_pair(name, dimension)) is not None:
                places.append(found)
            elif dimension.size == own.count:
                places.append(np.arange(own.count))
            else:
                raise InputError(f"{name} is for {dimension.size:,} {own.noun}s, not {own.count:,}")
        result = self.blank(otherwise, line, by_period=values.ndim == 2)
        result[np.ix_(*places) if values.ndim == 2 else (..., places[0])] = values
        return read_only(result)

    def timeliness(self, dimension: Dimension, line: Line) -> int:
        """Above 0 if it lies along the periods, and below if along the line. A name counts most."""
        if dimension.name in ("period", line.noun):
            return 2 if dimension.name == "period" else -2
        if dimension.labels is None or not dimension.size:
            return 0
        labels = set(keys_of(dimension.labels))
        # The rows of a table of lanes may have any numbers.
        fits = all(type(k) is int for k in labels) and dimension.size == line.count
        fits = fits if line is self.lanes else labels <= line.places.keys()
        return (self.timed and labels <= self.periods.places.keys()) - fits

    def lanes_by_pair(self, name: str, dimension: Dimension) -> Ints | None:
        """The lanes that labels such as (source, target) stand for; None if they are not such."""
        labels = () if dimension.labels is None else dimension.labels
        if not len(labels) or not all(isinstance(k, tuple) and len(k) == 2 for k in labels):
            return None
        pairs = [tuple(self.sites.places.get(key) for key in keys_of(label)) for label in labels]
        lanes = list(zip(*(self.plain[end].tolist() for end in ("source", "target")), strict=True))
        if pairs == lanes or set(pairs).isdisjoint(lanes):
            return None
        if len(set(lanes)) < len(lanes) or len(pairs) != len(lanes) or set(pairs) != set(lanes):
            raise InputError(
                f"{name} goes by pairs of sites, but not by one for each lane. Put it in the order "
                "of the lanes, and pass a plain array."
            )
        places = {lane: k for k, lane in enumerate(lanes)}
        return np.array([places[pair] for pair in pairs], np.int64)

    def from_mapping(self, name: str, value: Mapping[Any, Any], otherwise: Any) -> Floats:
        by_period = not all(isinstance(item, numbers.Real) for item in value.values())
        result = self.blank(otherwise, self.sites, by_period and self.timed)
        for k, (site, item) in zip(self.sites.find(name, tuple(value)), value.items(), strict=True):
            place = f"{name}[{site!r}]"
            parts = labelled(place, item)
            values = real_array(place, item if parts is None else parts.values)
            _refuse_nan(place, values)
            labels = parts.dimensions[0].labels if parts is not None and values.ndim else None
            fits = labels is not None or values.shape == (self.periods.count,)
            if values.ndim and not (self.timed and fits and values.ndim == 1):
                each = f", or one for each of the {self.periods.count:,} periods"
                raise InputError(
                    f"{place} must be one number{each if self.timed else '; or pass periods'}"
                )
            result[... if labels is None else self.periods.find(place, labels), k] = values
        return read_only(result)

    def blank(self, otherwise: Any, line: Line, by_period: bool) -> Floats:
        shape = (self.periods.count, line.count)[not (by_period or np.ndim(otherwise) == 2) :]
        try:
            return np.broadcast_to(otherwise, shape).astype(np.float64)
        except ValueError:
            raise InputError(
                "the sites or periods have changed in number; build a new Network"
            ) from None

    def data(self, float32: bool) -> Data:
        given, count = self.plain, self.periods.count
        grids: dict[str, Any] = {
            name: np.broadcast_to(
                default if given[name] is None else given[name],
                (count, (self.lanes if name in BY_LANE else self.sites).count),
            )
            for name, default in (BY_LANE | BY_SITE).items()
        }
        if np.isnan(most := grids["demand_max"]).any():
            grids["demand_max"] = read_only(np.where(np.isnan(most), grids["demand"], most))
        tiers = given["tiers"] or {}
        for name in PRODUCTION:
            stack = np.broadcast_arrays(grids[name], *(own[name] for own in tiers.values()))
            grids[name] = read_only(np.stack(stack)) if tiers else grids[name][None]
        stock = grids["initial_stock"]
        if np.ndim(given["initial_stock"]) == 2 and stock[1:].any():
            raise InputError(
                "initial_stock is the stock before the first period: one number a site"
            )
        grids["initial_stock"] = stock[0]
        if np.ndim(given["initial_stock"]) == 2:
            given["initial_stock"] = stock[0]
        names = {name: given[name] for name in ("source", "target", "sites", "periods", "modes")}
        data = Data(**grids, **names, tiers=tuple(tiers), timed=self.timed, float32=float32)
        _check_numbers(data, np.ndim(given["lane_min"]) > 0)
        return data


def _shape(value: Any) -> tuple[int, ...]:
    """Of an argument that goes by position. A fault in it is for a later step to name."""
    if isinstance(value, Mapping) or type(value).__module__.startswith(("pandas", "xarray")):
        return ()
    try:
        return tuple(value.shape if hasattr(value, "shape") else np.shape(value))
    except ValueError:
        return ()


def _names(name: str, value: Any) -> Names:
    if (
        value is not None
        and np.iterable(value)
        and not isinstance(value, str | bytes | set | frozenset)
    ):
        value = list(value)
    return names_of(name, value, len(value) if isinstance(value, list) else 0)


def _vector(name: str, value: Any) -> Any:
    """Whole numbers, or else objects."""
    if isinstance(value, str | bytes | set | Mapping) or not np.iterable(value):
        raise InputError(f"{name} is {value!r}, but it must have a site for each lane")
    if len(shape := tuple(getattr(value, "shape", [0]))) != 1:
        raise InputError(f"{name} has shape {shape}, but it must have a site for each lane")
    if hasattr(value, "dtype") and (array := np.asarray(value)).dtype.kind in "iu":
        return array
    items = [plain_name(item) for item in value]
    if all(type(item) in (int, float) and abs(item) < 2**53 and item % 1 == 0 for item in items):
        return np.array(items, np.int64)
    names = (
        item if type(item) is str else _as_name(f"{name}[{k}]", item)
        for k, item in enumerate(items)
    )
    return np.fromiter(names, object, len(items))


def _are_indices(ends: Any, count: int) -> bool:
    return ends.dtype.kind != "O" and bool(((ends >= 0) & (ends < count)).all())


def _is_missing(item: object) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    nan = isinstance(item, float | np.floating) and math.isnan(item)
    return nan or item is None or type(item).__name__ in ("NAType", "NaTType")


def _as_name(place: str, item: Any) -> Hashable:
    if not isinstance(item, Hashable) or _is_missing(item):
        raise InputError(f"{place} is {item!r}, which cannot serve as a name")
    return plain_name(item)  # type: ignore[no-any-return]


def _has_float32(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return not set(map(type, items)) <= {int, float} and any(map(_has_float32, items))
    dtypes = (
        set(value.dtypes) if is_a(value, "pandas", "DataFrame") else [getattr(value, "dtype", "")]
    )
    return any("float32" in str(dtype).lower() for dtype in dtypes)


def _refuse_nan(name: str, values: Floats) -> None:
    if (bad := np.isnan(values)).any():
        place = [int(k) for k in np.unravel_index(bad.argmax(), bad.shape)]
        raise InputError(f"{name}{place or ''} is NaN, but it must be a number")


def _check_numbers(data: Data, minimum_by_lane: bool) -> None:
    def check(name: str, bad: Mask, reason: str, other: str | None = None) -> None:
        if bad.any():
            _reject(data, name, bad, reason, other)

    for name in (*BY_LANE, *BY_SITE):
        values = getattr(data, name)
        values = values[tuple(slice(None if step else 1) for step in values.strides)]
        check(name, np.isnan(values), "it must be a number")
        if name not in SIGNED:
            check(name, values < 0, "it cannot be negative")
        endless = (values == math.inf) & (
            name.endswith("_max") or name in ("cost", "shortage_cost")
        )
        check(name, (np.abs(values) > 1e300) & ~endless, "it must be finite (at most 1e300)")
        if name == "lead_time":
            check(name, values % 1 != 0, "it must be a whole number of periods")
    if not data.timed:
        check("lead_time", data.lead_time > 0, "there are no periods, so nothing would arrive")
    for low, high in RANGES:
        check(low, getattr(data, low) > getattr(data, high), f"{high} there is {{}}", high)
    if minimum_by_lane:
        check("lane_min", (data.lane_min > 0) & np.isinf(data.cost), "its cost is inf: no lane")


def _reject(data: Data, name: str, bad: Mask, reason: str, other: str | None) -> NoReturn:
    place = tuple(int(k) for k in np.unravel_index(bad.argmax(), bad.shape))
    where = (
        f"lane {place[-1]} ({data.lane(place[-1])})" if name in BY_LANE else data.site(place[-1])
    )
    if len(place) == 3 and place[0]:
        where += f", tier {data.tiers[place[0] - 1]!r},"
    where += data.when(place[-2]) if len(place) > 1 and bad.shape[-2] > 1 else ""
    reason = reason if other is None else reason.format(show(getattr(data, other)[place]))
    raise InputError(f"{name} of {where} is {show(getattr(data, name)[place])}, but {reason}")
