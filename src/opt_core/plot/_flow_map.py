"""The flows between places."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import InputError, Result
from .._base.inputs import check_type
from .._base.wording import figure, name_of
from . import _map
from ._flows import largest_flows
from ._style import BLUE, INK, MOST_NAMES, ORANGE, axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._base.labels import PointsLike


def flow_map(
    result: Result,
    ax: Axes | None = None,
    *,
    source_points: PointsLike | None = None,
    target_points: PointsLike | None = None,
    geographic: bool | None = None,
    max_flows: int = 5000,
    labels: bool | None = None,
) -> Axes:
    """Draw each flow as a line as wide as its size, and each place as large as its amount.

    Parameters
    ----------
    result : Result
    ax : matplotlib Axes, optional
        By default, those of a new figure.
    source_points, target_points : array-like of shape (m, 2) and (n, 2), or mappings, optional
        Where the places are; by default, the points of the problem's `PointCost`. A DataFrame,
        a DataArray or a mapping from names to points is matched to the problem's names, and
        latitude and longitude are found by their labels. Points on a line are drawn in two rows.
    geographic : bool, optional
        Whether points are latitude and longitude, and not x and y. By default they are, unless
        the cost is a `PointCost` with another metric than ``haversine``.
    max_flows : int
        Draw only this many of the largest flows. A caption says when some are left out.
    labels : bool, optional
        Whether to name the places; by default, if there are at most 40 of each kind.
    """
    check_type("result", result, Result)
    if isinstance(max_flows, bool) or not isinstance(max_flows, numbers.Integral) or max_flows < 1:
        raise InputError(f"max_flows is {max_flows!r}, but it must be a whole number, 1 or more")
    x, y, geographic, on_line = _map.positions(result, source_points, target_points, geographic)
    i, j, flow, total = largest_flows(result, int(max_flows))
    ax = axes_for(ax, (8, 6.5))

    from matplotlib.collections import LineCollection, PathCollection

    thin = min(1.0, max(0.35, 12 / math.sqrt(len(flow) or 1)))
    widths = thin * (0.5 + 6 * flow / (flow.max() if len(flow) else 1))
    lines: Any = np.stack([x[i], y[j]], axis=1)
    # Many long lines are drawn fainter, so that they do not add up to black.
    extent = np.ptp(np.vstack([x, y]), axis=0).max() or 1.0
    ink = float(widths @ np.hypot(*(x[i] - y[j]).T) / extent)
    alpha = max(0.02, 0.5 / max(1.0, ink / 150))
    ax.add_collection(LineCollection(lines, lw=widths, colors=INK, alpha=alpha, capstyle="round"))
    amounts = np.concatenate([result.production, result.delivered]).clip(0)
    areas = np.clip(40_000 / len(amounts), 80, 700) * (0.004 + amounts / (amounts.max() or 1))
    for points, sizes, style in [
        (x, areas[: len(x)], {"label": "production", "color": ORANGE, "alpha": 0.6, "lw": 0}),
        (y, areas[len(x) :], {"label": "delivered", "ec": BLUE, "fc": "none", "lw": 1.2 * thin}),
    ]:
        ax.scatter(*points.T, s=sizes, zorder=3, **style)
    legend = ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=2,
        frameon=False,
        borderaxespad=0,
        handletextpad=0,
        columnspacing=0.8,
    )
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([60])

    ax.set_title(f"Cost {figure(result.cost)}", loc="left")
    if flow.sum() < total * (1 - 1e-9):
        ax.set_xlabel(f"the {len(flow):,} largest flows: {flow.sum() / total:.1%} of the total")
    ax.margins(0.08)
    if on_line:
        ax.set_yticks([0, 1], ["targets", "sources"])
    elif geographic:
        _map.as_map(ax, np.concatenate([x[:, 1], y[:, 1]]))
    else:
        ax.set_aspect("equal", adjustable="datalim")
    problem = result.problem
    named = problem.sources is not None or problem.targets is not None
    if labels or (labels is None and named and max(problem.shape) <= MOST_NAMES):
        names = [name_of(problem.sources, "source", k, 30) for k in range(len(x))]
        names += [name_of(problem.targets, "target", k, 30) for k in range(len(y))]
        _map.label_places(ax, names, np.vstack([x, y]), areas, lines)
    return ax
