"""Random numbers that are the same in every solve."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._base.arrays import Floats


def uniforms(count: int, stream: int) -> Floats:
    return _few_uniforms(count, stream) if count <= 2**14 else _uniforms(count, stream)


def _uniforms(count: int, stream: int) -> Floats:
    """Fixed numbers that look uniform on [0, 1), the same on every platform and NumPy."""
    x = (np.arange(1, count + 1, dtype=np.uint64) + np.uint64(stream << 32)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return (x >> np.uint64(11)).astype(np.int64) / 2.0**53


_few_uniforms = lru_cache(maxsize=8)(_uniforms)
