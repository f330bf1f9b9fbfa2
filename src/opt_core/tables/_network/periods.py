"""Finds the periods that the tables name, and their order."""

from __future__ import annotations

import datetime
import heapq
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ... import InputError
from .._listing import Listing
from .._names import CONTROL, SURROGATE, label_key, name_key
from .._options import Options
from .._table import Indices, Table, Unusable, listing, quote
from .._totals import is_margin
from .._units import TIMES
from .._vocabulary import words_of

MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
# Days from one period to the next.
SPANS = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}


@dataclass(frozen=True)
class Periods:
    names: list[Hashable]
    places: dict[Hashable, int]
    span: str  # such as "month", or empty if nothing tells

    def of(self, own: Listing) -> Indices:
        """The period of each row, or -1 for one that holds for all."""
        codes, labels = own.labels("period")
        places: Indices = np.array([*(self.places[period_key(c)] for c in labels), -1])[codes]
        return places


def period_key(cell: object) -> Hashable:
    """What the cells of one period share: 1 and "01", or a date and "2026-03-01"."""
    text = label_key(cell).removesuffix(" 00:00:00")
    if re.fullmatch(r"-?\d{1,15}", text):
        return int(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return datetime.date.fromisoformat(text)
    return text


def month_of(text: str) -> int:
    """From 1 for January, or 0."""
    word = text.casefold().rstrip(".")
    return next((k for k, name in enumerate(MONTHS, 1) if name.startswith(word) and word[2:]), 0)


def read_periods(listings: Sequence[Listing], options: Options) -> Periods:
    """Those of the table that has them all."""
    timed = [own for own in listings if "period" in own.found]
    for own in timed:
        _check_cells(own.table, own.found["period"], *own.labels("period"))
    keys = [[period_key(cell) for cell in own.labels("period")[1]] for own in timed]
    k = max(range(len(timed)), key=lambda k: (len(keys[k]), timed[k].role == "targets"))
    main, known, cells = timed[k], keys[k], timed[k].labels("period")[1]
    for own, others in zip(timed, keys, strict=True):
        codes, j = own.labels("period")[0], own.found["period"]
        seen = Counter(others)
        twice = np.array([seen[key] > 1 for key in others] + [False])
        own.table.reject(twice[codes], j, ", but other rows spell that period another way")
        extra = set(others).difference(known)
        strange = np.array([key in extra for key in others] + [False])
        reason = f", but the periods of {main.table.label} are {listing(list(map(quote, cells)))}"
        own.table.reject(strange[codes], j, f"{reason}. One table must name them all.")

    times = _times(known, main)
    if times is None:
        order = _order_of_file(main, options)
    else:
        order = sorted(range(len(known)), key=times.__getitem__)
    names = [name_key(cells[k]) if isinstance(known[k], str) else known[k] for k in order]
    shown = [quote(name) for name in names]
    if len(shown) > 6:
        shown[3:-1] = ["..."]
    options.note(f"{len(names):,} periods, in this order: {', '.join(shown)}")
    if doubt := _uneven(names, None if times is None else sorted(times)):
        options.warn(f"{main.table.label}: {doubt}")
    span = _span(names, times, main.table.headers[main.found["period"]])
    return Periods(names, {known[k]: place for place, k in enumerate(order)}, span)


def _check_cells(table: Table, j: int, codes: Indices, labels: list[object]) -> None:
    keys = list(map(name_key, labels))
    table.confirm_text(keys)
    totals = np.array([*map(is_margin, keys), False])
    reason = ", which is no period. Delete a row of totals; leave the cell empty for all periods."
    table.reject(totals[codes], j, reason)
    check_labels(table, j, codes, keys)


def check_labels(table: Table, j: int, codes: Indices, keys: list[str]) -> None:
    """A period, tier or mode must be readable: a merged cell is no empty one."""
    unusable = np.zeros(len(table), bool)
    unusable[codes < 0] = [isinstance(cell, Unusable) for cell in table.column(j)[codes < 0]]
    table.reject(unusable, j, "")
    garbled = [bool(CONTROL.search(key) or SURROGATE.search(key)) for key in keys]
    table.reject(np.array([*garbled, False])[codes], j, ", which holds a control character")


def _times(keys: list[Hashable], own: Listing) -> list[float] | None:
    """Numbers or days by which the periods sort, if they are numbers or dates."""
    texts = list(map(str, keys))
    if all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in texts):
        if all(re.fullmatch(r"\d{4}\.\d\d?", text) for text in texts):  # 2026.9, 2026.10
            return [int(text[:4]) * 100 + int(text[5:]) for text in texts]
        if not all(re.fullmatch(r"\d\d?\.\d{4}", text) for text in texts):
            return list(map(float, texts))
    if any(":" in text for text in texts):
        with suppress(ValueError):
            return [_days(datetime.datetime.fromisoformat(text.upper())) for text in texts]
    readings = []
    for day_first in (True, False):
        with suppress(ValueError):
            days: list[float] = [date_of(text, day_first).toordinal() for text in texts]
            if len(set(days)) == len(days):
                readings.append(days)
    if len(readings) == 2 and (np.argsort(readings[0]) != np.argsort(readings[1])).any():
        readings = [days for days in readings if days == sorted(days)]
        if not readings:
            raise InputError(
                f"{own.table.label}, {own.table.title(own.found['period'])} has dates such as "
                f"{quote(texts[0])}, whose order depends on whether the day or the month is first. "
                "Write them as 2026-03-31."
            )
    return min(readings, key=lambda days: np.std(np.diff(sorted(days))), default=None)


def _days(moment: datetime.datetime) -> float:
    since = moment.replace(tzinfo=None) - datetime.datetime.min
    return 1 + (since - (moment.utcoffset() or datetime.timedelta())) / datetime.timedelta(days=1)


def date_of(text: str, day_first: bool = True) -> datetime.date:
    """The first day of a period such as 2026-03, Mar 26, Q1 2026, 2026-W09 or 31/03/2026."""
    parts = re.findall(r"\d{1,9}|[^\W\d_]+", text.casefold().removesuffix(" 00:00:00"))
    numbers = [int(part) for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    month = month_of(words[0]) if len(words) == 1 else 0
    years = [number for number in numbers if 1900 <= number <= 2200]
    if not years and len(numbers) == (3 if not words else 1) and (month or not words):
        if month and not re.search(r"[-'/]\d\d$", text):  # "Mar 26" may be a day
            raise ValueError(text)
        years = [numbers[-1] + 2000]
        numbers[-1] = years[0]
    if len(years) != 1 or len(words) > 1:
        raise ValueError(text)
    year, rest = years[0], [number for number in numbers if number != years[0]]
    if month and len(rest) <= 1:
        return datetime.date(year, month, rest[0] if rest else 1)
    if len(rest) == 1 and words in (["w"], ["wk"], ["week"], ["kw"], ["cw"]):
        return datetime.date.fromisocalendar(year, rest[0], 1)
    if len(rest) == 1 and words in ([], ["m"], ["q"]):
        return datetime.date(year, 3 * rest[0] - 2 if words == ["q"] else rest[0], 1)
    if len(rest) == 2 and not words:
        turned = numbers[0] != year and (day_first or "." in text)
        return datetime.date(year, rest[turned], rest[not turned])
    raise ValueError(text)


def _order_of_file(own: Listing, options: Options) -> list[int]:
    """As they first appear, except that the rows of each name keep their order: the first name may
    lack some periods."""
    codes, labels = own.labels("period")
    groups, codes = own.identity("period")[codes >= 0], codes[codes >= 0]
    rows = np.argsort(groups, kind="stable")
    groups, codes, count = groups[rows], codes[rows].astype(np.int64), len(labels)
    steps = (codes[:-1] * count + codes[1:])[(np.diff(groups) == 0) & (np.diff(codes) != 0)]
    later, waits = [list[int]() for _ in labels], [0] * count
    for before, after in (divmod(step, count) for step in np.unique(steps).tolist()):
        later[before].append(after)
        waits[after] += 1
    ready, order = [k for k in range(count) if not waits[k]], []
    while ready:
        order.append(heapq.heappop(ready))
        for after in later[order[-1]]:
            waits[after] -= 1
            if not waits[after]:
                heapq.heappush(ready, after)
    if len(order) < count:
        options.warn(
            f"{own.table.label} lists the periods in more than one order. They are taken as they "
            f"first appear, from {quote(labels[0])} to {quote(labels[-1])}; number them to be sure."
        )
        return list(range(count))
    return order


def _uneven(names: list[Hashable], times: list[float] | None) -> str:
    """What to say if the periods seem to skip some, or to be out of order."""
    texts, wraps = list(map(str, names)), False
    if times is None:
        numbered = [re.fullmatch(r"(\D*)(\d{1,9})", text) for text in texts]
        if all(months := list(map(month_of, texts))):
            times, wraps = list(months), True
        elif all(numbered) and len({match[1] for match in numbered if match}) == 1:
            times, wraps = [int(match[2]) for match in numbered if match], True
        else:
            return ""
    steps = [(b - a, k) for k, (a, b) in enumerate(pairwise(times))]
    if wraps:  # into a new year
        steps = [
            (step, k) for step, k in steps if times[k + 1] > 1 or times[k] not in (4, 12, 52, 53)
        ]
    elif all(re.fullmatch(r"20\d\d\.?\d\d?", text) for text in texts):  # 202612, 202701
        steps = [(step, k) for step, k in steps if times[k] // 100 == times[k + 1] // 100]
    least = min((step for step, _ in steps if step > 0), default=0)
    for step, k in steps:
        if step <= 0 or step > 1.5 * least:
            advice = "Sort the rows" if step <= 0 else "Add a row for any period between them"
            return (
                f"the period after {quote(texts[k])} is {quote(texts[k + 1])}, and stock and lead "
                f"times count that as one step. {advice}, if that is wrong."
            )
    return ""


def _span(names: list[Hashable], times: list[float] | None, header: object) -> str:
    texts = [str(name).casefold() for name in names]
    if times is not None and len(times) > 1 and 6e5 < times[0] < 9e5:  # days, as dates count them
        step = np.diff(sorted(times)).min()
        return next(
            (span for span, (low, high) in SPANS.items() if low - 0.1 < step < high + 0.1), ""
        )
    if all(map(month_of, texts)):
        return "month"
    words = [*words_of(header), *words_of(texts[0])]
    words = [{"w": "week", "q": "quarter"}.get(word, word) for word in words]
    return next((TIMES[w] for w in words if w[1:] and TIMES.get(w) in SPANS), "")
