"""Reads a workbook of Excel 97 to 2003, through xlrd, which shows formats, errors and merges."""

from __future__ import annotations

import io
from typing import Any

import xlrd  # type: ignore[import-untyped]
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from .._sheet import Cover, SheetGrid, merged
from .._table import Unusable
from .xlsx import UNCOMPUTED, display_of


class Xls:
    def __init__(self, data: bytes) -> None:
        self.book = book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        shown = {k: display_of(own.format_str or "", epoch) for k, own in book.format_map.items()}
        self.displays = [shown.get(style.format_key) for style in book.xf_list]
        # xlwt signs its files so, and stores an empty text for each formula.
        self.computed = book.user_name.strip() != "None"

    def grid(self, title: str, label: str, *, head_only: bool = False) -> SheetGrid:
        sheet = self.book.sheet_by_name(title)
        rows, columns, values = [], [], []
        for i in range(sheet.nrows):
            for j, (kind, stored) in enumerate(
                zip(sheet.row_types(i), sheet.row_values(i), strict=True)
            ):
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    value = self._value(kind, stored, sheet.cell_xf_index(i, j))
                    if not isinstance(value, str) or value.strip():
                        rows.append(i + 1)
                        columns.append(j + 1)
                        values.append(value)
        covers: list[Cover] = [merged(a + 1, b, c + 1, d) for a, b, c, d in sheet.merged_cells]
        grid = SheetGrid(label, rows, columns, values, covers)
        grid.note_hidden([i + 1 for i, row in sheet.rowinfo_map.items() if row.hidden])
        return grid

    def _value(self, kind: int, stored: Any, style: int) -> Any:
        if kind == xlrd.XL_CELL_TEXT:
            return stored if stored or self.computed else UNCOMPUTED
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(stored)
        if kind == xlrd.XL_CELL_ERROR:
            return Unusable(f"the spreadsheet error {xlrd.error_text_from_code.get(stored, '')}")
        if stored != stored:
            return Unusable("NaN")
        display = self.displays[style]
        return stored if display is None else display(int(stored) if stored % 1 == 0 else stored)
