"""Writes tables so that names stay text, and files so that all are written or none."""

from __future__ import annotations

import io
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from .. import InputError

MOST_ROWS, CELL_LENGTH = 2**20, 32_767  # Excel's limits
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f\ufffe\uffff]")
SURROGATE = re.compile("[\ud800-\udfff]")
FORMULA_STARTS = ("=", "+", "-", "@")


def paths_for(names: Iterable[str], path: Path) -> list[Path]:
    """The files that tables of these names become."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    if path.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsm", ".ods") and not os.path.isdir(path):
        raise InputError(f"cannot write several tables to {path}: name a folder or an .xlsx file")
    return [path / f"{name}.csv" for name in names]


def render(tables: Mapping[str, pd.DataFrame], path: Path) -> dict[Path, bytes]:
    """The contents of each file."""
    paths = paths_for(tables, path)
    for frame in tables.values():
        for text in filter(SURROGATE.search, _texts(frame)):
            raise InputError(
                f"no file can hold the name {text[:60]!r}: it has half of a character (a lone "
                "surrogate)"
            )
    if paths == [path]:
        return {path: _workbook(tables)}
    return dict(zip(paths, map(_csv, tables.values()), strict=True))


def _texts(frame: pd.DataFrame) -> Iterator[str]:
    for name in frame:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            yield from set(map(str, frame[name]))


def _csv(frame: pd.DataFrame) -> bytes:
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    guarded = frame.assign(**{str(name): frame[name].map(_guard) for name in texts})
    text = guarded.to_csv(index=False, lineterminator="\r\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _guard(cell: object) -> object:
    """CSV cannot mark a cell as text, but a spreadsheet runs none that starts with '."""
    if isinstance(cell, numbers.Real) or not str(cell).lstrip().startswith(FORMULA_STARTS):
        return cell
    return f"'{cell}"


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    for title, frame in tables.items():
        _check_fits(title, frame)
    book = openpyxl.Workbook(write_only=True)
    for title, frame in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for j in range(frame.shape[1]):
            sheet.column_dimensions[get_column_letter(j + 1)].width = 18
        sheet.append([_cell(sheet, header) for header in frame.columns])
        for row in frame.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _check_fits(title: str, frame: pd.DataFrame) -> None:
    if len(frame) >= MOST_ROWS:
        raise InputError(
            f"{title} has {len(frame):,} rows, more than a sheet holds; write to a folder instead"
        )
    for text in _texts(frame):
        if len(_escape(text)) > CELL_LENGTH or NOT_XML.search(text):
            raise InputError(
                f"a workbook cannot hold the name {text[:60]!r}; write to a folder instead"
            )


def _cell(sheet: Any, value: object) -> Any:
    if isinstance(value, float) and not math.isinf(value):
        return None if math.isnan(value) else value
    if isinstance(value, numbers.Integral) and abs(int(value)) < 10**15:  # Excel keeps 15 digits
        return value
    cell = WriteOnlyCell(sheet, _escape(str(value)))
    cell.data_type = "s"  # openpyxl takes "=A1" for a formula, and "#N/A" for an error
    cell.number_format = "@"  # and Excel would, once the cell is edited
    return cell


def _escape(text: str) -> str:
    """Protects what looks like an escape, and the carriage return, which XML would drop."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}[_\r])", "_x005F_", text).replace("\r", "_x000D_")
