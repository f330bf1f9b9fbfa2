"""The problem, as its user states it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._computed import Outer, PointCost
from ._errors import InputError
from ._form import Form, rounding_tolerance
from ._inputs import Axis, names_of, node_values, read_only, reject, show
from ._labels import BY_LANE, BY_SOURCE, BY_TARGET, align
from ._lists import Floats
from ._network import Network, lane_set, read_bound, read_cost
from ._standardise import standard_form

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

    from .tables._files import TableLike

ARGUMENTS = (*BY_LANE, *BY_SOURCE, *BY_TARGET, "sources", "targets")
MASSES = ("demand", "demand_max", "production_min", "production_max", "lane_min", "lane_max")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """What to produce at m sources and ship to n targets, at least cost::

        minimise    sum(cost * plan) + sum(production_cost * production)
        subject to  production_min <= production = plan.sum(axis=1) <= production_max
                    plan.sum(axis=0) = demand
                    lane_min <= plan <= lane_max

    A problem is checked when built and cannot be changed; see `replace`. Each argument is also
    an attribute. A C-ordered float64 matrix is used in place, so leave it unchanged for as long
    as the problem or its results are in use. pandas inputs are matched by label.

    Parameters
    ----------
    cost : array-like of shape (m, n), sparse matrix or PointCost
        The cost of shipping one unit. ``inf`` means no lane. In a sparse matrix the stored
        entries are the lanes, stored zeros included.
    demand : array-like of shape (n,)
    production_min, production_max, production_cost : float or array-like of shape (m,)
    lane_min, lane_max : float, array-like of shape (m, n), Outer or sparse matrix
        A sparse bound needs a sparse cost; lanes missing from it have the default.
    demand_max : float or array-like of shape (n,), optional
        Lets a target take anything from ``demand`` up to this.
    shortage_cost : float or array-like of shape (n,), optional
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
        _form: Form

    def __init__(
        self,
        cost: ArrayLike | PointCost | sparray | spmatrix,
        demand: ArrayLike,
        *,
        production_min: ArrayLike = 0,
        production_max: ArrayLike = math.inf,
        production_cost: ArrayLike = 0,
        lane_min: ArrayLike | Outer | sparray | spmatrix = 0,
        lane_max: ArrayLike | Outer | sparray | spmatrix = math.inf,
        demand_max: ArrayLike | None = None,
        shortage_cost: ArrayLike | None = None,
        sources: Iterable[Hashable] | None = None,
        targets: Iterable[Hashable] | None = None,
    ) -> None:
        given = locals()
        self._build({name: given[name] for name in ARGUMENTS}, frozenset(), None)

    def _build(self, given: dict[str, Any], single: frozenset[str], known: Network | None) -> None:
        """Check the arguments. `single` names those that once were float32; `known` is the
        network, if the lanes are those of a problem that has been checked."""
        given = align(given)
        single |= {name for name in MASSES if getattr(given[name], "dtype", None) == np.float32}
        if known is None:
            given["cost"] = read_cost(given["cost"])
            for name in ("lane_min", "lane_max"):
                given[name] = read_bound(name, given[name], given["cost"])
        m, n = given["cost"].shape
        given["sources"] = names_of("sources", given["sources"], m)
        given["targets"] = names_of("targets", given["targets"], n)
        sources, targets = Axis("source", m, given["sources"]), Axis("target", n, given["targets"])

        values = dict(given)
        for names, axis in ((BY_SOURCE, sources), (BY_TARGET, targets)):
            for name in names:
                if given[name] is not None or name not in ("demand_max", "shortage_cost"):
                    given[name] = node_values(
                        name,
                        given[name],
                        axis,
                        negative=name == "production_cost",
                        infinite=name in ("production_max", "demand_max", "shortage_cost"),
                    )
                    values[name] = read_only(np.full(axis.count, given[name]))
        _check_order("production_min", "production_max", values, sources)
        _check_order("demand", "demand_max", values, targets)

        network = known or Network.of(lane_set(*(given[k] for k in BY_LANE)), sources, targets)
        masses = {name: values[name] for name in MASSES[:4] if values[name] is not None}
        totals = masses | {"lane_min": network.source_forced, "lane_max": network.source_room}
        # Whole numbers up to 2^24 are exact in float32, and a limit that cannot bind is no matter.
        if network.narrowest >= values["demand"].max():
            totals["lane_max"] = np.zeros(1)
        rounded = any(_may_be_rounded(totals[name]) for name in single & totals.keys())
        tolerance = rounding_tolerance(list(masses.values()), rounded)
        form = standard_form(network, values, sources, targets, tolerance)
        vars(self).update(values, _arguments=given, _single=single, _form=form)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sources and of targets."""
        return self._form.network.lanes.shape

    def replace(self, **changes: Any) -> Problem:
        """A problem like this one, with some arguments changed.

        Unless ``cost``, ``lane_min`` or ``lane_max`` change, the lanes are not read again.
        """
        for name in changes:
            if name not in ARGUMENTS:
                raise InputError(f"Problem has no argument {name!r}; it has {', '.join(ARGUMENTS)}")
        known = self._form.network if changes.keys().isdisjoint(BY_LANE) else None
        problem = object.__new__(type(self))
        problem._build(self._arguments | changes, self._single.difference(changes), known)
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
        return {"format": 1, "arguments": self._arguments, "float32": sorted(self._single)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Problem")
        self._build(dict(state["arguments"]), frozenset(state["float32"]), None)

    def __repr__(self) -> str:
        (m, n), lanes = self.shape, self._form.network.lanes.size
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
        """Build a problem from DataFrames, CSV files or workbooks; needs the ``tables`` extra.

        Parameters
        ----------
        sources : DataFrame or path
            ``name``, and any of ``production_min``, ``production_max`` and ``production_cost``.
            Given alone, it is a workbook with the sheets sources, targets and perhaps lanes.
        targets : DataFrame or path
            ``name`` and ``demand``, and any of ``demand_max`` and ``shortage_cost``.
        lanes : DataFrame or path, optional
            ``source``, ``target``, ``cost`` or ``distance_km``, and any of ``lane_min`` and
            ``lane_max``; or a matrix of costs with names on its edges, in which an empty cell is
            no lane. Without lanes, the other tables need ``latitude`` and ``longitude``.
        columns : mapping, optional
            Your headers and the columns they stand for: ``{"capacity_mw": "production_max"}``.
            ``"sources.name"`` applies to one table only, and ``None`` ignores a column.
        cost_per_km : float, optional
            The cost of shipping one unit one km, for coordinates or ``distance_km``; by default 1.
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
            If a table is wrong or ambiguous. The message gives the file, row, column and value.
        InfeasibleError
            As for `Problem`.

        Warns
        -----
        UnicodeWarning
            If names were read in a code page that was detected and not given.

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
        from .tables._options import Options
        from .tables._read import read_tables

        options = Options(
            columns={} if columns is None else columns,
            cost_per_km=cost_per_km,
            shortage_cost=shortage_cost,
            encoding=encoding,
            decimal=decimal,
            skip_unknown=skip_unknown,
        )
        return read_tables(sources, targets, lanes, options).problem


def _may_be_rounded(single: Floats) -> bool:
    finite = single[single < math.inf]
    return bool(((finite % 1 != 0) | (finite > 2**24)).any())


def check_format(state: dict[str, Any], what: str) -> None:
    if state["format"] != 1:
        raise InputError(f"this {what} was stored in format {state['format']}; upgrade opt-core")


def _check_order(low: str, high: str, values: dict[str, Any], axis: Axis) -> None:
    if values[high] is not None and (above := values[low] > values[high]).any():
        k = int(above.argmax())
        named = "" if axis.names is None else f" ({axis.describe(k)})"
        raise InputError(
            f"{low}[{k}]{named} is {show(values[low][k])}, "
            f"which is above {high}[{k}] = {show(values[high][k])}"
        )
