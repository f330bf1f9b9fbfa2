"""Writes a workbook that is easy to read, in which names stay text."""

from __future__ import annotations

import datetime
import io
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.formatting.rule import DataBarRule
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from .. import InputError
from .._output.table import NAMING, Table, decimals_for, text_of

MOST_ROWS, CELL_LENGTH = 2**20, 32_767  # Excel's limits
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
WIDEST = 48  # letters
NAVY, PALE, GREY = "1F3A56", "BBD9EE", "666666"
PERCENT = "0.0%"


@dataclass(frozen=True)
class Style:
    number: str = "General"
    bold: bool = False
    size: int = 11
    colour: str = "000000"
    fill: str | None = None
    align: str | None = None
    indent: int = 0
    wrap: bool = False
    ruled: bool = False  # with a line above


def heading(below: Style) -> Style:
    """The style of a header, in line with the cells below it."""
    return Style(bold=True, colour="FFFFFF", fill=NAVY, align=below.align, indent=below.indent)


def number_format(values: Any) -> str:
    places = decimals_for(values)
    return "0.00E+00" if places is None else "#,##0" + f".{'0' * places}" * bool(places)


def width_of(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text[:WIDEST])


def texts_of(frame: pd.DataFrame) -> Iterator[str]:
    for _, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            yield from set(map(str, column))


class Column:
    """Cells, with a style and a width that suit them."""

    def __init__(self, header: object, values: Any) -> None:
        self.header, self.cells = header, values.tolist()
        kind = getattr(getattr(values, "dtype", None), "kind", "O")
        if kind in "fiu" and header not in NAMING:
            floats = np.asarray(pd.Series(values).astype("float64"))
            largest = np.abs(floats[np.isfinite(floats)]).max(initial=0)
            form = PERCENT if header == "utilisation" else number_format(floats)
            self.style = Style(form, align="right", indent=2)  # clear of the arrow of a filter
            width = len(form) + 1 if "E" in form else len(f"-{largest:,.0f}{form[5:]}")
        else:
            self.style = Style(align="left")
            width = max(map(width_of, set(map(text_of, self.cells[:5000]))), default=0)
        self.width = min(WIDEST, max(width, width_of(str(header)) + 2) + 4)


class Sheet:
    """Takes its rows in order, and holds none."""

    def __init__(self, book: Any, title: str, widths: Sequence[float]) -> None:
        self.sheet, self.rows = book.create_sheet(title), 0
        self.templates: dict[tuple[int, int, str], tuple[Style, Any]] = {}
        for j, width in enumerate(widths, 1):
            self.sheet.column_dimensions[get_column_letter(j)].width = width
        self.sheet.sheet_properties.pageSetUpPr.fitToPage = True
        self.sheet.page_setup.fitToHeight = 0
        self.sheet.page_setup.orientation = "landscape" if sum(widths) > 110 else "portrait"
        self.sheet.oddFooter.center.text = "&A, page &P of &N"

    def append(self, values: Iterable[object] = (), styles: Iterable[Style] = ()) -> None:
        self.rows += 1
        pairs = enumerate(zip(values, styles, strict=False))
        self.sheet.append([self._cell(j, value, style) for j, (value, style) in pairs])

    def _cell(self, j: int, value: Any, style: Style) -> Any:
        if value is None or value is pd.NA or value is pd.NaT or value != value:
            return self._template(j, style, style.number) if style.fill or style.ruled else None
        if isinstance(value, bool | np.bool_):
            value, form = bool(value), "General"
        elif (isinstance(value, float) and not math.isinf(value)) or (
            isinstance(value, numbers.Integral) and abs(int(value)) < 10**15  # Excel's 15 digits
        ):
            form = style.number
        elif _is_day(value):
            form = "yyyy-mm-dd"
        else:
            # Excel would take "=A1" for a formula once the cell is edited, and openpyxl at once.
            # As text, Excel shows only hashes for some long ones.
            text = _escape(NOT_XML.sub(lambda found: ascii(found[0])[1:-1], str(value)))
            cell = self._template(j, style, "@" if len(text) < 256 else "General")
            cell.value, cell.data_type = text, "s"
            return cell
        cell = self._template(j, style, form)
        cell.value = value
        return cell

    def _template(self, j: int, style: Style, form: str) -> Any:
        """One cell serves a whole column, as to style a cell takes longer than to write it."""
        if (found := self.templates.get(key := (j, id(style), form))) is not None:
            found[1].value = None
            return found[1]
        cell = WriteOnlyCell(self.sheet)
        cell.number_format = form
        cell.font = Font(name="Calibri", size=style.size, bold=style.bold, color=style.colour)
        cell.alignment = Alignment(
            style.align, "top" if style.wrap else None, wrap_text=style.wrap, indent=style.indent
        )
        if style.fill:
            cell.fill = PatternFill("solid", fgColor=style.fill)
        if style.ruled:
            cell.border = Border(top=Side("thin", color=GREY))
        self.templates[key] = style, cell  # which keeps the style's id its own
        return cell


class Book:
    def __init__(self) -> None:
        self.book = openpyxl.Workbook(write_only=True)

    def add_sheet(self, title: str, widths: Sequence[float]) -> Sheet:
        return Sheet(self.book, title, widths)

    def add_table(self, title: str, table: pd.DataFrame | Table) -> None:
        columns = [Column(header, values) for header, values in table.items()]
        sheet = self.add_sheet(title, [column.width for column in columns])
        if not columns:
            return
        last = len(columns[0].cells) + 1
        sheet.sheet.freeze_panes, sheet.sheet.print_title_rows = "A2", "1:1"
        sheet.sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{last}"
        for j, column in enumerate(columns, 1):
            if column.style.number == PERCENT and last > 1:
                letter, bar = get_column_letter(j), DataBarRule("num", 0, "num", 1, PALE)
                sheet.sheet.conditional_formatting.add(f"{letter}2:{letter}{last}", bar)
        styles = [column.style for column in columns]
        sheet.append((column.header for column in columns), map(heading, styles))
        for row in zip(*(column.cells for column in columns), strict=True):
            sheet.append(row, styles)

    def saved(self) -> bytes:
        buffer = io.BytesIO()
        self.book.save(buffer)
        return buffer.getvalue()


def check_fits(title: str, frame: pd.DataFrame) -> None:
    """Call this before the first sheet is begun: a book that is left unfinished leaks its files."""
    if len(frame) >= MOST_ROWS:
        raise InputError(
            f"{title} has {len(frame):,} rows, more than a sheet holds; write to a folder instead"
        )
    for text in texts_of(frame):
        if len(_escape(text)) > CELL_LENGTH or NOT_XML.search(text):
            raise InputError(
                f"a workbook cannot hold the name {text[:60]!r}; write to a folder instead"
            )


def _is_day(value: object) -> bool:
    """Whether it is a whole day that Excel's calendar has right."""
    return isinstance(value, datetime.date) and len(text_of(value)) == 10 and value.year > 1900


def _escape(text: str) -> str:
    """Protects what looks like an escape, and the carriage return, which XML would drop."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}[_\r])", "_x005F_", text).replace("\r", "_x000D_")
