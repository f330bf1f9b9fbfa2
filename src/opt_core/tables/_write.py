"""Turns tables into a workbook or a folder of CSV files, in which names stay text."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import InputError
from .._output.review import Review
from .._output.table import Coded, Table
from ._book import Book, check_fits, texts_of
from ._book_of_plan import add_plan

SURROGATE = re.compile("[\ud800-\udfff]")
FORMULA_STARTS = ("=", "+", "-", "@")


def as_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame({header: _as_column(column) for header, column in table.items()})


def _as_column(column: Any) -> Any:
    if not isinstance(column, Coded):
        return column
    if column.codes.min(initial=0) >= 0:
        return as_index(column.labels)[column.codes]
    if all(isinstance(label, str) for label in column.labels):
        return as_index([*column.labels, None])[column.codes]
    return pd.Index([*column.labels, None], dtype=object, tupleize_cols=False)[column.codes]


def as_index(names: Sequence[Hashable]) -> Any:
    if isinstance(names, range):
        return pd.Index(np.array(names, np.int64))
    try:
        return pd.Index(list(names), tupleize_cols=False)
    except UnicodeEncodeError:  # pandas keeps text in Arrow, which refuses a lone surrogate
        return pd.Index(list(names), dtype=object, tupleize_cols=False)


def paths_for(names: Iterable[str], path: Path) -> list[Path]:
    """The files that tables of these names become."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    if path.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsm", ".ods") and not os.path.isdir(path):
        raise InputError(f"cannot write several tables to {path}: name a folder or an .xlsx file")
    return [path / f"{name}.csv" for name in names]


def render(
    tables: Mapping[str, pd.DataFrame], path: Path, review: Review | None = None
) -> dict[Path, bytes]:
    """The contents of each file. With the `review` of a plan, a workbook has all that it says,
    and a folder has any comparison."""
    if paths_for(tables, path) == [path]:
        _check_names(tables)
        for title, frame in tables.items():
            check_fits(title, frame)
        book = Book()
        if review is None:
            for title, frame in tables.items():
                book.add_table(title, frame)
        else:
            add_plan(book, tables, review)
        return {path: book.saved()}
    if review is not None and review.contrast is not None:
        tables = {**tables, **{k: as_frame(own) for k, own in review.contrast.tables().items()}}
    _check_names(tables)
    return dict(zip(paths_for(tables, path), map(_csv, tables.values()), strict=True))


def _check_names(tables: Mapping[str, pd.DataFrame]) -> None:
    for frame in tables.values():
        for text in filter(SURROGATE.search, texts_of(frame)):
            raise InputError(
                f"no file can hold the name {text[:60]!r}: it has half of a character (a lone "
                "surrogate)"
            )


def _csv(frame: pd.DataFrame) -> bytes:
    guarded = frame.copy(deep=False)
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            guarded[name] = column.map(_guard)
    text = guarded.to_csv(index=False, lineterminator="\r\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _guard(cell: object) -> object:
    """CSV cannot mark a cell as text, but a spreadsheet runs none that starts with '."""
    if isinstance(cell, numbers.Real) or not str(cell).lstrip().startswith(FORMULA_STARTS):
        return cell
    return f"'{cell}"
