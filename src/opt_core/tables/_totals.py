"""Stops at a row of totals among the sources or the targets, wherever it stands."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Floats, Mask
from ._options import Options

if TYPE_CHECKING:
    from ._nodes import Nodes

TOTAL = re.compile(
    r"\b(?:(?:grand |sub ?-?)?total(?:s|e|es|en|t)?(?: g[eé]n[eé]ral)?|totaal|sum|suma|somme"
    r"|(?:gesamt|zwischen)?summe|(?:ins)?gesamt|gesamtergebnis|razem"
    r"|totaux|tot\.|итого|общий итог|всего)(?!\w):?"
    r"|合计|总计|小计|合計|總計|総計|小計|합계",
    re.I,
)
# Words that mark a total only if its figures agree.
WHOLE = re.compile(
    r"\b(?:all|alle|overall|combined|aggregate|ensemble|tous|todos|ergebnis|toplam|celkem|ogółem"
    r"|összesen|yhteensä)\b|gesamt|summe|全国|Σ|∑",
    re.I,
)
# Beside one of these words, "total" can be no firm's name.
FIGURES = re.compile(r"\b(?:demand|supply|capacity|production|output|sources|targets|all)\b", re.I)
AMOUNTS = ("production_min", "production_max", "demand", "demand_max")
CLOSE = 1e-4  # a sum of some rows, which could agree by chance
ROUNDED = 1e-2  # the sum of all other rows, each of which may have been rounded


def is_margin(name: str) -> bool:
    """Whether a name is just a word for a line of totals, or the "All" of a pandas pivot."""
    return name == "All" or TOTAL.fullmatch(name) is not None


def check_totals(nodes: Nodes, listed: Mask, options: Options) -> None:
    """`listed` marks those that the table of lanes names. A totals row is known by any two of: a
    word such as "total", figures that add up, and having no lanes. "Total Normandy" is a refinery.
    """
    names = [name.replace("_", " ") for name in nodes.names.places]
    named = np.array([TOTAL.search(name) is not None for name in names])
    worded, doubtful = named | [WHOLE.search(name) is not None for name in names], named.copy()
    # A source without lanes ships nothing, so it cannot change the plan.
    sums_by_name: dict[str, Any] = {  # with empty cells as a sheet sums them
        column: np.bincount(nodes.keys, np.nan_to_num(nodes.values[column], posinf=0))
        for column in AMOUNTS
        if column in nodes.values
    }
    unserved = ~listed & (sums_by_name.get("demand", 0) > 0)
    for values in sums_by_name.values():
        if len(values) < 3:
            break
        others = values.sum() - values
        several = np.count_nonzero(values) > 2
        for parts in (values, np.where(worded, 0, values)):
            _reject(nodes, worded & _sums_a_run(values, parts), "it adds up the rows beside it")
        whole = several & (values > 0) & np.isclose(others, values, ROUNDED, 0)
        _reject(nodes, worded & whole, "it adds up the other rows")
        whole &= np.isclose(others, values, CLOSE, 0)
        # Among many rows without lanes, some add up their neighbours by chance.
        blocks = _sums_a_block(values, listed) & (2 * unserved.sum() <= listed.sum() + 2)
        sums = unserved & (whole | blocks)
        _reject(nodes, sums, "it adds up other rows, and has no lane")
        doubtful |= whole & (np.count_nonzero(values) > 3)
    _reject(nodes, unserved & named, "it has no lane")
    generic = np.array([FIGURES.search(name) is not None for name in names])
    _reject(nodes, named & generic, "its name says so")
    if doubtful.any():
        row = nodes.table.describe(int(doubtful[nodes.keys].argmax()), nodes.found["name"])
        options.note(f"{row}, which could be a totals row. It is read as a {nodes.names.noun}.")


def _reject(nodes: Nodes, totals: Mask, reason: str) -> None:
    advice = f"Delete it. If it is a {nodes.names.noun}, "
    advice += "list a lane for it." if reason.endswith("no lane") else "rename it."
    nodes.table.reject(
        totals[nodes.keys], nodes.found["name"], f", a totals row: {reason}. {advice}"
    )


def _sums_a_run(values: Floats, parts: Floats) -> Mask:
    """Which values are the sum of two or more `parts` that stand right above or below them."""
    found = np.zeros(len(values), bool)
    for way in (slice(None), slice(None, None, -1)):
        before = np.concatenate([[0], np.cumsum(parts[way])])
        counts = np.concatenate([[0], np.cumsum(parts[way] > 0)])
        wanted, margin = before[:-1] - values[way], CLOSE * values[way]
        start = np.searchsorted(before, wanted - margin)
        found[way] |= (before[start] <= wanted + margin) & (counts[:-1] - counts[start] >= 2)
    return found & (values > 0)


def _sums_a_block(values: Floats, listed: Mask) -> Mask:
    """Which of the rows that are not `listed` add up all that are, or all as far as the next row
    of their own kind, above or below."""
    block = np.cumsum(~listed)  # that of the rows below an unlisted one
    size = block[-1] + 1
    sums = np.bincount(block[listed], values[listed], size).astype(float)
    sums[np.bincount(block[listed], minlength=size) < 2] = np.nan
    everything = values[listed].sum() if listed.sum() > 1 else np.nan
    totals = sums[block], sums[block - 1], everything
    found: Mask = np.any([np.isclose(values, total, CLOSE, 0) for total in totals], axis=0)
    return found
