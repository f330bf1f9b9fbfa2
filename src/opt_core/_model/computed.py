"""Costs and bounds that are computed when needed, and never stored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.inputs import check_range, read_only, real_array, reject, show
from .._base.labels import Dimension, PointsLike, VectorLike, labelled, take
from .._base.points import read_points
from .._lanes.laneset import METRICS, Factors, LaneSet, Points


def _keep_labels(owner: PointCost | Outer, dimensions: list[Dimension | None]) -> None:
    if any(dimensions):
        labels = tuple(dimension and dimension.labels for dimension in dimensions)
        vars(owner).update(_labels=labels, _dimensions=tuple(dimensions))


def _restore_labels(owner: PointCost | Outer, state: dict[str, Any]) -> None:
    _keep_labels(owner, [None if k is None else Dimension.of(k) for k in state["_labels"]])


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PointCost:
    """The cost ``scale * distance(x[i], y[j])``.

    Parameters
    ----------
    x, y : array-like of shape (m, d) and (n, d), or (m,) and (n,); or mappings of names to points
        Where the sources and the targets are. `Problem` matches the points of a pandas object,
        a DataArray or a mapping by label. Coordinates that have names are matched by those.
    metric : {"sqeuclidean", "euclidean", "cityblock", "haversine"}
        ``haversine`` takes latitude and longitude in degrees, and gives kilometres on a sphere
        of radius 6371.0088.
    scale : float
        The cost of shipping one unit over one unit of distance.

    Examples
    --------
    >>> import opt_core as oc
    >>> oc.PointCost([[0, 0], [3, 0]], [[3, 4]], metric="euclidean").toarray()
    array([[5.],
           [4.]])
    """

    __module__ = "opt_core"

    x: Floats
    y: Floats
    metric: str
    scale: float
    _parts: ClassVar = "x", "y"
    # By these `Problem` lines the parts up. A pickle holds the labels alone.
    _labels = None, None
    _dimensions = cast("tuple[Dimension | None, ...]", (None, None))

    def __init__(
        self, x: PointsLike, y: PointsLike, metric: str = "sqeuclidean", scale: float = 1.0
    ) -> None:
        if not isinstance(metric, str) or metric not in METRICS:
            raise InputError(f"metric is {metric!r}, but it must be one of: {', '.join(METRICS)}")
        factor = real_array("scale", scale)
        if factor.ndim:
            raise InputError(f"scale has shape {factor.shape}, but it must be one number")
        check_range("scale", factor, negative=True, infinite=False)
        (x, down), (y, across) = read_points({"x": x, "y": y}, metric == "haversine")
        sources, targets = _points("x", x, metric), _points("y", y, metric)
        if sources.shape[1] != targets.shape[1]:
            raise InputError(
                f"x has {sources.shape[1]} coordinates for each point, but y has {targets.shape[1]}"
            )
        extent = max(float(np.abs(points).max()) for points in (sources, targets))
        if max(1.0, extent) ** 0.5 * max(1.0, abs(float(factor))) ** 0.25 > 1e72:
            raise InputError(
                f"coordinates up to {show(extent)} with scale {show(float(factor))} overflow"
            )
        vars(self).update(x=sources, y=targets, metric=metric, scale=float(factor))
        _keep_labels(self, [down, across])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x), len(self.y)

    def toarray(self) -> Floats:
        """The whole cost matrix."""
        return LaneSet(self.shape, self._field()).matrix("cost")

    def _field(self) -> Points:
        return Points.of(self.x, self.y, self.metric, self.scale)

    def _reordered(self, rows: Ints | None, columns: Ints | None) -> PointCost:
        x, y = take("x", self.x, rows), take("y", self.y, columns)
        return PointCost(x, y, self.metric, self.scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.x, self.y, self.metric, self.scale), {"_labels": self._labels}

    __setstate__ = _restore_labels

    def __repr__(self) -> str:
        m, n = self.shape
        return f"PointCost({m} x {n}, metric={self.metric!r}, scale={self.scale:g})"


def _points(name: str, value: Any, metric: str) -> Floats:
    points = real_array(name, value)
    if points.ndim not in (1, 2) or points.size == 0:
        raise InputError(f"{name} has shape {points.shape}, but it must have a row for each point")
    check_range(name, points, negative=True, infinite=False)
    points = points.reshape(len(points), -1)
    if metric == "haversine":
        if points.shape[1] != 2:
            raise InputError(
                f"{name} has shape {points.shape}, but haversine needs two columns: "
                "latitude and longitude"
            )
        outside = np.abs(points) > [90, 360]
        reason = "latitude comes first and lies within ±90 degrees, longitude within ±360"
        reject(name, points, outside, reason)
    return read_only(points.copy())


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Outer:
    """The lane bound ``a[i] * b[j]``.

    Parameters
    ----------
    a, b : array-like of shape (m,) and (n,), or mappings of names to numbers
        Non-negative factors for the sources and the targets. `Problem` matches those of a
        Series, a DataArray or a mapping by label.

    Examples
    --------
    >>> import opt_core as oc
    >>> oc.Outer([1, 2], [10, 30]).toarray()
    array([[10., 30.],
           [20., 60.]])
    """

    __module__ = "opt_core"

    a: Floats
    b: Floats
    _parts: ClassVar = "a", "b"
    _labels = None, None
    _dimensions = cast("tuple[Dimension | None, ...]", (None, None))

    def __init__(self, a: VectorLike, b: VectorLike) -> None:
        factors, dimensions = {}, []
        for name, given in (("a", a), ("b", b)):
            parts = labelled(name, given)
            values = factors[name] = real_array(name, given if parts is None else parts.values)
            if values.ndim != 1:
                raise InputError(f"{name} has shape {values.shape}, but Outer takes two vectors")
            check_range(name, values, negative=False, infinite=True)
            vars(self)[name] = read_only(values.copy())
            dimensions.append(None if parts is None else parts.dimensions[0])
        _keep_labels(self, dimensions)
        for name, other in ("ab", "ba"):
            if (factors[other] == 0).any():
                reason = f"{other} holds a 0, and their product is undefined"
                reject(name, factors[name], np.isinf(factors[name]), reason)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.a), len(self.b)

    def toarray(self) -> Floats:
        """The whole matrix of bounds."""
        return LaneSet(self.shape, 0.0, high=self._field()).matrix("high")

    def _field(self) -> Factors:
        return Factors(self.a, self.b)

    def _reordered(self, rows: Ints | None, columns: Ints | None) -> Outer:
        return Outer(take("a", self.a, rows), take("b", self.b, columns))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.a, self.b), {"_labels": self._labels}

    __setstate__ = _restore_labels

    def __repr__(self) -> str:
        return f"Outer({len(self.a)} x {len(self.b)})"
