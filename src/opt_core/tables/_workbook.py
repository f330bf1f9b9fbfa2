"""Opens a workbook of any format, and finds a sheet by its name."""

from __future__ import annotations

import difflib
from typing import Protocol

from .. import InputError
from .._base.extras import require
from ._formats.archive import Archive, reading
from ._formats.xlsx import Xlsx
from ._sheet import SheetGrid
from ._table import listing, quote
from ._vocabulary import key_of

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
LEAVE_OUT = "start its name with _ to leave it out"


class Format(Protocol):
    visible: dict[str, bool]  # by the title of each sheet

    def grid(self, title: str, label: str, *, head_only: bool = False) -> SheetGrid: ...


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        self.label = label
        self.kind = "xls" if data.startswith(OLD_OFFICE) else "xlsx"
        if b"opendocument.spreadsheet" in data[:200] or label.lower().endswith(".ods"):
            self.kind = "ods" if self.kind == "xlsx" else self.kind
        with reading(label, self.kind):
            self.format = _open(data)
        self.titles = list(self.format.visible)
        self.used: set[str] = set()
        self.grids: dict[tuple[str, bool], SheetGrid] = {}

    def find(self, role: str) -> str | None:
        """The title of the sheet called `role`, in any case or spacing."""
        found = [t for t in self.titles if key_of(t) == key_of(role) and not t.startswith("_")]
        if len(found) > 1:
            raise InputError(f"{self.label} has two sheets of {role}: {listing(found)}")
        return found[0] if found else None

    def unused(self) -> list[str]:
        """The sheets that have not been read, and that the user has not marked as left out."""
        return [t for t in self.titles if t not in self.used and not t.startswith("_")]

    def filled(self, among: list[str] | None = None) -> list[str]:
        """The visible sheets with anything in them."""
        shown = [t for t in (self.titles if among is None else among) if self.format.visible[t]]
        return [title for title in shown if len(self.grid(title, head_only=True).numbers)]

    def check_not_misspelt(self, role: str) -> None:
        for title in self.unused():
            key = key_of(title)
            if role[:-1] in key or difflib.SequenceMatcher(None, key, role).ratio() >= 0.8:
                raise InputError(
                    f"{self.label} has no sheet {role!r}, but it has {quote(title)}. Rename that "
                    f"sheet to {role!r} to use it, or {LEAVE_OUT}."
                )

    def title_for(self, role: str, named: str = "") -> str:
        """The `named` sheet, or that called `role`, or the only visible one with anything in it."""
        if named:
            exact = [title for title in (named, named.strip("'")) if title in self.titles]
            if (title := exact[0] if exact else self.find(named)) is None:
                raise self.missing(named)
            return title
        if (title := self.find(role)) is None and len(filled := self.filled()) != 1:
            raise self.missing(role)
        return filled[0] if title is None else title

    def sheet_for(self, role: str, named: str = "") -> SheetGrid:
        self.used.add(title := self.title_for(role, named))
        return self.grid(title)

    def missing(self, role: str) -> InputError:
        return InputError(
            f"{self.label} has no sheet {role!r}; its sheets are "
            f"{listing([quote(title) for title in self.titles], 10)}. Name one as in "
            f'"{self.label}#{self.titles[-1]}".'
        )

    def grid(self, title: str, *, head_only: bool = False) -> SheetGrid:
        key, label = (title, head_only and self.kind == "xlsx"), f"{self.label}, sheet {title!r}"
        if key not in self.grids:
            with reading(label, self.kind):
                self.grids[key] = self.format.grid(title, label, head_only=head_only)
        return self.grids[key]


def _open(data: bytes) -> Format:
    """The libraries for the rarer formats load only when they are needed."""
    if data.startswith(OLD_OFFICE):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise ValueError("it has a password")
        require("tables", "An xls workbook", "xlrd")
        from ._formats.xls import Xls

        return Xls(data)
    if (archive := Archive(data)).has("content.xml"):
        require("tables", "An ods workbook", "python_calamine")
        from ._formats.ods import Ods

        return Ods(archive, data)
    return Xlsx(archive)
