"""What the report's scripts draw from."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.wording import printable
from ..land import land_around
from ..places import Places
from ..review import MOST_FLOWS, Review
from ..table import Coded, Table, decimals_for, length, picked, text_of

TITLES = {
    "binding": "Limits that bind",
    "unused": "Unused lanes",
    "production_changes": "Changes in production",
    "changes": "Changes in flows",
}
UNUSED = (
    "The lanes without flow that are nearest to being worth using. Each becomes so once its cost "
    "falls below the break-even cost."
)
REMARKS = {
    "unused": UNUSED,
    "sources": "The price is the change in cost when the bound that binds rises by one unit.",
    "targets": "The price is the cost of one more unit of demand.",
    "stock": "At the end of each period.",
    "broken_limits": "The model's limits that the baseline does not keep.",
    "missing_lanes": "The baseline's flows on lanes that the model lacks or closes.",
}
MARGIN = 1.2  # of the sites' extent: how far around them the map has land
MOST_LIMITS = 20_000  # rows
MOST_STORES = 6  # sites with a colour of their own in the chart of stock


class Content:
    def __init__(self, review: Review, places: Places | None) -> None:
        self.review, self.ledger = review, review.ledger
        self.places = None if places is None or places.on_line else places
        self.land = None
        if self.places is not None and self.places.geographic:
            self.land = land_around(self.places.points[self.places.known], MARGIN)
        self.binding = review.binding()
        self.tables = self.ledger.tables(review.flows) | {
            "binding": self.binding,
            "utilisation": review.utilisation(),
            "unused": review.unused(),
            **({} if review.contrast is None else review.contrast.tables()),
        }
        self._lists: dict[int, tuple[int, Sequence[Hashable]]] = {}

    def data(self) -> dict[str, Any]:
        naming = self.ledger.naming
        shown = [k for k, table in self.tables.items() if length(table) or k == "flows"]
        data = {
            "tables": [self._table(name, self.tables[name]) for name in shown],
            "starts": naming.starts,
            "periods": None if naming.periods is None else self._list(naming.periods),
            "sites": self._sites(),
            "map": self._map(),
            "overTime": self._over_time(),
        }
        lists = [[printable(text_of(name)) for name in own] for _, own in self._lists.values()]
        return data | {"lists": lists}

    def _list(self, labels: Sequence[Hashable]) -> int:
        """The number of a list of names, which the page holds once."""
        return self._lists.setdefault(id(labels), (len(self._lists), labels))[0]

    def _table(self, name: str, table: Table) -> dict[str, Any]:
        remarks = [REMARKS.get(name, "")]
        if name == "flows":
            remarks.append(self.review.on_flows())
        elif name == "binding":
            remarks.append(self.review.on_binding(length(table)))
        if name in ("sources", "targets") and not self.ledger.has_prices:
            remarks = ["The solve stopped early, so the prices mean little."]
        most = MOST_LIMITS if name in ("binding", "utilisation", "broken_limits") else MOST_FLOWS
        if length(table) > most:
            remarks.append(f"Only the first {most:,} of {length(table):,} rows are here.")
        columns = picked(table, slice(most)).items()
        return {
            "name": name,
            "title": TITLES.get(name, name.replace("_", " ").capitalize()),
            "remark": " ".join(filter(None, remarks)),
            "columns": [{"header": header} | self._column(column) for header, column in columns],
        }

    def _column(self, column: Any) -> dict[str, Any]:
        if not isinstance(column, Coded):
            if column.dtype.kind == "f":
                decimals = decimals_for(column)
                return {"values": _numbers(column, decimals=decimals or 0), "decimals": decimals}
            words = np.where(column, "yes", "no") if column.dtype == bool else column
            labels, codes = np.unique(words, return_inverse=True)
            column = Coded(labels.tolist(), codes)
        in_order = column.labels is self.ledger.naming.periods
        return {
            "list": self._list(column.labels),
            "values": column.codes.tolist(),
            "inOrder": in_order,
        }

    def _sites(self) -> dict[str, Any]:
        """Amounts are given where they are not 0, by their places among periods and sites."""
        ledger = self.ledger
        passing = np.zeros(ledger.arrivals.shape)
        passing[:, ledger.depots] = ledger.arrivals[:, ledger.depots]
        amounts = {
            name: getattr(ledger, name) for name in ("production", "delivered", "shortage", "stock")
        }
        amounts |= {"arrivals": passing, "closed": 1.0 * ~ledger.open}
        return {
            "names": self._list(ledger.names),
            "named": ledger.named,
            "roles": {
                role: getattr(ledger, role).tolist() for role in ("sources", "depots", "targets")
            },
            "amounts": {
                name: [np.flatnonzero(own).tolist(), _numbers(own[own != 0])]
                for name, own in amounts.items()
            },
        }

    def _map(self) -> dict[str, Any] | None:
        if self.places is None:
            return None
        x, y = (_numbers(own, 10) for own in self.places.points.T)
        data: dict[str, Any] = {"x": x, "y": y, "geographic": self.places.geographic}
        if self.land is not None:
            land, box = self.land
            step = float(box[1, 1] - box[0, 1]) / 40_000
            shapes = {
                kind: [_steps(shape / step) for shape in own]
                for kind, own in land._asdict().items()
            }
            data["land"] = shapes | {"step": step, "box": box.ravel().tolist()}
        return data

    def _over_time(self) -> dict[str, Any] | None:
        ledger = self.ledger
        if len(ledger.production) < 2:
            return None
        held = ledger.stock.sum(axis=0)
        order = np.argsort(-held, kind="stable")[: np.count_nonzero(held > 0)]
        alone = order if len(order) <= MOST_STORES + 1 else order[:MOST_STORES]
        stock = [
            {"site": site, "values": _numbers(ledger.stock[:, site])} for site in alone.tolist()
        ]
        if len(others := order[len(alone) :]):
            stock.append(
                {"others": len(others), "values": _numbers(ledger.stock[:, others].sum(1))}
            )
        names = "production", "demand", "delivered", "shortage"
        return {name: _numbers(getattr(ledger, name).sum(axis=1)) for name in names} | {
            "stock": stock
        }


def _numbers(values: Floats, digits: int = 6, decimals: int = 2) -> list[Any]:
    """Short in JSON, which has no NaN and no infinity: two places beyond the `decimals` that
    are shown, or so many `digits` if that is more."""
    with np.errstate(all="ignore"):
        places = np.maximum(digits - 1 - np.floor(np.log10(np.abs(values))), decimals + 2)
        short = np.round(values * 10.0**places) / 10.0**places
    values = np.where((places <= 22) & (np.abs(values) < 1e10), short, values)
    odd = {math.inf: "Infinity", -math.inf: "-Infinity"}
    return [
        odd.get(x) if not math.isfinite(x) else int(x) if x.is_integer() and abs(x) < 1e15 else x
        for x in np.asarray(values, np.float64).tolist()
    ]


def _steps(points: Floats) -> list[int]:
    """A shape on a grid, as its first point and the steps from each to the next."""
    return list(map(int, np.diff(points.round(), axis=0, prepend=0).ravel().tolist()))
