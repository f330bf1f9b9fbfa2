"""All lanes of a problem, in whatever form they came, cut into blocks of rows for passes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from .._base.arrays import Columns, Floats, Ints, Mask
from .._base.inputs import SMALLER_INPUT, is_lazy
from .._base.machine import require_memory, thread_count
from .lists import LaneList
from .points import Points
from .reader import Lanes

SMALLEST_BLOCK = 2**14  # lanes; fewer are not worth a thread's wake-up
PART = 2**24  # lanes for each thread between two chances to stop


@dataclass(eq=False, repr=False)
class Factors:
    """down[i] * across[j]."""

    down: Floats
    across: Floats

    def __getitem__(self, rows: slice | Ints) -> Factors:
        return Factors(self.down[rows], self.across)

    @property
    def T(self) -> Factors:
        return Factors(self.across, self.down)


# One number for all lanes, a NumPy or dask matrix, one number for each listed lane, or a rule.
Field: TypeAlias = "float | Floats | Factors | Points"
FieldName: TypeAlias = Literal["cost", "low", "high"]


def factors_of(bound: Field, shape: tuple[int, int]) -> Factors:
    """A bound that is one number or a product, as a product."""
    if isinstance(bound, float):
        return Factors(np.full(shape[0], bound), np.ones(shape[1]))
    if not isinstance(bound, Factors):
        raise TypeError("this bound is stored")
    return bound


def fetch(array: Any) -> Any:
    """A dask array's numbers."""
    from . import supervisor  # late, as it is slow to import

    return supervisor.fetch(array)


def entries(field: Field, rows: Ints | Columns, columns: Ints | Columns) -> Floats:
    """Some numbers of a field that is not listed, to the same bits as in a pass."""
    if isinstance(field, float):
        return np.full(len(rows), field)
    if isinstance(field, Factors):
        with np.errstate(over="ignore"):
            return field.down[rows] * field.across[columns]
    if isinstance(field, Points):
        return field.at(rows, columns)
    matrix: Any = field
    return np.asarray(
        fetch(matrix.vindex[rows, columns]) if is_lazy(matrix) else matrix[rows, columns]
    )


@dataclass(eq=False)
class LaneSet:
    """Cost, minimum and maximum of each lane. With `indptr` and `indices` the lanes are listed
    in compressed rows; otherwise each row has a lane to each column."""

    shape: tuple[int, int]
    cost: Field
    low: Field = 0.0
    high: Field = math.inf
    indptr: Ints | None = None
    indices: Columns | None = None
    read: float = 1.0  # the share of the lanes that a pass is expected to read
    _thinner: dict[float, LaneSet] = field(default_factory=dict, init=False, repr=False)
    _parts: dict[int, list[Piece]] = field(default_factory=dict, init=False, repr=False)
    _whole: Lanes | None = field(default=None, init=False, repr=False)
    size: int = field(init=False)
    one_block: bool = field(init=False)  # whether it is too small to cut
    lazy: bool = field(init=False)  # whether any field is a dask array

    def __post_init__(self) -> None:
        self.size = self.shape[0] * self.shape[1] if self.indptr is None else int(self.indptr[-1])
        self.one_block = self.size * self.read < 2 * SMALLEST_BLOCK
        self.lazy = is_lazy(self.cost) or is_lazy(self.low) or is_lazy(self.high)

    def __reduce__(self) -> tuple[Any, ...]:
        return LaneSet, (self.shape, *self.fields, self.indptr, self.indices, self.read)

    @property
    def fields(self) -> tuple[Field, Field, Field]:
        return self.cost, self.low, self.high

    @property
    def complete(self) -> bool:
        """Whether each row has a lane to each column, listed or not."""
        return self.size == self.shape[0] * self.shape[1]

    @property
    def stores_costs(self) -> bool:
        """False for points even if their matrix is kept, which must not steer a solve."""
        return not isinstance(self.cost, Points)

    @property
    def by_rule(self) -> bool:
        """Whether the costs are distances, and each bound is one number or a product."""
        bounds = self.low, self.high
        return not self.stores_costs and all(isinstance(b, float | Factors) for b in bounds)

    @property
    def boxed(self) -> bool:
        return isinstance(self.cost, Points) and self.cost.boxed

    @property
    def points(self) -> Points:
        if not isinstance(self.cost, Points):
            raise TypeError("these costs are stored")
        return self.cost

    def reading(self, count: float) -> LaneSet:
        """The same lanes, in blocks for a pass that reads about `count` of each row's."""
        share = min(1.0, 4.0 ** math.ceil(math.log(count / self.shape[1], 4)))
        return self._thinner.setdefault(share, LaneSet(self.shape, *self.fields, read=share))

    @property
    def has_low(self) -> bool:
        return not (isinstance(self.low, float) and self.low == 0)

    @property
    def starts(self) -> Ints:
        """Where each row begins when all lanes are laid end to end."""
        m, n = self.shape
        return np.arange(m + 1, dtype=np.int64) * n if self.indptr is None else self.indptr

    def __getitem__(self, rows: slice) -> LaneSet:
        part, indptr, indices = rows, None, None
        if self.indptr is not None and self.indices is not None:
            part = slice(self.indptr[rows.start], self.indptr[rows.stop])
            indptr = self.indptr[rows.start : rows.stop + 1] - part.start
            indices = self.indices[part]
        cost, low, high = (f if isinstance(f, float) else f[part] for f in self.fields)
        shape = rows.stop - rows.start, self.shape[1]
        return LaneSet(shape, cost, low, high, indptr, indices, self.read)

    def picked(self, rows: Ints) -> LaneSet:
        """Some rows of lanes that are not listed. Those of a matrix are copied."""
        cost, low, high = (f if isinstance(f, float) else f[rows] for f in self.fields)
        return LaneSet((len(rows), self.shape[1]), cost, low, high)

    def merged(self, rows: Ints, columns: Ints, x: Floats, y: Floats) -> LaneSet:
        """For boxed lanes: with one node, at x or y, for each run that starts at one of the `rows`
        or the `columns`. A lane's bounds are the sums of those that it stands for."""

        def summed(bound: Field) -> Field:
            if isinstance(bound, float) and bound in (0, math.inf):
                return bound
            own = factors_of(bound, self.shape)
            with np.errstate(over="ignore"):
                return Factors(
                    np.add.reduceat(own.down, rows), np.add.reduceat(own.across, columns)
                )

        points = self.points.between(np.ascontiguousarray(x), y)
        return LaneSet(points.shape, points, summed(self.low), summed(self.high))

    @cached_property
    def T(self) -> LaneSet:
        """The same lanes with rows and columns exchanged. A matrix is not copied."""
        m, n = self.shape
        if self.indptr is None or self.indices is None:
            cost, low, high = (f if isinstance(f, float) else f.T for f in self.fields)
            return LaneSet((n, m), cost, low, high)
        listed = tuple(f for f in self.fields if isinstance(f, np.ndarray))
        turned = LaneList(self.indptr, self.indices, listed).transposed(n)
        values = iter(turned.values)
        cost, low, high = (f if isinstance(f, float) else next(values) for f in self.fields)
        return LaneSet((n, m), cost, low, high, turned.indptr, turned.columns)

    @cached_property
    def bounds(self) -> Ints:
        """The first row of each block, then the number of rows.

        The blocks depend on the lanes alone, and number a power of two, so that sums come out
        the same however threads or workers share them. Each block clears and adds a vector
        over the columns, so it must hold several lanes for each.
        """
        m, n = self.shape
        blocks = 1
        while 2 * blocks <= m:
            half = self.size * self.read // (2 * blocks)
            floor = max(SMALLEST_BLOCK, 4 * n) if blocks < 16 else max(2**19, 256 * n)
            if half < min(floor, 2**23):
                break
            blocks *= 2
        if self.indptr is None:
            return np.arange(blocks + 1, dtype=np.int64) * m // blocks
        bounds = np.searchsorted(self.indptr, np.arange(blocks + 1) * self.size // blocks)
        bounds[-1] = m
        return bounds.astype(np.int64)

    def parts(self, threads: int) -> list[Piece]:
        if threads not in self._parts:
            # A copy, so that this set and its pieces form no cycle that would keep a matrix alive.
            copy = LaneSet(self.shape, *self.fields, self.indptr, self.indices, self.read)
            whole = Piece(slice(0, self.shape[0]), copy, self.bounds)
            self._parts[threads] = whole.parts(threads)
        return self._parts[threads]

    def compiled(self) -> Lanes:
        """All rows as one block."""
        if self._whole is not None:
            return self._whole
        lanes = Lanes(self.computed(), None)
        self._whole = None if self.lazy else lanes
        return lanes

    def computed(self) -> LaneSet:
        """These lanes with any dask arrays computed."""
        if not self.lazy:
            return self
        require_memory(8.0 * self.size, f"A block of lanes of shape {self.shape}", SMALLER_INPUT)
        fields: Any = self.fields
        cost, low, high = (
            np.require(fetch(f), requirements=["C", "A"]) if is_lazy(f) else f for f in fields
        )
        return LaneSet(self.shape, cost, low, high)

    def keep_costs(self, threads: int, poll: Callable[[], None]) -> None:
        """Before the first pass: compute the matrix of any points, if that is worth its space."""
        if isinstance(self.cost, Points):
            self.cost.keep(threads, poll)

    def values(self, name: FieldName) -> Floats:
        """One field of every lane, end to end, as given."""
        require_memory(8.0 * self.size, f"A matrix of shape {self.shape}", SMALLER_INPUT)
        if name == "cost" and isinstance(self.cost, Points):
            return self.cost.matrix(thread_count()).ravel()
        out = np.empty(self.size)
        self.compiled().copy_field(("cost", "low", "high").index(name), out)
        return out

    def matrix(self, name: FieldName) -> Floats:
        return self.values(name).reshape(self.shape)

    def ends(self) -> tuple[Ints, Ints]:
        """The row and the column of every lane."""
        m, n = self.shape
        rows = np.arange(m).repeat(np.diff(self.starts))
        columns = np.tile(np.arange(n), m) if self.indices is None else self.indices
        return rows, columns.astype(np.int64)

    def costs_at(self, rows: Ints, columns: Ints) -> Floats:
        """The costs of some lanes; inf for those that are not listed."""
        if self.indptr is None:
            return entries(self.cost, rows, columns)
        places, known = self.find(rows * self.shape[1] + columns)
        return np.where(known, np.append(np.asarray(self.cost), 0)[places], math.inf)

    def numbers_at(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats, Floats]:
        """The costs, the minimums and the maximums of some lanes, which must be there."""
        listed = self.indptr is not None
        places = self.find(rows * self.shape[1] + columns)[0]
        cost, low, high = (
            f[places] if listed and isinstance(f, np.ndarray) else entries(f, rows, columns)
            for f in self.fields
        )
        return cost, low, high

    def costs_of(self, places: Ints) -> Floats:
        """The costs of some lanes, by their places among all."""
        if self.indptr is None:
            return self.costs_at(*np.divmod(places, self.shape[1]))
        return np.asarray(self.cost)[places]

    def capacities_of(self, places: Ints) -> Floats:
        """Likewise their maximums less their minimums."""
        ends = np.divmod(places, self.shape[1])
        listed = self.indptr is not None
        low, high = (
            f[places] if listed and isinstance(f, np.ndarray) else entries(f, *ends)
            for f in (self.low, self.high)
        )
        return high - low

    def find(self, keys: Ints) -> tuple[Ints, Mask]:
        """Where the lanes row * n + column are among all, and whether they are there at all."""
        if self.indptr is None:
            return keys, np.ones(len(keys), bool)
        rows, columns = self.ends()
        mine = np.append(rows * self.shape[1] + columns, -1)
        places = np.searchsorted(mine[:-1], keys)
        return places, mine[places] == keys


@dataclass(eq=False, repr=False)
class Piece:
    """A run of consecutive blocks: its rows within a larger set, and its own lanes and blocks."""

    rows: slice
    lanes: LaneSet
    bounds: Ints

    def split(self, count: int) -> list[Piece]:
        """At least `count` pieces, or one for each block. They number a power of two."""
        blocks = run = len(self.bounds) - 1
        while run > 1 and run * count > blocks:
            run //= 2
        if run == blocks:
            return [Piece(slice(0, self.lanes.shape[0]), self.lanes, self.bounds)]
        edges = [self.bounds[first : first + run + 1] for first in range(0, blocks, run)]
        slices = [slice(int(edge[0]), int(edge[-1])) for edge in edges]
        return [Piece(s, self.lanes[s], e - e[0]) for s, e in zip(slices, edges, strict=True)]

    def parts(self, threads: int) -> list[Piece]:
        """Pieces that `threads` finish in a fraction of a second."""
        effort = self.lanes.cost.effort if isinstance(self.lanes.cost, Points) else 1
        wanted = math.ceil(self.lanes.size * self.lanes.read * effort / (threads * PART))
        return self.split(min(wanted, (len(self.bounds) - 1) // threads))

    @cached_property
    def _compiled(self) -> Lanes:
        return Lanes(self.lanes, self.bounds)

    def compiled(self) -> Lanes:
        return Lanes(self.lanes.computed(), self.bounds) if self.lanes.lazy else self._compiled

    def __reduce__(self) -> tuple[Any, ...]:
        return Piece, (self.rows, self.lanes, self.bounds)
