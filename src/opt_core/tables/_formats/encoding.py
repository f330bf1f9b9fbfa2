"""Turns the bytes of a text file into text, without guessing a code page in silence."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from charset_normalizer import from_bytes

from ... import InputError
from .._options import Options
from .._table import SEPARATORS, Score, quote

MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark begins it
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
CODE_PAGES = (
    "cp1252",
    "gb18030",
    "cp1250",
    "cp1251",
    "cp932",
    "cp949",
    "cp950",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
)
# The two bytes of an everyday letter, in the code pages that can read almost any bytes.
EVERYDAY = {
    "gb18030": rb"[\xa1-\xf7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x98].",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6].",
}
LATIN = ("cp1252", "cp1250", "cp1254", "cp1257")
CLEAR_LEAD = 0.03  # in charset-normalizer's measure of mess, from 0 to 1


@dataclass(frozen=True)
class Decoded:
    """A file's text. If the file does not say how it is encoded, `guesses` lists the code pages
    that read well, the one used first."""

    label: str
    text: str
    options: Options
    guesses: tuple[str, ...] = ()

    def confirm(self, names: Iterable[str], known: bool = True) -> None:
        """Called with the text that is put to use: a guess matters only if it shows there. It then
        changes only the spelling, unless the names are not `known` from another table."""
        if not self.guesses:
            return
        used, sample, others = self.guesses[0], "", ""
        for name in (name for name in names if not name.isascii()):
            raw = name.encode(used, "replace")
            readings = {raw.decode(page, "replace"): page for page in reversed(self.guesses)}
            ranked = sorted(readings.items(), key=lambda item: self.guesses.index(item[1]))
            choices = [f"{quote(text)} in {page}" for text, page in ranked[:4]]
            if (len(readings) > 1 and not known) or "\ufffd" in name:
                raise InputError(
                    f"{self.label} is not UTF-8, and its code page is unclear: line "
                    f"{self._line_of(name)} has {' or '.join(choices)}. Save it as UTF-8, or name "
                    f"the code page, as in {self.options.spell('encoding', used)}."
                )
            if not sample or (len(readings) > 1 and not others):
                sample, others = name, " or ".join(choices[1:3])
        if sample:
            self.options.warn(
                f"{self.label} is not UTF-8. It was read as {used}, which gives names such as "
                f"{quote(sample)}{f' (and not {others})' * bool(others)}; if that is wrong, set "
                f"{self.options.spell('encoding')}.",
                UnicodeWarning,
            )

    def _line_of(self, name: str) -> int:
        return self.text.count("\n", 0, max(0, self.text.find(name))) + 1


def decode(data: bytes, label: str, options: Options, score: Score) -> Decoded:
    """A byte-order mark decides, then valid UTF-8, then the user's option, then a guess."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return Decoded(label, _strictly(data[len(mark) :], encoding, label), options)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 8 + 4 * min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        return Decoded(label, _strictly(data, encoding, label), options)
    try:
        return Decoded(label, data.decode("utf-8"), options)
    except UnicodeDecodeError:
        pass
    if options.encoding is not None:
        return Decoded(label, _strictly(data, options.encoding, label), options)
    if data.count(0, 0, 4096) > 8:
        raise InputError(f"{label} is not a text file, a workbook or a Parquet file")
    lossy = data.decode("utf-8", "replace")
    broken = lossy.count("\ufffd")
    if len(lossy) - len(lossy.encode("ascii", "ignore")) >= 3 * broken:
        # Mostly UTF-8: read as a code page, its good letters would all be garbled.
        _strictly(data, "utf-8", label, f", or set {options.spell('encoding')}")
    guesses = _guess(data, score)
    return Decoded(label, data.decode(guesses[0], "replace"), options, guesses)


def _strictly(data: bytes, encoding: str, label: str, advice: str = "") -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = re.split("\r\n|\r|\n", data[: error.start].decode(encoding, "replace"))
        raise InputError(
            f"{label}, line {len(lines)} is not valid {encoding}: byte 0x{data[error.start]:02X} "
            f"after {lines[-1][-20:]!r}. Type that text again and save as UTF-8{advice}."
        ) from None


def _guess(data: bytes, score: Score) -> tuple[str, ...]:
    """The code pages that read about as well as the best one."""
    cells: dict[bytes, None] = {}
    between = re.compile(f"[{SEPARATORS}]".encode())
    for line in islice((line for line in data.splitlines() if not line.isascii()), 2000):
        cells.update((cell, None) for cell in between.split(line) if not cell.isascii())
    sample = b"\n".join(cell.strip(b'" ') for cell in islice(cells, 2000))
    texts = {page: sample.decode(page, "replace") for page in CODE_PAGES if _decodes(data, page)}
    known = {page: score(text.split("\n")) for page, text in texts.items()}
    if any(known.values()):  # names from the other tables settle it
        return tuple(page for page in texts if known[page] == max(known.values()))
    pages = [page for page, text in texts.items() if _plausible(text, page)] or list(texts)
    mess = {
        page: match.chaos
        for match in from_bytes(sample, cp_isolation=pages)
        for page in match.could_be_from_charset
    }
    least = min(mess.values(), default=1)
    best = {page for page in pages if mess.get(page, 1) < least + CLEAR_LEAD}
    if "cp949" in best and len(sample) < 200:  # a few Chinese names can pass for Korean
        best.add("gb18030")
    if "cp1252" in pages and _is_western(texts["cp1252"]):
        best.add("cp1252")
    return tuple(page for page in pages if page in best) or tuple(pages) or CODE_PAGES


def _is_western(text: str) -> bool:
    """Whether its odd letters are those of Western Europe, and stand as they do there."""
    letters = re.findall(r"[^\0-\x7f]", text.lower())
    return set(letters) <= set("àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœ€£°ºª’‘“”–—\xa0")


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _plausible(text: str, page: str) -> bool:
    """Not if many letters are rare, or a Latin word holds another script, as Köln does in Kцln."""
    if page in EVERYDAY:
        letters = [letter.encode(page, "replace") for letter in text if not letter.isascii()]
        if sum(not re.fullmatch(EVERYDAY[page], letter) for letter in letters) > len(letters) / 8:
            return False
    if page in LATIN and re.search(r"[À-ž]{4}|(?<![A-Za-z])[À-ž]{3}(?![A-Za-z])", text):
        return False
    if page in LATIN and re.search(r"[^\W\d][¡-©«¬¯±¹¿×÷³][a-z]|[£¥¯¦][^\W\d]{2}", text):
        return False
    inside = re.findall(r"(?<=[A-Za-z])[^\0-\x7f](?=[a-z])", text)
    return not any(
        unicodedata.category(letter)[0] in "LM" and "LATIN" not in unicodedata.name(letter, "")
        for letter in inside
    )
