"""Writes a workbook that is easy to read, in which names stay text.

openpyxl keeps the styles and the settings of the sheets, but their rows are put in here. It would
round numbers to 16 digits, take "=A1" for a formula, and need ten times as long.
"""

from __future__ import annotations

import datetime
import html
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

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
DAY_ZERO = datetime.date(1899, 12, 30)
WIDEST = 48  # letters
NAVY, PALE, GREY = "1F3A56", "BBD9EE", "666666"
PERCENT = "0.0%"


class Style(NamedTuple):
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

    def __init__(self, header: object, values: Any, *, first: bool = False) -> None:
        self.header, self.cells = header, values.tolist()
        kind = getattr(getattr(values, "dtype", None), "kind", "O")
        if kind in "fiu" and header not in NAMING:
            floats = np.asarray(pd.Series(values).astype("float64"))
            largest = np.abs(floats[np.isfinite(floats)]).max(initial=0)
            form = PERCENT if header == "utilisation" else number_format(floats)
            self.style = Style(form, align="right")
            width = len(form) + 1 if "E" in form else len(f"-{largest:,.0f}{form[5:]}")
        else:
            self.style = Style(align="left", indent=int(not first))  # clear of any number before it
            width = max(map(width_of, set(map(text_of, self.cells[:5000]))), default=0)
        self.width = min(WIDEST, max(width, width_of(str(header)) + 2) + 4)


def columns_of(table: pd.DataFrame | Table) -> list[Column]:
    return [Column(*pair, first=not j) for j, pair in enumerate(table.items())]


class Sheet:
    """Takes its rows in order. `settings` is openpyxl's sheet, which gets no cells."""

    def __init__(self, settings: Any, widths: Sequence[float]) -> None:
        self.settings, self.letters = (
            settings,
            [get_column_letter(j + 1) for j in range(len(widths))],
        )
        self.rows: list[str] = []
        self.style_id = cache(self._register)
        for letter, width in zip(self.letters, widths, strict=True):
            settings.column_dimensions[letter].width = width
        settings.sheet_properties.pageSetUpPr.fitToPage = True
        settings.page_setup.fitToHeight = 0
        settings.page_setup.orientation = "landscape" if sum(widths) > 110 else "portrait"
        settings.oddFooter.center.text = "&A, page &P of &N"

    def append(
        self, values: Iterable[object] = (), styles: Iterable[Style] = (), height: float = 0
    ) -> None:
        row = len(self.rows) + 1
        cells = [
            f'<c r="{letter}{row}" s="{self.style_id(style, form)}"{content}</c>'
            for letter, (form, content), style in zip(
                self.letters, map(_content, values), styles, strict=False
            )
        ]
        tall = f' ht="{height}" customHeight="1"' if height else ""
        self.rows.append(f'<row r="{row}"{tall}>{"".join(cells)}</row>')

    def _register(self, style: Style, form: str | None) -> int:
        cell = WriteOnlyCell(self.settings)
        cell.number_format = form or style.number
        cell.font = Font(name="Calibri", size=style.size, bold=style.bold, color=style.colour)
        place = style.align, "top" if style.wrap else None
        cell.alignment = Alignment(*place, wrap_text=style.wrap, indent=style.indent)
        if style.fill:
            cell.fill = PatternFill("solid", fgColor=style.fill)
        if style.ruled:
            cell.border = Border(top=Side("thin", color=GREY))
        return int(cell.style_id)

    def filled(self, empty: bytes) -> bytes:
        """The sheet's XML, from that which openpyxl wrote."""
        before, after = re.split(rb"<sheetData ?/>|<sheetData></sheetData>", empty)
        corner = f"{self.letters[-1]}{len(self.rows)}" if self.letters else "A1"
        before = re.sub(rb'(?<=<dimension ref=")[^"]*', f"A1:{corner}".encode(), before)
        return before + f"<sheetData>{''.join(self.rows)}</sheetData>".encode() + after


def _content(value: Any) -> tuple[str | None, str]:
    """The number format, if it is not the style's, and a cell's XML from its type onwards."""
    if isinstance(value, float) and math.isfinite(value):
        return None, f"><v>{repr(float(value)).removesuffix('.0')}</v>"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None, ">"
    if isinstance(value, bool | np.bool_):
        return "General", f' t="b"><v>{int(value)}</v>'
    if isinstance(value, int | np.integer) and abs(int(value)) < 10**15:  # Excel keeps 15 digits
        return None, f"><v>{int(value)}</v>"
    if isinstance(value, datetime.date) and len(text_of(value)) == 10 and value.year > 1900:
        return "yyyy-mm-dd", f"><v>{value.toordinal() - DAY_ZERO.toordinal()}</v>"
    text = _escape(NOT_XML.sub(lambda found: ascii(found[0])[1:-1], str(value)))[:CELL_LENGTH]
    # The format keeps a name text once it is edited, but Excel shows some long ones as hashes.
    marked = f' t="inlineStr"><is><t xml:space="preserve">{html.escape(text, False)}</t></is>'
    return "@" if len(text) < 256 else "General", marked


class Book:
    def __init__(self) -> None:
        self.book = openpyxl.Workbook()
        self.book.remove(self.book.active)
        self.sheets: list[Sheet] = []

    def add_sheet(self, title: str, widths: Sequence[float]) -> Sheet:
        self.sheets.append(Sheet(self.book.create_sheet(title), widths))
        return self.sheets[-1]

    def add_table(self, title: str, table: pd.DataFrame | Table) -> None:
        columns = columns_of(table)
        sheet = self.add_sheet(title, [column.width for column in columns])
        if not columns:
            return
        settings, last = sheet.settings, len(columns[0].cells) + 1
        settings.freeze_panes, settings.print_title_rows = "A2", "1:1"
        settings.auto_filter.ref = f"A1:{sheet.letters[-1]}{last}"
        for letter, column in zip(sheet.letters, columns, strict=True):
            if column.style.number == PERCENT and last > 1:
                bar = DataBarRule("num", 0, "num", 1, PALE)
                settings.conditional_formatting.add(f"{letter}2:{letter}{last}", bar)
        append_columns(sheet, columns, filters=True)

    def saved(self) -> bytes:
        empty, full = io.BytesIO(), io.BytesIO()
        self.book.save(empty)
        sheets = {sheet.settings.path.lstrip("/"): sheet for sheet in self.sheets}
        with ZipFile(empty) as parts, ZipFile(full, "w", ZIP_DEFLATED, compresslevel=3) as archive:
            for name in parts.namelist():
                part = parts.read(name)
                archive.writestr(name, sheets[name].filled(part) if name in sheets else part)
        return full.getvalue()


def append_columns(sheet: Sheet, columns: Sequence[Column], *, filters: bool = False) -> None:
    styles = [column.style for column in columns]
    # A filter's arrow would hide the end of a header on the right.
    tops = (s._replace(indent=2) if filters and s.align == "right" else s for s in styles)
    sheet.append((column.header for column in columns), map(heading, tops))
    for row in zip(*(column.cells for column in columns), strict=True):
        sheet.append(row, styles)


def check_fits(title: str, frame: pd.DataFrame) -> None:
    if len(frame) >= MOST_ROWS:
        raise InputError(
            f"{title} has {len(frame):,} rows, more than a sheet holds; write to a folder instead"
        )
    for text in texts_of(frame):
        if len(_escape(text)) > CELL_LENGTH or NOT_XML.search(text):
            raise InputError(
                f"a workbook cannot hold the name {text[:60]!r}; write to a folder instead"
            )


def _escape(text: str) -> str:
    """Protects what looks like an escape, and the carriage return, which XML would drop."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}[_\r])", "_x005F_", text).replace("\r", "_x000D_")
