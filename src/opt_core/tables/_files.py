"""Opens what the user passes as a table: a DataFrame, a text file or a workbook."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from .. import InputError
from ._options import Options
from ._table import Grid, Score
from ._text import read_text
from ._workbook import Workbook

TableLike: TypeAlias = pd.DataFrame | str | os.PathLike[str]

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Files:
    """Reads each file once, however many tables it holds."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.contents: dict[str, bytes | Workbook] = {}

    def load(self, path: object, role: str) -> bytes | Workbook:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"{role} is a {type(path).__name__}, but it must be a DataFrame or a path"
            )
        label = os.fspath(path)
        if label not in self.contents:
            try:
                data = Path(os.path.expanduser(label)).read_bytes()
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", error)
                raise InputError(f"cannot read the {role} from {label}: {reason}") from None
            if not data:
                raise InputError(f"{label} is empty")
            if data.startswith(OLD_OFFICE):
                raise InputError(
                    f"{label} is an xls workbook, or one with a password. Save it as xlsx or CSV."
                )
            self.contents[label] = Workbook(data, label) if data.startswith(ZIP) else data
        return self.contents[label]

    def workbooks(self) -> list[Workbook]:
        return [book for book in self.contents.values() if isinstance(book, Workbook)]

    def grid(self, path: Any, role: str, score: Score) -> Grid:
        content = self.load(path, role)
        if isinstance(content, Workbook):
            grid: Grid
            grid = sheet = content.sheet_for(role)
            for text in sheet.notes:
                self.options.note(text)
            for text in sheet.warnings:
                self.options.warn(text)
        else:
            grid = read_text(content, os.fspath(path), self.options, score)
        if not len(grid.numbers):
            raise InputError(f"{grid.label} is empty")
        return grid
