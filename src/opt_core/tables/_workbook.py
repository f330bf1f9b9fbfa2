"""Finds the sheet of a workbook that holds each table."""

from __future__ import annotations

import difflib

from .. import InputError
from ._archive import reading
from ._sheet import SheetGrid
from ._table import listing, quote
from ._vocabulary import key_of
from ._xlsx import Xlsx

LEAVE_OUT = "start its name with _ to leave it out"


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        self.label = label
        with reading(label):
            self.xlsx = Xlsx(data)
        self.titles = list(self.xlsx.sheets)
        self.used: set[str] = set()

    def find(self, role: str) -> str | None:
        """The title of the sheet called `role`, in any case or spacing."""
        found = [title for title in self.titles if key_of(title) == role]
        if len(found) > 1:
            raise InputError(f"{self.label} has two sheets of {role}: {listing(found)}")
        return found[0] if found else None

    def unused(self) -> list[str]:
        """The sheets that have not been read, and that the user has not marked as left out."""
        return [t for t in self.titles if t not in self.used and not t.startswith("_")]

    def check_not_misspelt(self, role: str) -> None:
        for title in self.unused():
            key = key_of(title)
            if role[:-1] in key or difflib.SequenceMatcher(None, key, role).ratio() >= 0.8:
                raise InputError(
                    f"{self.label} has no sheet {role!r}, but it has {quote(title)}. Rename that "
                    f"sheet to {role!r} to use it, or {LEAVE_OUT}."
                )

    def sheet_for(self, role: str) -> SheetGrid:
        """The sheet called `role`, or else the only visible sheet with anything in it."""
        if (title := self.find(role)) is None:
            shown = [title for title, sheet in self.xlsx.sheets.items() if sheet.visible]
            filled = [title for title in shown if len(self.grid(title, head_only=True).numbers)]
            if len(filled) != 1:
                raise self.missing(role)
            [title] = filled
        self.used.add(title)
        return self.grid(title)

    def missing(self, role: str) -> InputError:
        return InputError(
            f"{self.label} has no sheet {role!r}; its sheets are "
            f"{listing([quote(title) for title in self.titles], 10)}"
        )

    def grid(self, title: str, *, head_only: bool = False) -> SheetGrid:
        label = f"{self.label}, sheet {title!r}"
        with reading(label):
            return self.xlsx.grid(title, label, head_only=head_only)
