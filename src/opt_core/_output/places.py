"""Where the sites are."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.errors import InputError
from .._base.labels import Dimension, order_of, same_set, take, with_levels
from .._base.points import read_points
from .._model.computed import PointCost
from .._model.problem import Problem
from .ledger import Ledger
from .network import NetworkLedger


class Places(NamedTuple):
    points: Floats  # x and y, or longitude and latitude; NaN where a site has none
    geographic: bool
    on_line: bool  # whether they have one coordinate, and are drawn in two rows

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.points[:, 0])

    def segments(self, sources: Ints, targets: Ints) -> tuple[Floats, Ints]:
        """Lines between pairs of sites, and the pair that each is for. One that goes round the
        back of the globe leaves the map on one side and comes in on the other."""
        lines = np.stack([self.points[sources], self.points[targets]], axis=1)
        turn = 360 * np.round((lines[:, 1, 0] - lines[:, 0, 0]) / 360) * self.geographic
        cut = np.flatnonzero(turn)
        lines[:, 1, 0] -= turn
        again = lines[cut]
        again[:, :, 0] += turn[cut, None]
        return np.concatenate([lines, again]), np.append(np.arange(len(lines)), cut)


def has_points(ledger: Ledger) -> bool:
    """Whether the model itself says where its sites are, on a globe or in a plane."""
    if not ledger.production.size:
        return False
    if (points := ledger.origin.points) is not None:
        return not np.isnan(points).all()
    cost = None if isinstance(ledger, NetworkLedger) else ledger.result.problem.cost
    return isinstance(cost, PointCost) and cost.x.shape[1] == 2


def places_of(ledger: Ledger, given: Mapping[str, Any], geographic: bool | None) -> Places:
    """`given` holds the user's arguments, such as ``site_points``, each perhaps None."""
    network = isinstance(ledger, NetworkLedger)
    wanted = ("site_points",) if network else ("source_points", "target_points")
    for name, value in given.items():
        if value is not None and name not in wanted:
            raise InputError(
                f"{name} is not for a {'Network' if network else 'Problem'}; use "
                f"{' and '.join(wanted)}"
            )
    points, geographic = (_of_network if network else _of_problem)(ledger, given, geographic)
    if not len(points):
        raise InputError("the model has no sites to put on a map")
    if points.shape[1] == 1:
        upper = np.isin(np.arange(len(points)), ledger.sources)
        return Places(np.column_stack([points, upper]), False, True)
    points = np.where(np.isnan(points).any(axis=1, keepdims=True), np.nan, points)
    if geographic and len(known := points[~np.isnan(points[:, 0])]):
        # Cut the globe at the widest stretch without a place, which need not be at 180 degrees.
        longitudes = np.sort(known[:, 1] % 360)
        gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
        west = (longitudes[gaps.argmax()] + 180) % 360 - 180 - gaps.max() / 2
        points = np.column_stack([(points[:, 1] - west) % 360 + west, points[:, 0]])
    return Places(points, geographic, False)


def _of_network(
    ledger: Ledger, given: Mapping[str, Any], geographic: bool | None
) -> tuple[Floats, bool]:
    geographic, count = geographic is None or geographic, len(ledger.names)
    if (points := given.get("site_points")) is None:
        if ledger.origin.points is None or not has_points(ledger):
            raise InputError(
                "the network has no coordinates, so a flow map needs site_points: a latitude and "
                "a longitude for each site"
            )
        return ledger.origin.points, geographic

    def along(dimension: Dimension) -> bool:
        return dimension.size > 2 and dimension.size == count

    twice = {"site_points": points, "": points}
    points, rows = read_points(twice, geographic, [along, along])[0]
    if rows is not None and rows.labels is not None:
        if ledger.named:  # a name may stand for two sites
            distinct = {name: k for k, name in enumerate(dict.fromkeys(ledger.names))}
            order = order_of("site_points", rows.labels, "the network", tuple(distinct))
            points = take("site_points", points, order)[[distinct[k] for k in ledger.names]]
        elif rows.library == "mapping" or same_set(rows.labels, range(count)):
            order = order_of("site_points", rows.labels, "the network", tuple(range(count)))
            points = take("site_points", points, order)
    return _points("site_points", points, count, geographic), geographic


def _of_problem(
    ledger: Ledger, given: Mapping[str, Any], geographic: bool | None
) -> tuple[Floats, bool]:
    problem, cost = ledger.result.problem, ledger.result.problem.cost
    if geographic is None:
        geographic = not isinstance(cost, PointCost) or cost.metric == "haversine"
    own: Any = (cost.x, cost.y) if isinstance(cost, PointCost) else (None, None)
    names = "source_points", "target_points"
    if (stated := ledger.origin.points) is not None and has_points(ledger):
        if all(given.get(name) is None for name in names):
            return stated, geographic
        own = np.split(stated, problem.shape[:1])
    pair = {
        name: own[k] if given.get(name) is None else given[name] for k, name in enumerate(names)
    }
    if any(points is None for points in pair.values()):
        raise InputError(
            "the problem's cost has no coordinates, so a flow map needs both source_points and "
            "target_points: a latitude and a longitude for each place"
        )
    read = read_points(pair, geographic, [partial(_has_places, problem, k) for k in (0, 1)])
    x, y = (
        _points(name, _by_name(name, *read[k], problem, k), problem.shape[k], geographic)
        for k, name in enumerate(pair)
    )
    if x.shape[1] != y.shape[1]:
        raise InputError("source_points and target_points differ in their number of coordinates")
    return np.vstack([x, y]), geographic


def _has_places(problem: Problem, side: int, dimension: Dimension) -> bool:
    """Whether a dimension lies along the sources (side 0) or the targets (side 1)."""
    names = (problem.sources, problem.targets)[side]
    if dimension.size != problem.shape[side]:
        return False
    if dimension.size > 2 or dimension.name in problem._namings[side].dimensions:
        return True
    return names is not None and dimension.labels is not None and same_set(dimension.labels, names)


def _by_name(name: str, points: Any, rows: Dimension | None, problem: Problem, side: int) -> Any:
    """The points in the order of the sources (side 0) or the targets (side 1)."""
    names, naming = (problem.sources, problem.targets)[side], problem._namings[side]
    if rows is None or rows.labels is None:
        return points
    if names is None:
        if rows.library == "mapping":
            raise InputError(
                f"{name} is a mapping, but the problem does not name its "
                f"{('sources', 'targets')[side]}. Name them, or pass an array in their order."
            )
        return points
    labels = with_levels(rows.labels, naming.levels)
    renamed = naming.aliases is not None and same_set(labels, naming.aliases)
    wanted = naming.aliases if renamed else names
    return take(name, points, order_of(name, labels, "the problem", wanted))


def _points(name: str, given: Any, count: int, geographic: bool) -> Floats:
    try:
        points = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if points.shape not in ((count,), (count, 1), (count, 2)):
        raise InputError(f"{name} has shape {points.shape}, but a flow map needs ({count}, 2)")
    points = points[:, None] if points.ndim == 1 else points
    on_globe = geographic and points.shape[1] == 2
    if (bad := ~(np.abs(points) <= ([90, 360] if on_globe else 1e300)).all(axis=1)).any():
        k = int(bad.argmax())
        need = "a latitude and a longitude; for x and y, set geographic=False"
        raise InputError(
            f"{name}[{k}] is {points[k].tolist()}, but it must be {need if on_globe else 'finite'}"
        )
    return points
