"""How the user wants tables read, and how a message spells that option."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace

from .. import InputError

PRODUCTION = ("production_min", "production_max", "production_cost")
DEMAND = ("demand", "demand_max", "shortage_cost")
HANDLING = ("throughput_max", "handling_cost")
STORAGE = ("storage_max", "holding_cost", "initial_stock")
COORDINATES = ("latitude", "longitude")
_SITE = (*COORDINATES, "period", *STORAGE, "fixed_cost")
COLUMNS = {
    "sources": ("name", *PRODUCTION, *_SITE, "tier"),
    "targets": ("name", *DEMAND, *_SITE, *HANDLING),
    "lanes": (
        *("source", "target", "cost", "distance_km", "lane_min", "lane_max"),
        *("period", "mode", "lead_time"),
    ),
    "depots": ("name", *HANDLING, *_SITE),
}
# Those that a `Problem` does not have. The first three tell apart rows of one name or lane.
KEYS = ("period", "tier", "mode")
OF_NETWORKS = (*KEYS, *HANDLING, *STORAGE, "fixed_cost", "lead_time")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `Problem.from_tables`. `note` is told of all that is assumed or left out, and
    `warn` of what is more likely a mistake."""

    columns: Mapping[Hashable, str | None] = field(default_factory=dict)
    cost_per_km: float | None = None
    shortage_cost: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    skip_unknown: bool = False
    command_line: bool = False
    note: Callable[[str], None] = lambda text: None
    warn: Callable[..., None] = lambda text, kind=UserWarning: warnings.warn(text, kind, 2)

    def __post_init__(self) -> None:
        self._check_columns()
        for name in ("cost_per_km", "shortage_cost"):
            value = getattr(self, name)
            number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if value is not None and not (number and 0 <= value < math.inf):
                raise InputError(
                    f"{self.spell(name)} is {value!r}, but it must be a finite number, 0 or more"
                )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{self.spell('decimal')} is {self.decimal!r}, not '.' or ','")
        if self.skip_unknown not in (True, False):
            raise InputError(f"skip_unknown is {self.skip_unknown!r}, but it must be True or False")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"{self.spell('encoding')} is {self.encoding!r}, which is not an encoding; "
                    "some are cp1252, cp1251 and gb18030"
                ) from None

    def _check_columns(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError(
                f"columns is {self.columns!r}, but it must be a mapping such as "
                "{'capacity_mw': 'production_max'}"
            )
        plain = list(dict.fromkeys(name for names in COLUMNS.values() for name in names))
        dotted = [f"{table}.{name}" for table, names in COLUMNS.items() for name in names]
        for header, column in self.columns.items():
            if column not in (None, *plain, *dotted):
                raise InputError(
                    f"{self.spell_column(header, column)}: there is no column {column!r}. Your "
                    f"header comes first, then one of: {', '.join(plain)}"
                )

    def recording(self, notes: dict[str, None]) -> Options:
        """The same, but each note and warning is told only once, and kept in `notes`."""

        def recorded(tell: Callable[..., None]) -> Callable[..., None]:
            def record(text: str, *category: type[Warning]) -> None:
                if text not in notes:
                    notes[text] = None
                    tell(text, *category)

            return record

        return replace(self, note=recorded(self.note), warn=recorded(self.warn))

    def spell(self, name: str, value: object = None) -> str:
        """For example ``--decimal ,`` or ``decimal=','``."""
        if not self.command_line:
            return name if value is None else f"{name}={value!r}"
        flag = "--" + name.replace("_", "-")
        return flag if value is None or value is True else f'{flag} "{value}"'

    def spell_column(self, header: Hashable, column: str | None) -> str:
        """The option that reads `header` as `column`, or ignores it."""
        if self.command_line:
            return self.spell("column", f"{header}={column or ''}")
        return self.spell("columns", {header: column})
