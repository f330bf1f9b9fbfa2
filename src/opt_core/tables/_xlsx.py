"""Reads the cells of an xlsx workbook that hold values, as its user sees them."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from ._archive import (
    MOST_COLUMNS,
    MOST_ROWS,
    Archive,
    Attributes,
    Handler,
    PastLimit,
    unescape,
)
from ._sheet import Cover, SheetGrid
from ._table import HEAD_ROWS, Unusable

Display: TypeAlias = Callable[[float], Any]

RECALCULATE = (
    "open the workbook, recalculate it with Ctrl+Alt+F9 in Excel or Ctrl+Shift+F9 in LibreOffice, "
    "and save it"
)
UNCOMPUTED = Unusable(f"a formula with no saved value ({RECALCULATE})")
TRUE = ("1", "true")
PERCENT_FORMATS = {"67": "0%", "68": "0.00%"}  # built in for Thai, and unknown to openpyxl


class Sheet(NamedTuple):
    part: str
    visible: bool


class Xlsx:
    """What the sheets of a workbook share: its text, its number formats and its settings."""

    def __init__(self, data: bytes) -> None:
        self.archive = Archive(data)
        self.sheets: dict[str, Sheet] = {}
        self.epoch, self.computed = WINDOWS_EPOCH, True
        self.keeps_stored_zeros = False
        main = dict(self.archive.links("").values()).get("officeDocument")
        if main is None:
            raise ValueError("it holds no document")
        self.links = self.archive.links(main)
        self.archive.visit(main, self._setting)
        if not self.sheets:
            raise ValueError("it has no sheet of cells")
        parts = {k: path for k, path in self.links.values() if k in ("styles", "sharedStrings")}
        parts = {k: path for k, path in parts.items() if self.archive.has(path)}
        self.archive.admit(*parts.values(), *(sheet.part for sheet in self.sheets.values()))
        self.displays = self._read_styles(parts["styles"]) if "styles" in parts else {}
        shared = _SharedText()
        if "sharedStrings" in parts:
            self.archive.parse(parts["sharedStrings"], shared)
        self.texts = shared.texts

    def _setting(self, parent: str, name: str, values: Attributes) -> None:
        if name == "sheet":
            kind, part = self.links.get(values.get("id", ""), ("", ""))
            if kind == "worksheet":
                visible = values.get("state", "visible") == "visible"
                self.sheets[unescape(values["name"])] = Sheet(part, visible)
        elif name == "workbookPr" and values.get("date1904") in TRUE:
            self.epoch = MAC_EPOCH
        elif name == "fileVersion":
            # LibreOffice saves another program's placeholders as results, unless told to compute.
            self.keeps_stored_zeros = values.get("appName") == "Calc"
        elif name == "calcPr":
            # Programs that write formulas without computing them store 0, and say so here.
            self.computed = (
                values.get("fullCalcOnLoad") not in TRUE
                and values.get("calcCompleted", "1") in TRUE
                and (values.get("calcMode") != "manual" or values.get("calcOnSave", "1") in TRUE)
            )

    def _read_styles(self, part: str) -> dict[str, Display]:
        """The styles that show a number as something else, by the index that a cell gives."""
        formats = {str(k): code for k, code in BUILTIN_FORMATS.items()} | PERCENT_FORMATS
        styles: list[str] = []

        def visit(parent: str, name: str, values: Attributes) -> None:
            if (parent, name) == ("numFmts", "numFmt"):
                formats[values["numFmtId"]] = values.get("formatCode", "")[:255]  # Excel's limit
            elif (parent, name) == ("cellXfs", "xf"):
                styles.append(values.get("numFmtId", "0"))

        self.archive.visit(part, visit)
        shown = {k: self._display(formats.get(k, "")) for k in set(styles)}
        return {str(index): how for index, k in enumerate(styles) if (how := shown[k])}

    def _display(self, code: str) -> Display | None:
        if is_date_format(code):
            return partial(_date, epoch=self.epoch, duration=is_timedelta_format(code))
        code = re.sub(r"\[[^]]*]|[_*].", "", code)  # colours, locales and padding show no sign
        if "%" in re.sub(r'"[^"]*"|\\.', "", code):
            return partial(_percentage, scale=100)
        if "%" in code:
            return partial(_percentage, scale=1)
        if re.fullmatch("00+", code):
            return lambda number: str(number).zfill(len(code)) if type(number) is int else number
        return None

    def grid(self, title: str, label: str, *, head_only: bool = False) -> SheetGrid:
        cells = _Cells(self)
        self.archive.parse(
            self.sheets[title].part, cells, lambda: head_only and cells.filled_rows > HEAD_ROWS
        )
        grid = SheetGrid(label, cells.rows, cells.columns, cells.values, cells.covers)
        if len(hidden := np.intersect1d(cells.hidden, grid.numbers)):
            grid.notes.append(f"{label}: hidden rows are read too, first row {hidden[0]}")
        if self.computed and cells.formulas == cells.zeros > 0:
            doubt = f"{label}: every formula gives 0. If that is wrong, {RECALCULATE}."
            (grid.warnings if self.keeps_stored_zeros else grid.notes).append(doubt)
        return grid


def _date(number: float, epoch: Any, duration: bool) -> Any:
    try:
        return from_excel(number, epoch, duration)
    except (OverflowError, ValueError):
        return Unusable(f"{number}, formatted as a date")


def _percentage(number: float, scale: int) -> Any:
    """As text, just as the sheet would be saved to CSV. None of anything is still 0."""
    return f"{number * scale:.15g}%" if number else number


class _SharedText(Handler):
    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []
        self.phonetic = False  # a reading aid above Japanese text, and no part of it

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1
        name = self.local[name]
        self.phonetic |= name == "rPh"
        self.listening = name == "t" and not self.phonetic

    def end(self, name: str) -> None:
        self.depth -= 1
        name, self.listening = self.local[name], False
        self.phonetic &= name != "rPh"
        if name == "si":
            self.texts.append(self.take_text())


class _Cells(Handler):
    """Lists the cells of a sheet that hold something, with their rows and columns from 1."""

    def __init__(self, book: Xlsx) -> None:
        super().__init__()
        self.book = book
        self.rows, self.columns = array("q"), array("q")
        self.values: list[Any] = []
        self.covers: list[Cover] = []
        self.row = self.column = self.filled_rows = self.letters = 0
        self.hidden: list[int] = []
        self.formulas = self.zeros = 0  # and those of them that give 0
        self.cell: Attributes | None = None
        self.formula: Attributes | None = None
        self.has_value = self.phonetic = False

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1
        name = self.local[name]
        if self.cell is not None:
            if name == "v" or (name == "t" and not self.phonetic):
                self.listening = self.has_value = True
            elif name == "f":
                self.formula = attributes
            elif name == "rPh":
                self.phonetic = True
        elif name == "c" and self.depth == 4:  # worksheet, sheetData, row, c
            self.cell, self.formula, self.has_value = attributes, None, False
            self._move_to(attributes.get("r"))
        elif name == "row" and self.depth == 3:
            self.row, self.column = int(float(attributes.get("r", self.row + 1))), 0
            self._check_place()
            if attributes.get("hidden") in TRUE:
                self.hidden.append(self.row)
        elif name == "mergeCell":
            cells = attributes["ref"]
            reason = f"part of the merged cell {cells} (unmerge it and fill each cell)"
            self._cover(cells, Unusable(reason, merged=True))

    def end(self, name: str) -> None:
        self.depth -= 1
        self.listening = False
        if self.cell is None:
            return
        if self.depth == 3:
            if self.has_value or self.formula is not None:
                self._keep(self._value(self.cell))
            self.cell = None
        elif self.phonetic and self.local[name] == "rPh":
            self.phonetic = False

    def _move_to(self, address: str | None) -> None:
        if address is None:
            self.column += 1
        else:
            letters = address.rstrip("0123456789")
            self.row = int(address[len(letters) :])
            self.column = column_index_from_string(letters) if len(letters) < 4 else 26**4
        if not (0 < self.row <= MOST_ROWS and self.column <= MOST_COLUMNS):
            self._check_place()

    def _check_place(self) -> None:
        if self.row > MOST_ROWS:
            raise PastLimit(f"a row numbered {self.row:,}, and the limit is {MOST_ROWS:,}")
        if self.column > MOST_COLUMNS:
            raise PastLimit(f"more than {MOST_COLUMNS:,} columns")
        if self.row < 1:
            raise ValueError(f"it has a row numbered {self.row}")

    def _cover(self, cells: str, marker: Unusable) -> None:
        left, top, right, bottom = range_boundaries(cells)
        rows = min(top or 1, MOST_ROWS), min(bottom or MOST_ROWS, MOST_ROWS)
        self.covers.append(Cover(*rows, left or 1, right or MOST_COLUMNS, marker))

    def _keep(self, value: Any) -> None:
        if isinstance(value, str):
            # Each use of a shared text counts, since columns of text are copied as they are read.
            self.letters += len(value)
            if self.letters > self.book.archive.allowance:
                raise PastLimit(f"over {self.book.archive.allowance:,} characters in one sheet")
            if not value.strip():
                return
        self.filled_rows += not self.rows or self.rows[-1] != self.row
        self.rows.append(self.row)
        self.columns.append(self.column)
        self.values.append(value)

    def _value(self, cell: Attributes) -> Any:
        kind, text = cell.get("t", "n"), self.take_text()
        if self.formula is not None:
            self.formulas, self.zeros = self.formulas + 1, self.zeros + (text == "0")
        if self.formula is not None and self._is_placeholder(kind, text):
            if self.formula.get("t") in ("array", "dataTable") and "ref" in self.formula:
                self._cover(self.formula["ref"], UNCOMPUTED)
            return UNCOMPUTED
        if not text:
            return ""
        if kind == "n":
            number = int(text) if text.lstrip("-").isdigit() and len(text) < 300 else float(text)
            if math.isnan(number):
                return Unusable("NaN")
            display = self.book.displays.get(cell.get("s", "0"))
            return number if display is None else display(number)
        if kind == "s":
            return self.book.texts[int(text)]
        if kind == "b":
            return text in TRUE
        if kind == "d":
            return from_ISO8601(text)
        return Unusable(f"the spreadsheet error {text}") if kind == "e" else text

    def _is_placeholder(self, kind: str, text: str) -> bool:
        """Whether what is stored for a formula may not be its result."""
        if not text:
            return not (kind == "str" and self.has_value and self.book.computed)
        return not self.book.computed and kind != "s" and not text.strip("0.")
