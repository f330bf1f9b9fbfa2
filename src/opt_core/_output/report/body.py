"""The report's text and headline figures, which need no script."""

from __future__ import annotations

import html
import math

import numpy as np

from ..._base.status import FINISHED
from ..._base.version import __version__
from ..._base.wording import counted, figure, printable
from ..land import CREDIT
from ..review import Review
from ..table import length, period_text, text_of
from .data import Content

SIDE_ROWS = 9  # of costs and limits together, that fit beside the map
ADVICE = {
    "production_max": "More production",
    "production_min": "Lower minimum",
    "throughput_max": "More throughput",
    "storage_max": "More storage",
    "lane_max": "Wider lane",
    "lane_min": "Lower lane minimum",
}


def escaped(text: object) -> str:
    return html.escape(printable(text_of(text)))


def _name(text: object) -> str:
    """Isolated, so that a name written from right to left moves nothing around it."""
    return f"<bdi>{escaped(text)}</bdi>"


def body(content: Content, title: str) -> str:
    review, ledger, places = content.review, content.ledger, content.places
    contrast, result = review.contrast, review.result
    cautions = [] if contrast is None else contrast.cautions()
    if result.status not in FINISHED:
        cautions.insert(
            0, f"{ledger.ending}. No feasible plan costs less than {figure(result.lower_bound)}."
        )
    counts = {"source": len(ledger.sources), "depot": len(ledger.depots)}
    counts |= {"target": len(ledger.targets), "period": len(ledger.naming.periods or ())}
    sizes = [counted(count, noun) for noun, count in counts.items() if count]
    state = "good" if result.status in FINISHED else "bad"

    pictures = []
    if places is not None:
        unknown = np.count_nonzero(~places.known)
        remark = f"Without {counted(int(unknown), 'site')} whose coordinates are not given." * bool(
            unknown
        )
        pictures.append(_picture("map", "Where the goods go", f"{remark} {review.on_flows()}"))
    if places is None or len(ledger.depots) or not places.known.all():
        pictures.append(_picture("diagram", "How the goods flow", review.on_flows()))
    if len(ledger.production) > 1:
        charts = [_picture("balance", "Production and demand over time", "")]
        charts += [_picture("stock", "Stock over time", "")] * bool(ledger.stock.any())
        pictures.append(f'<div class="pair">{"".join(charts)}</div>')
    notes = "".join(f'<li dir="auto">{escaped(text)}</li>' for text in review.notes())
    footer = f"Solved by opt-core {__version__}, with the method {escaped(result.method)}."
    footer += f" {CREDIT}." * (content.land is not None)
    return f"""\
<header>
<h1>{_name(title)}</h1>
<p><span class="status {state}">{ledger.ending.partition(";")[0]}</span> {" · ".join(sizes)}</p>
</header>
<main>
{"".join(f'<p class="caution">{escaped(text)}</p>' for text in cautions)}
<dl class="figures">{_figures(review)}</dl>
<div class="lead">
{pictures[0]}
<div class="side">{_costs(review)}{_binding(content)}</div>
</div>
{"".join(pictures[1:])}
<section id="tables"><noscript>The pictures and the tables need JavaScript.</noscript></section>
{f'<section id="notes"><h2>Notes</h2><ul>{notes}</ul></section>' * bool(notes)}
</main>
<footer>{footer}</footer>"""


def _picture(name: str, title: str, remark: str) -> str:
    below = f'<p class="remark">{remark}</p>' * bool(remark.strip())
    heading = f'<div class="heading"><h2>{title}</h2></div>'
    parts = f'{heading}<div class="drawing"></div>{below}'
    return f'<section id="{name}" class="picture">{parts}</section>'


def _figures(review: Review) -> str:
    ledger, totals, contrast = review.ledger, review.totals(), review.contrast
    money, amount = (ledger.origin.units.get(what, "") for what in ("money", "amount"))
    cost, delivered, demand = review.result.cost, totals["delivered"], totals["demand"]
    each = f"{figure(cost / delivered)} for each unit delivered" if delivered > 0 else ""
    cards = [("Total cost", figure(review.costs()["plan"][-1]), money, each, "")]
    if contrast is not None:
        share = f"{abs(contrast.share):.1%} of" if math.isfinite(contrast.share) else "against"
        label, tone = ("Saving", "good") if contrast.saving >= 0 else ("Extra cost", "bad")
        detail = f"{share} {figure(contrast.cost)} before"
        cards.append((label, figure(abs(contrast.saving)), money, detail, tone))
    short = float(np.maximum(ledger.demand - ledger.delivered, 0).sum())
    unmet = short > (1e-9 if review.exact else 1e-4) * demand
    detail = (
        f"{figure(short)} short of the demand of {figure(demand)}" if unmet else "all demand is met"
    )
    cards.append(("Delivered", figure(delivered), amount, detail, "bad" * unmet))
    busy = int(np.count_nonzero(ledger.production.any(axis=0)))
    detail = f"at {busy:,} of {counted(len(ledger.sources), 'source')}"
    cards.append(("Production", figure(totals["production"]), amount, detail, ""))
    if "of which open" in totals:
        detail = f"of {totals['sites with a fixed cost']:,} with a fixed cost"
        cards.append(("Sites open", f"{totals['of which open']:,}", "", detail, ""))
    elif review.exact:
        changed = "{new:,} new, {dropped:,} dropped"
        detail = "" if contrast is None else changed.format(**contrast.counts)
        cards.append(("Flows", f"{review.flow_count:,}", "", detail, ""))
    return "".join(
        f'<div class="{tone}"><dt>{label}</dt><dd class="value">{value}'
        f"{f' <small>{_name(unit)}</small>' * bool(unit)}</dd><dd>{detail}</dd></div>"
        for label, value, unit, detail, tone in cards
    )


def _costs(review: Review) -> str:
    table = review.costs()
    parts, plan = table.pop("part").tolist(), table["plan"]
    largest = float(np.abs(plan[:-1]).max()) or 1.0
    size = max(float(np.abs(column).max()) for column in table.values())
    # Three columns of long numbers would not fit.
    steps = sum(size >= limit for limit in (1e7, 1e10, 1e13)) * (len(table) > 1 and size < 1e15)
    scale = ("", "in thousands", "in millions", "in billions")[steps]

    def money(value: float) -> str:
        return (
            f"{value / 1000**steps:,.{2 * (size < 1e5)}f}" if 10 <= size < 1e15 else figure(value)
        )

    rows = []
    for k, part in enumerate(parts):
        cells = "".join(f"<td>{money(column[k])}</td>" for column in table.values())
        bar = f'<i style="width:{abs(plan[k]) / largest:.1%}"></i>' * (part != "total")
        rows.append(f'<tr class="{part}"><th scope="row">{part.capitalize()}{bar}</th>{cells}</tr>')
    headers = "".join(f"<th>{header.capitalize()}</th>" for header in table)
    head = f"<thead><tr><td>{scale}</td>{headers}</tr></thead>" * (len(table) > 1)
    return (
        f'<section id="costs"><h2>What it costs</h2><table>{head}{"".join(rows)}</table></section>'
    )


def _binding(content: Content) -> str:
    table, items = content.binding, []
    most = max(3, min(6, SIDE_ROWS - length(content.review.costs())))
    for values in zip(*(column[:most].tolist() for column in table.values()), strict=True):
        row = dict(zip(table, values, strict=True))
        row["period"] = period_text(row.get("period")) or None
        place = " → ".join(_name(row[k]) for k in ("name", "to") if row.get(k) is not None)
        details = [_name(row[k]) for k in ("mode", "tier", "period") if row.get(k) is not None]
        details = [ADVICE[row["limit"]], *details, f"now {figure(row['value'])}"]
        hedge = "<small>at most</small> " * (row.get("accuracy") == "at most")
        items.append(
            f"<li><div><strong>{place}</strong><span>{' · '.join(details)}</span></div>"
            f"<b>{hedge}{figure(row['saving_per_unit'])}</b></li>"
        )
    remark = content.review.on_binding(length(table))
    return (
        '<section id="binding"><h2>Limits worth relaxing</h2>'
        f'<ol>{"".join(items)}</ol><p class="remark">{remark}</p></section>'
    )
