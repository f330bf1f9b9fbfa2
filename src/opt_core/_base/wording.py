"""Names and numbers as people should see them."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Hashable, Sequence


def name_of(names: Sequence[Hashable] | None, noun: str, index: int, most: int = 40) -> str:
    """A name that fits on one line and cannot steer a terminal."""
    text = f"{noun} {index}" if names is None else printable(" ".join(str(names[index]).split()))
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(words: Sequence[str]) -> str:
    """For example "Lyon, Metz and Nice"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def printable(text: str) -> str:
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff"  # not in XML
        else letter
        for letter in text
    )


def figure(value: float) -> str:
    """With two decimals, or five digits if that is more."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.5g}"
    text = f"{value:,.{max(2, 4 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".")
