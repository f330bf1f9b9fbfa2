"""Reads the sheets of an xlsx workbook, as the values that its user sees."""

from __future__ import annotations

import difflib
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import range_boundaries

from .. import InputError
from ._headers import key_of
from ._table import Grid, Unusable, is_blank, listing, quote

MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
UNSAVED = Unusable("a formula with no saved value (open the workbook and save it again)")


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        self.data, self.label = data, label
        with self._reading():
            self.formulas = self._open(data_only=False)
            self.titles: list[str] = [sheet.title for sheet in self.formulas.wb.worksheets]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it drops
                yield
        except MemoryError:
            raise
        except Exception as error:  # a damaged file fails in zipfile, XML or openpyxl, in any way
            raise InputError(
                f"{self.label} cannot be read as an xlsx workbook ({error}). "
                "Save it again as xlsx or CSV."
            ) from error

    def _open(self, *, data_only: bool) -> Any:
        reader = ExcelReader(
            io.BytesIO(self.data), read_only=True, data_only=data_only, keep_links=False
        )
        reader.read()
        return reader

    @cached_property
    def values(self) -> Any:
        return self._open(data_only=True)

    def find(self, role: str) -> str | None:
        """The title of the sheet called `role`, in any case or spacing."""
        found = [title for title in self.titles if key_of(title) == role]
        if len(found) > 1:
            raise InputError(f"{self.label} has two sheets of {role}: {listing(found)}")
        return found[0] if found else None

    def check_not_misspelt(self, role: str) -> None:
        for title in self.titles:
            key = key_of(title)
            if role[:-1] in key or difflib.SequenceMatcher(None, key, role).ratio() >= 0.8:
                raise InputError(
                    f"{self.label} has no sheet {role!r}, but it has {quote(title)}. Rename that "
                    f"sheet: to {role!r} to use it, or to something else to leave it out."
                )

    def sheet_for(self, role: str) -> Grid:
        """The sheet called `role`, or else the only visible sheet with anything in it."""
        if (title := self.find(role)) is not None:
            return self._grid(title)
        shown = (t for t in self.titles if self.formulas.wb[t].sheet_state == "visible")
        filled = [grid for grid in map(self._grid, shown) if grid.cells]
        if len(filled) == 1:
            return filled[0]
        raise self.missing(role)

    def missing(self, role: str) -> InputError:
        return InputError(
            f"{self.label} has no sheet {role!r}; its sheets are "
            f"{listing([quote(title) for title in self.titles], 10)}"
        )

    def _grid(self, title: str) -> Grid:
        grid = Grid(f"{self.label}, sheet {title!r}")
        with self._reading():
            merged, saved, saved_number = self._merges(title), None, 0
            for number, cells in enumerate(_rows(self.formulas, title), 1):
                row = [_value(cell) for cell in cells]
                if formulas := [j for j, cell in enumerate(cells) if cell.data_type == "f"]:
                    saved = saved or _rows(self.values, title)
                    while saved_number < number:
                        results, saved_number = next(saved), saved_number + 1
                    for j in formulas:
                        unsaved = results[j].value is None and results[j].data_type != "str"
                        row[j] = UNSAVED if unsaved else _value(results[j])
                while row and is_blank(row[-1]):
                    row.pop()
                if row:
                    for first, last, marker in merged.get(number, ()):
                        row += [""] * (last - len(row))
                        row[first:last] = [marker] * (last - first)
                    grid.add(number, row)
        return grid

    def _merges(self, title: str) -> dict[int, list[tuple[int, int, Unusable]]]:
        """For each row, the stretches that a merged cell covers. They would pass for empty cells,
        and openpyxl's streaming mode does not report them."""
        paths = {sheet.name: link.target for sheet, link in self.formulas.parser.find_sheets()}
        covered = defaultdict(list)
        for match in MERGE.finditer(self.formulas.archive.read(paths[title])):
            cells = match[1].decode()
            left, top, right, bottom = (edge or 1 for edge in range_boundaries(cells))
            marker = Unusable(f"part of the merged cell {cells} (unmerge it and fill each cell)")
            for number in range(top, min(bottom, 2**20) + 1):
                covered[number].append((left - (number > top), right, marker))
        return covered


def _rows(reader: Any, title: str) -> Iterator[Any]:
    sheet = reader.wb[title]
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the table
    yield from sheet.iter_rows()


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unusable(f"the spreadsheet error {value}")
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # 123, shown as 00123
    return value
