"""What all plots share: colours, axes and the names along them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from .. import InputError
from .._base.wording import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


BLUE, ORANGE, GREEN, GREY, INK = "#0072B2", "#D55E00", "#009E73", "#C8C8C8", "#333333"
MOST_NAMES = 40  # more than this cannot be read


def axes_for(ax: Axes | None, size: tuple[float, float]) -> Axes:
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}, but it must be one matplotlib Axes")
    return ax


def name_ticks(axis: Any, names: Sequence[Hashable], order: Sequence[int], **style: Any) -> None:
    labels = [name_of(names, "", k, 24) for k in order]
    axis.set_ticks(range(len(order)), labels, parse_math=False, usetex=False, size=8, **style)
