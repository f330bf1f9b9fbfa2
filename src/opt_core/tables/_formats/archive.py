"""Streams the XML parts of a workbook, within limits on what a small file can unpack to.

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
from typing import IO, TypeAlias
from xml.parsers import expat

from ... import InputError

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # the format's own
MOST_LETTERS = 2**17  # in a cell: four times Excel's limit, and that of Python's csv module
MOST_BYTES = 800 * 10**6  # unpacked: some twenty million cells
# Spreadsheets pack their XML 5 to 40 times. Below the free size, any ratio is harmless.
MOST_RATIO, FREE_BYTES = 250, 16 * 10**6
MOST_DEPTH, LONGEST_TAG = 100, 2**22  # expat holds every open element, and any unfinished tag
CHUNK, BLOCK = 2**16, 2**19  # bytes given to expat, and to `Handler.lift`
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

    item = b""  # the element of which `lift` takes runs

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

    def lift(self, xml: bytes) -> bytes:
        """Takes what it can from a run of whole items without expat, and gives the rest."""
        return xml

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

    def read(self, path: str) -> bytes:
        self.admit(path)
        with self.zip.open(self.parts[_part_key(path)]) as part:
            return b"".join(iter(lambda: part.read(BLOCK), b""))

    def parse(self, path: str, handler: Handler, done: Callable[[], bool] = lambda: False) -> None:
        self.admit(path)
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
        parser.CharacterDataHandler = handler.text
        parser.StartDoctypeDeclHandler = refuse_doctype
        fed, regular = 0, False
        parser.XmlDeclHandler = lambda version, encoding, alone: encodings.append(encoding)
        encodings: list[str | None] = []
        with self.zip.open(self.parts[_part_key(path)]) as part:
            for block, whole in _blocks(part, handler.item):
                # Only if expat stands between two items, and not inside a comment, say.
                xml = handler.lift(block) if whole and regular else block
                for start in range(0, len(xml), CHUNK):
                    parser.Parse(chunk := xml[start : start + CHUNK])
                    fed += len(chunk)
                    if done():
                        return
                    check_length(sum(map(len, handler.pieces)) // len("_x0000_"))
                    if handler.depth > MOST_DEPTH or fed - parser.CurrentByteIndex > LONGEST_TAG:
                        raise ValueError("its XML is not a spreadsheet's")
                unicode = all((name or "utf-8").lower() == "utf-8" for name in encodings)
                regular = whole and unicode and fed - parser.CurrentByteIndex < 16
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


def _blocks(part: IO[bytes], item: bytes) -> Iterator[tuple[bytes, bool]]:
    """The part in pieces, and whether each ends with an item. The first is short."""
    rest, end, size = b"", b"</%s>" % item, CHUNK // 8
    while block := part.read(size):
        block, size = rest + block, BLOCK
        cut = block.rfind(end) + len(end) if item and end in block else len(block)
        if cut == len(block) and not block.endswith(end) and item and len(block) < 4 * BLOCK:
            rest = block  # a wide row
            continue
        yield block[:cut], block[:cut].endswith(end)
        rest = block[cut:]
    yield rest, False


def _part_key(path: str) -> str:
    return path.replace("\\", "/").lstrip("/").lower()


def refuse_doctype(*_: object) -> None:
    raise ValueError("its XML declares entities, which could expand without limit")


@contextmanager
def reading(label: str, kind: str) -> Iterator[None]:
    """Turns whatever is wrong with a workbook into an `InputError`."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except PastLimit as error:
        raise InputError(f"{label} is too large to read: it has {error}.") from None
    except BaseException as error:  # a damaged file fails in any way, even by a panic in Rust
        reason = " ".join(str(error).split())[:200]
        raise InputError(
            f"{label} cannot be read as an {kind} workbook ({reason}). "
            "Save it again as xlsx or CSV."
        ) from error
