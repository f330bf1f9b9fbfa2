"""Stops at tables that ask for what no model here can state."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from ... import InputError
from .._ignored import has_figures
from .._listing import Listing, labels_in
from .._table import listing, quote, text_of
from .._vocabulary import key_of, vocabulary, words_of

PRODUCTS = vocabulary(
    "product products sku skus item items commodity commodities material article artikel produkt "
    "produit producto good goods"
)
OF_PRODUCTS = PRODUCTS | vocabulary("name id code no number type group family")
SINGLE = re.compile("(single|sole|one)(sourc|suppl)|nosplit|unsplit")
DISCOUNT = re.compile("discount|rebate|rabatt|remise|(price|volume|quantity|qty|weight)break")
BRACKET = re.compile("break|bracket|band|tier|threshold|from|above|over|min|upto")
SEVERAL = (
    "several products. Products that share capacity are outside the model. Solve each product from "
    "its own rows, or add them up if one can stand for another"
)
SINGLE_SOURCING = (
    "single sourcing, which is outside the model: a target may be served by several sources. To "
    "fix its source, list only that lane"
)
NO = vocabulary("0 no n false multi multiple split")
DISCOUNTS = (
    "volume discounts, which are outside the model: a unit cannot cost less because more are "
    "taken. Give the rate that you expect to pay"
)


def check_outside(own: Listing, listings: Sequence[Listing]) -> None:
    table, spare = own.table, own.headers.spare(own.table, own.found)
    check_products(own, listings)
    wide = [j for j in spare if "demand" in words_of(table.headers[j])]
    if own.role == "targets" and "demand" not in own.found and len(wide) > 1:
        _stop(own, wide[1], SEVERAL)
    for j in spare:
        key = key_of(table.headers[j])
        said = set(map(key_of, table.filled(j))) if "sourc" in key or SINGLE.search(key) else set()
        if (SINGLE.search(key) and said - NO) or ("sourcing" in key and said & {"single", "sole"}):
            _stop(own, j, SINGLE_SOURCING)
        if DISCOUNT.search(key) and own.role != "targets" and has_figures(table, j):
            _stop(own, j, DISCOUNTS)
    if own.role == "lanes" and (own.repeats() & (own.keys >= 0)).any():
        for j in [j for j in spare if BRACKET.search(key_of(table.headers[j]))]:
            rows = pd.DataFrame({"key": own.identity(), "step": labels_in(table, j)[0]})
            if not rows.duplicated().any():
                _stop(own, j, DISCOUNTS)


def check_products(own: Listing, listings: Sequence[Listing]) -> None:
    """Products matter if one name has several, or if two tables tell them apart."""
    for j in _product_columns(own):
        codes, labels = labels_in(own.table, j)
        rows = pd.DataFrame({"key": own.identity(), "product": codes}).drop_duplicates()
        others = {
            text_of(label).casefold()
            for other in listings
            if other is not own
            for k in _product_columns(other)
            for label in labels_in(other.table, k)[1]
        }
        every = others | {text_of(label).casefold() for label in labels}
        if (rows["key"].duplicated() & (rows["key"] >= 0)).any() or (others and len(every) > 1):
            _stop(own, j, f"{SEVERAL} (it has {listing(list(map(quote, labels)), 3)})")


def check_tiers(own: Listing) -> None:
    """The cheaper tier is used first, so a lower cost for a greater amount would come free."""
    column, cost, least = "tier", "production_cost", "production_min"
    if own.role == "lanes":
        column, cost, least = "mode", "cost", "lane_min"
    if cost not in own.values or not own.repeats(column).any():
        return
    codes, labels = own.labels(column)
    group = own.identity(column)
    rows = np.argsort(group, kind="stable")
    before, after = rows[:-1], rows[1:]
    cheaper = (group[before] == group[after]) & (own.values[cost][after] < own.values[cost][before])
    ranged = r"discount|rebate|\d\s*(?:\+|-\s*\d)|(?:[<>≥]=?|over|above|from)\s*\d"
    hinted = np.array([re.search(ranged, text_of(c), re.I) is not None for c in labels] + [False])
    bracket = hinted[codes[after]]
    if least in own.values:
        low, high = np.nan_to_num(own.values[least]), own.values.get(least.replace("min", "max"))
        if column not in own.found:
            bracket |= low[after] > low[before]
        elif high is not None:  # one starts where the other ends
            bracket |= (low[after] > 0) & (np.abs(low[after] - high[before] - 0.5) <= 0.5)
    if (cheaper & bracket).any():
        where = own.table.describe(
            int(after[(cheaper & bracket).argmax()]), own.found.get(column, own.found.get(least, 0))
        )
        raise InputError(f"{where}, which seems to ask for {DISCOUNTS}.")
    if cheaper.any() and "tier" in own.found:
        where = own.table.describe(int(after[cheaper.argmax()]), own.found[column])
        stepped = re.search(
            r"\d|bulk|volume", text_of(labels[codes[after[cheaper.argmax()]]]), re.I
        )
        (own.headers.options.warn if stepped else own.headers.options.note)(
            f"{where}, which is cheaper than the tier above it, and so is used first. Volume "
            "discounts are outside the model."
        )


def _product_columns(own: Listing) -> list[int]:
    words = {
        j: set(words_of(own.table.headers[j])) for j in own.headers.spare(own.table, own.found)
    }
    return [j for j, said in words.items() if said & PRODUCTS and said <= OF_PRODUCTS]


def _stop(own: Listing, j: int, what: str) -> NoReturn:
    flag = own.headers.options.spell_column(text_of(own.table.headers[j]), None)
    raise InputError(
        f"{own.table.label}, {own.table.title(j)} seems to ask for {what}. If it has no bearing on "
        f"the plan, leave it out with {flag}."
    )
