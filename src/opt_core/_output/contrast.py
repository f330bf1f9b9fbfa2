"""Sets a plan against a baseline: its cost, the limits that it breaks, and what changes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._answer.summary import SHOWN, as_html, as_text
from .._base.arrays import Floats, Ints
from .._base.dust import ROUNDING, tidy
from .._base.wording import counted, figure, name_of
from .ledger import Flows, Ledger, Operation, largest
from .naming import NO_MODE
from .table import Coded, Table, length, period_text, picked, stacked, text_of, without_blanks

TOLERANCE = 1e-6  # of an amount: a limit is broken by more than this
MOST_NEW = 500_000  # lanes that only the plan uses, in the table of changes
MOST_IN_JSON = 1000  # rows of a table
TABLES = ("changes", "production_changes", "broken_limits", "missing_lanes")
# The limit below and the limit above each kind of amount.
LIMITS = {
    "production": ("production_min", "production_max"),
    "served": ("demand", "demand_max"),
    "arrivals": ("", "throughput_max"),
    "stock": ("", "storage_max"),
    "balance": ("balance", "balance"),
    "flow": ("lane_min", "lane_max"),
}


@dataclass(frozen=True, eq=False)
class Baseline:
    """Rows of flows. `table` has the columns of `Naming.lane_columns`, whose labels go on with
    the names that the model lacks."""

    table: Table
    amounts: Floats
    notes: tuple[str, ...] = ()
    paths: tuple[Path, ...] = ()  # that it was read from


@dataclass(frozen=True, eq=False)
class Contrast:
    cost: float  # of the baseline
    saving: float
    parts: dict[str, float]
    changes: Table
    production: Table
    broken_limits: Table
    missing_lanes: Table
    counts: dict[str, int]  # of the flows that are "new", "dropped", "more" and "less"
    notes: tuple[str, ...]
    paths: tuple[Path, ...]

    @property
    def share(self) -> float:
        """The saving over the baseline's cost."""
        return self.saving / abs(self.cost) if self.cost else math.nan

    def tables(self) -> dict[str, Table]:
        tables = self.changes, self.production, self.broken_limits, self.missing_lanes
        return dict(zip(TABLES, tables, strict=True))

    def fields(self) -> dict[str, Any]:
        """For JSON: the figures, and of each table the count of its rows and the first of them."""
        fields: dict[str, Any] = {"cost": self.cost}
        fields |= {f"{name}_cost": part for name, part in self.parts.items()}
        fields |= {"saving": self.saving, "saving_share": self.share}
        for name, table in self.tables().items():
            rows = zip(*(column[:MOST_IN_JSON].tolist() for column in table.values()), strict=True)
            fields[name] = [dict(zip(table, row, strict=True)) for row in rows]
            fields[f"{name}_count"] = length(table)
        return fields

    def cautions(self) -> list[str]:
        """Why the saving may not be the whole story."""
        texts = []
        if count := length(self.broken_limits):
            texts.append(
                f"The baseline breaks {counted(count, 'limit')} that the plan must keep, so the "
                "two costs are not like for like."
            )
        if length(self.missing_lanes):
            texts.append(
                f"The baseline ships {figure(self.missing_lanes['flow'].sum())} on lanes that the "
                "model lacks or closes, and its cost leaves out that transport."
            )
        return texts

    def summary(self, *, html: bool = False) -> str:
        cost, paid = figure(self.cost), {k: value for k, value in self.parts.items() if value}
        if paid.keys() - {"transport"}:
            cost += " = " + " + ".join(f"{k} {figure(value)}" for k, value in paid.items())
        saving = figure(self.saving) + f" ({self.share:.2%})" * (self.cost != 0)
        lines = [
            ("Baseline", cost),
            ("Saving", saving + ": the plan costs more" * (self.saving < 0)),
        ]
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.counts.items() if count)
        lines.append(
            (
                "Changes",
                f"{counted(sum(self.counts.values()), 'flow')}: {kinds}" if kinds else "none",
            )
        )
        for label, table, wording in [
            ("Largest", self.changes, "{place}: {sign}{change}"),
            ("Production", self.production, "{place}: {sign}{change}"),
            ("Broken limits", self.broken_limits, "{place}: {baseline}, but {limit} is {value}"),
            ("Missing lanes", self.missing_lanes, "{place}: {flow}"),
        ]:
            rows = [wording.format(**row) for row in _worded(table)]
            rows += [f"and {length(table) - SHOWN:,} more"] * (length(table) > SHOWN)
            lines += [(label, "; ".join(rows))] * bool(rows)
        heading = "Against the baseline" + ", which the model would not allow" * bool(
            self.cautions()
        )
        return (as_html if html else as_text)(heading, lines)


def _worded(table: Table) -> Iterator[dict[str, str]]:
    """The first few rows as text, each with its `place`."""
    joints = {"name": "{}", "source": "{}", "to": " to {}", "target": " to {}", "mode": " by {}"}
    joints |= {"tier": " ({})", "period": " in {}"}
    for values in zip(*(column[:SHOWN].tolist() for column in table.values()), strict=True):
        row = {
            header: figure(value)
            if isinstance(value, float) and header not in joints
            else name_of([text_of(value)], "", 0)
            for header, value in zip(table, values, strict=True)
        }
        row["period"] = period_text(row.get("period"))
        if row.get("limit") == "balance":
            row |= {"baseline": f"{row['baseline']} leave", "limit": "what it has to send"}
        row["sign"] = "" if row.get("change", "").startswith("-") else "+"
        yield row | {"place": "".join(joints[k].format(row[k]) for k in joints if row.get(k))}


def contrast(ledger: Ledger, baseline: Baseline) -> Contrast:
    baseline_rows = np.flatnonzero(baseline.amounts > 0)
    table, amounts = picked(baseline.table, baseline_rows), baseline.amounts[baseline_rows]
    keys, sites, periods = _lanes_of(ledger, table)
    usable = keys >= 0
    usable[usable] = ledger.costs(keys[usable]) < math.inf
    distinct, places = np.unique(keys[usable], return_inverse=True)
    flows = Flows(distinct, np.bincount(places, amounts[usable], len(distinct)).astype(np.float64))

    # Goods on lanes that the model lacks still leave and reach the sites that it has.
    moved, arrives = np.zeros((2, *ledger.production.shape)), periods.astype(np.int64)
    arrives[keys >= 0] += ledger.lead_times(keys[keys >= 0])
    for sums, site, period in zip(moved, sites, (periods, arrives), strict=True):
        known = ~usable & (site >= 0) & (period < len(sums))
        np.add.at(sums, (period[known], site[known]), amounts[known])
    operation = ledger.operate(flows, *moved)
    missing = picked(table, ~usable) | {"flow": amounts[~usable]}

    cost = math.fsum(operation.parts.values())
    dust = 1e-12 * sum(abs(part) for part in (*operation.parts.values(), *ledger.parts.values()))
    changes, counts, notes = _changes(ledger, flows)
    return Contrast(
        cost=float(tidy(cost, ROUNDING * abs(cost))),
        saving=float(tidy(cost - ledger.result.cost, dust)),
        parts={k: float(tidy(part, ROUNDING * abs(part))) for k, part in operation.parts.items()},
        changes=changes,
        production=_production(ledger, operation.production),
        broken_limits=_broken(ledger, operation),
        missing_lanes=picked(missing, np.argsort(-missing["flow"], kind="stable")),
        counts=counts,
        notes=(*baseline.notes, *operation.notes, *notes),
        paths=baseline.paths,
    )


def _lanes_of(ledger: Ledger, table: Table) -> tuple[Ints, list[Ints], Ints]:
    """Each row's key, its sites and its period. -1 stands for what the model lacks."""
    ends, count = [table["source"].codes, table["target"].codes], length(table)
    known = [ends[side] < len(ledger.naming.ends[side]) for side in (0, 1)]
    modes = table["mode"].codes if "mode" in table else np.full(count, NO_MODE)
    periods = table["period"].codes if "period" in table else np.zeros(count, np.int64)
    keys = ledger.naming.join(ends[0], ends[1], modes, periods)
    sites = [np.where(known[side], ends[side] + ledger.naming.starts[side], -1) for side in (0, 1)]
    return keys, sites, periods


def _differences(ledger: Ledger, before: Floats, after: Floats) -> tuple[Ints, Table]:
    """The rows that differ, the largest change first."""
    change = tidy(after - before, ledger.dust + 1e-12 * np.maximum(before, after))
    traces = 0 if ledger.result.epsilon is None else TOLERANCE * after.max(initial=0)
    rows = np.flatnonzero(np.abs(change) > traces)
    rows = rows[np.argsort(-np.abs(change[rows]), kind="stable")]
    columns = {"baseline": ledger.tidy(before), "plan": ledger.tidy(after), "change": change}
    return rows, picked(columns, rows)


def _changes(ledger: Ledger, baseline: Flows) -> tuple[Table, dict[str, int], list[str]]:
    planned, keys = np.zeros(len(baseline.keys)), np.append(baseline.keys, np.iinfo(np.int64).max)

    def others() -> Iterator[Flows]:
        for piece in ledger.pieces():
            places = keys.searchsorted(piece.keys)
            shared = keys[places] == piece.keys
            planned[places[shared]] = piece.amounts[shared]
            yield piece.where(~shared)

    new, count, _ = largest(others(), MOST_NEW)
    before = np.append(baseline.amounts, np.zeros(len(new.keys)))
    rows, table = _differences(ledger, before, np.append(planned, new.amounts))
    keys = np.append(baseline.keys, new.keys)[rows]
    kinds = ("new", "dropped", "more", "less")
    codes = np.select(
        [table["baseline"] == 0, table["plan"] == 0, table["change"] > 0], [0, 1, 2], 3
    )
    cost = ledger.costs(keys)
    extra = cost * table["change"]
    table |= {"kind": Coded(kinds, codes), "cost": cost}
    table["cost_change"] = tidy(extra, ROUNDING * np.abs(extra))
    counts = dict(zip(kinds, np.bincount(codes, minlength=4).tolist(), strict=True))
    notes = [f"the changes list only the {MOST_NEW:,} largest new flows"] * (count > MOST_NEW)
    return ledger.naming.lane_columns(keys) | table, counts, notes


def _production(ledger: Ledger, before: Floats) -> Table:
    rows, table = _differences(ledger, before.ravel(), ledger.production.ravel())
    periods, sites = np.divmod(rows, before.shape[1])
    return (
        {"name": Coded(ledger.naming.ends[0], sites)} | ledger.naming.period_column(periods) | table
    )


def _broken(ledger: Ledger, operation: Operation) -> Table:
    labels, tables = sorted({name for pair in LIMITS.values() for name in pair}), []
    for kind, arcs in operation.limited.items():
        value = np.clip(arcs.amount, arcs.low, arcs.high)
        beyond = arcs.amount - value
        near = ledger.dust + TOLERANCE * np.maximum(np.abs(arcs.amount), np.abs(value))
        rows = np.flatnonzero(np.abs(beyond) > near)
        below, above = map(labels.index, LIMITS[kind])
        limit = {"limit": Coded(labels, np.where(beyond[rows] > 0, above, below))}
        numbers = {
            "value": ledger.tidy(value[rows]) if kind == "balance" else value[rows],
            "baseline": ledger.tidy(arcs.amount[rows]),
            "off_by": ledger.tidy(beyond[rows]),
        }
        tables.append(limit | ledger.locate(kind, arcs.places[rows]) | numbers)
    table = stacked(tables)
    return without_blanks(picked(table, np.argsort(-np.abs(table["off_by"]), kind="stable")))
