"""How many threads and how much memory this process may use."""

from __future__ import annotations

import math
import os
from functools import cache
from pathlib import Path

from . import _cpu

_CGROUP = Path("/sys/fs/cgroup")
_forked = False


def _note_fork() -> None:
    global _forked
    _forked = True


# GNU OpenMP's threads do not survive a fork, and a child that asks for them waits for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _numbers(path: Path) -> list[int]:
    """The whole numbers in a small system file; none if it is absent or says "max"."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


@cache
def _cpu_quota() -> float:
    """A container's limit on processor time, in cores."""
    quota = _numbers(_CGROUP / "cpu.max") or [
        *_numbers(_CGROUP / "cpu/cpu.cfs_quota_us"),
        *_numbers(_CGROUP / "cpu/cpu.cfs_period_us"),
    ]
    return math.ceil(quota[0] / quota[1]) if len(quota) == 2 and min(quota) > 0 else math.inf


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, _cpu_quota()))


def thread_count(requested: int | None = None) -> int:
    """The threads for a pass: as requested, else as OpenMP is set, within the usable cores."""
    if _forked or not _cpu.openmp_version():
        return 1
    if requested is not None:
        return requested
    if os.environ.get("OMP_NUM_THREADS"):
        return _cpu.openmp_threads()
    return min(_cpu.openmp_threads(), usable_cores())


def _free_memory() -> float:
    limits: list[float] = [math.inf]
    limits += _numbers(_CGROUP / "memory.max") + _numbers(_CGROUP / "memory/memory.limit_in_bytes")
    try:
        fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
        limits.append(sum(1024 * int(fields[k].split()[0]) for k in ("MemAvailable", "SwapFree")))
    except (OSError, KeyError, ValueError):
        if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def require_memory(size: float, what: str, advice: str) -> None:
    """Fail now: the system would grant the request, and kill the process once it is used."""
    if size > 2**27 and size > (free := _free_memory()):
        raise MemoryError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB are free. "
            + advice
        )


def show_config() -> None:
    """Print the vector path, whether OpenMP is built in, and the default thread count."""
    from . import __version__

    openmp = _cpu.openmp_version()
    print(f"opt-core {__version__}")
    print(f"vector path: {_cpu.vector_path()} (available: {', '.join(_cpu.vector_paths())})")
    print(f"OpenMP: {f'yes ({openmp})' if openmp else 'no (serial build)'}")
    print(f"threads: {thread_count()}")
