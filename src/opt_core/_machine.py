"""How many threads and how much memory this process may use."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from functools import cache
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")
_FORKED_WITHOUT_EXEC = 0x40  # the kernel's PF_FORKNOEXEC


def _text(path: Path) -> str:
    """A small system file; empty if it is absent."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _inherited_code() -> list[range]:
    """In a forked process on Linux, the addresses of the code that is loaded so far."""
    status = _text(_PROC / "stat").rpartition(")")[2].split()
    if len(status) < 7 or not int(status[6]) & _FORKED_WITHOUT_EXEC:
        return []
    mappings = (line.split() for line in _text(_PROC / "maps").split("\n") if line)
    spans = (fields[0].split("-") for fields in mappings if "x" in fields[1])
    return [range(int(start, 16), int(stop, 16)) for start, stop in spans]


# GNU OpenMP's threads do not survive a fork, and a child that asks for them waits for ever. If
# this process is such a child and the runtime was here before us, another library may have started
# them in the parent. So the package imports this module before any compiled one.
_inherited = _inherited_code()

from . import _cpu  # noqa: E402

_forked = any(_cpu.openmp_address() in span for span in _inherited)


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _numbers(path: Path) -> list[int]:
    """The whole numbers in a small system file; none if it is absent or says "max"."""
    try:
        return [int(word) for word in _text(path).split()]
    except ValueError:
        return []


def _cgroups(controller: str) -> list[Path]:
    """The folders of this process's control group and of those above it: each can set a limit."""
    groups = {}
    for line in _text(_PROC / "cgroup").split("\n"):
        names, _, path = line.partition(":")[2].partition(":")
        if path and (not names or controller in names.split(",")):
            groups["cgroup" if names else "cgroup2"] = PurePosixPath(path)
    folders = []
    for line in _text(_PROC / "mountinfo").split("\n"):
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        group = groups.get(system[0])
        if group is None or (system[0] == "cgroup" and controller not in system[-1].split(",")):
            continue
        # A container is often shown only its own branch of the tree.
        branch, top = (field.replace(r"\040", " ") for field in mount[3:5])
        below = group.relative_to(branch).parts if group.is_relative_to(branch) else ()
        folders += [Path(top, *below[:depth]) for depth in range(len(below) + 1)]
    return folders


@cache
def _cpu_quota() -> float:
    """A container's limit on processor time, in cores."""
    cores = math.inf
    for group in _cgroups("cpu"):
        quota = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2 and min(quota) > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


@cache
def _pinned() -> bool:
    """Whether OpenMP pins threads to places. It reads these settings only once, too."""
    return any(map(os.environ.get, ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")))


def usable_cores() -> int:
    if _pinned():
        cores = _cpu.openmp_cores()  # only it knows what this thread had before
    elif hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return int(min(cores, _cpu_quota()))


def thread_count(requested: int | None = None) -> int:
    """The threads for a pass: as requested, else as OpenMP is set, within the usable cores."""
    if _forked or not _cpu.openmp_version():
        return 1
    if requested is not None:
        return requested
    threads, cores = _cpu.openmp_threads(), usable_cores()
    return threads if threads <= cores or os.environ.get("OMP_NUM_THREADS") else cores


def _free_memory() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX starts with its own size. Its fifth word is what can still be committed.
        status = (ctypes.c_uint64 * 8)(64)
        return status[4] if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(status) else math.inf
    limits: list[float] = [math.inf]
    for group in _cgroups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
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
