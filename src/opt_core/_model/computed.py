"""Costs and bounds that are given by a rule, and computed when needed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.coordinates import copy_measured, directions
from .._base.errors import InputError
from .._base.inputs import check_range, positional, read_only, real_array, reject, show
from .._base.labels import Dimension, PointsLike, VectorLike, labelled, take
from .._base.machine import require_memory, thread_count
from .._base.points import read_points
from .._base.tensors import any_loaded, framework_of, is_traced
from .._lanes.laneset import Factors, LaneSet
from .._lanes.points import Points

METRICS = ("sqeuclidean", "euclidean", "cityblock", "cosine", "haversine")
EARTH_RADIUS_KM = 6371.0088


def _keep_labels(owner: PointCost | Outer, dimensions: list[Dimension | None]) -> None:
    if any(dimensions):
        labels = tuple(dimension and dimension.labels for dimension in dimensions)
        vars(owner).update(_labels=labels, _dimensions=tuple(dimensions))


def _keep_tensors(owner: PointCost | Outer, given: dict[str, Any], ranks: tuple[int, ...]) -> bool:
    """Remember any tensors, for gradients to reach. Says whether their numbers must wait until
    they are taken apart into items, each of these `ranks`."""
    if not (any_loaded() and any(map(framework_of, given.values()))):
        return False
    later = (
        is_traced(value) or (framework_of(value) and value.ndim > rank)
        for value, rank in zip(given.values(), ranks, strict=True)
    )
    vars(owner).update(_tensors=tuple(given.values()), _deferred=any(later))
    if owner._deferred:
        vars(owner).update({name: positional(name, value) for name, value in given.items()})
    return owner._deferred


def _require_numbers(owner: PointCost | Outer) -> None:
    if owner._deferred:
        raise InputError(
            f"this {type(owner).__name__} holds arrays that have batch axes or are being traced by "
            "JAX, so it serves only oc.emd, oc.emd2, opt_core.torch and opt_core.jax"
        )


def _restore_labels(owner: PointCost | Outer, state: dict[str, Any]) -> None:
    _keep_labels(owner, [None if k is None else Dimension.of(k) for k in state["_labels"]])


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PointCost:
    """The cost ``scale * distance(x[i], y[j])``.

    The points are copied. The first `Problem` that uses the cost computes its matrix and keeps it
    here, if that saves time and takes at most 4 GiB, or 128 MiB in up to 8 dimensions. Otherwise
    each pass computes the distances again, to the same bits. Among many points in few dimensions,
    a pass skips the lanes that bounds prove to be empty or full, so time grows almost linearly.

    PyTorch and JAX arrays are remembered too, so that `emd2`, `opt_core.torch` and `opt_core.jax`
    give gradients in them. For those functions they may have leading batch axes.

    Parameters
    ----------
    x, y : array-like of shape (m, d) and (n, d), or (m,) and (n,); or mappings of names to points
        Where the sources and the targets are. `Problem` matches the points of a pandas object,
        a DataArray or a mapping by label. Coordinates that have names are matched by those.
    metric : {"sqeuclidean", "euclidean", "cityblock", "cosine", "haversine"}
        ``cosine`` is 1 minus the cosine of the angle between two vectors, of which none may be
        zero. ``haversine`` takes latitude and longitude in degrees, and gives kilometres on a
        sphere of radius 6371.0088.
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
    _tensors = cast("tuple[Any, ...] | None", None)  # the arguments, if any is a tensor
    _deferred = False

    if TYPE_CHECKING:
        _points: Points

    def __init__(
        self, x: PointsLike, y: PointsLike, metric: str = "sqeuclidean", scale: float = 1.0
    ) -> None:
        if not isinstance(metric, str) or metric not in METRICS:
            raise InputError(f"metric is {metric!r}, but it must be one of: {', '.join(METRICS)}")
        vars(self)["metric"] = metric
        if _keep_tensors(self, {"x": x, "y": y, "scale": scale}, (2, 2, 0)):
            if min(self.x.ndim, self.y.ndim) == 0:
                raise InputError("x and y must have a row for each point")
            return
        factor = real_array("scale", scale)
        if factor.ndim:
            raise InputError(f"scale has shape {factor.shape}, but it must be one number")
        check_range("scale", factor, negative=True, infinite=False)
        (x, down), (y, across) = read_points({"x": x, "y": y}, metric == "haversine")
        threads = thread_count()
        sources, x_extent = _private_points("x", x, metric, threads)
        targets, y_extent = _private_points("y", y, metric, threads)
        if sources.shape[1] != targets.shape[1]:
            raise InputError(
                f"x has {sources.shape[1]} coordinates for each point, but y has {targets.shape[1]}"
            )
        extent = 1.0 if metric == "cosine" else max(x_extent, y_extent)
        if max(1.0, extent) ** 0.5 * max(1.0, abs(float(factor))) ** 0.25 > 1e72:
            raise InputError(
                f"coordinates up to {show(extent)} with scale {show(float(factor))} overflow"
            )
        points = _measured(sources, targets, metric, float(factor), threads)
        vars(self).update(x=sources, y=targets, scale=float(factor), _points=points)
        _keep_labels(self, [down, across])

    @property
    def shape(self) -> tuple[int, int]:
        return self.x.shape[-min(self.x.ndim, 2)], self.y.shape[-min(self.y.ndim, 2)]

    def toarray(self) -> Floats:
        """The whole cost matrix."""
        return LaneSet(self.shape, self._field()).matrix("cost")

    def _field(self) -> Points:
        _require_numbers(self)
        return self._points

    def _reordered(self, rows: Ints | None, columns: Ints | None) -> PointCost:
        x, y = take("x", self.x, rows), take("y", self.y, columns)
        return PointCost(x, y, self.metric, self.scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.x, self.y, self.metric, self.scale), {"_labels": self._labels}

    __setstate__ = _restore_labels

    def __repr__(self) -> str:
        m, n = self.shape
        scale = "" if self._deferred else f", scale={self.scale:g}"
        return f"PointCost({m} x {n}, metric={self.metric!r}{scale})"


def _private_points(name: str, value: Any, metric: str, threads: int) -> tuple[Floats, float]:
    """A checked copy with a row for each point, and the greatest size of a coordinate."""
    single = type(value) is np.ndarray and value.dtype == np.float32 and value.flags.aligned
    given = value if single and value.flags.c_contiguous else real_array(name, value)
    if given.ndim not in (1, 2) or 0 in given.shape[1:]:
        raise InputError(f"{name} has shape {given.shape}, but it must have a row for each point")
    _require_copy(name, given)
    points, extent = copy_measured(given, threads)
    if extent > 1e300:
        check_range(name, points, negative=True, infinite=False)
    points = points[:, None] if points.ndim == 1 else points
    if metric == "haversine":
        if points.shape[1] != 2:
            raise InputError(
                f"{name} has shape {points.shape}, but haversine needs two columns: "
                "latitude and longitude"
            )
        outside = np.abs(points) > [90, 360]
        reason = "latitude comes first and lies within ±90 degrees, longitude within ±360"
        reject(name, points, outside, reason)
    return read_only(points), extent


def _require_copy(name: str, points: Floats) -> None:
    what = f"A copy of {name}, of shape {points.shape},"
    require_memory(8.0 * points.size, what, "Use fewer points or fewer coordinates.")


def _measured(x: Floats, y: Floats, metric: str, scale: float, threads: int) -> Points:
    """The metric as one that the kernels know."""
    if metric == "haversine":
        x, y, metric, scale = _on_sphere(x), _on_sphere(y), "arc", scale * EARTH_RADIUS_KM
    elif metric == "cosine":
        # 1 - u.v = |u - v|^2 / 2 for unit vectors, and that keeps its digits at small angles.
        x, y = _unit_vectors("x", x, threads), _unit_vectors("y", y, threads)
        metric, scale = "sqeuclidean", scale / 2
    return Points.of(x, y, metric, scale, threads)


def _on_sphere(degrees: Floats) -> Floats:
    latitude, longitude = np.radians(degrees).T
    flat = np.cos(latitude)
    return np.column_stack([flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)])


def _unit_vectors(name: str, points: Floats, threads: int) -> Floats:
    _require_copy(name, points)
    vectors, zero = directions(points, threads)
    if zero >= 0:
        raise InputError(f"{name}[{zero}] is a zero vector, but cosine needs a direction")
    return vectors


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
    _tensors = cast("tuple[Any, ...] | None", None)  # the arguments, if any is a tensor
    _deferred = False

    def __init__(self, a: VectorLike, b: VectorLike) -> None:
        if _keep_tensors(self, {"a": a, "b": b}, (1, 1)):
            if min(self.a.ndim, self.b.ndim) == 0:
                raise InputError("a and b must be vectors")
            return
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
        return self.a.shape[-1], self.b.shape[-1]

    def toarray(self) -> Floats:
        """The whole matrix of bounds."""
        return LaneSet(self.shape, 0.0, high=self._field()).matrix("high")

    def _field(self) -> Factors:
        _require_numbers(self)
        return Factors(self.a, self.b)

    def _reordered(self, rows: Ints | None, columns: Ints | None) -> Outer:
        return Outer(take("a", self.a, rows), take("b", self.b, columns))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.a, self.b), {"_labels": self._labels}

    __setstate__ = _restore_labels

    def __repr__(self) -> str:
        return "Outer({} x {})".format(*self.shape)
