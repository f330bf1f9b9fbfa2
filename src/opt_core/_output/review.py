"""What a reader wants to know of a plan beyond its flows: for the workbook and the report."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._answer.margins import Margins, Rates
from .._base.arrays import Floats, Ints
from .._base.dust import ROUNDING, tidy
from .contrast import LIMITS, Contrast
from .ledger import Flows, Ledger
from .table import Coded, Table, length, picked, stacked, without_blanks

MOST_FLOWS = 200_000  # that are looked at: the largest
MOST_LIMITS = 200_000  # rows of utilisation
MOST_UNUSED = 50
MOST_IN_MATRIX = 100, 60  # rows and columns
TRACE = 1e-6  # of the largest flow of a regularised plan: less is left out
MAXIMUMS = ("production", "arrivals", "stock", "flow")


class Review:
    def __init__(self, ledger: Ledger, contrast: Contrast | None = None) -> None:
        self.ledger, self.contrast, self.result = ledger, contrast, ledger.result
        self.exact = ledger.result.epsilon is None
        self.remarks: list[str] = []  # on what the tables leave out
        flows, self.flow_count, self.shipped = ledger.main_flows(MOST_FLOWS)
        if not self.exact:
            flows = flows.where(flows.amounts > TRACE * flows.amounts.max(initial=0))
        self.flows = Flows(flows.keys, ledger.tidy(flows.amounts))

    def costs(self) -> Table:
        """The parts of the cost that are paid, and their total; with the baseline's, if any."""
        plan, contrast = self.ledger.parts, self.contrast
        before = {} if contrast is None else contrast.parts
        names = [name for name in plan if plan[name] or before.get(name)] or ["transport"]
        ours = np.array([*(plan[name] for name in names), self.result.cost])
        dust = ROUNDING * np.abs(ours).max()
        table = {"part": np.array([*names, "total"]), "plan": tidy(ours, ROUNDING * np.abs(ours))}
        if contrast is not None:
            table["baseline"] = np.array([*(before[name] for name in names), contrast.cost])
            saved = tidy(table["baseline"][:-1] - ours[:-1], 250 * dust)
            table["saving"] = np.append(saved, contrast.saving)
        return table

    def totals(self) -> dict[str, float | int]:
        ledger = self.ledger
        amounts = {
            "production": ledger.production.sum(),
            "demand": ledger.demand.sum(),
            "delivered": ledger.delivered.sum(),
            "shortage": ledger.shortage.sum(),
        }
        amounts |= {"peak stock": ledger.stock.sum(axis=1).max()} if ledger.stock.any() else {}
        totals: dict[str, float | int] = {k: float(ledger.tidy(v)) for k, v in amounts.items()}
        totals |= {"flows": self.flow_count} if self.exact else {}
        if ledger.naming.periods is not None:
            totals["periods"] = len(ledger.naming.periods)
        if ledger.closable.any():
            totals["sites with a fixed cost"] = int(ledger.closable.any(axis=0).sum())
            totals["of which open"] = int((ledger.closable & ledger.open).any(axis=0).sum())
        return totals

    def notes(self) -> list[str]:
        """Complete once the tables are made."""
        compared = () if self.contrast is None else self.contrast.notes
        return list(dict.fromkeys([*self.ledger.origin.notes, *compared, *self.remarks]))

    @cached_property
    def _margins(self) -> Margins:
        return self.ledger.margins(self.flows)

    @cached_property
    def _savings(self) -> dict[tuple[str, bool], Rates]:
        """By the kind of amount, and whether its maximum is meant."""
        limits = [(kind, True) for kind in MAXIMUMS] + [("production", False), ("flow", False)]
        return {
            (kind, raising): self._margins.savings(kind, raising=raising)
            for kind, raising in limits
            if self.ledger.has_prices
            and kind in self._margins.kinds
            and (self.exact or kind != "flow")
        }

    def binding(self) -> Table:
        """The limits that it pays to relax, the most rewarding first."""
        labels, tables = [LIMITS[kind][raising] for kind, raising in self._savings], []
        for k, ((kind, raising), (arcs, rate, exact)) in enumerate(self._savings.items()):
            numbers = {"value": arcs.high if raising else arcs.low, "saving_per_unit": rate}
            limit = {"limit": Coded(labels, np.full(len(rate), k))}
            tables.append(
                limit | self.ledger.locate(kind, arcs.places) | numbers | {"exact": exact}
            )
        if not tables:
            return {}
        table = stacked(tables)
        order = np.argsort(-table["saving_per_unit"], kind="stable")[:MOST_LIMITS]
        return self._hedged(without_blanks(picked(table, order)), "at most")

    def _hedged(self, table: Table, hedge: str) -> Table:
        """Says of each rate whether it is only a bound, if any is."""
        exact = table.pop("exact")
        if self.exact and not exact.all():
            table["accuracy"] = Coded((hedge, "exact"), exact.astype(np.int64))
        return table

    def on_binding(self, count: int) -> str:
        """How to read `binding`, which has so many rows."""
        if not self.ledger.has_prices:
            return "The solve stopped early, so its prices do not tell what a limit costs."
        if not count and self.exact:
            text = "No limit above 0 is worth relaxing on its own."
        elif not count:
            text = "No limit on production seems worth relaxing, by the prices of this plan."
        elif self.exact:
            text = (
                "The saving for each unit by which one maximum is raised or one minimum lowered. "
                "It holds for the first units; later ones may save less."
            )
        else:
            text = (
                "Roughly the saving for each unit by which one maximum is raised or one minimum "
                "lowered, by the prices of a regularised plan."
            )
        return text + " The same sites are taken to stay open." * bool(self.ledger.closable.any())

    def utilisation(self) -> Table:
        """How much of each maximum is used, the fullest first. Lanes count if they are in use."""
        kinds = [kind for kind in MAXIMUMS if kind in self._margins.kinds]
        labels, tables = [LIMITS[kind][1] for kind in kinds], []
        for k, kind in enumerate(kinds):
            arcs = self._margins.kinds[kind]
            listed = (arcs.amount > self.ledger.dust) | (kind != "flow")
            arcs = arcs.where(listed & (arcs.high > 0) & (arcs.high < math.inf))
            # Not the arcs' own, in which a regularised plan's are taken to be at their bounds.
            made = kind == "production" and not self.exact
            used = self.ledger.tidy(self.result.production[arcs.places] if made else arcs.amount)
            table: Table = {"limit": Coded(labels, np.full(len(used), k))}
            table |= self.ledger.locate(kind, arcs.places)
            table |= {"used": used, "maximum": arcs.high, "utilisation": tidy(used / arcs.high, 0)}
            if self.ledger.has_prices:
                table["saving_per_unit"] = self._rates_at(kind, arcs.places)
            tables.append(picked(table, np.argsort(-table["utilisation"], kind="stable")))
        table = stacked(tables)
        if length(table) > MOST_LIMITS or (
            len(self.flows.keys) < self.flow_count
            and length(tables[-1])
            and not self._margins.whole
        ):
            self.remarks.append(
                "the table of utilisation is cut short; it lists sites before lanes"
            )
        return without_blanks(picked(table, slice(MOST_LIMITS)))

    def _rates_at(self, kind: str, places: Ints) -> Floats:
        """For sorted places. NaN where the saving is not known."""
        if (rates := self._savings.get((kind, True))) is None:
            return np.full(len(places), math.nan)
        values = np.zeros(len(places))
        known = np.isin(rates.arcs.places, places)
        rate = np.where(rates.exact | (not self.exact), rates.rate, math.nan)
        values[places.searchsorted(rates.arcs.places[known])] = rate[known]
        return values

    def unused(self) -> Table:
        """The lanes without any flow that are nearest to being worth using, each in its best
        period. Nothing if the prices cannot tell."""
        if not (self.ledger.has_prices and self.exact):
            return {}
        candidates, remarks = self.ledger.unused(self._margins, MOST_UNUSED)
        self.remarks += remarks
        arcs, cut, exact = self._margins.cuts(candidates)
        head = slice(MOST_UNUSED * len(self.ledger.production))
        lanes = np.column_stack(self.ledger.naming.split(arcs.places[head])[:3])
        rows = np.sort(np.unique(lanes, axis=0, return_index=True)[1])[:MOST_UNUSED]
        keys, cost = arcs.places[rows], self.ledger.costs(arcs.places[rows])
        even = tidy(cost - cut[rows], self._margins.price_dust(arcs)[rows])
        numbers = {"cost": cost, "cut_needed": cut[rows], "break_even_cost": even}
        table = self.ledger.naming.lane_columns(keys) | numbers | {"exact": exact[rows]}
        return self._hedged(table, "at least this cut")

    def matrix(self) -> tuple[Coded, Coded, Floats] | None:
        """The sites that send, those that receive, and the flows between them, over all periods
        and modes. None if that is too large to read."""
        ledger = self.ledger
        sources, targets = ledger.naming.split(self.flows.keys)[:2]
        rows, columns = np.union1d(sources, ledger.sources), np.union1d(targets, ledger.targets)
        if len(rows) > MOST_IN_MATRIX[0] or len(columns) > MOST_IN_MATRIX[1]:
            return None
        if self.flow_count > MOST_FLOWS or not len(rows) * len(columns):
            return None
        cells = np.zeros((len(rows), len(columns)))
        np.add.at(
            cells, (rows.searchsorted(sources), columns.searchsorted(targets)), self.flows.amounts
        )
        (down, across), (first, second) = ledger.naming.ends, ledger.naming.starts
        return Coded(down, rows - first), Coded(across, columns - second), ledger.tidy(cells)

    def on_flows(self) -> str:
        """Says so if `flows` leaves some out."""
        count, share = len(self.flows.keys), self.flows.amounts.sum() / (self.shipped or 1)
        if count == self.flow_count and (self.exact or not count or share > 1 - TRACE):
            return ""
        among = f" of {self.flow_count:,}" * self.exact
        return f"Only the largest {count:,}{among} flows are shown: {share:.1%} of all shipped."
