"""Where a flow map puts its places and their names."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import InputError, PointCost, Problem, Result
from .._base.labels import Dimension, order_of, same_set, take, with_levels
from .._base.points import read_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FONT_SIZE = 8
# Where a name can stand beside its place, in order of preference.
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def positions(
    result: Result, sources: Any, targets: Any, geographic: bool | None
) -> tuple[NDArray[Any], NDArray[Any], bool, bool]:
    """Where to draw the sources and the targets; whether on a map; whether in two rows."""
    problem, cost = result.problem, result.problem.cost
    if geographic is None:
        geographic = not isinstance(cost, PointCost) or cost.metric == "haversine"
    if isinstance(cost, PointCost):
        sources = cost.x if sources is None else sources
        targets = cost.y if targets is None else targets
    if sources is None or targets is None:
        raise InputError(
            "the problem's cost has no coordinates, so a flow map needs both source_points and "
            "target_points: a latitude and a longitude for each place"
        )
    given = {"source_points": sources, "target_points": targets}
    read = read_points(given, geographic, [partial(_has_places, problem, k) for k in (0, 1)])
    x, y = (
        _points(name, _by_name(name, *read[k], problem, k), problem.shape[k], geographic)
        for k, name in enumerate(given)
    )
    if x.shape[1] != y.shape[1]:
        raise InputError("source_points and target_points differ in their number of coordinates")
    if x.shape[1] == 1:
        return np.insert(x, 1, 1, axis=1), np.insert(y, 1, 0, axis=1), False, True
    if geographic:
        # Cut the globe at the widest stretch without a place, which need not be at 180 degrees.
        longitudes = np.sort(np.concatenate([x[:, 1], y[:, 1]]) % 360)
        gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
        west = (longitudes[gaps.argmax()] + 180) % 360 - 180 - gaps.max() / 2
        x, y = (np.column_stack([(p[:, 1] - west) % 360 + west, p[:, 0]]) for p in (x, y))
    return x, y, geographic, False


def _has_places(problem: Problem, side: int, dimension: Dimension) -> bool:
    """Whether a dimension lies along the sources (side 0) or the targets (side 1)."""
    names = (problem.sources, problem.targets)[side]
    if dimension.size != problem.shape[side]:
        return False
    if dimension.size > 2 or dimension.name in problem._namings[side].dimensions:
        return True
    return names is not None and dimension.labels is not None and same_set(dimension.labels, names)


def _by_name(name: str, points: Any, rows: Dimension | None, problem: Problem, side: int) -> Any:
    """The points in the order of the sources (side 0) or the targets (side 1)."""
    names, naming = (problem.sources, problem.targets)[side], problem._namings[side]
    if rows is None or rows.labels is None:
        return points
    if names is None:
        if rows.library == "mapping":
            raise InputError(
                f"{name} is a mapping, but the problem does not name its "
                f"{('sources', 'targets')[side]}. Name them, or pass an array in their order."
            )
        return points
    labels = with_levels(rows.labels, naming.levels)
    renamed = naming.aliases is not None and same_set(labels, naming.aliases)
    wanted = naming.aliases if renamed else names
    return take(name, points, order_of(name, labels, "the problem", wanted))


def _points(name: str, given: Any, count: int, geographic: bool) -> NDArray[np.float64]:
    try:
        points = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if points.shape not in ((count,), (count, 1), (count, 2)):
        raise InputError(f"{name} has shape {points.shape}, but a flow map needs ({count}, 2)")
    points = points.reshape(count, -1)
    on_globe = geographic and points.shape[1] == 2
    if (bad := ~(np.abs(points) <= ([90, 360] if on_globe else 1e300)).all(axis=1)).any():
        k = int(bad.argmax())
        need = "a latitude and a longitude; for x and y, set geographic=False"
        raise InputError(
            f"{name}[{k}] is {points[k].tolist()}, but it must be {need if on_globe else 'finite'}"
        )
    return points


def as_map(ax: Axes, latitudes: NDArray[Any]) -> None:
    middle = (latitudes.min() + latitudes.max()) / 2
    ax.set_aspect(1 / max(0.2, math.cos(math.radians(middle))), adjustable="datalim")
    ax.xaxis.set_major_formatter(lambda value, _: _degrees((value + 180) % 360 - 180, "EW"))
    ax.yaxis.set_major_formatter(lambda value, _: _degrees(value, "NS") if abs(value) <= 90 else "")


def _degrees(value: float, sides: str) -> str:
    value = round(float(value), 6)
    return f"{abs(value):.9g}°{sides[value < 0] if value % 180 else ''}"


def label_places(
    ax: Axes, names: list[str], points: NDArray[Any], areas: NDArray[Any], lines: NDArray[Any]
) -> None:
    """Write each name once, on the side where it covers least of the marks, names and lines."""
    from matplotlib.patheffects import withStroke

    radii: dict[tuple[str, float, float], float] = {}
    for name, (x, y), area in zip(names, points.tolist(), areas.tolist(), strict=True):
        radii[name, x, y] = max(radii.get((name, x, y), 0), math.sqrt(area) / 2)
    ax.autoscale_view()
    ax.apply_aspect()

    def on_paper(data: Any) -> NDArray[Any]:
        return np.asarray(ax.transData.transform(np.reshape(data, (-1, 2))) * 72 / ax.figure.dpi)

    centres = on_paper([place[1:] for place in radii])
    halves = np.repeat(list(radii.values()), 2).reshape(-1, 2)
    along = np.linspace(0, 1, 60)[:, None, None]
    ink = on_paper(lines[:200, 0] * along + lines[:200, 1] * (1 - along))
    corners = on_paper(np.column_stack([ax.get_xlim(), ax.get_ylim()]))
    for k, ((name, x, y), radius) in enumerate(radii.items()):
        half = np.array([0.28 * FONT_SIZE * len(name), 0.6 * FONT_SIZE])
        offsets = SIDES / np.hypot(*SIDES.T)[:, None] * (radius + 2)
        boxes = (centres[k] + offsets + SIDES * half)[:, None]
        covered = np.clip(half + halves - np.abs(boxes - centres), 0, None).prod(axis=2).sum(axis=1)
        covered += 2 * (np.abs(boxes - ink) < half).all(axis=2).sum(axis=1)
        outside = (boxes - half < corners.min(axis=0)) | (boxes + half > corners.max(axis=0))
        best = int((covered + 100 * outside.any(axis=(1, 2))).argmin())
        centres, halves = np.vstack([centres, boxes[best]]), np.vstack([halves, half])
        ax.annotate(
            name,
            (x, y),
            tuple(offsets[best]),
            textcoords="offset points",
            size=FONT_SIZE,
            ha=("center", "left", "right")[SIDES[best, 0]],
            va=("center", "bottom", "top")[SIDES[best, 1]],
            parse_math=False,
            usetex=False,
            zorder=4,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
