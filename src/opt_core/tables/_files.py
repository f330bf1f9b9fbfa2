"""Opens what the user passes as a table: a frame, a text file, a Parquet file or a workbook."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, TypeAlias

import pandas as pd

from .. import InputError
from .._base.files import read_file
from ._formats.frames import from_other, from_parquet
from ._formats.text import TextGrid, read_text
from ._options import Options
from ._sheet import SheetGrid, box_of
from ._table import FrameGrid, Grid, Score
from ._workbook import OLD_OFFICE, ZIP, Workbook


class Frame(Protocol):
    """A frame of Polars, a table of Arrow, or another that narwhals knows."""

    @property
    def columns(self) -> Any: ...


TableLike: TypeAlias = pd.DataFrame | Frame | str | os.PathLike[str]

RANGE = re.compile(r"(?:(.*)!)?(\$?[A-Z]{1,3}\$?\d{0,7}:\$?[A-Z]{1,3}\$?\d{0,7})", re.I | re.S)


class Place(NamedTuple):
    """As in ``FILE#SHEET!B4:F9``."""

    file: str
    sheet: str = ""
    cells: str = ""


def place_of(path: str | os.PathLike[str]) -> Place:
    """A file whose name holds ``#`` is just that."""
    text = os.fspath(path)
    if "#" not in text or os.path.exists(os.path.expanduser(text)):
        return Place(text)
    for mark in re.finditer("#", text):
        file, part = text[: mark.start()], text[mark.end() :]
        if os.path.isfile(os.path.expanduser(file)):
            match = RANGE.fullmatch(part)
            return Place(file, match[1] or "", match[2]) if match else Place(file, part)
    return Place(text)


class Files:
    """Reads each file once, however many tables it holds."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.contents: dict[str, bytes | Workbook | pd.DataFrame] = {}

    def load(self, given: object, role: str) -> bytes | Workbook | pd.DataFrame:
        if isinstance(given, pd.DataFrame):
            return given
        if not isinstance(given, str | os.PathLike):
            return from_other(given, role)
        label = place_of(given).file
        if label not in self.contents:
            self.contents[label] = data = read_file(label, role)
            if data.startswith((ZIP, OLD_OFFICE)):
                del self.contents[label]
                self.contents[label] = Workbook(data, label)
            elif data.startswith(b"PAR1") and b"\0" in data[:1000]:
                del self.contents[label]
                self.contents[label] = from_parquet(data, label)
        return self.contents[label]

    def workbooks(self) -> list[Workbook]:
        return [book for book in self.contents.values() if isinstance(book, Workbook)]

    def grid(self, given: Any, role: str, score: Score) -> Grid:
        """The filled rows of a frame, a file, or the sheet that the path or `role` names."""
        grid = given if isinstance(given, Grid) else self._grid(given, role, score)
        if isinstance(grid, SheetGrid):
            self.tell(grid)
        if not len(grid.numbers):
            raise InputError(f"{grid.label} is empty")
        return grid

    def tell(self, sheet: SheetGrid) -> None:
        """Passes on what is odd about a sheet that is put to use."""
        for text in sheet.notes:
            self.options.note(text)
        for text in sheet.warnings:
            self.options.warn(text)

    def _grid(self, given: Any, role: str, score: Score, *, head_only: bool = False) -> Grid:
        content = self.load(given, role)
        place = place_of(given) if isinstance(given, str | os.PathLike) else Place(role)
        grid: Grid
        if isinstance(content, Workbook):
            grid = content.sheet_for(role, place.sheet)
        elif place.sheet or (place.cells and isinstance(content, pd.DataFrame)):
            raise InputError(f"{os.fspath(given)} names a sheet, but {place.file} is no workbook")
        elif isinstance(content, pd.DataFrame):
            return FrameGrid(content, place.file)
        else:
            options = self.options
            grid = read_text(content, place.file, options, score, head_only and not place.cells)
        if place.cells:
            sheet = grid.as_sheet() if isinstance(grid, TextGrid) else grid
            assert isinstance(sheet, SheetGrid)
            return sheet.window(box_of(place.cells))
        return grid

    def peek(self, given: Any, role: str, score: Score) -> list[list[Any]]:
        """The first rows, as far as they are sure. Any fault is for the reading to report."""
        with suppress(InputError):
            grid = (
                given if isinstance(given, Grid) else self._grid(given, role, score, head_only=True)
            )
            head = grid.head()
            if isinstance(grid, TextGrid) and grid.guessed:
                return [[cell if cell.isascii() else "" for cell in row] for row in head]
            return head
        return []
