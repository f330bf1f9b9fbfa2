"""Streams the XML parts of an xlsx file, within limits on what a small file can unpack to.

openpyxl's reader pads every row and every gap between rows, holds whole parts in memory, and knows
only one of the format's two sets of namespaces. So the parts go straight to expat.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias
from xml.parsers import expat

from .. import InputError

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # the format's own
MOST_LETTERS = 2**17  # in a cell: four times Excel's limit, and that of Python's csv module
MOST_BYTES = 800 * 10**6  # unpacked: some twenty million cells
# Spreadsheets pack their XML 5 to 40 times. Below the free size, any ratio is harmless.
MOST_RATIO, FREE_BYTES = 250, 16 * 10**6
MOST_DEPTH, LONGEST_TAG = 100, 2**22  # expat holds every open element, and any unfinished tag
CHUNK = 2**16
ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")

Attributes: TypeAlias = dict[str, str]


class PastLimit(Exception):
    """Says what the workbook has too much of."""


class LocalNames(dict[str, str]):
    """Names without their prefixes, so that Strict and Transitional files read alike."""

    def __missing__(self, name: str) -> str:
        return name.rpartition(":")[2]


class Handler:
    """Receives a part's elements, and gathers the text of those that it asks for."""

    def __init__(self) -> None:
        self.local, self.depth = LocalNames({name: name for name in ("c", "v", "row", "t")}), 0
        self.pieces: list[str] = []
        self.listening = False

    def start(self, name: str, attributes: Attributes) -> None:
        self.depth += 1

    def end(self, name: str) -> None:
        self.depth -= 1

    def text(self, piece: str) -> None:
        if self.listening:
            self.pieces.append(piece)

    def take_text(self) -> str:
        """The text gathered so far, with escapes such as ``_x000D_`` decoded."""
        text = "".join(self.pieces)
        self.pieces.clear()
        if "_x" in text:
            text = unescape(text)
        check_length(len(text))
        return text


def unescape(text: str) -> str:
    halves = ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


def escape(text: str) -> str:
    """Protects what looks like an escape, and the carriage return, which XML would drop."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}[_\r])", "_x005F_", text).replace("\r", "_x000D_")


def check_length(letters: int) -> None:
    if letters > MOST_LETTERS:
        raise PastLimit(f"a cell of more than {MOST_LETTERS:,} characters")


class _Elements(Handler):
    """Calls `visit` with each element's parent, its name and its attributes."""

    def __init__(self, visit: Callable[[str, str, Attributes], None]) -> None:
        super().__init__()
        self.visit, self.path = visit, [""]

    def start(self, name: str, attributes: Attributes) -> None:
        super().start(name, attributes)
        self.path.append(self.local[name])
        self.visit(self.path[-2], self.path[-1], {self.local[k]: v for k, v in attributes.items()})

    def end(self, name: str) -> None:
        super().end(name)
        self.path.pop()


class Archive:
    def __init__(self, data: bytes) -> None:
        self.zip = zipfile.ZipFile(io.BytesIO(data))
        self.parts = {_part_key(part.filename): part for part in self.zip.infolist()}
        self.allowance = min(MOST_BYTES, max(FREE_BYTES, MOST_RATIO * len(data)))
        self.admitted: dict[str, int] = {}

    def has(self, path: str) -> bool:
        return _part_key(path) in self.parts

    def admit(self, *paths: str) -> None:
        """Count these parts towards the limit, by the sizes that they declare: zipfile unpacks no
        more than that. Pictures and other parts that are never read do not count."""
        for key in map(_part_key, paths):
            if key not in self.parts:
                raise ValueError(f"it has no part {key!r}")
            if self.parts[key].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not packed as workbooks are")
            self.admitted[key] = self.parts[key].file_size
        if (size := sum(self.admitted.values())) > self.allowance:
            raise PastLimit(
                f"{size / 1e6:,.0f} MB when unpacked, and the limit for a file of its size is "
                f"{self.allowance / 1e6:,.0f} MB"
            )

    def parse(self, path: str, handler: Handler, done: Callable[[], bool] = lambda: False) -> None:
        self.admit(path)
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
        parser.CharacterDataHandler = handler.text
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self.zip.open(self.parts[_part_key(path)]) as part:
            while chunk := part.read(CHUNK):
                parser.Parse(chunk)
                if done():
                    return
                check_length(sum(map(len, handler.pieces)) // len("_x0000_"))
                if (
                    handler.depth > MOST_DEPTH
                    or part.tell() - parser.CurrentByteIndex > LONGEST_TAG
                ):
                    raise ValueError("its XML is not a spreadsheet's")
        parser.Parse(b"", True)

    def visit(self, path: str, visit: Callable[[str, str, Attributes], None]) -> None:
        self.parse(path, _Elements(visit))

    def links(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that `path` refers to, by the link's id."""
        folder, name = posixpath.split(path)
        links = {}

        def visit(parent: str, element: str, link: Attributes) -> None:
            if element == "Relationship":
                target = posixpath.normpath(
                    posixpath.join(folder, link["Target"].replace("\\", "/"))
                )
                links[link["Id"]] = link["Type"].rpartition("/")[2], target

        self.visit(posixpath.join(folder, "_rels", f"{name}.rels"), visit)
        return links


def _part_key(path: str) -> str:
    return path.replace("\\", "/").lstrip("/").lower()


def _refuse_doctype(*_: object) -> None:
    raise ValueError("its XML declares entities, which could expand without limit")


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Turns whatever is wrong with a workbook into an `InputError`."""
    try:
        yield
    except MemoryError:
        raise
    except PastLimit as error:
        raise InputError(f"{label} is too large to read: it has {error}.") from None
    except Exception as error:  # a damaged file fails in zipfile, zlib or expat, in any way
        raise InputError(
            f"{label} cannot be read as an xlsx workbook ({str(error)[:200]}). "
            "Save it again as xlsx or CSV."
        ) from error
