"""The sheets of a plan's workbook, beginning with its summary."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._base.arrays import Floats
from .._base.dust import tidy
from .._output.review import Review
from .._output.table import Coded, Table, length, picked, text_of, without_blanks
from ._book import (
    GREY,
    MOST_ROWS,
    NAVY,
    PERCENT,
    WIDEST,
    Book,
    Sheet,
    Style,
    append_columns,
    columns_of,
    heading,
    number_format,
    width_of,
)

MOST_BINDING = 20  # rows on the summary
PLAIN = Style()
TITLE, SECTION = Style(bold=True, size=16, colour=NAVY), Style(bold=True, size=13, colour=NAVY)
REMARK, CAUTION = Style(colour=GREY, wrap=True), Style(colour="B3470B", wrap=True)


def add_plan(book: Book, tables: Mapping[str, pd.DataFrame], review: Review) -> None:
    binding, matrix = review.binding(), review.matrix()
    further = {"utilisation": review.utilisation(), "unused_lanes": review.unused()}
    further |= {"binding_limits": binding} if length(binding) > MOST_BINDING else {}
    compared = {} if review.contrast is None else review.contrast.tables()
    for title, table in compared.items():
        if length(table) >= MOST_ROWS:
            compared[title] = picked(table, slice(MOST_ROWS - 1))
            review.remarks.append(f"the sheet {title} has only the largest; a folder takes all")

    _Summary(book, review, binding).write()
    for title, frame in tables.items():
        book.add_table(title, frame)
    if matrix is not None:
        _add_matrix(book, *matrix)
    for title, table in (further | compared).items():
        if length(table) or title in ("utilisation", "changes"):
            book.add_table(title, table)


class _Summary:
    def __init__(self, book: Book, review: Review, binding: Table) -> None:
        self.review, self.count = review, length(binding)
        best = without_blanks(picked(binding, slice(MOST_BINDING))) if self.count else {}
        self.binding = columns_of(best)
        self.widths = [26.0, 20.0] + [14.0] * max(3, len(best) - 2)
        for j, column in enumerate(self.binding):
            self.widths[j] = max(self.widths[j], column.width)
        self.sheet: Sheet = book.add_sheet("summary", self.widths)
        self.sheet.settings.sheet_view.showGridLines = False
        self.sheet.settings.page_setup.orientation = "portrait"

    def write(self) -> None:
        review, sheet, result = self.review, self.sheet, self.review.result
        sheet.append([review.ledger.ending], [TITLE])
        sheet.append()
        self._fact("status", str(result.status))
        self._fact("method", result.method)
        self._fact("total cost", float(review.costs()["plan"][-1]), bold=True)
        if result.status != "optimal" or result.gap > 1e-9:
            self._fact("lower bound", result.lower_bound)
            sheet.append(["gap", float(tidy(result.gap, 1e-14))], [PLAIN, Style("0.0000%")])
        if (contrast := review.contrast) is not None:
            self._fact("baseline cost", contrast.cost)
            self._fact("saving", contrast.saving, bold=True)
            sheet.append(["saving, of the baseline", contrast.share], [PLAIN, Style("0.00%")])
            self._fact("flows that change", length(contrast.changes))
            self._fact("limits the baseline breaks", length(contrast.broken_limits))
            for text in contrast.cautions():
                self._paragraph(text, CAUTION)
        for what, unit in review.ledger.origin.units.items():
            self._fact(f"unit of {what}", unit)
        self._costs()
        self._section("Amounts")
        for label, value in review.totals().items():
            self._fact(label, value)
        self._limits()
        if notes := review.notes():
            self._section("Notes")
            for text in notes:
                self._paragraph(text, REMARK)

    def _section(self, title: str) -> None:
        self.sheet.append()
        self.sheet.append([title], [SECTION])

    def _fact(self, label: str, value: str | float, *, bold: bool = False) -> None:
        form = "General" if isinstance(value, str) else number_format([value])
        self.sheet.append([label, value], [Style(bold=bold), Style(form, bold, align="right")])

    def _paragraph(self, text: str, style: Style) -> None:
        """Across all columns. No spreadsheet finds the height of merged cells by itself."""
        row, last = len(self.sheet.rows) + 1, self.sheet.letters[-1]
        lines = sum(math.ceil(1.1 * len(line) / sum(self.widths)) for line in text.split("\n"))
        self.sheet.settings.merged_cells.add(f"A{row}:{last}{row}")
        self.sheet.append([text], [style], min(15 * max(lines, 1) + 2, 400))

    def _costs(self) -> None:
        self._section("Cost")
        table = self.review.costs()
        parts, plan = table.pop("part"), table["plan"]
        money = Style(number_format(np.concatenate(list(table.values()))), align="right")
        styles = [PLAIN, *[money] * len(table)]
        if plan[-1] > 0 and (plan >= 0).all():
            table["share of plan"] = tidy(plan / plan[-1], 0)
            styles.append(Style(PERCENT, align="right"))
        self.sheet.append(["part", *table], map(heading, styles))
        total = [style._replace(bold=True, ruled=True) for style in styles]
        for part, *row in zip(
            parts.tolist(), *(own.tolist() for own in table.values()), strict=True
        ):
            self.sheet.append([part, *row], total if part == "total" else styles)

    def _limits(self) -> None:
        self._section("What binds, and what relaxing it would save")
        text = self.review.on_binding(self.count)
        if self.count > MOST_BINDING:
            text += f" The sheet binding_limits has all {self.count:,}."
        self._paragraph(text, REMARK)
        if self.binding:
            append_columns(self.sheet, self.binding)


def _add_matrix(book: Book, sources: Coded, targets: Coded, cells: Floats) -> None:
    """With totals at the right and below. A lane without flow is left empty."""
    cells = np.column_stack([cells, cells.sum(axis=1)])
    cells = tidy(np.vstack([cells, cells.sum(axis=0)]), 0)
    down, across = [*sources.tolist(), "Total"], [*targets.tolist(), "Total"]
    form = number_format(cells)
    digits = len(f"{cells.max():,.0f}{form[5:]}")
    widths = [max(digits, width_of(text_of(name))) + 2 for name in across]
    first = max(width_of(text_of(name)) for name in (*down, "from \\ to")) + 2
    sheet = book.add_sheet("matrix", [min(width, WIDEST) for width in (first, *widths)])
    sheet.settings.freeze_panes, sheet.settings.print_title_rows = "B2", "1:1"
    number = Style(form, align="right")
    styles = [Style(bold=True, align="left"), *[number] * len(targets), number._replace(bold=True)]
    sheet.append(["from \\ to", *across], map(heading, styles))
    total = [style._replace(bold=True, ruled=True) for style in styles]
    for k, (name, row) in enumerate(zip(down, cells.tolist(), strict=True)):
        sheet.append(
            [name, *(flow or None for flow in row)], total if k == len(sources) else styles
        )
