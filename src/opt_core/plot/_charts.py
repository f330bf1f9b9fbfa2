"""Production, the plan as a matrix, and convergence."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from .. import NetworkResult, Result
from .._base.bounds import binding
from .._output import check_result, ledger_of
from ._periods import between_sites, caption, rows_of
from ._style import BLUE, GREY, INK, MOST_NAMES, ORANGE, axes_for, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_PIXELS = 500  # on a side of a heat map


def production(
    result: Result | NetworkResult, ax: Axes | None = None, *, period: Hashable | None = None
) -> Axes:
    """Draw what each source produces within its range, the largest first.

    A range with no maximum, or one far above all production, runs to the edge. For a network,
    tiers are added up, and so are the periods unless ``period`` names one.
    """
    ledger = ledger_of(result)
    periods, m = rows_of(ledger, period), len(ledger.sources)
    named = m <= MOST_NAMES
    ax = axes_for(ax, (7, 1.8 + 0.2 * m if named else 5))
    made = ledger.production[periods].sum(axis=0)
    order = ledger.sources[np.argsort(-made[ledger.sources], kind="stable")]
    opened, amounts = ledger.open[periods][:, order], made[order]
    closed = ~opened.any(axis=0)
    # The range is that of the periods in which a source is open, if it ever is.
    low = ledger.production_min[periods].sum(axis=0)[order]
    high = np.where(opened | closed, ledger.production_max[periods][:, order], 0).sum(axis=0)
    bounds = np.where(closed, "closed", binding(amounts, low, high, result.epsilon))
    largest = max(amounts.max(initial=0), low.max(initial=0)) or 1.0
    edge = 1.05 * high[high <= 3 * largest].max(initial=largest)
    rows = np.arange(m)
    ax.hlines(rows, low, np.minimum(high, edge), GREY, lw=6 if named else 1, label="range")
    for bound, label, colour, marker in [
        ("max", "at maximum", ORANGE, ">"),
        ("neither", "in between", INK, "o"),
        ("min", "at minimum", BLUE, "<"),
        ("fixed", "fixed", "#888888", "s"),
        ("closed", "closed", "#777777", "x"),
    ]:
        if (chosen := bounds == bound).any():
            ax.plot(
                amounts[chosen],
                rows[chosen],
                marker,
                color=colour,
                label=label,
                markersize=5 if named else 2,
                clip_on=False,
            )
    ax.set(xlim=(0, edge), ylim=(max(m, 1) - 0.4, -0.6))
    when = caption(ledger, periods)
    ax.set_xlabel("production" + f" in {when}" * bool(when), parse_math=False, usetex=False)
    if named:
        name_ticks(ax.yaxis, ledger.names, order.tolist())
    else:
        ax.set_ylabel("sources, by production")
    ax.legend(loc="lower right", fontsize="small")
    return ax


def heat_map(
    result: Result | NetworkResult, ax: Axes | None = None, *, period: Hashable | None = None
) -> Axes:
    """Draw the plan as a matrix, with sources down the side and targets along the bottom.

    Beyond 500 rows or columns, a cell is the sum of a block of lanes; the whole plan is never
    held in memory. For a network, the rows are all sites that a lane leaves, and the columns all
    that one reaches. Modes are added up, and so are the periods unless ``period`` names one.
    """
    ledger = ledger_of(result)
    periods, down, across = rows_of(ledger, period), ledger.sources, ledger.targets
    if isinstance(result, NetworkResult):
        down, across = np.unique(result.network.source), np.unique(result.network.target)
    m, n = max(len(down), 1), max(len(across), 1)
    tall, wide = -(-m // MOST_PIXELS), -(-n // MOST_PIXELS)
    cells = np.zeros((-(-m // tall), -(-n // wide)))
    for pairs, flow in between_sites(ledger, periods):
        i, j = np.divmod(pairs, ledger.production.shape[1])
        places = down.searchsorted(i) // tall * cells.shape[1] + across.searchsorted(j) // wide
        cells += np.bincount(places, flow, cells.size).reshape(cells.shape)
    ax = axes_for(ax, (7.5, 6.5))

    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    image = ax.imshow(
        np.ma.masked_less_equal(cells, 0 if result.epsilon is None else 1e-4 * cells.max()),
        cmap=LinearSegmentedColormap.from_list("flow", ["#D5E8F5", BLUE, "#001A33"]),
        norm=PowerNorm(0.5, 0, cells.max() or 1.0),  # so that small flows show beside large ones
        aspect="auto",
        extent=(-0.5, cells.shape[1] * wide - 0.5, cells.shape[0] * tall - 0.5, -0.5),
    )
    label = "flow" if tall == wide == 1 else f"flow in each block of {tall} × {wide} lanes"
    when = caption(ledger, periods)
    bar = ax.figure.colorbar(image, ax=ax)
    bar.set_label(label + f", in {when}" * bool(when), parse_math=False, usetex=False)
    ax.set(xlabel="target", ylabel="source", xlim=(-0.5, n - 0.5), ylim=(m - 0.5, -0.5))
    if m <= MOST_NAMES:
        name_ticks(ax.yaxis, ledger.names, down.tolist())
    if n <= MOST_NAMES:
        name_ticks(ax.xaxis, ledger.names, across.tolist(), rotation=90)
    return ax


def convergence(
    result: Result | NetworkResult, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """Draw the residual against the iteration. Call it again on `ax` to compare results.

    The line is called `label`, by default the method. The scale is logarithmic, so a residual
    below 1e-16 is drawn at 1e-16.
    """
    check_result(result)
    ax = axes_for(ax, (6.5, 4))
    steps = [(step.iteration, step.residual) for step in result.history]
    if not steps or steps[-1][0] != result.iterations:
        steps.append((result.iterations, result.residual))
    iterations, residuals = np.array(steps).T
    ax.semilogy(
        iterations,
        np.maximum(residuals, 1e-16),
        marker="." if len(steps) <= 50 else "",
        label=result.method if label is None else label,
    )
    ax.set(xlabel="iteration", ylabel="residual")
    ax.grid(True, color="#E6E6E6")
    for text in ax.legend(frameon=False).get_texts():
        text.set(parse_math=False, usetex=False)
    return ax
