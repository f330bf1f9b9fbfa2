"""Reads numbers as people write them, with one decimal mark for a whole table.

A column of text is joined into lines, so that each step is one call however long it is.
"""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from .._base.arrays import Floats, Mask
from ._faults import Faults
from ._options import Options
from ._table import Cells, Table, Unusable, quote, text_of

# Full-width forms, typographic minus signs, and the spaces and apostrophes that group digits.
PLAIN = (
    {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
    | dict.fromkeys(map(ord, "\u2212\u2013"), "-")
    | dict.fromkeys(map(ord, "\u00a0\u2009\u202f\u3000"), " ")
    | {0x2019: "'", ord("∞"): "inf"}
)
CURRENCY = re.compile("[$€£¥￥₹₽₩]")
FIGURE = re.compile(
    rf"-?{CURRENCY.pattern}? ?[+-]?\.?\d[\d.,' ]*(?:e[+-]?\d+)?[^\d\s]{{0,6}}", re.I
)


def _misfit(mark: str, group: str) -> re.Pattern[str]:
    """Finds a line that is neither empty nor a number with this decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group} ']\d{{3}})+|(?:[{group}]\d\d)+[{group}]\d{{3}})"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    number = rf"{plain}|(?:{grouped})(?:[{mark}]\d*)?"
    return re.compile(rf"^(?!(?:[+-]?(?:{number}|inf|infinity))?$)", re.M | re.I | re.A)


MISFIT = {".": _misfit(".", ","), ",": _misfit(",", ".")}
NEITHER = re.compile(MISFIT["."].pattern + MISFIT[","].pattern, MISFIT["."].flags)
EITHER_WAY = re.compile(r"^[+-]?[1-9]\d{0,2}\.\d{3}$", re.M)


@dataclass(frozen=True)
class _Column:
    """The cells that are numbers already, and the others as lines of text."""

    values: Floats
    lines: str = ""

    def first(self, pattern: re.Pattern[str]) -> int | None:
        match = pattern.search(self.lines)
        return None if match is None else self.lines.count("\n", 0, match.start())


def parse_numbers(
    table: Table, places: Iterable[int], options: Options, faults: Faults
) -> tuple[dict[int, Floats], dict[int, Mask]]:
    """The columns at `places`, with NaN for each empty or faulty cell; and which are faulty."""
    columns = {j: _split(table.column(j)) for j in places}
    bad = {j: np.zeros(len(table), bool) for j in columns}
    if _first(columns, NEITHER):
        for j, column in columns.items():
            with faults:
                lines = column.lines.split("\n")
                if column.first(NEITHER) is not None:
                    bad[j] = np.array([NEITHER.match(line) is not None for line in lines])
                    good = (
                        "" if wrong else line for line, wrong in zip(lines, bad[j], strict=True)
                    )
                    columns[j] = _Column(column.values, "\n".join(good))
                    percent = "%" in lines[bad[j].argmax()]
                    advice = " but a percentage. Give the figure itself." * percent
                    table.reject(bad[j], j, ", which is not a number" + advice)
    numbers = {}
    with faults:
        mark = _decimal_mark(table, columns, options)
        for j, column in columns.items():
            with faults:
                numbers[j] = _convert(table, j, column, mark)
    for j in columns.keys() - numbers.keys():
        numbers[j], bad[j] = np.full(len(table), np.nan), np.ones(len(table), bool)
    return {j: numbers[j] for j in columns}, bad


def looks_numeric(cell: object) -> bool:
    return any(not pattern.search(text_of(cell)) for pattern in MISFIT.values())


def is_figure(cell: object) -> bool:
    """Whether a cell shows a number, be it with a sign of currency, a percent sign or a unit."""
    if isinstance(cell, Unusable):
        return not cell.merged
    return FIGURE.fullmatch(text_of(cell)[:100].translate(PLAIN)) is not None


def _split(cells: Cells) -> _Column:
    if cells.dtype != object:
        return _Column(cells.astype(np.float64))
    values, kinds = np.full(len(cells), np.nan), set(map(type, cells))
    if kinds & {float, int} and kinds <= {float, int, str}:  # as a workbook has them
        filled = cells != "" if str in kinds else np.ones(len(cells), bool)
        if str not in kinds or str not in set(map(type, cells[filled])):
            with suppress(OverflowError):
                values[filled] = cells[filled].astype(np.float64)
                return _Column(values)
    try:
        texts = list(map(str.strip, cells))
    except TypeError:
        texts = [""] * len(cells)
        for k, cell in enumerate(cells):
            if isinstance(cell, str):
                texts[k] = cell.strip()
            elif isinstance(cell, float):
                values[k] = cell
            elif isinstance(cell, numbers.Real | Decimal) and _fits(cell):
                values[k] = float(cell)
            else:
                texts[k] = "?" if isinstance(cell, Unusable) else text_of(cell)
    lines = "\n".join(texts)
    if lines.count("\n") >= len(texts):
        lines = "\n".join(text.replace("\n", "?") for text in texts)
    if not lines.isascii():
        lines = lines.translate(PLAIN)
    if currency := CURRENCY.search(lines):  # a second currency stays, and is an error
        sign = re.escape(currency[0])
        lines = re.sub(rf"^(-?){sign} ?(?=.)|(?<=\d) ?{sign}$", r"\1", lines, flags=re.M)
    return _Column(values, lines)


def _fits(number: numbers.Real | Decimal) -> bool:
    return not isinstance(number, bool) and not (isinstance(number, int) and abs(number) > 1e308)


def _first(columns: dict[int, _Column], pattern: re.Pattern[str]) -> tuple[int, int] | None:
    for j, column in columns.items():
        if (k := column.first(pattern)) is not None:
            return k, j
    return None


def _decimal_mark(table: Table, columns: dict[int, _Column], options: Options) -> str:
    """The mark with which every cell is a number. If both are, and differ, the user must say."""
    misfits = {mark: _first(columns, pattern) for mark, pattern in MISFIT.items()}
    if options.decimal is not None:
        if misfit := misfits[options.decimal]:
            option = options.spell("decimal", options.decimal)
            table.fail(*misfit, f", which is not a number with {option}")
        return options.decimal
    if misfits["."] and misfits[","]:
        k, j = misfits[","]
        other = f"{table.row(k)}, {table.title(j)} is {quote(table.column(j)[k])}"
        table.fail(*misfits["."], f", but {other}. Use one decimal mark throughout.")
    if misfits[","]:
        return "."
    pointed = _first(columns, EITHER_WAY)
    if misfits["."] and not (pointed and table.point_is_decimal):
        options.note(f"{table.label}: the decimal mark is a comma")
        return ","
    if pointed and table.point_is_decimal and not misfits["."]:
        return "."
    if doubtful := pointed or _first(columns, re.compile("[.,]")):
        point, comma = (options.spell("decimal", mark) for mark in ".,")
        table.fail(
            *doubtful,
            ", whose mark could set off decimals or thousands. "
            f"Say which is the decimal mark: {point} or {comma}.",
        )
    return "."


def _convert(table: Table, j: int, column: _Column, mark: str) -> Floats:
    if not column.lines.strip():
        return column.values
    lines = column.lines
    for grouping in (" ", "'", "," if mark == "." else "."):
        lines = lines.replace(grouping, "")
    texts = lines.replace(",", ".").split("\n")
    parsed = np.array([float(text or "nan") for text in texts])
    for k in np.flatnonzero(np.isinf(parsed)).tolist():
        if texts[k][-1].isdigit():
            table.fail(k, j, ", which is too large; write inf for no limit")
    return np.where(np.isnan(parsed), column.values, parsed)
