"""Pictures of a result. Each function takes ``ax`` and returns it. Needs the ``plot`` extra."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import InputError, Result
from .._extras import require as _require
from .._inputs import check_type as _check_type
from .._summary import binding as _binding
from .._summary import figure as _figure
from .._summary import name_of as _name_of
from . import _map

_require("plot", "Plotting")

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._labels import PointsLike

__all__ = ["convergence", "flow_map", "heat_map", "production"]

_BLUE, _ORANGE, _GREY, _INK = "#0072B2", "#D55E00", "#C8C8C8", "#333333"
_MOST_NAMES = 40  # more than this cannot be read
_MOST_PIXELS = 500  # on a side of a heat map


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
    _check_type("result", result, Result)
    if isinstance(max_flows, bool) or not isinstance(max_flows, numbers.Integral) or max_flows < 1:
        raise InputError(f"max_flows is {max_flows!r}, but it must be a whole number, 1 or more")
    x, y, geographic, on_line = _map.positions(result, source_points, target_points, geographic)
    i, j, flow, total = _largest_flows(result, int(max_flows))
    ax = _axes(ax, (8, 6.5))

    from matplotlib.collections import LineCollection, PathCollection

    thin = min(1.0, max(0.35, 12 / math.sqrt(len(flow) or 1)))
    widths = thin * (0.5 + 6 * flow / (flow.max() if len(flow) else 1))
    lines: Any = np.stack([x[i], y[j]], axis=1)
    # Many long lines are drawn fainter, so that they do not add up to black.
    extent = np.ptp(np.vstack([x, y]), axis=0).max() or 1.0
    ink = float(widths @ np.hypot(*(x[i] - y[j]).T) / extent)
    alpha = max(0.02, 0.5 / max(1.0, ink / 150))
    ax.add_collection(LineCollection(lines, lw=widths, colors=_INK, alpha=alpha, capstyle="round"))
    amounts = np.concatenate([result.production, result.delivered]).clip(0)
    areas = np.clip(40_000 / len(amounts), 80, 700) * (0.004 + amounts / (amounts.max() or 1))
    for points, sizes, style in [
        (x, areas[: len(x)], {"label": "production", "color": _ORANGE, "alpha": 0.6, "lw": 0}),
        (y, areas[len(x) :], {"label": "delivered", "ec": _BLUE, "fc": "none", "lw": 1.2 * thin}),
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

    ax.set_title(f"Cost {_figure(result.cost)}", loc="left")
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
    if labels or (labels is None and named and max(problem.shape) <= _MOST_NAMES):
        names = [_name_of(problem.sources, "source", k, 30) for k in range(len(x))]
        names += [_name_of(problem.targets, "target", k, 30) for k in range(len(y))]
        _map.label_places(ax, names, np.vstack([x, y]), areas, lines)
    return ax


def production(result: Result, ax: Axes | None = None) -> Axes:
    """Draw what each source produces within its range, the largest first.

    A range with no maximum, or one far above all production, runs to the edge.
    """
    _check_type("result", result, Result)
    problem, m = result.problem, result.problem.shape[0]
    named = m <= _MOST_NAMES
    ax = _axes(ax, (7, 1.8 + 0.2 * m if named else 5))
    order = np.argsort(-result.production, kind="stable")
    amounts, bounds = result.production[order], _binding(result)[order]
    low, high = problem.production_min[order], problem.production_max[order]
    largest = max(amounts.max(), low.max()) or 1.0
    edge = 1.05 * high[high <= 3 * largest].max(initial=largest)
    rows = np.arange(m)
    ax.hlines(rows, low, np.minimum(high, edge), _GREY, lw=6 if named else 1, label="range")
    for bound, label, colour, marker in [
        ("max", "at maximum", _ORANGE, ">"),
        ("neither", "in between", _INK, "o"),
        ("min", "at minimum", _BLUE, "<"),
        ("fixed", "fixed", "#888888", "s"),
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
    ax.set(xlim=(0, edge), ylim=(m - 0.4, -0.6), xlabel="production")
    if named:
        _name_ticks(ax.yaxis, problem.sources, "source", order.tolist())
    else:
        ax.set_ylabel("sources, by production")
    ax.legend(loc="lower right", fontsize="small")
    return ax


def heat_map(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the plan as a matrix, with sources down the side and targets along the bottom.

    Beyond 500 rows or columns, a cell is the sum of a block of lanes; the whole plan is never
    held in memory.
    """
    _check_type("result", result, Result)
    m, n = result.problem.shape
    tall, wide = -(-m // _MOST_PIXELS), -(-n // _MOST_PIXELS)
    cells = np.zeros((-(-m // tall), -(-n // wide)))
    for i, j, flow in _flows(result):
        places = i // tall * cells.shape[1] + j // wide
        cells += np.bincount(places, flow, cells.size).reshape(cells.shape)
    ax = _axes(ax, (7.5, 6.5))

    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    image = ax.imshow(
        np.ma.masked_less_equal(cells, 0 if result.epsilon is None else 1e-4 * cells.max()),
        cmap=LinearSegmentedColormap.from_list("flow", ["#D5E8F5", _BLUE, "#001A33"]),
        norm=PowerNorm(0.5, 0, cells.max() or 1.0),  # so that small flows show beside large ones
        aspect="auto",
        extent=(-0.5, cells.shape[1] * wide - 0.5, cells.shape[0] * tall - 0.5, -0.5),
    )
    label = "flow" if tall == wide == 1 else f"flow in each block of {tall} × {wide} lanes"
    ax.figure.colorbar(image, ax=ax, label=label)
    ax.set(xlabel="target", ylabel="source", xlim=(-0.5, n - 0.5), ylim=(m - 0.5, -0.5))
    if m <= _MOST_NAMES:
        _name_ticks(ax.yaxis, result.problem.sources, "source", range(m))
    if n <= _MOST_NAMES:
        _name_ticks(ax.xaxis, result.problem.targets, "target", range(n), rotation=90)
    return ax


def convergence(result: Result, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Draw the residual against the iteration. Call it again on `ax` to compare results.

    The line is called `label`, by default the method. The scale is logarithmic, so a residual
    below 1e-16 is drawn at 1e-16.
    """
    _check_type("result", result, Result)
    ax = _axes(ax, (6.5, 4))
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


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}, but it must be one matplotlib Axes")
    return ax


def _name_ticks(
    axis: Any, names: Sequence[Hashable] | None, noun: str, order: Sequence[int], **style: Any
) -> None:
    labels = [_name_of(names, noun, k, 24) for k in order]
    axis.set_ticks(range(len(order)), labels, parse_math=False, usetex=False, size=8, **style)


def _flows(result: Result) -> Iterator[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]:
    """Sources, targets and flows of the lanes in use, in pieces of a bounded size."""
    m, n = result.problem.shape
    if result.epsilon is None or hasattr(result.problem.cost, "nnz"):
        plan = result.sparse_plan().tocoo()
        yield plan.row, plan.col, plan.data
        return
    step = max(1, 1_000_000 // n)
    for start in range(0, m, step):
        block = result.plan_rows(start, start + step)
        i, j = np.nonzero(block)
        yield i + start, j, block[i, j]


def _largest_flows(result: Result, most: int) -> tuple[Any, Any, Any, float]:
    """Sources, targets and sizes of the largest flows, and the total of all flows."""
    kept: list[Any] = [np.zeros(0, int), np.zeros(0, int), np.zeros(0)]
    total = 0.0
    for piece in _flows(result):
        total += float(piece[2].sum())
        kept = [np.concatenate(pair) for pair in zip(kept, piece, strict=True)]
        if len(kept[2]) > most:
            top = np.argpartition(kept[2], -most)[-most:]
            kept = [values[top] for values in kept]
    if result.epsilon is not None:  # traces on every lane would blacken the map
        visible = kept[2] >= 1e-3 * kept[2].max(initial=0)
        kept = [values[visible] for values in kept]
    return kept[0], kept[1], kept[2], total
