"""The gradients of each metric of `PointCost`. Where a distance has a kink, they are 0."""

from __future__ import annotations

import numpy as np

from .._base.arrays import Floats
from .._model.computed import EARTH_RADIUS_KM


def distance_gradients(metric: str, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """For pairs of points, a row for each: the distances, and their gradients in x and in y."""
    if metric == "haversine":
        return _on_the_globe(x, y)
    if metric == "cosine":
        lengths = _lengths(x), _lengths(y)
        u, v = x / lengths[0], y / lengths[1]
        cost = ((u - v) ** 2).sum(axis=1, keepdims=True) / 2
        return cost[:, 0], (u - v - cost * u) / lengths[0], (v - u - cost * v) / lengths[1]
    steps = x - y
    if metric == "sqeuclidean":
        distances, gradient = (steps**2).sum(axis=1), 2 * steps
    elif metric == "cityblock":
        distances, gradient = np.abs(steps).sum(axis=1), np.sign(steps)
    else:
        distances, gradient = _lengths(steps)[:, 0], _over(steps, _lengths(steps))
    return distances, gradient, -gradient


def _lengths(vectors: Floats) -> Floats:
    """Scaled first, so that no square underflows."""
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    return np.asarray(largest * np.linalg.norm(_over(vectors, largest), axis=1, keepdims=True))


def _over(vectors: Floats, lengths: Floats) -> Floats:
    return np.asarray(np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0))


def _on_the_globe(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    (latitude, other), turn = np.radians([x[:, 0], y[:, 0]]), np.radians(y[:, 1] - x[:, 1])
    bend = 2 * np.sin(turn / 2) ** 2  # 1 - cos(turn), with all its digits
    gradients = []
    for here, there, way in ((latitude, other, turn), (other, latitude, -turn)):
        # The direction of the other point, times the sine of the angle to it.
        north = np.sin(there - here) + np.sin(here) * np.cos(there) * bend
        heading = np.column_stack([north, np.cos(there) * np.sin(way)])
        sine = _lengths(heading)
        heading[:, 1] *= np.cos(here)
        gradients.append(-np.radians(EARTH_RADIUS_KM) * _over(heading, sine))
    cosine = np.cos(other - latitude) - np.cos(latitude) * np.cos(other) * bend
    return EARTH_RADIUS_KM * np.arctan2(sine[:, 0], cosine), gradients[0], gradients[1]
