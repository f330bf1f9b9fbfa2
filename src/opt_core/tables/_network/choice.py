"""Decides which columns bear on the plan, and whether the tables need a `Network`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._ignored import has_figures
from .._listing import Listing
from .._matrix import Costs
from .._options import OF_NETWORKS, Options
from .._table import quote, text_of
from .periods import period_key


def settle_keys(listings: Sequence[Listing], options: Options) -> bool:
    """Drops the periods that mean nothing, and says whether any remain. A header such as "Year"
    gives periods only if it tells apart a target's rows, or names those of another table."""
    timed = [own for own in listings if "period" in own.found]
    sure = [
        own
        for own in timed
        if (own.needs("period") and (own.role == "targets" or own.is_explicit("period")))
        or (own.is_explicit("period") and len(own.labels("period")[1]) > 1)
    ]
    known = {period_key(cell) for own in sure for cell in own.labels("period")[1]}
    only = {}
    for own in (own for own in timed if own not in sure):
        keys = set(map(period_key, own.labels("period")[1]))
        explicit = own.is_explicit("period")
        if explicit and keys:
            only[next(iter(keys))] = f"{own.table.label} is for {quote(own.labels('period')[1][0])}"
        if not sure or not (keys & known or (explicit and keys)):
            own.drop("period")
    if not sure and len(only) > 1:
        options.warn(f"{', but '.join(only.values())}. They are read as one period.")
    if not sure:
        for own in listings:
            own.drop("lead_time")
    return bool(sure)


def network_reason(listings: Sequence[Listing], matrices: Sequence[Costs]) -> str | None:
    """What tables without periods or depots have that a `Problem` cannot state."""
    for own in listings:
        for column, j in own.found.items():
            if column in ("mode", "tier"):
                matters = own.needs(column)
            elif column == "throughput_max":
                matters = own.table.has_digits(j)
            elif column == "storage_max":
                matters = has_figures(own.table, j) and _may_store(own, listings, matrices)
            else:
                matters = column in ("fixed_cost", "initial_stock", "handling_cost")
                matters = matters and has_figures(own.table, j)
            if matters:
                return f"{own.table.label} has a {own.table.title(j)}"
    return None


def _may_store(store: Listing, listings: Sequence[Listing], matrices: Sequence[Costs]) -> bool:
    """In one period, goods are stored only if a minimum forces them to be made, or if that pays."""
    beyond = store.role != "sources"  # only then do lanes lead to the store
    for own in (own for own in listings if beyond or own is store):
        for column, j in own.found.items():
            if column in ("production_min", "lane_min") and has_figures(own.table, j):
                return True
            if column.endswith("cost") and any(
                text_of(cell).startswith(("-", "\u2212")) for cell in own.table.filled(j)
            ):
                return True
    return beyond and any(np.min(matrix.cost, initial=0) < 0 for matrix in matrices)


def drop_network_columns(own: Listing) -> None:
    """For a `Problem`. A holding cost with no storage stays a suspect: it may be another cost."""
    if "storage_max" not in own.found:
        own.found.pop("holding_cost", None)
    own.drop(*OF_NETWORKS)
