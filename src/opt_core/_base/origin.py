"""What a model's tables said beyond its numbers, for the plan to say again."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from .arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Origin:
    """Empty unless the model came from tables. The sites of a `Problem` are its sources and then
    its targets. Pickles hold these fields by name, so none may be renamed or dropped."""

    points: Floats | None = None  # each site's latitude and longitude, or NaN
    notes: tuple[str, ...] = ()  # how the tables were read, and the warnings
    units: dict[str, str] = field(default_factory=dict)  # of "amount" and of "money", if stated
    # For a network. A name in two tables may be two sites, so the labels need not be distinct.
    labels: tuple[Hashable, ...] | None = None
    roles: dict[str, tuple[int, ...]] | None = None  # the sites of sources, targets and depots

    def stored(self) -> dict[str, Any]:
        return dict(vars(self))


NO_ORIGIN = Origin()
