"""What tables call a model's sites, lanes and periods. It needs no solve."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Ints, Mask
from .._model.network.data import Data
from .._model.network.network import Network
from .._model.problem import Problem
from .table import Coded, Table

NO_MODE, ANY_MODE = -1, -2


@dataclass(frozen=True, eq=False)
class Naming:
    """A key stands for a lane in a period: its flat place in the array of flows."""

    shape: tuple[int, ...]  # of that array
    ends: tuple[Sequence[Hashable], Sequence[Hashable]]  # the names that lanes leave and reach
    starts: tuple[int, int] = 0, 0  # the site that each of those lists begins with
    periods: Sequence[Hashable] | None = None
    modes: Sequence[Hashable] = ()
    lanes: Ints | None = None  # of a network, in three rows: their sources, targets and modes
    unit: str | None = None  # of the amounts, if the tables stated it

    @classmethod
    def of(cls, model: Problem | Network) -> Naming:
        unit = model._origin.units.get("amount")
        if isinstance(model, Problem):
            m, n = model.shape
            return cls(
                (m, n), (model.sources or range(m), model.targets or range(n)), (0, m), unit=unit
            )
        data, (count, n, k) = model._data, model.shape
        names, (modes, codes) = model._origin.labels or data.sites or range(n), _modes(data)
        periods = (data.periods or range(count)) if data.timed else None
        lanes = np.array([data.source, data.target, codes], np.int64)
        return cls(
            (count, k) if data.timed else (k,), (names, names), (0, 0), periods, modes, lanes, unit
        )

    def split(self, keys: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """The sites at both ends, the mode and the period."""
        row, column = np.divmod(keys, self.shape[-1] or 1)
        if self.lanes is None:
            return row, self.starts[1] + column, np.full_like(row, NO_MODE), np.zeros_like(row)
        source, target, mode = self.lanes[:, column]
        return source, target, mode, row

    def join(self, sources: Ints, targets: Ints, modes: Ints, periods: Ints) -> Ints:
        """The reverse of `split`, with places in `ends` for the sites; -1 if there is no lane."""
        if self.lanes is None:
            known = (sources < self.shape[0]) & (targets < self.shape[1])
            return np.where(known, sources * self.shape[1] + targets, -1)
        lanes = {tuple(lane): k for k, lane in enumerate(self.lanes.T.tolist())}
        lanes |= {(*lane[:2], ANY_MODE): k for lane, k in lanes.items()}
        rows = zip(sources.tolist(), targets.tolist(), modes.tolist(), strict=True)
        found = np.array([lanes.get(row, -1) for row in rows], np.int64)
        return np.where(found < 0, -1, periods * self.shape[-1] + found)

    def parallel(self, sources: Ints, targets: Ints) -> Mask:
        """Whether there are several lanes between each pair of places in `ends`."""
        if self.lanes is None:
            return np.zeros(len(sources), bool)
        pairs, counts = np.unique(self.lanes[0] << 32 | self.lanes[1], return_counts=True)
        return np.isin(sources << 32 | targets, pairs[counts > 1])

    def lane_columns(self, keys: Ints) -> Table:
        """The source and the target, and the mode and the period if the model has them."""
        source, target, mode, period = self.split(keys)
        table = {
            "source": Coded(self.ends[0], source - self.starts[0]),
            "target": Coded(self.ends[1], target - self.starts[1]),
        }
        table |= {"mode": Coded(self.modes, mode)} if self.modes else {}
        return table | self.period_column(period)

    def period_column(self, periods: Ints) -> Table:
        return {} if self.periods is None else {"period": Coded(self.periods, periods)}


def _modes(data: Data) -> tuple[list[Hashable], list[int]]:
    """The distinct modes, and each lane's. Lanes that nothing else tells apart are numbered."""
    given = [None if mode == "" else mode for mode in data.modes or [None] * len(data.source)]
    lanes = list(zip(data.source.tolist(), data.target.tolist(), given, strict=True))
    counts = Counter(lanes)
    seen: Counter[Hashable] = Counter()
    places: dict[Hashable, int] = {}
    codes = []
    for lane, mode in zip(lanes, given, strict=True):
        if counts[lane] > 1:
            seen[lane] += 1
            mode = f"{'lane' if mode is None else mode} #{seen[lane]}"
        codes.append(NO_MODE if mode is None else places.setdefault(mode, len(places)))
    return list(places), codes
