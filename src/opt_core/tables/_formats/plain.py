"""Lifts the plain cells out of a sheet's XML, a block of rows at a time.

A call from expat for each tag is what makes a workbook slow. Spreadsheets write nearly every cell
in one of a few fixed forms, which NumPy can find. All other cells are left for expat, so this
changes no reading.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias
from xml.sax.saxutils import unescape

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.arrays import Floats
from .._table import Cells, Indices
from .archive import MOST_COLUMNS, MOST_LETTERS, MOST_ROWS

Display: TypeAlias = Callable[[float], Any]  # what a number format makes of a number

WIDE = 40  # bytes: of a cell's attributes after its address, and of a number
HIDDEN = re.compile(rb'<row r="(\d+)"[^>]* hidden="(?:1|true)"')
IS_HIDDEN = re.compile(rb'hidden="[1t]')
ATTRIBUTES = re.compile(rb'(?: s="(\d+)")?(?: t="(n|s|str|inlineStr)")?(?: s="(\d+)")? ?(/?)>\s*')
SHARED = re.compile(rb'<si><t(?: xml:space="preserve")?>([^<]*)</t></si>')
ODD_TEXT = re.compile(rb"_x|&#|\r")
OTHER, EMPTY, NUMBER, INDEX, TEXT, INLINE = range(6)


class Lifted(NamedTuple):
    rows: Indices
    columns: Indices
    values: Cells
    hidden: list[int]
    formulas: int
    letters: int
    rest: bytes  # XML


def plain_text(raw: bytes) -> str | None:
    if ODD_TEXT.search(raw) or len(raw) > MOST_LETTERS:
        return None
    return unescape(raw.decode(), {"&quot;": '"', "&apos;": "'"}) if b"&" in raw else raw.decode()


def lift_texts(xml: bytes) -> list[str] | None:
    """The shared texts in a run of them, if all are plain."""
    found = SHARED.findall(xml)
    if 4 * len(found) != xml.count(b"<"):
        return None
    texts = [text for raw in found if (text := plain_text(raw)) is not None]
    return texts if len(texts) == len(found) else None


class Texts:
    """The shared texts, and those that stand in cells, each decoded once."""

    def __init__(self, shared: list[str]) -> None:
        self.shared = np.fromiter(shared, object, len(shared))
        self.lengths = np.array([len(text) * bool(text.strip()) for text in shared], np.intp)
        self.decoded: dict[bytes, str | None] = {}

    def decode(self, raw: list[bytes]) -> Cells:
        """None for a text that is not plain, is blank, or may be a formula's placeholder."""
        for key in set(raw).difference(self.decoded):
            text = plain_text(key) if key.strip(b"0.") else None
            self.decoded[key] = text if text and text.strip() else None
        return np.fromiter(map(self.decoded.__getitem__, raw), object, len(raw))


def lift_cells(xml: bytes, texts: Texts, displays: Mapping[str, Display]) -> Lifted | None:
    """For a run of whole rows. None if they are not regular."""
    data = np.frombuffer(xml + b"<>" * WIDE, np.uint8)  # so that no step runs past the end
    windows, lengths = sliding_window_view(data, WIDE), texts.lengths
    tags = np.flatnonzero(data == ord("<"))
    first = data[1:].take(tags)
    cells = np.flatnonzero(first == ord("c"))
    starts = tags[cells]
    if not len(cells) or ((first == ord("!")) | (first == ord("?"))).any():
        return None
    if not _begin(windows, starts, b'<c r="').all():
        return None
    if (places := _addresses(data, starts + 6)) is None:
        return None
    rows, columns, after = places
    sizes = np.clip(tags[cells + 1] - after, 1, WIDE)
    kinds, styled = _kinds(_strings(_padded(windows, after, sizes)), displays)
    marks = len(IS_HIDDEN.findall(xml))
    if len(hidden := [int(row) for row in HIDDEN.findall(xml)] if marks else []) != marks:
        return None

    formula = first[cells + 1] == ord("f")
    short = data[tags[cells + 2] - 2] == ord("/")  # <f .../>, as when it is shared
    value = cells + 1 + formula * (2 - short) + (kinds == INLINE)  # the tag <v>, or <t>
    begins, ends = tags[value] + 3, tags[value + 1]
    spaced = (kinds == INLINE) & (data[begins - 1] == ord(" "))
    begins[spaced] += 21 * _begin(windows, tags[value[spaced]], b'<t xml:space="preserve">')
    fits = (first[value] == np.where(kinds == INLINE, ord("t"), ord("v"))) & (ends > begins)
    fits &= (data[begins - 1] == ord(">")) & (first[value + 1] == ord("/"))
    fits &= (first[value + 2] == ord("/")) & ((kinds >= TEXT) | (ends - begins < WIDE))
    kinds[~fits & (kinds != EMPTY)] = OTHER

    values, letters = np.empty(len(cells), object), 0
    for kind in (NUMBER, INDEX):
        own = np.flatnonzero(kinds == kind)
        numbers = _numbers(windows, begins[own], ends[own] - begins[own])
        if kind == NUMBER:  # a formula's 0 may be a placeholder, and a long code is no float
            good = (np.abs(numbers) < 2**53) & ~(formula[own] & (numbers == 0))
            values[own] = numbers
        else:
            good = (numbers >= 0) & (numbers < len(lengths)) & ~formula[own]
            indices = numbers[good].astype(np.intp)
            good[good] = lengths[indices] > 0
            indices = indices[lengths[indices] > 0]
            values[own[good]], letters = texts.shared[indices], int(lengths[indices].sum())
        kinds[own[~good]] = OTHER
    for own, display in styled:
        own = own[kinds[own] == NUMBER]
        numbers, codes = np.unique(values[own].astype(np.float64), return_inverse=True)
        shown = (display(int(x) if x % 1 == 0 else x) for x in numbers.tolist())
        values[own] = np.fromiter(shown, object, len(numbers))[codes]
    own = np.flatnonzero(kinds >= TEXT)
    if len(own) and (sizes := ends[own] - begins[own]).max() <= WIDE:
        raw = _strings(_padded(windows, begins[own], sizes)).tolist()
    else:
        raw = list(map(xml.__getitem__, map(slice, begins[own].tolist(), ends[own].tolist())))
    values[own] = texts.decode(raw)
    kinds[own[~values[own].astype(bool)]] = OTHER

    rest = [xml[start : xml.find(b"</c>", start) + 4] for start in starts[kinds == OTHER].tolist()]
    if any(cell.count(b"<c ") != 1 for cell in rest):
        return None
    kept = kinds > EMPTY
    left = b'<row r="%d">%s</row>' % (rows[-1], b"".join(rest))
    formulas = int(formula[kept].sum())
    return Lifted(rows[kept], columns[kept], values[kept], hidden, formulas, letters, left)


def _padded(windows: Any, begins: Indices, lengths: Indices) -> Any:
    """Pieces of the XML as the rows of a matrix, filled up with zeros."""
    width = int(lengths.max(initial=1))
    return windows[begins, :width] * np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0)


def _strings(matrix: Any) -> Any:
    return np.ascontiguousarray(matrix).view(f"S{matrix.shape[1]}").ravel()


def _begin(windows: Any, starts: Indices, text: bytes) -> Any:
    return _strings(windows[starts, : len(text)]) == text


def _addresses(data: Any, starts: Indices) -> tuple[Indices, Indices, Indices] | None:
    """The rows and columns of addresses such as B12, and the places after their closing quotes."""
    place, parts = starts.copy(), []
    for zero, base, most in ((ord("A"), 26, 3), (ord("0"), 10, 7)):
        number = np.zeros(len(starts), np.intp)
        for _ in range(most):
            digit = data[place] - np.uint8(zero)
            if not (more := digit < base).any():
                break
            number = np.where(more, number * base + digit + (base == 26), number)
            place += more
        parts.append(number)
    columns, rows = parts
    inside = (rows > 0) & (rows <= MOST_ROWS) & (columns > 0) & (columns <= MOST_COLUMNS)
    return (rows, columns, place + 1) if (inside & (data[place] == ord('"'))).all() else None


def _kinds(
    heads: Any, displays: Mapping[str, Display]
) -> tuple[Indices, list[tuple[Indices, Display]]]:
    """What each cell holds, by the rest of its tag, of which a sheet has few different ones; and
    the cells that show their numbers as something else."""
    styled = []
    kinds, left = np.full(len(heads), OTHER), np.arange(len(heads))
    while len(left):
        same = heads[left] == heads[left[0]]
        if match := ATTRIBUTES.fullmatch(heads[left[0]]):
            kind = {b"s": INDEX, b"str": TEXT, b"inlineStr": INLINE}.get(match[2], NUMBER)
            kinds[left[same]] = EMPTY if match[4] else kind
            if display := displays.get((match[1] or match[3] or b"0").decode()):
                styled.append((left[same], display))
        left = left[~same]
    return kinds, styled


def _numbers(windows: Any, begins: Indices, lengths: Indices) -> Floats:
    """NaN for all, if any is no number."""
    digits = _padded(windows, begins, lengths)
    width = digits.shape[1]
    figures, numbers = digits - np.uint8(ord("0")), np.zeros(len(begins))
    if width < 16 and ((figures < 10) | (digits == 0)).all():
        for k in range(width):
            numbers = np.where(k < lengths, 10 * numbers + figures[:, k], numbers)
        return numbers
    texts = _strings(digits).tolist()
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return numbers + np.nan
