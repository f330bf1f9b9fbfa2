"""Reads from the labels around a matrix whether its rows are the sources or the targets."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from enum import Enum

from ._table import text_of
from ._vocabulary import vocabulary, words_of


class Rows(Enum):
    SOURCES = "sources"
    TARGETS = "targets"
    UNCLEAR = "unclear"

    @property
    def other(self) -> Rows:
        return {Rows.SOURCES: Rows.TARGETS, Rows.TARGETS: Rows.SOURCES}.get(self, self)


FROM = vocabulary(
    "from source sources origin origins orig src plant plants factory factories supplier suppliers "
    "sender exporter von quelle de départ origine desde origen da van из откуда 从 起点 出发地 产地"
)
TO = vocabulary(
    "to target targets destination destinations dest dst customer customers market markets sink "
    "receiver importer nach ziel vers à arrivée hacia hasta destino naar куда 到 终点 目的地 销地"
)
ENDS = dict.fromkeys(FROM, Rows.SOURCES) | dict.fromkeys(TO, Rows.TARGETS)
PREPOSITIONS = {"from", "to", "von", "nach", "vers"}
LINKS = {"de", "da", "à", "van"}  # also mere links, as in "coût de transport"
DOWN, ACROSS = "↓⇓⬇▼", "→⇒➡►▶"


def rows_of(
    corner: object,
    beside: Iterable[object],
    above: Iterable[object],
    mapped: Callable[[object], str | None],
) -> Rows | None:
    """What the labels say, if anything. `beside` and `above` are those of the rows and of the
    columns; `mapped` gives the column that the user has said a header is."""

    def alone(label: object) -> Rows | None:
        words = [word for word in words_of(mapped(label) or label) if word not in ("ship", "name")]
        return ENDS.get(words[0]) if len(words) == 1 else None

    said = {*map(alone, beside), *(rows.other for rows in map(alone, above) if rows)}
    marked = any(arrow in text_of(corner) for arrow in DOWN + ACROSS)
    said.add((None if marked else alone(corner)) or _corner(text_of(corner)[:200]))
    said.discard(None)
    return Rows.UNCLEAR if len(said) > 1 else next(iter(said), None)


def _corner(text: str) -> Rows | None:
    """In "To \\ From" the first word is that of the rows, unless arrows or words say otherwise."""
    text = re.sub(r"(?i)\b(?:rows?|down)\b", DOWN[0], text)
    text = re.sub(r"(?i)\b(?:columns?|cols?|across)\b", ACROSS[0], text)
    tokens = [
        token
        for piece in re.split(f"([{DOWN}{ACROSS}])", text)
        for token in (words_of(piece) or [piece])
        if token in ENDS or (len(token) == 1 and token in DOWN + ACROSS)
    ]
    if len({ENDS[token] for token in tokens if token in ENDS}) < 2:
        tokens = [token for token in tokens if token not in LINKS]
    ends = list(dict.fromkeys(ENDS[token] for token in tokens if token in ENDS))
    arrows = [token in DOWN for token in tokens if token not in ENDS]  # True for down
    if not ends:
        return None
    if arrows and len(arrows) == len(ends) == len(set(arrows)):  # one for each word
        return ends[0] if arrows[0] else ends[0].other
    if len(ends) == 1:  # "Distance to" speaks of the columns, and "Deliver to" of the rows
        return Rows.UNCLEAR if arrows or tokens[-1] in PREPOSITIONS else ends[0]
    if arrows:  # "From → To" is the way that goods go
        return (
            ends[0]
            if arrows == [False] and tokens[1] in ACROSS and ends[0] is Rows.SOURCES
            else Rows.UNCLEAR
        )
    if "\n" in text and not re.search(r"[\\/|]", text):
        # In a cell that a diagonal splits, the upper word is that of the columns.
        return Rows.UNCLEAR
    return ends[0]
