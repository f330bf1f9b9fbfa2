"""Finds the unit in a header, and checks that those of all the tables agree. None is converted."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ._faults import Faults
from ._options import Options
from ._table import quote


def _spellings(text: str) -> dict[str, str]:
    """Each group starts with the spelling that is shown."""
    groups = [group.split() for group in text.split(",")]
    return {word.lower(): group[0] for group in groups for word in group}


AMOUNTS = _spellings(
    "t ton tons tonne tonnes tonnen tonnage toneladas mt te 吨, kt kton ktons kilotonnes kilotons,"
    "megatonnes, 万吨, kg kgs kilo kilos kilogram kilograms, lb lbs pound pounds, cwt,"
    "units pcs pc piece pieces item items stuck stk unites unidades, pallets pallet pal paletten,"
    "cases case, boxes box, cartons carton, crates crate, bags bag, m3 cbm, hl,"
    "l litre litres liter liters, gal gallon gallons, bbl barrel barrels, bushels bushel bu,"
    "kW, MW, GW, kWh, MWh, GWh, TWh, TEU, trucks truck truckload truckloads load loads ftl,"
    "containers container, wagons wagon carload carloads, trips trip, shipments shipment"
)
CURRENCIES = _spellings(
    "EUR € euro euros, $ dollar dollars, USD, CAD, AUD, GBP £, CHF, ¥, CNY rmb yuan 元, JPY yen,"
    "INR ₹ rs, PLN, SEK, NOK, DKK, CZK, BRL, MXN, ZAR, RUB ₽, KRW ₩, cents cent ct, 万元"
)
SIGNS = {"$": ("USD", "CAD", "AUD", "MXN"), "¥": ("CNY", "JPY")}
TIMES = _spellings(
    "hour hours h hr hrs hourly, day days d daily tag jour, week weeks wk weekly woche semaine,"
    "month months mo monthly monat mois, quarter quarters qtr quarterly,"
    "year years yr y a annum annual yearly jahr an, period periods"
)
LENGTHS = _spellings("km kms kilometre kilometres kilometer kilometers, miles mile mi")
SCALES = _spellings(
    "thousand thousands k 000 000s 1000 1000s tsd, million millions m mn mm mio,"
    "hundred hundreds 100"
)
VEHICLES = ("trucks", "containers", "wagons", "trips", "shipments")
PER = ("per", "pro", "par", "je", "por")


class Unit(NamedTuple):
    amount: str = ""
    money: str = ""
    time: str = ""
    length: str = ""
    scale: str = ""  # of a figure whose unit is not stated, as in "Demand (000)"
    per_amount: bool = False


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[tuple[str, ...], Unit]:
    """The other words of a header, in lower case and without accents, and its unit."""
    words: list[str] = []
    found: dict[str, str] = {}
    tokens = _tokens(header)
    per = per_amount = False
    scale, latest = "", ""
    for k, (word, bracketed) in enumerate(tokens):
        before = tokens[k - 1][0] if k else ""
        marked = per or bracketed or before == "in"
        kind, value = "", ""
        if word in PER:
            per, latest = True, ""
            continue
        if word in SCALES and not scale:
            if latest:  # as in "EUR m"
                found[latest] = f"{SCALES[word]} {found[latest]}"
            else:
                scale = SCALES[word]
            continue
        if word in CURRENCIES:
            kind, value = "money", CURRENCIES[word]
        elif word in AMOUNTS:
            kind, value, per_amount = "amount", AMOUNTS[word], per_amount or per
        elif word in LENGTHS:
            kind, value = "length", LENGTHS[word]
        elif word in TIMES and (marked or word.endswith(("ly", "ual")) or (k and word[-1] == "s")):
            kind, value = "time", TIMES[word]
        elif bracketed and re.fullmatch("[a-z]{3,}s", word) and word not in ("costs", "sales"):
            kind, value = "amount", word  # such as "sacks"
        elif per and word in ("unit", "einheit", "unite", "unidad"):
            per_amount = True
            if not scale:
                continue
            kind, value = "amount", "units"
        if kind and kind not in found:
            found[kind], scale, latest = f"{scale} {value}".strip(), "", kind
        elif not kind or found[kind] != value:
            words.extend(["per", word] if per else [word])
    parts = (found.get(kind, "") for kind in ("amount", "money", "time", "length"))
    amount, money, time, length = parts
    if per_amount and amount == "units":  # "per piece" is per whatever is counted
        amount = ""
    return tuple(words), Unit(amount, money, time, length, scale, per_amount)


def _tokens(header: str) -> list[tuple[str, bool]]:
    """The words, and whether each is in brackets."""
    text = unicodedata.normalize("NFKD", header)
    text = re.sub("[\u0300-\u036f]", "", text).replace("/", " per ")
    text = re.sub(r"(?<![A-Za-z])Mt(?![A-Za-z])", "megatonnes", text)
    text = re.sub(r"(?<=[a-z])(?<!k)(?=[A-Z])|(?<=[a-z]k)(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"(?<![a-z])([km])(?=(?:eur|usd|gbp|chf)\b)", r"\1 ", text)
    text = re.sub(r"(?<![a-z])(set|start|stock|lead)[ _-]?(up|out|time)", r"\1\2", text)
    text = re.sub(r"(?<=\d)[,.' ](?=000)|\bus(?=\$)|\bmetric\b", "", text)
    tokens, depth = [], 0
    for token in re.findall(r"m3|\d+s\b|\d+|[^\W\d_]+|[$€£¥₹₽₩%#()\[\]]", text):
        depth += (token in "([") - (token in ")]")
        if token not in "()[]":
            tokens.append((token, depth > 0))
    return tokens


class Stated(NamedTuple):
    where: str
    unit: Unit
    column: str
    mapped: bool


class Units:
    """Those that the headers in use state."""

    def __init__(self, options: Options) -> None:
        self.options, self.stated = options, list[Stated]()

    def add(self, label: str, header: str, column: str, *, mapped: bool = False) -> None:
        unit = split_unit(header[:200])[1]
        self.stated.append(Stated(f"{label}, {quote(header)}", unit, column, mapped))

    def check(self, period: str | None) -> dict[str, str]:
        """The units of amount and of money. `period` is the length of one: None if there are no
        periods, and empty if the tables do not tell."""
        faults, agreed = Faults(), {}
        for kind in ("amount", "money", "time"):
            stated = [s for s in self.stated if getattr(s.unit, kind) not in ("", "period")]
            for other in stated[1:]:
                self._compare(stated[0], other, kind, faults)
            if stated:
                agreed[kind] = getattr(stated[0].unit, kind)
        faults.check()
        for own in self.stated:
            self._check_alone(own, period, faults)
        faults.check()
        return {kind: unit for kind, unit in agreed.items() if kind != "time"}

    def _compare(self, first: Stated, other: Stated, kind: str, faults: Faults) -> None:
        one, two = getattr(first.unit, kind), getattr(other.unit, kind)
        if one == two or two in SIGNS.get(one, ()) or one in SIGNS.get(two, ()):
            return
        way = "for each" if kind == "time" else "in"
        text = f"the units disagree: {first.where} is {way} {one}, but {other.where} {way} {two}."
        # The user's own mapping may rest on a fact, such as that a pallet weighs a tonne.
        if (first.mapped or other.mapped) and kind == "amount" and _family(one) != _family(two):
            self.options.warn(f"{text} They are taken to be the same.")
        else:
            faults.add(f"{text} Convert one of them, and change its header.")

    def _check_alone(self, own: Stated, period: str | None, faults: Faults) -> None:
        unit = own.unit
        demand = [s.unit for s in self.stated if s.column == "demand"]
        if unit.length not in ("", "km") and not own.mapped and self.options.cost_per_km:
            faults.add(
                f"the units disagree: {own.where} is in {unit.length}, but "
                f"{self.options.spell('cost_per_km')} is for each km. Convert the distances."
            )
        if unit.per_amount and unit.amount in VEHICLES and not own.mapped:
            if not any(other.amount for other in demand):
                faults.add(
                    f"{own.where} is a cost of whole {unit.amount}, but the demand has no unit. If "
                    f"that is in {unit.amount} too, say so in its header; if not, give the cost of "
                    "one unit of demand."
                )
        elif scaled := unit.scale or (unit.amount if " " in unit.amount else ""):
            amounts = [s.unit for s in self.stated if s.column.endswith(("demand", "_max", "_min"))]
            if own.column.endswith("cost") or any(not u.scale and not u.amount for u in amounts):
                self.options.warn(
                    f"{own.where} is scaled ({scaled}), but its figures are read as they stand."
                )
            elif unit.scale and any(u.scale != unit.scale and " " not in u.amount for u in amounts):
                faults.add(f"the units disagree: {own.where} is in {scaled}s, but others are not.")
        if period is not None and unit.time not in ("", "period", period):
            text = f"{own.where} counts in {unit.time}s, but must count in periods"
            if period:
                faults.add(f"{text}, which are {period}s. Convert it, and change its header.")
            else:
                self.options.warn(f"{text}. Each period is taken to be one {unit.time}.")


def _family(unit: str) -> str:
    base = unit.rpartition(" ")[2]
    if base in ("t", "kt", "megatonnes", "万吨", "kg", "lb", "cwt"):
        return "mass"
    return "volume" if base in ("m3", "hl", "l", "gal", "bbl") else re.sub("^[kMGT](?=W)", "", base)
