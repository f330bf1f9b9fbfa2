"""Stops at a column that is not used, where leaving it out could change the plan."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NoReturn

from .. import InputError
from ._faults import Faults
from ._headers import Headers
from ._numbers import is_figure
from ._options import COLUMNS, DEMAND, HANDLING, OF_NETWORKS, PRODUCTION, STORAGE
from ._table import Table, Unusable, listing, quote, text_of
from ._vocabulary import MEANINGS, is_fixed_cost, is_no_amount, key_of, likeness, may_be

# Columns whose absence is no error, so that a misspelling would change the plan in silence.
OPTIONAL = (
    "production_min",
    "production_max",
    "production_cost",
    "demand_max",
    "shortage_cost",
    "lane_min",
    "lane_max",
)
# Without these there is no limit.
LIMITS = {"sources": "production_max", "lanes": "lane_max", "depots": "throughput_max"}
SAMPLE = 1000  # filled cells that tell whether a column holds numbers


def check_ignored(
    table: Table,
    found: dict[str, int],
    headers: Headers,
    also_absent: Sequence[str] = (),
    idle: Collection[int] = (),
) -> None:
    """Check and report the columns that are not used. The `idle` are known to have no bearing."""
    role, faults = headers.role, Faults()
    optional = (*HANDLING, *OPTIONAL) if role == "depots" else OPTIONAL
    absent = [name for name in COLUMNS[role] if name in optional and name not in found]
    absent += [name for name in also_absent if name in COLUMNS[role] and name not in found]
    other_side = COLUMNS[{"sources": "targets", "targets": "sources"}.get(role, "lanes")]
    other_side = tuple(name for name in other_side if name not in OF_NETWORKS)
    elsewhere = {*map(key_of, (*other_side, *OPTIONAL, *headers.options.columns))}
    spare = headers.spare(table, found)
    suspects = [j for j in spare if key_of(table.headers[j]) not in elsewhere and j not in idle]
    passed = []
    for j in suspects:
        with faults:
            _check_header(table, j, absent, headers)
            passed.append(j)
    unnamed = [j for j, header in enumerate(table.headers) if not text_of(header)]
    unnamed = [j for j in unnamed if j not in found.values() and _holds_numbers(table, j)]
    for j in unnamed:
        if isinstance(header := table.headers[j], Unusable) and not header.merged:
            faults.add(f"{table.label}, the header of {table.title(j)} is {header.reason}")
    if (limit := LIMITS.get(role)) in absent and not faults.lines:
        amounts = [j for j in passed if not is_no_amount(table.headers[j])]
        amounts = [j for j in amounts if _holds_numbers(table, j)]
        for j in (j for j in (*amounts, *unnamed) if not numbers_rows(table, j)):
            fault = f"holds numbers that would be ignored, and with no {limit} there is no limit"
            with faults:
                _stop(table, j, fault, str(limit), headers)
    faults.check()
    if spare or unnamed:
        names = [quote(table.headers[j]) for j in spare] + [table.title(j) for j in unnamed]
        headers.options.note(f"{table.label}: columns not used: {listing(names, 6)}")


def _check_header(table: Table, j: int, absent: Sequence[str], headers: Headers) -> None:
    """Stop at numbers under a header that speaks of a fixed cost, or of a column that is absent."""
    header = table.headers[j]
    if is_fixed_cost(header):
        if has_figures(table, j):
            spell = headers.options.spell_column
            use = "only sites have a fixed_cost: that of a lane is outside the model."
            if headers.role != "lanes":
                use = (
                    f"it would be ignored. If it is {MEANINGS['fixed_cost']}, name it fixed_cost "
                    f"or use {spell(text_of(header), 'fixed_cost')}."
                )
            raise InputError(
                f"{table.label}, {table.title(j)} is a cost that is paid once, but {use} If it is "
                f"paid whatever the plan, leave it out with {spell(text_of(header), None)}."
            )
        return
    if table.has_digits(j) and (alike := [k for k in absent if likeness(header, k) >= 0.8]):
        column = max(alike, key=lambda name: (may_be(header, name), likeness(header, name)))
        if may_be(header, column):
            _stop(table, j, f"looks like {column}, but would be ignored", column, headers)
        _stop(table, j, "would be ignored, though it may bear on the plan", column, headers)


def has_figures(table: Table, j: int) -> bool:
    """Whether a column may hold a number other than 0."""
    return any(
        isinstance(cell, Unusable) or re.search("[1-9]|^inf", text_of(cell), re.I)
        for cell in table.filled(j)
    )


def _stop(table: Table, j: int, fault: str, column: str, headers: Headers) -> NoReturn:
    """Each way on comes with the condition under which it is right."""
    header, spell = text_of(table.headers[j]), headers.options.spell_column
    use = f"If it is {MEANINGS[column]}, name it {column}"
    if not header:
        advice = f"{use}. If it has no bearing on the plan, delete it."
    elif may_be(header, column):
        advice = (
            f"{use} or use {spell(header, column)}. If not, ignore it with {spell(header, None)}."
        )
    else:
        advice = (
            f"The table can give {MEANINGS[column]}, but by its header this is something else. "
            f"Work that figure out from it, or plan without it: {spell(header, None)}."
        )
    raise InputError(f"{table.label}, {table.title(j)} {fault}. {advice}")


def _holds_numbers(table: Table, j: int) -> bool:
    """Whether a column holds numbers that are no codes such as 00123, and little else."""
    cells = list(islice(table.filled(j), SAMPLE))
    if any(re.fullmatch(r"0\d+", text_of(cell)) for cell in cells):
        return False
    others = [text_of(cell) for cell in cells if not is_figure(cell)]
    # A word such as "unlimited" may stand for most of them.
    return len(others) < len(cells) and (2 * len(others) <= len(cells) or len(set(others)) <= 2)


def numbers_rows(table: Table, j: int) -> bool:
    """Whether a column is the index that pandas saves: from 0 again where frames were joined, and
    with gaps where rows were filtered out."""
    if text_of(table.headers[j]) and not text_of(table.headers[j]).startswith("Unnamed: "):
        return False
    texts = [text_of(cell)[:20] for cell in table.filled(j)]
    if len(texts) < len(table) or not all(map(str.isdecimal, texts)):
        return False
    numbers = [int(text) for text in texts]
    distinct = j == 0 and len(set(numbers)) == len(numbers)
    small = max(numbers, default=0) <= len(numbers)
    return small or (distinct and (numbers == sorted(numbers) or len(numbers) > 10))


def check_placement(table: Table, used: Collection[str], headers: Headers) -> None:
    """Stop at a bound or cost that is in the wrong table. `used` are those that were read."""
    for j, key in enumerate(map(key_of, table.headers)):
        for column in OPTIONAL:
            if key == key_of(column) and column not in used and key not in headers.theirs:
                home = {"production": "sources", "lane": "lanes"}.get(column.split("_")[0])
                raise InputError(
                    f"{table.label}, {table.title(j)} would be ignored: it belongs in the table "
                    f"of {home or 'targets'}. Move it, or plan without it: "
                    f"{headers.options.spell_column(column, None)}."
                )


def check_network_placement(table: Table, found: dict[str, int], headers: Headers) -> None:
    """In a network, one site may be in several tables, but each figure has its own."""
    strays = [c for c in (*HANDLING, *STORAGE, "lead_time") if c not in COLUMNS[headers.role]]
    strays += [*PRODUCTION, *DEMAND] * (headers.role == "depots")
    for j in headers.spare(table, found):
        for column in (c for c in strays if key_of(c) == key_of(table.headers[j])):
            if has_figures(table, j):
                homes = " or ".join(role for role, own in COLUMNS.items() if column in own)
                raise InputError(
                    f"{table.label}, {table.title(j)} would be ignored: it belongs in the table of "
                    f"{homes}. A name among the depots may be in the other tables too. Move it, or "
                    f"plan without it: {headers.options.spell_column(column, None)}."
                )
