"""What a flow map has beside its flows: land, a legend, and the names of its places."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .._base.wording import figure
from .._output.land import CREDIT, land_around
from ._style import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FONT_SIZE = 8
# Where a name can stand beside its place, in order of preference.
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
SEA, LAND, COAST, BORDER, STATE = "#E6EFF5", "#FAF9F5", "#AFC0CB", "#B5B0A6", "#DEDAD1"


@dataclass
class Key:
    """What the legend shows."""

    flows: list[tuple[float, float]]  # amounts, with the widths of their lines
    sites: list[tuple[float, float]] = field(default_factory=list)  # and of marks, their areas
    kinds: list[Any] = field(default_factory=list)  # the marks of each kind of site


def round_samples(top: float) -> list[float]:
    """Two round amounts for a legend, the first near to `top`."""
    power = 10.0 ** math.floor(math.log10(max(top, 1e-300)))
    step = next((step for step in (5, 2) if step * power <= top), 1)
    return [step * power, step * power / (4 if step == 2 else 5)]


def add_legend(ax: Axes, key: Key) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.lines import Line2D

    def title(text: str) -> Line2D:
        return Line2D([], [], ls="", label=text)

    handles, ring = list(key.kinds), {"ls": "", "marker": "o", "mec": INK, "mfc": "none"}
    handles += [title("amount at a site")] * bool(key.sites)
    handles += [Line2D([], [], ms=area**0.5, label=figure(k), **ring) for k, area in key.sites]  # type: ignore[arg-type]
    handles += [title("flow")] * bool(key.flows)
    handles += [Line2D([], [], lw=w, c=INK, alpha=0.5, label=figure(k)) for k, w in key.flows]
    legend = ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        labelspacing=1.3,
        handlelength=2.8,
    )
    for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
        if isinstance(handle, PathCollection):
            handle.set_sizes([50])
        elif text.get_text() in ("amount at a site", "flow"):
            text.set_fontweight("bold")


def as_map(ax: Axes, points: Floats) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2
    if (low == high).all():
        ax.update_datalim([middle - 0.5, middle + 0.5])
    ax.set_aspect(1 / max(0.2, math.cos(math.radians(middle[1]))), adjustable="datalim")
    ax.xaxis.set_major_formatter(lambda value, _: _degrees((value + 180) % 360 - 180, "EW"))
    ax.yaxis.set_major_formatter(lambda value, _: _degrees(value, "NS") if abs(value) <= 90 else "")
    ax.tick_params(labelsize="small")
    _draw_land(ax, points)


def _draw_land(ax: Axes, points: Floats) -> None:
    """Well beyond the points, as the shape of the axes decides how much is seen."""
    from matplotlib.offsetbox import AnchoredText
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if (found := land_around(points, 2.0)) is None:
        return
    land = found[0]
    ax.set_facecolor(SEA)
    layers: list[tuple[list[Floats], dict[str, Any]]] = [
        (land.coasts, {"fc": LAND, "ec": COAST, "lw": 0.5}),
        (land.states, {"fill": False, "ec": STATE, "lw": 0.5}),
        (land.borders, {"fill": False, "ec": BORDER, "lw": 0.6}),
    ]
    for shapes, style in layers:
        if shapes:  # as an artist and not a patch, it leaves the limits of the axes alone
            path = Path.make_compound_path(*map(Path, shapes))
            ax.add_artist(PathPatch(path, zorder=0.4, **style)).set_in_layout(False)
    small = {"size": 6, "color": "#777777"}
    ax.add_artist(AnchoredText(CREDIT, "lower right", prop=small, frameon=False, borderpad=0.1))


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
    whole = ax.figure.figure
    if (engine := whole.get_layout_engine()) is not None:  # which makes room for the legend
        engine.execute(whole)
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
