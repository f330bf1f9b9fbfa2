"""Reads the cells of an xlsx workbook that hold values, as its user sees them."""

from __future__ import annotations

import math
import re
from array import array
from functools import partial
from typing import Any

import numpy as np
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from .._sheet import Cover, SheetGrid, box_of, merged
from .._table import HEAD_ROWS, Cells, Indices, Unusable
from .archive import (
    MOST_COLUMNS,
    MOST_ROWS,
    Archive,
    Attributes,
    Handler,
    PastLimit,
    unescape,
)
from .plain import Display, Texts, lift_cells, lift_texts

RECALCULATE = (
    "open the workbook, recalculate it with Ctrl+Alt+F9 in Excel or Ctrl+Shift+F9 in LibreOffice, "
    "and save it"
)
UNCOMPUTED = Unusable(f"a formula with no saved value ({RECALCULATE})")
TRUE = ("1", "true")
PERCENT_FORMATS = {"67": "0%", "68": "0.00%"}  # built in for Thai, and unknown to openpyxl


class Xlsx:
    """What the sheets of a workbook share: its text, its number formats and its settings."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.sheets: dict[str, str] = {}  # the part of each
        self.visible: dict[str, bool] = {}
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
        self.archive.admit(*parts.values(), *self.sheets.values())
        self.displays = self._read_styles(parts["styles"]) if "styles" in parts else {}
        shared = _SharedText()
        if "sharedStrings" in parts:
            self.archive.parse(parts["sharedStrings"], shared)
        self.texts = Texts(shared.texts)

    def _setting(self, parent: str, name: str, values: Attributes) -> None:
        if name == "sheet":
            kind, part = self.links.get(values.get("id", ""), ("", ""))
            if kind == "worksheet":
                title = unescape(values["name"])
                self.sheets[title] = part
                self.visible[title] = values.get("state", "visible") == "visible"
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
        shown = {k: display_of(formats.get(k, ""), self.epoch) for k in set(styles)}
        return {str(index): how for index, k in enumerate(styles) if (how := shown[k])}

    def grid(self, title: str, label: str, *, head_only: bool = False) -> SheetGrid:
        cells = _Cells(self)
        self.archive.parse(
            self.sheets[title], cells, lambda: head_only and cells.filled_rows > HEAD_ROWS
        )
        rows, columns, values = cells.gathered()
        grid = SheetGrid(label, rows, columns, values, cells.covers)
        grid.note_hidden(cells.hidden)
        if self.computed and cells.formulas == cells.zeros > 0:
            doubt = f"{label}: every formula gives 0. If that is wrong, {RECALCULATE}."
            (grid.warnings if self.keeps_stored_zeros else grid.notes).append(doubt)
        return grid


def display_of(code: str, epoch: Any) -> Display | None:
    """What a number format makes of a number, if it shows something else."""
    if is_date_format(code):
        return partial(_date, epoch=epoch, duration=is_timedelta_format(code))
    code = re.sub(r"\[[^]]*]|[_*].", "", code)  # colours, locales and padding show no sign
    if "%" in re.sub(r'"[^"]*"|\\.', "", code):
        return partial(_percentage, scale=100)
    if "%" in code:
        return partial(_percentage, scale=1)
    if re.fullmatch("00+", code):
        return lambda number: str(number).zfill(len(code)) if type(number) is int else number
    return None


def _date(number: float, epoch: Any, duration: bool) -> Any:
    try:
        return from_excel(number, epoch, duration)
    except (OverflowError, ValueError):
        return Unusable(f"{number}, formatted as a date")


def _percentage(number: float, scale: int) -> Any:
    """As text, just as the sheet would be saved to CSV. None of anything is still 0."""
    return f"{number * scale:.15g}%" if number else number


class _SharedText(Handler):
    item = b"si"

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []
        self.phonetic = False  # a reading aid above Japanese text, and no part of it

    def lift(self, xml: bytes) -> bytes:
        if self.depth != 1 or (texts := lift_texts(xml)) is None:
            return xml
        self.texts += texts
        return b""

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

    item = b"row"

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
        self.lifted: list[tuple[Indices, Indices, Cells]] = []

    def lift(self, xml: bytes) -> bytes:
        book = self.book
        if self.depth != 2 or not (lifted := lift_cells(xml, book.texts, book.displays)):
            return xml
        self.lifted.append(lifted[:3])
        self.hidden += lifted.hidden
        self.formulas += lifted.formulas
        self.filled_rows += int(np.count_nonzero(np.diff(lifted.rows)))
        self._count(lifted.letters)
        return lifted.rest

    def gathered(self) -> list[Any]:
        """The rows, the columns and the values."""
        parsed = (
            np.array(self.rows),
            np.array(self.columns),
            np.array([*self.values, None], object)[:-1],
        )
        return [np.concatenate(parts) for parts in zip(parsed, *self.lifted, strict=True)]

    def _count(self, letters: int) -> None:
        """Each use of a shared text counts, since columns of text are copied as they are read."""
        self.letters += letters
        if self.letters > self.book.archive.allowance:
            raise PastLimit(f"over {self.book.archive.allowance:,} characters in one sheet")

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
            self.covers.append(merged(*box_of(attributes["ref"])))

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

    def _keep(self, value: Any) -> None:
        if isinstance(value, str):
            self._count(len(value))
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
                self.covers.append(Cover(*box_of(self.formula["ref"]), UNCOMPUTED))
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
            return self.book.texts.shared[int(text)]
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
