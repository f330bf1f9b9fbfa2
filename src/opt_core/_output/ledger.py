"""A plan as sites, lanes and periods, whichever model it is for."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._answer.margins import Arcs, Margins
from .._base.arrays import Floats, Ints, Mask
from .._base.dust import ROUNDING, tidy
from .._base.errors import InputError
from .._base.origin import Origin
from .naming import Naming
from .table import Coded, Table


class Flows(NamedTuple):
    """Amounts on some lanes. Their keys are those of `Naming`."""

    keys: Ints
    amounts: Floats

    def where(self, chosen: Any) -> Flows:
        return Flows(self.keys[chosen], self.amounts[chosen])


NO_FLOWS = Flows(np.zeros(0, np.int64), np.zeros(0))


def largest(pieces: Iterable[Flows], most: int) -> tuple[Flows, int, float]:
    """The largest flows in the order of their keys, and the count and the total of all."""
    kept, count, total = NO_FLOWS, 0, 0.0
    for piece in pieces:
        count, total = count + len(piece.keys), total + float(piece.amounts.sum())
        if len(kept.keys) == most:
            piece = piece.where(piece.amounts > kept.amounts.min())
        kept = Flows(np.append(kept.keys, piece.keys), np.append(kept.amounts, piece.amounts))
        if len(kept.keys) > most:
            kept = kept.where(np.argpartition(kept.amounts, -most)[-most:])
    return kept.where(kept.keys.argsort()), count, total


class Operation(NamedTuple):
    """How some flows fare in the model."""

    parts: dict[str, float]  # of their cost
    production: Floats  # for each period and site
    limited: dict[str, Arcs]  # by kind; only the places, the amounts and the bounds count
    notes: tuple[str, ...] = ()


class Ledger(ABC):
    """The sites of a `Problem` are its sources and then its targets, in a single period.

    Amounts come in the kinds "flow", "production", "served", "shortage", "arrivals" and "stock".
    Each has its own flat places: keys for flows, and else those of an array over tiers, periods
    and sites.
    """

    result: Any
    origin: Origin
    naming: Naming
    ending: str
    parts: dict[str, float]  # of the cost
    has_prices: bool  # whether they mean anything
    names: Sequence[Hashable]  # of the sites, also where the user gave none
    named: bool
    tiers: Sequence[Hashable] = ()
    sources: Ints
    targets: Ints
    depots: Ints = NO_FLOWS.keys
    # By period and site.
    production: Floats
    production_min: Floats
    production_max: Floats
    demand: Floats
    delivered: Floats
    shortage: Floats
    arrivals: Floats
    stock: Floats
    prices: Floats
    open: Mask
    closable: Mask
    # What rounding may leave in an amount.
    dust: float

    @abstractmethod
    def pieces(self) -> Iterator[Flows]:
        """All flows, in pieces of a bounded size."""

    @abstractmethod
    def above(self, threshold: float) -> Flows:
        """The flows above a threshold, in order."""

    @abstractmethod
    def tables(self, flows: Flows) -> dict[str, Table]:
        """The flows, the sources, the targets, and what else the model has."""

    @abstractmethod
    def margins(self, flows: Flows) -> Margins:
        """With all lanes, or at least those of `flows`."""

    @abstractmethod
    def unused(self, margins: Margins, most: int) -> tuple[Arcs, list[str]]:
        """Lanes without any flow, among which are the `most` of least reduced cost; and notes."""

    @abstractmethod
    def costs(self, keys: Ints) -> Floats:
        """Of shipping a unit; inf where nothing can leave."""

    @abstractmethod
    def operate(self, flows: Flows, departures: Floats, arrivals: Floats) -> Operation:
        """Run the model on other flows, and on further goods that leave and reach the sites."""

    def lead_times(self, keys: Ints) -> Ints:
        """In periods."""
        return np.zeros_like(keys)

    def main_flows(self, most: int) -> tuple[Flows, int, float]:
        """As `largest`, though the count may leave out the traces of a regularised plan."""
        return largest(self.pieces(), most)

    def listed(self, threshold: object) -> Flows:
        if not isinstance(threshold, numbers.Real) or not float(threshold) >= 0:
            raise InputError(f"threshold is {threshold!r}, but it must be a number, 0 or more")
        flows = self.above(max(float(threshold), self.dust))
        return Flows(flows.keys, self.tidy(flows.amounts))

    def tidy(self, amounts: Any) -> Floats:
        return tidy(amounts, self.dust)

    def locate(self, kind: str, places: Ints) -> Table:
        """Columns that say where amounts of any kind are."""
        target = mode = tier = np.full(len(places), -1)
        if kind == "flow":
            site, target, mode, period = self.naming.split(places)
        else:
            count, n = self.production.shape
            site, period, tier = places % n, places // n % count, places // (n * count) - 1
        table = {"name": Coded(self.names, site), "to": Coded(self.names, target)}
        table |= {"mode": Coded(self.naming.modes, mode)} if self.naming.modes else {}
        table |= {"tier": Coded(self.tiers, tier)} if self.tiers else {}
        return table | self.naming.period_column(period)


def flow_columns(amounts: Floats, cost: Floats, reduced_cost: Floats) -> Table:
    total = cost * amounts
    return {
        "flow": amounts,
        "cost": cost,
        "total_cost": tidy(total, ROUNDING * np.abs(total)),
        "reduced_cost": reduced_cost,
    }
