"""The problem, as its user states it."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.inputs import Axis, names_of, reject
from .._base.labels import MatrixLike, VectorLike, same_order, same_set, take
from .._base.origin import NO_ORIGIN, Origin
from .._base.tensors import any_loaded, from_tensor
from .._lanes.choice import default_runner
from .align import (
    BY_LANE,
    BY_SIDE,
    BY_SOURCE,
    BY_TARGET,
    SIDES,
    UNLABELLED,
    UNPICKLED,
    Namings,
    align,
)
from .computed import Outer, PointCost
from .form import Form
from .lane_inputs import lane_set, read_bound, read_cost
from .lane_totals import LaneTotals
from .nodes import NAMES as NODE_NAMES
from .nodes import read_nodes
from .standardise import standard_form

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

    from ..tables._files import TableLike

ARGUMENTS = (*BY_LANE, *BY_SOURCE, *BY_TARGET, "sources", "targets")
MASSES = ("demand", "demand_max", "production_min", "production_max", "lane_min", "lane_max")
FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """What to produce at m sources and ship to n targets, at least cost::

        minimise    sum(cost * plan) + sum(production_cost * production)
        subject to  production_min <= production = plan.sum(axis=1) <= production_max
                    plan.sum(axis=0) = demand
                    lane_min <= plan <= lane_max

    A problem is checked when built and cannot be changed; see `replace`. Each argument is also
    an attribute. A C-ordered float64 matrix is used in place, so leave it unchanged for as long
    as the problem or its results are in use.

    pandas objects, xarray DataArrays and mappings from names are matched by label, and a label
    that does not match is an error. The order is that of ``sources`` and ``targets``, or else of
    the first pandas or xarray argument; arguments without labels must be in it. A DataArray's
    dimensions are told apart by their names and labels; where neither tells, the first is the
    sources'. PyTorch and JAX arrays, dense or sparse, give their numbers and lose their gradients.

    Parameters
    ----------
    cost : array-like of shape (m, n), mapping, sparse matrix or PointCost
        The cost of shipping one unit. ``inf`` means no lane. In a sparse matrix the stored
        entries are the lanes, stored zeros included. A mapping is read as ``cost[source][target]``.
    demand : array-like of shape (n,) or mapping
    production_min, production_max, production_cost : float, array-like of shape (m,) or mapping
    lane_min, lane_max : float, array-like of shape (m, n), mapping, Outer or sparse matrix
        A sparse bound needs a sparse cost; lanes missing from it have the default. A DataArray
        over the sources alone, or the targets alone, bounds each of their lanes.
    demand_max : float, array-like of shape (n,) or mapping, optional
        Lets a target take anything from ``demand`` up to this.
    shortage_cost : float, array-like of shape (n,) or mapping, optional
        Lets demand go unmet, at this price a unit; ``inf`` forbids that for a target.
    sources, targets : sequences of distinct names, optional

    Raises
    ------
    InputError
        If an argument is invalid, or the cost has no minimum.
    InfeasibleError
        If one source, one target or the totals already show that no plan exists.

    Examples
    --------
    >>> import opt_core as oc
    >>> problem = oc.Problem([[4, 6], [5, 3]], [30, 50], production_max=[60, 40])
    >>> oc.solve(problem).plan
    array([[30., 10.],
           [ 0., 40.]])
    """

    __module__ = "opt_core"

    cost: Any
    demand: Floats
    production_min: Floats
    production_max: Floats
    production_cost: Floats
    lane_min: Any
    lane_max: Any
    demand_max: Floats | None
    shortage_cost: Floats | None
    sources: tuple[Hashable, ...] | None
    targets: tuple[Hashable, ...] | None

    if TYPE_CHECKING:
        _arguments: dict[str, Any]
        _single: frozenset[str]
        _namings: Namings
        _form: Form

    _origin = NO_ORIGIN

    def __init__(
        self,
        cost: MatrixLike | PointCost | sparray | spmatrix,
        demand: VectorLike,
        *,
        production_min: VectorLike = 0,
        production_max: VectorLike = math.inf,
        production_cost: VectorLike = 0,
        lane_min: MatrixLike | Outer | sparray | spmatrix = 0,
        lane_max: MatrixLike | Outer | sparray | spmatrix = math.inf,
        demand_max: VectorLike | None = None,
        shortage_cost: VectorLike | None = None,
        sources: Iterable[Hashable] | None = None,
        targets: Iterable[Hashable] | None = None,
    ) -> None:
        given = dict(locals())
        del given["self"]
        self._build(given, ARGUMENTS, frozenset(), UNLABELLED)

    def _build(
        self,
        given: dict[str, Any],
        new: Collection[str],
        single: frozenset[str],
        namings: Namings,
        known: LaneTotals | None = None,
    ) -> None:
        """Check the arguments, of which the `new` may have labels. `single` names those that once
        were float32; `known` is the totals, if the lanes are those of a checked problem."""
        if any_loaded():
            given = {name: from_tensor(name, value) for name, value in given.items()}
        given, labelled_single, namings = align(given, new, namings)
        for name in MASSES:
            if name in labelled_single or getattr(given[name], "dtype", FLOAT64) == FLOAT32:
                single |= {name}
        if known is None:
            given["cost"] = read_cost(given["cost"])
            for name in ("lane_min", "lane_max"):
                given[name] = read_bound(name, given[name], given["cost"])
        m, n = given["cost"].shape
        given["sources"] = names_of("sources", given["sources"], m)
        given["targets"] = names_of("targets", given["targets"], n)
        sources, targets = Axis("source", m, given["sources"]), Axis("target", n, given["targets"])

        vectors, facts = read_nodes(given, sources, targets)

        lanes = (
            known.lanes if known else lane_set(given["cost"], given["lane_min"], given["lane_max"])
        )
        run = default_runner(lanes)
        totals = known or LaneTotals.of(run, sources, targets)
        float32 = facts.single or bool(single and _any_rounded(single, vectors, totals))
        form = standard_form(run, totals, vectors, sources, targets, facts.fractional, float32)
        fields = vars(self)
        fields.update(given, _arguments=given, _single=single, _namings=namings, _form=form)
        for name, vector in zip(NODE_NAMES, vectors, strict=False):
            fields[name] = None if given[name] is None else vector

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sources and of targets."""
        return self._form.totals.lanes.shape

    def replace(self, **changes: Any) -> Problem:
        """A problem like this one, with some arguments changed.

        Labelled arguments are matched to the problem's names. New ``sources`` or ``targets``
        rename by position, and move nothing. Unless ``cost``, ``lane_min`` or ``lane_max``
        change, the lanes are not read again.
        """
        for name in changes:
            if name not in ARGUMENTS:
                raise InputError(f"Problem has no argument {name!r}; it has {', '.join(ARGUMENTS)}")
        known = self._form.totals if changes.keys().isdisjoint(BY_LANE) else None
        problem = object.__new__(type(self))
        single = self._single.difference(changes)
        problem._build(self._arguments | changes, changes, single, self._namings, known)
        for k, side in enumerate(SIDES):
            if side in changes and problem._namings[k].by_label:
                kept = (name for name in (*BY_LANE, *BY_SIDE[k]) if name not in changes)
                kept = (name for name in kept if getattr(self._arguments[name], "shape", ()))
                _check_renaming(side, getattr(self, side), getattr(problem, side), next(kept, None))
        if self._origin is not NO_ORIGIN and changes.keys().isdisjoint(SIDES):
            vars(problem)["_origin"] = self._origin if problem.shape == self.shape else NO_ORIGIN
        return problem

    def _reordered(self, rows: Ints | None, columns: Ints | None) -> Problem:
        """The same problem with its sources and targets in another order."""
        given = dict(self._arguments)
        for name in BY_LANE:
            if isinstance(value := given[name], PointCost | Outer):
                given[name] = value._reordered(rows, columns)
            elif not isinstance(value, float):
                given[name] = take(name, value, rows, columns)
        for side, vectors, order in zip(SIDES, BY_SIDE, (rows, columns), strict=True):
            if order is not None:
                given[side] = [given[side][k] for k in order]
                given |= {name: given[name][order] for name in vectors if np.ndim(given[name])}
        problem = object.__new__(type(self))
        problem._build(given, (), self._single, UNLABELLED)
        return problem

    def cost_at(self, sources: ArrayLike, targets: ArrayLike) -> Floats:
        """``cost[sources[k], targets[k]]`` for each k, in whatever form the cost was given.

        It is ``inf`` where there is no lane.
        """
        ends = [np.asarray(indices) for indices in (sources, targets)]
        for name, indices, count in zip(("sources", "targets"), ends, self.shape, strict=True):
            if indices.shape != (ends[0].size,) or (
                indices.size and indices.dtype.kind not in "iu"
            ):
                raise InputError("sources and targets must be vectors of indices, of one length")
            reject(name, indices, (indices < 0) | (indices >= count), f"there are {count} {name}")
        return self._form.lanes.costs_at(ends[0].astype(np.int64), ends[1].astype(np.int64))

    def __getstate__(self) -> dict[str, Any]:
        state = {"format": 1, "arguments": self._arguments, "float32": sorted(self._single)}
        return state if self._origin is NO_ORIGIN else state | {"origin": self._origin.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Problem")
        self._build(dict(state["arguments"]), (), frozenset(state["float32"]), UNPICKLED)
        if "origin" in state:
            vars(self)["_origin"] = Origin(**state["origin"])

    def __repr__(self) -> str:
        (m, n), lanes = self.shape, self._form.totals.lanes.size
        return f"Problem({m:,} sources, {n:,} targets, {lanes:,} lanes)"

    @classmethod
    def from_tables(
        cls,
        sources: TableLike,
        targets: TableLike | None = None,
        lanes: TableLike | None = None,
        *,
        columns: Mapping[Any, str | None] | None = None,
        cost_per_km: float | None = None,
        shortage_cost: float | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        skip_unknown: bool = False,
    ) -> Problem:
        """Build a problem from tables; needs the ``tables`` extra.

        A table is a frame of pandas, Polars or Arrow, or the path of a CSV (perhaps gzipped), xlsx,
        xls, ods or Parquet file. ``"FILE#SHEET"`` and ``"FILE#SHEET!B4:F9"`` name a part of a file.
        The usual words for each column are read too, such as "Capacity (t)". For depots, periods,
        modes, tiers and fixed costs, use `Network.from_tables`.

        Parameters
        ----------
        sources : frame or path
            ``name``, and any of ``production_min``, ``production_max`` and ``production_cost``.
            Given alone, it holds all the tables: a workbook, a tableau of costs with supply and
            demand on its edges, or one table of lanes that also has the supply and the demand.
        targets : frame or path
            ``name`` and ``demand``, and any of ``demand_max`` and ``shortage_cost``.
        lanes : frame or path, optional
            ``source``, ``target``, ``cost`` or ``distance_km``, and any of ``lane_min`` and
            ``lane_max``; or a matrix of costs with names on its edges, in which an empty cell, -,
            x or M is no lane. Without lanes, the other tables need ``latitude`` and ``longitude``.
        columns : mapping, optional
            Your headers and the columns they stand for: ``{"capacity_mw": "production_max"}``.
            ``"sources.name"`` applies to one table only, and ``None`` ignores a column.
        cost_per_km : float, optional
            The cost of shipping one unit one km, for coordinates, ``distance_km`` or a matrix of
            distances; by default 1.
        shortage_cost : float, optional
            The price of a unit of unmet demand at every target, in place of that column.
        encoding : str, optional
            The code page of the text files that are not Unicode, such as ``"cp1252"``.
        decimal : {".", ","}, optional
            The decimal mark, for tables whose numbers do not show it.
        skip_unknown : bool
            Leave out lanes whose source or target is not in the other tables.

        Raises
        ------
        InputError
            If a table is wrong or ambiguous. The message has a line for each mistake, with the
            file, row, column and value.
        InfeasibleError
            As for `Problem`.

        Warns
        -----
        UnicodeWarning
            If names were read in a code page that was detected and not given.
        UserWarning
            If a name with no demand both receives and ships, since goods do not pass through it;
            or if something else was assumed that is likely a mistake.

        Examples
        --------
        >>> import pandas as pd
        >>> import opt_core as oc
        >>> oc.Problem.from_tables(
        ...     pd.DataFrame({"name": ["Lyon", "Lille"], "production_max": [60, 40]}),
        ...     pd.DataFrame({"name": ["Paris"], "demand": [80]}),
        ...     pd.DataFrame({"source": ["Lyon", "Lille"], "target": "Paris", "cost": [5, 2]}),
        ... )
        Problem(2 sources, 1 targets, 2 lanes)
        """
        from ..tables._options import Options
        from ..tables._read import read_tables

        options = Options(
            columns={} if columns is None else columns,
            cost_per_km=cost_per_km,
            shortage_cost=shortage_cost,
            encoding=encoding,
            decimal=decimal,
            skip_unknown=skip_unknown,
        )
        return read_tables(sources, targets, lanes, options)


def _check_renaming(side: str, old: Any, new: Any, kept: str | None) -> None:
    """Where numbers came with labels, the same names in another order would be misplaced."""
    if kept and old and new and same_set(old, new) and not same_order(old, new):
        raise InputError(
            f"the {side} are now in another order, but replace renames by position, and {kept} "
            f"would keep the old order. Pass {kept} too, or build a new Problem."
        )


def _any_rounded(single: frozenset[str], vectors: tuple[Floats, ...], totals: LaneTotals) -> bool:
    """Whole numbers up to 2^24 are exact in float32, and a limit that cannot bind is no matter."""
    amounts = dict(zip(NODE_NAMES, vectors, strict=False), lane_min=totals.source_forced)
    if "lane_max" in single and totals.narrowest < amounts["demand"].max(initial=0):
        amounts["lane_max"] = totals.source_capacity
    finite = (amounts[name][amounts[name] < math.inf] for name in single & amounts.keys())
    return any(((values % 1 != 0) | (values > 2**24)).any() for values in finite)


def check_format(state: dict[str, Any], what: str) -> None:
    if state["format"] != 1:
        raise InputError(f"this {what} was stored in format {state['format']}; upgrade opt-core")
