"""The planners' words for each column. A header counts only if every word in it is accounted for,
so that "Capacity" is a limit, but "Capacity used" is not."""

from __future__ import annotations

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from ._options import COLUMNS
from ._units import Unit, split_unit
from ._vocabulary import vocabulary


class Rank(IntEnum):
    """Among headers for one column, the lowest wins."""

    MAPPED = 0
    OURS = 1
    USUAL = 2
    LOOSE = 3


class Meaning(NamedTuple):
    column: str
    rank: Rank
    doubt: str = ""  # what else it may be, if there are periods


class Phrase(NamedTuple):
    meaning: Meaning
    needs: tuple[frozenset[str], ...]  # a word from each
    known: frozenset[str]


FILLER = vocabulary("the of in at for de du des d la le l del di")


def _phrase(
    column: str, *needs: str, also: str = "", loose: bool = False, doubt: str = ""
) -> Phrase:
    groups = tuple(map(vocabulary, needs))
    meaning = Meaning(column, Rank.LOOSE if loose else Rank.USUAL, doubt)
    return Phrase(meaning, groups, FILLER.union(vocabulary(also), *groups))


SOURCES = (
    "plant plants factory factories supplier suppliers producer producers mill mills mine mines "
    "refinery refineries farm farms quarry cannery canneries brewery vendor vendors manufacturer "
    "werk werke fabrik lieferant usine usines fournisseur planta plantas fabrica proveedor "
    "工厂 产地"
)
TARGETS = (
    "customer customers client clients market markets store stores shop shops retailer retailers "
    "outlet outlets consumer consumers buyer buyers dealer dealers sink sinks consignee kunde "
    "kunden filiale markt magasin marche cliente clientes tienda mercado 客户 销地"
)
DEPOTS = (
    "depot depots warehouse warehouses dc dcs hub hubs terminal terminals crossdock distribution "
    "transshipment transhipment whs wh lager entrepot entrepots almacen 仓库"
)
STARTS = (
    "from source sources origin origins orig src sender shipper von quelle depart origine origen"
)
STOPS = (
    "to target targets destination destinations dest dst receiver nach ziel vers arrivee destino"
)
PLACES = (
    "site sites location locations facility facilities city cities town towns place node nodes "
    "centre center centres centers point points standort ort stadt ville ciudad"
)
LABELS = "name names nom nombre nome bezeichnung label 名称"
CODES = "id code no nr number key #"
AREAS = "region regions zone area district province state country county"

COST = "cost costs kosten cout couts costo coste custo 成本"
MOST = "max maximum maximal maximale maxi upper limit most ub"
LEAST = "min minimum minimal minimale mini lower least lb"
CAPACITY = "capacity capacities cap kapazitat capacite capacidad capacita capacidade capaciteit"
AMOUNT = "quantity qty amount volume total bound level unit"
MAKING = "production prod manufacturing output supply make making"
DEMAND = (
    "demand demands requirement requirements required need needs needed consumption bedarf "
    "nachfrage demande besoin besoins demanda domanda vraag 需求 需求量 销量"
)
UNIT = "unit variable var marginal unitaire unitario average avg"
FREIGHT = (
    "freight shipping ship transport transportation haulage delivery trucking carriage fracht "
    "fret flete transporte"
)
LANE = "lane route arc link flow shipping transport"
STOCK = "stock stocks inventory inv bestand"

_PLACE = [
    _phrase("latitude", "latitude lat breitengrad latitud 纬度", also="deg degrees n gps"),
    _phrase(
        "longitude", "longitude lon long lng langengrad longitud 经度", also="deg degrees e gps"
    ),
]
_PERIOD = _phrase(
    "period",
    "period periods periode periodo month week wk quarter year day date season bucket monat "
    "woche kw jahr datum mois semaine annee mes semana 月份",
    also=f"{CODES} time planning fiscal calendar start starting name delivery",
)
_STORING = [
    _phrase("initial_stock", "initial opening starting start beginning begin", STOCK, also=AMOUNT),
    _phrase("initial_stock", "anfangsbestand"),
    _phrase(
        "holding_cost", "holding carrying storage inventory stockage", COST, also=f"{UNIT} {STOCK}"
    ),
    _phrase("holding_cost", "lagerkosten"),
    _phrase("storage_max", f"storage stockage {STOCK}", f"{MOST} {CAPACITY} space", also=MOST),
    _phrase("storage_max", "storage lagerkapazitat"),
    _phrase("fixed_cost", "fixed fix fixe fixes fijo", f"{COST} charge", also="operating site"),
    _phrase("fixed_cost", "fixkosten"),
    _phrase(
        "fixed_cost",
        "opening open setup startup",
        COST,
        also="fixed to",
        doubt="paid once, whereas fixed_cost is paid in each period that a site is open",
    ),
]
_HANDLING = [
    _phrase("handling_cost", "handling throughput", f"{COST} fee rate charge", also=UNIT),
    _phrase("throughput_max", "throughput durchsatz", also=f"{MOST} {CAPACITY}"),
    _phrase("throughput_max", "handling receiving", f"{MOST} {CAPACITY}"),
]


def _names(own: str) -> list[Phrase]:
    every = f"{SOURCES} {TARGETS} {DEPOTS} {PLACES} {LABELS} {CODES} ship"
    return [
        _phrase("name", f"{own} {LABELS}", also=every),
        _phrase("name", "supply demand", "point points node nodes", also=LABELS),
        _phrase(
            "name", f"{SOURCES} {TARGETS} {DEPOTS} {PLACES} {CODES} {AREAS}", also=every, loose=True
        ),
    ]


def _ends(column: str, directions: str, places: str) -> list[Phrase]:
    every = f"{SOURCES} {TARGETS} {DEPOTS} {PLACES} {LABELS} {CODES} {AREAS} ship shipped"
    return [
        _phrase(column, directions, also=every),
        _phrase(column, places, also=f"{PLACES} {LABELS} {CODES}", loose=True),
    ]


# The first phrase that fits gives the meaning.
PHRASES = {
    "sources": [
        *_names(f"{SOURCES} {STARTS}"),
        _phrase("production_min", LEAST, also=f"{MAKING} {AMOUNT} {CAPACITY} limit run"),
        _phrase("production_min", "mindestmenge mindestproduktion"),
        _phrase(
            "production_max",
            f"{MOST} {CAPACITY} supply supplies angebot offre oferta 产能 供应量 产量",
            also=f"{MAKING} {AMOUNT} {SOURCES} {DEPOTS} {STARTS} {PLACES} available",
        ),
        _phrase(
            "production_max",
            "available availability quantity qty amount",
            also=f"{MAKING} {AMOUNT}",
            loose=True,
        ),
        _phrase(
            "production_max",
            f"{STOCK} hand",
            also=f"available on {AMOUNT}",
            loose=True,
            doubt="the stock at the start, which is initial_stock",
        ),
        _phrase("production_cost", COST, also=f"{UNIT} {MAKING} purchase operating"),
        _phrase("production_cost", "purchase buying", "price", also=UNIT),
        _phrase("production_cost", "stuckkosten produktionskosten herstellkosten 生产成本"),
        _phrase("tier", "tier shift", also=f"{MAKING} {LABELS} type capacity"),
        *_STORING,
        _PERIOD,
        *_PLACE,
    ],
    "targets": [
        *_names(f"{TARGETS} {STOPS}"),
        _phrase("demand", DEMAND, also=f"{AMOUNT} {TARGETS} {DEPOTS} {STOPS} {PLACES} forecast"),
        _phrase("demand_max", MOST, f"{DEMAND} delivery sales", also=AMOUNT),
        _phrase(
            "demand",
            "quantity qty amount volume order orders ordered forecast menge quantite cantidad",
            also="total sales",
            loose=True,
        ),
        _phrase(
            "shortage_cost",
            "shortage stockout shortfall unmet lost penalty",
            f"{COST} penalty price",
            also=f"{UNIT} demand sale sales",
        ),
        *_STORING,
        _PERIOD,
        *_PLACE,
    ],
    "depots": [
        *_names(DEPOTS),
        *_STORING,
        *_HANDLING,
        _phrase("handling_cost", f"{COST} handling", also=f"{UNIT} operating", loose=True),
        _phrase(
            "throughput_max",
            f"{MOST} {CAPACITY}",
            also=f"{DEPOTS} {AMOUNT} flow",
            loose=True,
            doubt="the most that it can store, which is storage_max",
        ),
        _PERIOD,
        *_PLACE,
    ],
    "lanes": [
        *_ends("source", f"{STARTS} 起点", SOURCES),
        *_ends("target", f"{STOPS} 终点", TARGETS),
        _phrase("cost", COST, also=f"{UNIT} {FREIGHT}"),
        _phrase(
            "cost", f"{FREIGHT} lane route", f"{COST} rate rates tariff price charge", also=UNIT
        ),
        _phrase(
            "cost", "freight fracht fret flete transportkosten frachtkosten 运费 运价", also=UNIT
        ),
        _phrase("cost", "rate rates tariff tarif price preis prix", also=UNIT, loose=True),
        _phrase(
            "distance_km", "distance dist entfernung distanz distancia 距离", also="road driving"
        ),
        _phrase("lane_min", LEAST, also=f"{LANE} {AMOUNT}"),
        _phrase("lane_max", f"{MOST} {CAPACITY}", also=f"{LANE} {AMOUNT}"),
        _phrase("lead_time", "leadtime lag lieferzeit laufzeit delai"),
        _phrase("lead_time", "lead transit", also="time"),
        _phrase("mode", "mode carrier vehicle modus verkehrsmittel", also=f"{FREIGHT} type name"),
        _PERIOD,
    ],
}
AMOUNT_COLUMNS = ("_min", "_max", "demand", "initial_stock")


@lru_cache(maxsize=2**14)
def meaning_of(header: str, role: str) -> Meaning | None:
    """What a header stands for in the table of `role`, if that is clear."""
    if len(header) > 80:
        return None
    said, unit = split_unit(header)
    words = {word for word in said if not re.fullmatch(r"(?:19|20)\d\d", word)}  # "Demand 2026"
    if not words - FILLER:
        return None if said else _by_unit(unit, role)
    for phrase in PHRASES[role]:
        if words <= phrase.known and all(words & group for group in phrase.needs):
            return phrase.meaning if _suits(unit, phrase.meaning.column) else None
    joined = "".join(word for word in said if word not in FILLER)
    ours = (column for column in COLUMNS[role] if column.replace("_", "") == joined)
    return next((Meaning(column, Rank.USUAL) for column in ours if _suits(unit, column)), None)


def _by_unit(unit: Unit, role: str) -> Meaning | None:
    """A header such as "EUR/t" or "km"."""
    column = None
    if unit.money and unit.per_amount:
        column = {"lanes": "cost", "sources": "production_cost"}.get(role)
    elif unit.length and role == "lanes":
        column = "distance_km"
    elif unit.amount and not unit.per_amount and role == "targets":
        column = "demand"
    return Meaning(column, Rank.LOOSE) if column and _suits(unit, column) else None


def _suits(unit: Unit, column: str) -> bool:
    if column.endswith(AMOUNT_COLUMNS):
        return not (unit.money or unit.length or unit.per_amount)
    if column == "fixed_cost":
        return not (unit.amount or unit.length or unit.per_amount)
    if column.endswith("cost"):
        return not unit.length and (column == "holding_cost" or not unit.time)
    if column in ("latitude", "longitude"):
        return unit._replace(amount="") == Unit()  # "(degrees)"
    free = {"distance_km": "length", "lead_time": "time", "period": "time"}.get(column)
    return all(not value or kind == free for kind, value in unit._asdict().items())
