"""Chooses who runs a pass when the caller has not said."""

from __future__ import annotations

import sys
from typing import Any

from .._base.machine import thread_count
from .laneset import LaneSet
from .lists import Output
from .runner import Kernel, Runner


class _SinglePasses(Runner):
    """Passes on the current client that leave nothing behind."""

    def __call__(self, kernel: Kernel, *by_row: Any, **shared: Any) -> Output:
        from .cluster import Cluster

        with Cluster.of(_current_client()) as cluster:
            return cluster.runner(self.lanes)(kernel, *by_row, **shared)


def _current_client() -> Any:
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def default_runner(lanes: LaneSet) -> Runner:
    """For checking a problem: dask arrays are read on the current client, if there is one."""
    remote = lanes.lazy and _current_client() is not None
    return (_SinglePasses if remote else Runner)(lanes, 1 if lanes.one_block else thread_count())
