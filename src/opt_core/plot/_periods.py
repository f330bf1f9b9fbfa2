"""Picks the flows and the amounts of one period, or of all together."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from .. import InputError
from .._base.labels import keys_of
from .._base.wording import name_of
from .._output.ledger import Flows, Ledger
from .._output.table import period_text, text_of


def rows_of(ledger: Ledger, period: Hashable | None) -> slice:
    """The rows that a period, or None for all, has in the ledger's arrays."""
    if period is None:
        return slice(0, len(ledger.production))
    if ledger.naming.periods is None:
        raise InputError(f"period is {period!r}, but the model has no periods")
    for names, wanted in [
        (keys_of(ledger.naming.periods), keys_of([period])[0]),
        (list(map(text_of, ledger.naming.periods)), period),
    ]:
        if isinstance(period, Hashable) and wanted in names:
            return slice(t := names.index(wanted), t + 1)
    first, last = ledger.naming.periods[0], ledger.naming.periods[-1]
    raise InputError(f"period is {period!r}, but the periods run from {first!r} to {last!r}")


def caption(ledger: Ledger, rows: slice) -> str:
    """For example "March" or "all 4 periods"; nothing if there are no periods."""
    if ledger.naming.periods is None:
        return ""
    if rows.stop - rows.start > 1:
        return f"all {len(ledger.naming.periods):,} periods"
    return name_of([period_text(ledger.naming.periods[rows.start])], "", 0)


def between_sites(ledger: Ledger, rows: slice) -> Iterator[Flows]:
    """The flows that leave in these periods, summed over them and the modes, in pieces of a
    bounded size. The key of each is source * sites + target."""
    count = ledger.production.shape[1]
    for keys, amounts in ledger.pieces():
        sources, targets, _, periods = ledger.naming.split(keys)
        flows = Flows(sources * count + targets, amounts)
        if ledger.naming.periods is not None or ledger.naming.modes:
            flows = flows.where((rows.start <= periods) & (periods < rows.stop))
            pairs, places = np.unique(flows.keys, return_inverse=True)
            flows = Flows(pairs, np.bincount(places, flows.amounts).astype(np.float64))
        yield flows
