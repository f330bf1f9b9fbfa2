"""Reads the labels of two sets of points: which dimension has the places, and which column is
which coordinate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .errors import InputError
from .labels import Dimension, Labelled, labelled, same_set, take

ANGLES = ("latitude", "longitude")
SHORT = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude"}


def read_points(
    given: dict[str, Any],
    geographic: bool,
    has_places: Sequence[Callable[[Dimension], bool]] = (),
) -> list[tuple[Any, Dimension | None]]:
    """Two arguments, each as a row for each point with the coordinates in one order, and the
    dimension of its rows if it has labels. `has_places` may know that dimension when it sees it."""
    names, pair = list(given), [labelled(name, value) for name, value in given.items()]
    if not any(pair):
        return [(value, None) for value in given.values()]
    turned = [_turned(points, has_places[k : k + 1]) for k, points in enumerate(pair)]
    for k, points in enumerate(pair):
        if points is not None and turned[k] is None:
            turned[k] = _turned_beside(names[k], points, pair[1 - k], turned[1 - k])

    result: list[tuple[Any, Dimension | None]] = []
    wanted = list(ANGLES) if geographic else []
    for name, points, turn in zip(names, pair, turned, strict=True):
        if points is None or not points.dimensions:
            result.append((given[name], None))
            continue
        points = points.T if turn else points
        own = _coordinates(points.dimensions[1]) if len(points.dimensions) == 2 else []
        order = None
        if geographic and set(ANGLES) <= set(own):
            order = np.array([own.index(word) for word in ANGLES])
        elif own and sorted(own) == sorted(wanted):
            order = np.array([own.index(word) for word in wanted])
        else:
            wanted = own
        result.append((take(name, points.values, None, order), points.dimensions[0]))
    return result


def _coordinates(dimension: Dimension) -> list[str]:
    """The names of the coordinates, if they are distinct words: numbers only count columns."""
    if dimension.labels is None or not all(isinstance(label, str) for label in dimension.labels):
        return []
    words = [label.strip().casefold() for label in dimension.labels]
    words = [word if SHORT.get(word) in words else SHORT.get(word, word) for word in words]
    return words if len(set(words)) == len(words) else []


def _turned(
    points: Labelled | None, has_places: Sequence[Callable[[Dimension], bool]]
) -> bool | None:
    """Whether the points lie along the second dimension; None if only the others can tell."""
    if points is None or len(points.dimensions) != 2:
        return False
    for k in (1, 0):
        if set(ANGLES) <= set(_coordinates(points.dimensions[k])):
            return k == 0
    if not points.is_xarray:
        return False
    for test in has_places:
        first, second = map(test, points.dimensions)
        if first != second:
            return second
    return None


def _alike(one: Dimension, other: Dimension) -> bool:
    if one.named and (one.name, one.size) == (other.name, other.size):
        return True
    words = _coordinates(one)
    return bool(words) and same_set(words, _coordinates(other))


def _turned_beside(
    name: str, points: Labelled, other: Labelled | None, other_turned: bool | None
) -> bool:
    """The same, from the dimension of the coordinates, which the two have in common."""
    if other is None or len(other.dimensions) != 2:
        return False
    if other_turned is not None:
        axis = other.dimensions[0 if other_turned else 1]
        first, second = (_alike(dimension, axis) for dimension in points.dimensions)
        return first and not second
    own, theirs = (
        [(d.name if d.named else object(), d.size) for d in array.dimensions]
        for array in (points, other)
    )
    shared = [dimension in theirs for dimension in own]
    crossed = all(shared) and own != theirs
    # Both may instead share the dimension of their places, and name their coordinates differently.
    if crossed or (shared == [True, False] and own[0] == theirs[0] and own[1][1] == theirs[1][1]):
        raise InputError(
            f"{name} has the dimensions {tuple(d.name for d in points.dimensions)}, and nothing "
            "tells which has the points. Use .transpose() on both sets of points to put that "
            "first, and give the other dimension one name in both."
        )
    return shared == [True, False]
