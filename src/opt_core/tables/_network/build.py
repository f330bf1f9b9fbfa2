"""Joins the tables into a `Network`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import InputError, Network, PointCost
from ..._base.arrays import Floats, Mask
from ..._base.machine import require_memory
from ..._base.wording import counted
from .._ends import Ends
from .._lanes import LaneList
from .._listing import Listing
from .._matrix import Costs
from .._names import Names, name_key
from .._nodes import Nodes
from .._options import COORDINATES, PRODUCTION, Options
from .._table import Indices, quote
from .._values import RULES
from .periods import Periods, check_labels
from .spread import Spread

WITHOUT_ROW = {
    "sources": "it produces nothing",
    "targets": "it takes nothing",
    "depots": "it receives nothing",
    "lanes": "the lane is closed",
}


class Sites:
    """A name is one site if it is a depot, and otherwise one for each table that has it."""

    def __init__(self, sources: Names, targets: Names, depots: Names) -> None:
        places: dict[tuple[str, str], int] = {}
        self.labels: list[Hashable] = []
        self.places, self.depots = places, depots
        for names in (sources, depots, targets):
            for key, name in zip(names.places, names.names, strict=True):
                if places.setdefault(self._key(key, names.noun), len(places)) == len(self.labels):
                    self.labels.append(name)
        self.names, taken = list(self.labels), {key for key, _ in places}
        for (key, noun), k in places.items():
            if noun != "depot" and key in sources.places and key in targets.places:
                name = f"{self.labels[k]} ({noun})"
                while name in taken:
                    name += f" ({noun})"
                self.names[k] = name

    def _key(self, key: str, noun: str) -> tuple[str, str]:
        return key, "depot" if key in self.depots.places else noun

    def of(self, names: Names) -> Indices:
        return np.array([self.places[self._key(key, names.noun)] for key in names.places], np.intp)

    def __len__(self) -> int:
        return len(self.names)


class Builder:
    def __init__(self, sites: Sites, periods: Periods | None, options: Options) -> None:
        self.sites, self.periods, self.options = sites, periods, options
        self.by_site: dict[str, Floats] = {}  # NaN where no table has spoken
        self.origins: dict[str, str] = {}
        self.tiers: dict[Hashable, dict[str, Floats]] = {}
        self.lanes: list[dict[str, Any]] = []

    def add_nodes(self, nodes: Nodes) -> None:
        places = self.sites.of(nodes.names)[nodes.keys]
        spread = Spread(nodes, places, len(self.sites), self.periods)
        for column in (c for c in nodes.values if c not in (*PRODUCTION, *COORDINATES)):
            initial = column == "initial_stock"
            self._merge(nodes, column, spread.initial_stock() if initial else spread.values(column))
        spread.note_defaults()
        if nodes.role == "sources":
            self._add_production(nodes, places)
        elif (absent := self._absent(spread)).any() and nodes.role == "depots":
            self._merge(nodes, "throughput_max", np.where(absent, 0, np.nan))

    def _merge(self, nodes: Nodes, column: str, new: Floats) -> None:
        """A site that is in two tables may have a column in either."""
        old = self.by_site.get(column, new)
        if (differs := (old != new) & ~np.isnan(old) & ~np.isnan(new)).any():
            name = quote(self.sites.labels[differs.any(axis=0).argmax()])
            raise InputError(
                f"{name} is one site, but its {column} in {nodes.table.label} is not that in "
                f"{self.origins[column]}. Give it in one of them."
            )
        self.by_site[column] = np.where(np.isnan(old), new, old)
        self.origins.setdefault(column, nodes.table.label)

    def _add_production(self, nodes: Nodes, places: Indices) -> None:
        n, (codes, tiers) = len(self.sites), _labels(nodes, "tier")
        spread = Spread(nodes, (codes + 1) * n + places, (len(tiers) + 1) * n, self.periods)
        idle = self._absent(spread) | (np.bincount(spread.places, minlength=spread.count) == 0)
        for column in PRODUCTION:
            values = spread.values(column) if column in nodes.values else np.full(1, np.nan)
            values = np.where(idle, 0, _filled(values, column))
            self.by_site[column] = values[:, :n]
            for k, tier in enumerate(tiers, 1):
                self.tiers.setdefault(tier, {})[column] = values[:, k * n : (k + 1) * n]
        spread.note_defaults()

    def _absent(self, spread: Spread) -> Mask:
        own, absent = spread.own, spread.absent()
        if self.periods is None or "period" not in own.found:
            return absent
        if (always := spread.when < 0).any():
            self.options.note(
                f"{own.table.label}: a row with no period, such as "
                f"{own.table.row(int(always.argmax()))}, holds for each period without its own"
            )
        if absent.any():
            period, place = np.argwhere(absent)[0]
            k = int((spread.places == place).argmax())
            cells = [
                own.table.column(own.found[c])[k]
                for c in ("name", "source", "target")
                if c in own.found
            ]
            what = " to ".join(map(quote, cells))
            for column in (c for c in ("tier", "mode") if c in own.found):
                what += f" ({column} {quote(own.table.column(own.found[column])[k])})"
            more = int(absent.sum()) - 1
            self.options.warn(
                f"{own.table.label} has no row for {what} in {quote(self.periods.names[period])}, "
                f"so {WITHOUT_ROW[own.role]} then"
                + f". The same holds for {counted(more, 'more missing row')}"
                * (more > 0)
            )
        return absent

    def add_list(self, own: LaneList, ends: Ends) -> None:
        places = pd.factorize(own.identity("period"))[0]
        first = np.unique(places, return_index=True)[1]
        spread = Spread(own, places, len(first), self.periods)
        values = {column: _filled(spread.values(column), column) for column in own.values}
        spread.note_defaults()
        values["cost"][self._absent(spread)] = np.inf
        codes, modes = _labels(own, "mode")
        if modes:
            values["modes"] = np.array([*modes, None], object)[codes[first]]
        self._add_lanes(ends, own.lanes.sources[first], own.lanes.targets[first], values)

    def add_matrix(self, matrix: Costs, ends: Ends) -> None:
        rows, columns = matrix.lanes.sources, matrix.lanes.targets
        self._add_lanes(ends, rows, columns, {"cost": matrix.cost[rows, columns][None]})

    def add_all_pairs(self, points: Floats, ends: Ends) -> None:
        """A lane from each site that ships to each that receives, at the cost of its distance."""
        m, n = len(ends.sources), len(ends.targets)
        count = len(self.periods.names) if self.periods else 1
        what = f"A network of {m * n:,} lanes{f' in {count:,} periods' * (count > 1)}"
        require_memory(200.0 * m * n * count, what, "List the lanes that are worth having.")
        rate = 1.0 if self.options.cost_per_km is None else self.options.cost_per_km
        x, y = (points[self.sites.of(names)] for names in (ends.sources, ends.targets))
        cost = PointCost(x, y, "haversine", rate).toarray().reshape(1, -1)
        self._add_lanes(ends, np.arange(m).repeat(n), np.tile(np.arange(n), m), {"cost": cost})

    def _add_lanes(
        self, ends: Ends, rows: Indices, columns: Indices, values: dict[str, Any]
    ) -> None:
        source, target = self.sites.of(ends.sources)[rows], self.sites.of(ends.targets)[columns]
        kept = source != target  # such as the diagonal of a matrix, for a depot
        lanes = values | {"source": source, "target": target}
        self.lanes.append({name: own[..., kept] for name, own in lanes.items()})

    def network(self) -> Network:
        count = len(self.periods.names) if self.periods else 1
        arguments: dict[str, Any] = {}
        for name in {name for lanes in self.lanes for name in lanes}:
            parts = [lanes.get(name, _default(name, len(lanes["source"]))) for lanes in self.lanes]
            if parts[0].ndim == 2 and any(len(part) > 1 for part in parts):
                parts = [np.broadcast_to(part, (count, part.shape[1])) for part in parts]
            arguments[name] = _plain(np.concatenate(parts, axis=-1))
        demand = self.by_site["demand"] = np.nan_to_num(self.by_site["demand"])
        self._check_storage()
        for column, values in self.by_site.items():
            own = np.where(np.isnan(values), demand, values) if column == "demand_max" else values
            arguments[column] = _plain(_filled(own, column))
        if self.options.shortage_cost is not None:
            arguments["shortage_cost"] = self.options.shortage_cost
        if not all(isinstance(name, str) for name in self.sites.names):  # 7 would be no index
            names = np.fromiter(self.sites.names, object, len(self.sites))
            arguments |= {end: names[arguments[end]] for end in ("source", "target")}
        tiers = {t: {c: _plain(v) for c, v in own.items()} for t, own in self.tiers.items()}
        periods = self.periods.names if self.periods else None
        return Network(**arguments, sites=self.sites.names, periods=periods, tiers=tiers or None)

    def _check_storage(self) -> None:
        """Who gives a cost of holding expects to store, but the default is no storage."""
        if self.periods is None or "holding_cost" not in self.by_site:
            return
        unsaid = np.isnan(self.by_site.get("storage_max", np.full((1, 1), np.nan))).all(axis=0)
        if (odd := unsaid & (self.by_site["holding_cost"] > 0).any(axis=0)).any():
            text = (
                f"{quote(self.sites.labels[odd.argmax()])} has a holding_cost but no storage_max, "
                "so it could store nothing. Give its storage_max: inf for no limit, or 0."
            )
            if "storage_max" not in self.by_site:
                raise InputError(f"{self.origins['holding_cost']}: {text}")
            self.options.warn(text)


def site_points(sites: Sites, tables: Sequence[Nodes]) -> Floats:
    points = np.full((len(sites), 2), np.nan)
    for nodes in tables:
        places = sites.of(nodes.names)
        points[places] = np.where(np.isnan(points[places]), nodes.points(), points[places])
    return points


def _labels(own: Listing, column: str) -> tuple[Indices, list[str]]:
    codes, cells = own.labels(column)
    names = list(map(name_key, cells))
    if column in own.found:
        own.table.confirm_text(names)
        check_labels(own.table, own.found[column], codes, names)
    return codes, names


def _filled(values: Floats, column: str) -> Floats:
    return np.where(np.isnan(values), RULES[column].empty or 0, values)


def _default(column: str, count: int) -> Any:
    if column in RULES:
        return _filled(np.full((1, count), np.nan), column)
    return np.full(count, None)


def _plain(values: Any) -> Any:
    """Without an axis of periods, if one row holds for all."""
    return values[0] if values.ndim == 2 and len(values) == 1 else values
