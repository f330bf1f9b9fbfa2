"""What the words of a header say of its column. They serve to stop and to advise; the phrases
that are clear enough to read by are in `_synonyms`."""

from __future__ import annotations

import difflib
import re
import unicodedata
from itertools import pairwise

from ._table import text_of


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


MOST = vocabulary("max maximum capacity cap limit upper")
LEAST = vocabulary("min minimum lower")
MONEY = vocabulary("cost costs price")
SUPPLY = vocabulary("supply stock available output")
# Words that suggest a header is meant as one of our columns.
CUES = {
    "production_min": LEAST,
    "production_max": MOST | SUPPLY,
    "production_cost": MONEY,
    "demand": vocabulary("demand consumption need quantity"),
    "demand_max": MOST,
    "shortage_cost": vocabulary("shortage penalty"),
    "lane_min": LEAST,
    "lane_max": MOST,
    "cost": MONEY | {"rate"},
    "latitude": vocabulary("lat latitude"),
    "longitude": vocabulary("lon lng long longitude"),
    "source": vocabulary("source from origin"),
    "target": vocabulary("target to destination"),
    "name": vocabulary("name id"),
    "throughput_max": MOST | {"throughput"},
    "handling_cost": MONEY | {"handling"},
    "storage_max": vocabulary("storage stock inventory"),
    "holding_cost": vocabulary("holding carrying"),
    "initial_stock": vocabulary("initial opening starting stock inventory"),
    "lead_time": vocabulary("lead transit"),
}
MEANINGS = {
    "production_min": "the least that a source must produce, in the unit of the demand",
    "production_max": "the most that a source can produce, in the unit of the demand",
    "production_cost": "the cost of producing one unit",
    "demand_max": "the most that a target can take, in the unit of its demand",
    "shortage_cost": "the cost of one unit of unmet demand",
    "lane_min": "the least that a lane must carry, in the unit of the demand",
    "lane_max": "the most that a lane can carry, in the unit of the demand",
    "cost": "the cost of shipping one unit",
    "throughput_max": "the most that a site can receive in a period, in the unit of the demand",
    "handling_cost": "the cost of receiving one unit",
    "storage_max": "the most that a site can store, in the unit of the demand",
    "holding_cost": "the cost of storing one unit for one period",
    "initial_stock": "the stock before the first period",
    "fixed_cost": "what a site pays for each period in which it is open",
    "lead_time": "the whole number of periods that a lane takes",
}

# Of a cost that is paid once, whatever the amount.
FIXED = vocabulary(
    "fixed fix fixe fixes fijo fisso fixkosten setup opening startup investment capex overhead rent"
)
# All that a header may say of a cost for each unit.
_PER_UNIT = vocabulary(
    "cost costs price rate unit units per variable var marginal in of eur euro usd gbp chf cny "
    "rmb jpy inr t kt kg ton tons tonne tonnes mwh kwh gwh piece item"
)
UNIT_COST = {
    "production_cost": _PER_UNIT | vocabulary("production prod manufacturing purchase supply"),
    "shortage_cost": _PER_UNIT | vocabulary("shortage penalty unmet demand"),
    "cost": _PER_UNIT | vocabulary("shipping transport transportation freight delivery lane"),
    "handling_cost": _PER_UNIT | vocabulary("handling throughput"),
    "holding_cost": _PER_UNIT | vocabulary("holding carrying storage inventory"),
}
# Of numbers that are no amount of goods: labels, places, times, lengths, shares and money.
NO_AMOUNT = MONEY | vocabulary(
    "id no nr num code zip postcode postal plz fips phone index level row rank priority zone "
    "region lat latitude lon lng long longitude x y elevation altitude year date age time "
    "duration lead transit days hours hrs minutes weeks distance dist km mi miles length speed "
    "temp temperature co emission emissions percent pct share ratio rate utilisation utilization "
    "toll tariff"
)
GOODS = vocabulary(
    "t kt kg ton tons tonne tonnes tonnage units pallets cases loads trucks volume throughput qty "
    "quantity capacity output mw mwh gwh"
)
# Of an amount of goods that is not a limit on the plan.
NO_LIMIT = vocabulary(
    "used spare unused remaining storage safety order batch lot unmet flow hand delivered met "
    "shipped served"
)


def key_of(header: object) -> str:
    """The header without its letter case, spacing and punctuation."""
    text = unicodedata.normalize("NFKC", text_of(header)).casefold()
    return "".join(filter(str.isalnum, text)) or text


def words_of(header: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text_of(header)[:200])
    joined = re.sub(r"\b(set|start)[ _-]up", r"\1up", spaced.casefold())
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=\w)(?=(?:costs?|price)\b)", " ", joined))


def likeness(header: object, column: str) -> float:
    """0.8 or more if `header` looks like `column`."""
    spelling = difflib.SequenceMatcher(None, key_of(header)[:100], key_of(column)).ratio()
    words = set(words_of(header))
    cued = bool(words & CUES.get(column, set())) or words >= set(column.split("_"))
    return spelling + 0.8 * cued


def is_percentage(header: object) -> bool:
    return "%" in unicodedata.normalize("NFKC", text_of(header))


def _per(header: object) -> set[str]:
    """What a header's figures are for each of."""
    words = words_of(text_of(header).replace("/", " per "))
    return {word for before, word in pairwise(words) if before == "per"}


def is_fixed_cost(header: object) -> bool:
    words = set(words_of(header))
    if _per(header) & _PER_UNIT:  # "Overhead cost per unit"
        return False
    return bool(words & FIXED) and bool(words & (MONEY | {"charge", "fee"}) or words <= FIXED)


def is_no_amount(header: object) -> bool:
    """Whether the header says that its numbers are something other than amounts of goods."""
    text = re.sub(r"(?:/|(?<![^\W_])per[ _])\s*[^\W_]+", "", text_of(header)[:200], flags=re.I)
    words = set(words_of(text))
    if words & GOODS and not words & (MONEY | {"co", "emissions"}):  # "Tonnes a year"
        return is_percentage(header)
    return is_percentage(header) or text == "#" or bool(words & NO_AMOUNT)


def _among(word: str, known: frozenset[str]) -> bool:
    """Allows for a slip of the keys."""
    return bool(difflib.get_close_matches(word, known, 1, 0.8))


def _speaks_of(header: object, known: frozenset[str]) -> bool:
    return any(_among(word, known) for word in words_of(header))


def may_be(header: object, column: str) -> bool:
    """Whether nothing in `header` speaks against reading it as `column`. Only then is that
    advised: "Fixed cost" is no cost of a unit, and "Max age" no limit on an amount."""
    words = set(words_of(header))
    if column in UNIT_COST:
        odd = [word for word in words if not _among(word, UNIT_COST[column])]
        odd += _per(header) - _PER_UNIT
        return (
            _speaks_of(header, MONEY | {"rate", "penalty"})
            and not odd
            and not is_percentage(header)
        )
    if column in ("source", "target"):
        return not words & CUES["target" if column == "source" else "source"]
    if column in ("name", "latitude", "longitude", "lead_time", "fixed_cost"):
        return True
    if column in ("storage_max", "initial_stock"):
        return not words & (LEAST | {"safety"}) and not is_no_amount(header)
    if column.endswith("_min"):
        if not _speaks_of(header, LEAST):  # "Production" is what is made today
            return False
        against = MOST - {"capacity", "cap", "limit"}
    else:
        against = LEAST if column.endswith("_max") else LEAST | MOST
    other = NO_LIMIT - {"flow"} if words & (MOST | LEAST) else NO_LIMIT
    return not words & (against | other) and not is_no_amount(header)
