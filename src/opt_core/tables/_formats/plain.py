"""Lifts the plain cells out of a sheet's XML, a block of rows at a time.

A call from expat for each tag is what makes a workbook slow. Spreadsheets write nearly every cell
in one of a few fixed forms, which NumPy can find. All other cells are left for expat, so this
changes no reading.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple
from xml.sax.saxutils import unescape

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.arrays import Floats
from .._table import Cells, Indices
from .archive import MOST_COLUMNS, MOST_LETTERS, MOST_ROWS

WIDE = 40  # bytes: of a cell's attributes after its address, and of a number
HIDDEN = re.compile(rb'<row r="(\d+)"[^>]* hidden="(?:1|true)"')
ATTRIBUTES = re.compile(rb'(?: s="(\d+)")?(?: t="(n|s|str|inlineStr)")?(?: s="(\d+)")?(/?)>')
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


def lift_cells(
    xml: bytes, texts: Cells, lengths: Indices, styled: Collection[str]
) -> Lifted | None:
    """For a run of whole rows. `texts` are the shared ones, with their `lengths` (0 if blank), and
    the `styled` show their numbers as something else. None if the rows are not regular."""
    data = np.frombuffer(xml + bytes(2 * WIDE), np.uint8)
    windows = sliding_window_view(data, WIDE)
    tags = np.flatnonzero(data == ord("<"))
    first, second = data[tags + 1], data[tags + 2]
    cells = np.flatnonzero((first == ord("c")) & (second < ord("A")))
    starts = tags[cells]
    if not len(cells) or ((first == ord("!")) | (first == ord("?"))).any():
        return None
    if not _begin(windows, starts, b'<c r="').all():
        return None
    if (places := _addresses(data, starts + 6)) is None:
        return None
    rows, columns, after = places
    kinds = _kinds(windows[after], styled)
    hidden = [int(row) for row in HIDDEN.findall(xml)] if b' hidden="' in xml else []
    if hidden and len(hidden) != len(re.findall(rb' hidden="[1t]', xml)):
        return None

    tags, first, second = (np.append(own, [own[-1]] * 8) for own in (tags, first, second))
    formula = first[cells + 1] == ord("f")
    short = data[tags[cells + 2] - 2] == ord("/")  # <f .../>, as when it is shared
    value = cells + 1 + formula * (2 - short) + (kinds == INLINE)  # the tag <v>, or <t>
    begins, ends = tags[value] + 3, tags[value + 1]
    spaced = (kinds == INLINE) & (second[value] == ord(" "))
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
            good = (numbers >= 0) & (numbers < len(texts)) & ~formula[own]
            indices = numbers[good].astype(np.intp)
            good[good] = lengths[indices] > 0
            indices = indices[lengths[indices] > 0]
            values[own[good]], letters = texts[indices], int(lengths[indices].sum())
        kinds[own[~good]] = OTHER
    own = np.flatnonzero(kinds >= TEXT)
    raw = list(map(xml.__getitem__, map(slice, begins[own].tolist(), ends[own].tolist())))
    known = {text: plain_text(text) if text.strip(b"0. ") else None for text in set(raw)}
    known = {key: text if text and text.strip() else None for key, text in known.items()}
    values[own] = np.fromiter(map(known.__getitem__, raw), object, len(raw))
    kinds[own[~values[own].astype(bool)]] = OTHER

    rest = [xml[start : xml.find(b"</c>", start) + 4] for start in starts[kinds == OTHER].tolist()]
    if any(cell.count(b"<c ") != 1 for cell in rest):
        return None
    kept = kinds > EMPTY
    left = b'<row r="%d">%s</row>' % (rows[-1], b"".join(rest))
    formulas = int(formula[kept].sum())
    return Lifted(rows[kept], columns[kept], values[kept], hidden, formulas, letters, left)


def _begin(windows: Any, starts: Indices, text: bytes) -> Any:
    heads = np.ascontiguousarray(windows[starts, : len(text)])
    return heads.view(f"S{len(text)}").ravel() == text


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


def _kinds(attributes: Any, styled: Collection[str]) -> Indices:
    """What each cell holds, by the bytes after its address. A sheet has few different ones."""
    closes = (attributes == ord(">")).argmax(axis=1)
    width = int(closes.max()) + 1
    heads = attributes[:, :width] * (np.arange(width) <= closes[:, None])
    heads = np.ascontiguousarray(heads).view(f"S{width}").ravel()
    kinds, left = np.full(len(heads), OTHER), np.arange(len(heads))
    while len(left):
        same = heads[left] == heads[left[0]]
        if match := ATTRIBUTES.fullmatch(heads[left[0]]):
            kind = {b"s": INDEX, b"str": TEXT, b"inlineStr": INLINE}.get(match[2], NUMBER)
            shown = kind == NUMBER and (match[1] or match[3] or b"0").decode() in styled
            kinds[left[same]] = EMPTY if match[4] else OTHER if shown else kind
        left = left[~same]
    return kinds


def _numbers(windows: Any, begins: Indices, lengths: Indices) -> Floats:
    """NaN for all, if any is no number."""
    width = int(lengths.max(initial=1))
    digits = windows[begins, :width] * (np.arange(width) < lengths[:, None])
    figures, numbers = digits - np.uint8(ord("0")), np.zeros(len(begins))
    if width < 16 and ((figures < 10) | (digits == 0)).all():
        for k in range(width):
            numbers = np.where(k < lengths, 10 * numbers + figures[:, k], numbers)
        return numbers
    texts = np.ascontiguousarray(digits).view(f"S{width}").ravel().tolist()
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return numbers + np.nan
