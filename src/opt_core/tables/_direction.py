"""Reads from the labels around a matrix whether its rows are the sources or the targets."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from enum import Enum

from ._table import text_of
from ._vocabulary import MONEY, vocabulary, words_of


class Rows(Enum):
    SOURCES = "sources"
    TARGETS = "targets"
    UNCLEAR = "unclear"

    @property
    def other(self) -> Rows:
        return {Rows.SOURCES: Rows.TARGETS, Rows.TARGETS: Rows.SOURCES}.get(self, self)


def _ends(starts: str, stops: str) -> dict[str, Rows]:
    ends = dict.fromkeys(vocabulary(starts), Rows.SOURCES)
    return ends | dict.fromkeys(vocabulary(stops), Rows.TARGETS)


# Words for the two ends. Those of the first kind outrank the others, as in "Receiving plant".
DIRECTIONS = _ends(
    "from source sources origin origins orig src sending sender pickup exporter von quelle "
    "absender départ origine desde origen из откуда 从 起点 出发地 产地",
    "to target targets destination destinations dest dst receiving receiver importer nach ziel "
    "empfänger vers arrivée destinazione hacia hasta destino naar куда 到 终点 目的地 销地",
)
PLACES = _ends(
    "plant plants factory factories supplier suppliers supply producer producers werk",
    "customer customers market markets sink consumer consumers demand delivery kunde",
)
LINKS = _ends("de da van", "à")  # also mere links, as in "coût de transport"
CONTENTS = MONEY | vocabulary("freight rate rates tariff distance distances km miles time per")
DOWN, ACROSS = "↓⇓⬇▼", "→⇒➡►▶"


def end_of(label: object) -> Rows | None:
    """The end that a short label names. "Cost to customer" speaks of the contents instead."""
    words = words_of(label)
    if len(words) > 3 or CONTENTS.intersection(words):
        return None
    for known in (DIRECTIONS, PLACES, LINKS if len(words) == 1 else {}):
        if ends := {known[word] for word in words if word in known}:
            return ends.pop() if len(ends) == 1 else None
    return None


def rows_of(
    corner: object,
    beside: Iterable[object],
    above: Iterable[object],
    titles: Iterable[object],
    mapped: Callable[[object], str | None],
) -> Rows | None:
    """What the labels say, if anything. `beside` and `above` are those of the rows and of the
    columns; `mapped` gives the column that the user has said a header is."""
    said = {end_of(mapped(label) or label) for label in beside}
    said |= {end.other for label in above if (end := end_of(mapped(label) or label))}
    said |= {_by_arrows(text) or _by_halves(text) for text in map(_short, titles)} - {Rows.UNCLEAR}
    said.add(_corner(_short(mapped(corner) or corner)))
    said.discard(None)
    return Rows.UNCLEAR if len(said) > 1 else next(iter(said), None)


def _short(cell: object) -> str:
    return text_of(cell)[:200]


def _corner(text: str) -> Rows | None:
    if rows := _by_arrows(text) or _by_halves(text):
        return rows
    words = words_of(text)
    ends = list(dict.fromkeys(DIRECTIONS[word] for word in words if word in DIRECTIONS))
    if len(ends) == 2:
        # In a cell that a diagonal splits, the upper word is that of the columns. A sentence,
        # such as "Cost to customer from plant", says nothing of either.
        sentence = CONTENTS.intersection(words)
        if "\n" in text or (ends[0] is Rows.TARGETS and (sentence or ACROSS[0] in text)):
            return Rows.UNCLEAR
        return ends[0]
    if words[-1:] == ["from"] and CONTENTS.intersection(words):  # "Distance from" the columns?
        return Rows.UNCLEAR
    return end_of(text)


def _by_halves(text: str) -> Rows | None:
    """In "To \\ From" the first half is that of the rows."""
    halves = re.split(r"[\\/|]", text)
    if len(halves) != 2:
        return None
    first, second = map(end_of, halves)
    if first and second and first is not second:
        return first
    if "\\" in text or [half.strip().lower() for half in halves] == ["d", "o"]:
        return Rows.UNCLEAR
    return None


def _by_arrows(text: str) -> Rows | None:
    """As in "From → To ↓", or "Rows are destinations"."""
    text = re.sub(r"(?i)\b(?:rows?|down)\b", DOWN[0], text)
    text = re.sub(r"(?i)\b(?:columns?|cols?|across)\b", ACROSS[0], text)
    arrows = [arrow in DOWN for arrow in re.findall(f"[{DOWN}{ACROSS}]", text)]  # True for down
    words = words_of(text)
    known = DIRECTIONS if DIRECTIONS.keys() & set(words) else PLACES
    ends = list(dict.fromkeys(known[word] for word in words if word in known))
    if not ends or not arrows or (arrows == [False] and len(ends) == 2):  # "From → To"
        return None
    if len(arrows) == len(set(arrows)) == len(ends):  # one for each word
        return ends[0] if arrows[0] else ends[0].other
    return Rows.UNCLEAR
