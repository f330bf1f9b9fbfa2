"""Reads an OpenDocument spreadsheet, through python-calamine.

calamine fills each sheet's whole rectangle, and shows no percentages, errors, merges or hidden
rows. So the rows of the XML are surveyed first.
"""

from __future__ import annotations

import datetime
import io
import re
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from .._sheet import Cover, SheetGrid, merged
from .._table import Unusable
from .archive import (
    FREE_BYTES,
    MOST_COLUMNS,
    MOST_ROWS,
    Archive,
    PastLimit,
    check_length,
    refuse_doctype,
)
from .xlsx import UNCOMPUTED

# A sheet may span this many cells; and, beyond that, this many for each byte of its XML.
FREE_CELLS, CELLS_PER_BYTE = 2 * 10**6, 1
CELL = re.compile(rb"<table:(?:covered-)?table-cell(?![\w-])")
REPEATED = re.compile(rb'columns-repeated="(\d+)"')
SPECIAL = re.compile(rb'-spanned="|"percentage"|%</text:p>|type="error"|table:formula|<text:p>0\d')


@dataclass
class _Survey:
    """With rows and columns from 1."""

    height: int = 0
    width: int = 0
    hidden: list[int] = field(default_factory=list)
    covers: list[Cover] = field(default_factory=list)
    shown: list[tuple[slice, slice, Any]] = field(default_factory=list)  # in place of the value


class Ods:
    def __init__(self, archive: Archive, data: bytes) -> None:
        xml = archive.read("content.xml")
        archive.read("META-INF/manifest.xml")
        if b"<!DOCTYPE" in xml:
            refuse_doctype()
        check_length(max(map(int, re.findall(rb'text:c="(\d+)"', xml)), default=0))
        tables = re.split(rb"<table:table\s", xml)[1:]
        surveys = [_survey(table) for table in tables]
        size = sum(own.height * own.width for own in surveys)
        if size > max(FREE_CELLS, CELLS_PER_BYTE * len(xml)):
            raise PastLimit(f"few cells spread over {size:,} (save it as xlsx, or delete strays)")
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = self.book.sheets_metadata
        self.visible = {own.name: own.visible == SheetVisibleEnum.Visible for own in sheets}
        self.surveys = dict(zip(self.visible, surveys, strict=False))

    def grid(self, title: str, label: str, *, head_only: bool = False) -> SheetGrid:
        survey = self.surveys[title]
        lines = self.book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        height, width = len(lines), len(lines[0]) if lines else 0
        cells = np.full((max(height, survey.height), max(width, survey.width)), "", object)
        flat = np.fromiter(chain.from_iterable(lines), object, height * width)
        cells[:height, :width] = flat.reshape(height, width)
        for down, across, value in survey.shown:
            cells[down, across] = value
        for text in {cell for cell in flat if type(cell) is str}:
            check_length(len(text))
            if text.isspace():
                cells[cells == text] = ""
        rows, columns = np.nonzero(cells != "")
        values = cells[rows, columns]
        if datetime.date in set(map(type, values)):  # as the other formats give them
            dates = np.flatnonzero([type(value) is datetime.date for value in values])
            values[dates] = [
                datetime.datetime.combine(day, datetime.time()) for day in values[dates]
            ]
        grid = SheetGrid(label, rows + 1, columns + 1, values, survey.covers)
        grid.note_hidden(survey.hidden)
        return grid


def _attribute(tag: bytes, name: bytes) -> bytes:
    match = re.search(rb'%s="([^"]*)"' % name, tag) if name in tag else None
    return match[1] if match else b""


def _survey(table: bytes) -> _Survey:
    survey, number = _Survey(), 1
    for row in re.split(rb"<table:table-row(?![\w-])", table)[1:]:
        tag = row[: row.find(b">")]
        count = int(_attribute(tag, b"rows-repeated") or 1)
        if (last := max(row.rfind(b"value-type="), row.rfind(b"table:formula="))) >= 0:
            filled = row[: row.find(b">", last)]
            width = filled.count(b"<table:table-cell") + filled.count(b"<table:covered-")
            width += sum(int(n) - 1 for n in REPEATED.findall(filled))
            survey.height, survey.width = number + count - 1, max(survey.width, width)
            if survey.height > MOST_ROWS or width > MOST_COLUMNS:
                raise PastLimit(f"more than {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns")
            if len(row) > 2**12:  # each copy of a long text is stored by itself
                longest = max(map(len, re.split(rb"<table:", row)))
                copies = count * max(map(int, REPEATED.findall(filled)), default=1)
                if longest * copies > FREE_BYTES:
                    raise PastLimit(f"a long text that is repeated {copies:,} times")
            if _attribute(tag, b"table:visibility") in (b"collapse", b"filter"):
                survey.hidden.append(number)
            if SPECIAL.search(row):
                _survey_cells(row, number, count, survey)
        number += count
    return survey


def _survey_cells(row: bytes, number: int, count: int, survey: _Survey) -> None:
    column = 1
    for cell in CELL.split(row)[1:]:
        tag = cell[: cell.find(b">")]
        times = int(_attribute(tag, b"columns-repeated") or 1)
        down, across = (int(_attribute(tag, n) or 1) for n in (b"rows-spanned", b"columns-spanned"))
        if down * across > 1:
            survey.covers.append(merged(number, number + down - 1, column, column + across - 1))
        if (value := _shown(tag, cell)) is not None:
            place = slice(number - 1, number - 1 + count), slice(column - 1, column - 1 + times)
            survey.shown.append((*place, value))
        column += times


def _shown(tag: bytes, cell: bytes) -> Any:
    """What the user sees in a cell, if that is not what calamine gives."""
    kind = _attribute(tag, b"office:value-type")
    text = b"".join(re.findall(rb"<text:p>([^<]*)", cell)[-1:]).decode()
    if b'type="error"' in tag:
        return Unusable(f"the spreadsheet error {text}")
    if b"table:formula" in tag and not kind and b"<text:p" not in cell:
        return UNCOMPUTED
    if kind in (b"percentage", b"float") and (
        number := float(_attribute(tag, b"office:value") or 0)
    ):
        if kind == b"percentage" or text.endswith("%"):
            return f"{number * (100 if kind == b'percentage' else 1):.15g}%"
        if re.fullmatch(r"0\d+", text) and int(text) == number:
            return text
    return None
