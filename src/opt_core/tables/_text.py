"""Reads a file of separated values."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import Any

from .. import InputError
from ._encoding import decode
from ._options import Options
from ._table import HEAD_ROWS, SEPARATORS, Grid, Score


def read_text(data: bytes, label: str, options: Options, score: Score) -> Grid:
    """`score` says how much a row looks like the header, which tells the separator."""
    decoded = decode(data, label, options, score)
    text = decoded.text.lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with ^Z
    if declared := re.match(r"sep=([^\w\"\r\n])(\r\n|\r|\n)", text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(SEPARATORS, key=lambda mark: _fit(text[:1_000_000], mark, score))
    grid, number = Grid(label, separator, decoded.confirm), 0
    try:
        for number, row in enumerate(_rows(text, separator, strict=True), 1):
            if "".join(row).strip():
                grid.add(number, row)
    except csv.Error as error:
        raise InputError(
            f'{label}, row {number + 1} has a quote (") that is not closed at the end of its '
            f"cell, or cannot be read for another reason: {error}"
        ) from None
    return grid


def _rows(text: str, separator: str, *, strict: bool) -> Any:
    # pandas' reader pads short rows and cuts a cell at a NUL, both without a word.
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _fit(text: str, separator: str, score: Score) -> tuple[int, int]:
    """How good the best header is, then how many rows split into the same number of cells."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(None, _rows(text, separator, strict=False)), HEAD_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(map(score, rows), default=0), max(widths.values(), default=0)
