"""How many threads and how much memory this process may use."""

from __future__ import annotations

import ctypes
import math
import os
import re
import sys
from functools import cache

# Paths are plain text here: pathlib takes a tenth of the time that importing this package does.
_PROC = "/proc/self"
_MEMINFO = "/proc/meminfo"
_FORKED_WITHOUT_EXEC = 0x40  # the kernel's PF_FORKNOEXEC
_UNCHECKED = 2**27  # bytes; fewer are not worth the time that it takes to find what is free


def _text(path: str) -> str:
    """A small system file; empty if it is absent."""
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _inherited_code() -> list[range]:
    """In a forked process on Linux, the addresses of the code that is loaded so far."""
    status = _text(f"{_PROC}/stat").rpartition(")")[2].split()
    if len(status) < 7 or not int(status[6]) & _FORKED_WITHOUT_EXEC:
        return []
    mappings = (line.split() for line in _text(f"{_PROC}/maps").split("\n") if line)
    spans = (fields[0].split("-") for fields in mappings if "x" in fields[1])
    return [range(int(start, 16), int(stop, 16)) for start, stop in spans]


# GNU OpenMP's threads do not survive a fork, and a child that asks for them waits for ever. If
# this process is such a child and the runtime was here before us, another library may have started
# them in the parent. So the package imports this module before any compiled one.
_inherited = _inherited_code()

from . import cpu  # noqa: E402

_forked = any(cpu.openmp_address() in span for span in _inherited)


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def _numbers(path: str) -> list[int]:
    """The whole numbers in a small system file; none if it is absent or says "max"."""
    try:
        return [int(word) for word in _text(path).split()]
    except ValueError:
        return []


def _parts(path: str) -> list[str]:
    return [part for part in path.split("/") if part]


def _cgroups(controller: str) -> list[str]:
    """The folders of this process's control group and of those above it: each can set a limit."""
    groups = {}
    for line in _text(f"{_PROC}/cgroup").split("\n"):
        names, _, path = line.partition(":")[2].partition(":")
        if path and (not names or controller in names.split(",")):
            groups["cgroup" if names else "cgroup2"] = _parts(path)
    folders = []
    for line in _text(f"{_PROC}/mountinfo").split("\n"):
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        group = groups.get(system[0])
        if group is None or (system[0] == "cgroup" and controller not in system[-1].split(",")):
            continue
        # A container is often shown only its own branch of the tree.
        branch, top = (field.replace(r"\040", " ") for field in mount[3:5])
        shown = _parts(branch)
        below = group[len(shown) :] if group[: len(shown)] == shown else []
        folders += ["/".join([top, *below[:depth]]) for depth in range(len(below) + 1)]
    return folders


@cache
def _cpu_quota() -> float:
    """A container's limit on processor time, in cores."""
    cores = math.inf
    for group in _cgroups("cpu"):
        quota = _numbers(f"{group}/cpu.max") or [
            *_numbers(f"{group}/cpu.cfs_quota_us"),
            *_numbers(f"{group}/cpu.cfs_period_us"),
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
        cores = cpu.openmp_cores()  # only it knows what this thread had before
    elif hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return int(min(cores, _cpu_quota()))


def thread_count(requested: int | None = None) -> int:
    """The threads for a pass: as requested, else as OpenMP is set, within the usable cores."""
    if _forked or not cpu.openmp_version():
        return 1
    if requested is not None:
        return requested
    threads, cores = cpu.openmp_threads(), usable_cores()
    return threads if threads <= cores or os.environ.get("OMP_NUM_THREADS") else cores


def _figures(path: str) -> dict[str, int]:
    """The lines of a system file that give a name and a whole number, with kB as bytes."""
    lines = re.findall(r"^(\w[\w ]*?):?\s+(\d+)( kB)?\b", _text(path), re.MULTILINE)
    return {name: int(number) * (1024 if unit else 1) for name, number, unit in lines}


def _number(path: str, default: float) -> float:
    return next(iter(_numbers(path)), default)


def _left_in_cgroups(swap: float) -> float:
    """What the tightest control group has left, if the machine has `swap` bytes of swap free.

    A group is charged for the files that it has read, but the kernel drops those before it kills.
    Shared memory and tmpfs cannot be dropped: they count as "file", but are on neither file list.
    """
    memory = most = math.inf
    for group in _cgroups("memory"):
        stat = _figures(f"{group}/memory.stat")
        if os.path.exists(f"{group}/memory.limit_in_bytes"):  # version 1
            cache = stat.get("total_active_file", 0) + stat.get("total_inactive_file", 0)
            # The hierarchical limits include those of the groups that a container cannot see.
            limit, with_swap = (
                min(
                    _number(f"{group}/{prefix}.limit_in_bytes", math.inf),
                    stat.get(f"hierarchical_{kind}_limit", math.inf),
                )
                for prefix, kind in (("memory", "memory"), ("memory.memsw", "memsw"))
            )
            used = _number(f"{group}/memory.usage_in_bytes", 0)
            swapped_or_used = _number(f"{group}/memory.memsw.usage_in_bytes", used)
            most = min(most, with_swap - max(0, swapped_or_used - cache))
        else:
            cache = sum(
                stat.get(k, 0) for k in ("active_file", "inactive_file", "slab_reclaimable")
            )
            limit = _number(f"{group}/memory.max", math.inf)
            used = _number(f"{group}/memory.current", 0)
            swapped = _number(f"{group}/memory.swap.current", 0)
            swap = min(swap, max(0, _number(f"{group}/memory.swap.max", math.inf) - swapped))
        memory, most = min(memory, limit - max(0, used - cache)), min(most, limit)
    # Swap can take what is in use now, but the new array must itself fit within the limit.
    return min(memory + swap, most)


def _left_in_process() -> float:
    """What ``ulimit -v`` and ``ulimit -d`` leave on Linux."""
    limits, status = _figures(f"{_PROC}/limits"), _figures(f"{_PROC}/status")
    return min(
        limits.get(limit, math.inf) - status.get(used, 0)
        for limit, used in (("Max address space", "VmSize"), ("Max data size", "VmData"))
    )


def _physical_memory() -> float:
    if sys.platform == "win32" or "SC_PHYS_PAGES" not in os.sysconf_names:
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _free_on_macos() -> float:
    """The pages that are free, hold files or can be purged."""
    # vm_statistics64 of <mach/vm_statistics.h>, as 32-bit words; flavour 4 is HOST_VM_INFO64.
    words, count, page = (ctypes.c_uint32 * 38)(), ctypes.c_uint32(38), ctypes.c_size_t()
    try:
        system = ctypes.CDLL("/usr/lib/libSystem.B.dylib")
        host = ctypes.c_uint32(system.mach_host_self())
        failed = system.host_statistics64(host, 4, words, ctypes.pointer(count))
        # The counts are of the kernel's pages, which need not be the size of this process's.
        failed = failed or system.host_page_size(host, ctypes.pointer(page))
    except (OSError, AttributeError):
        failed = True
    if failed or count.value < len(words):
        return _physical_memory()
    free, purgeable, speculative, file_backed = (int(words[k]) for k in (0, 22, 23, 34))
    # Speculative pages, which were read ahead, count both as free and as file-backed.
    return (free - speculative + file_backed + purgeable) * page.value


def _free_memory() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX starts with its own size. Its fifth word is what can still be committed.
        status = (ctypes.c_uint64 * 8)(64)
        return status[4] if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(status) else math.inf
    machine = _figures(_MEMINFO)
    swap = machine.get("SwapFree", 0)
    if sys.platform == "darwin":
        free = _free_on_macos()
    else:
        free = machine["MemAvailable"] + swap if "MemAvailable" in machine else _physical_memory()
    return max(0, min(free, _left_in_cgroups(swap), _left_in_process()))


def has_memory(size: float) -> bool:
    """Whether so many bytes are free."""
    return size <= _UNCHECKED or size <= _free_memory()


def require_memory(size: float, what: str, advice: str) -> None:
    """Fail now: the system would grant the request, and kill the process once it is used."""
    if size > _UNCHECKED and size > (free := _free_memory()):
        digits = 1 if size - free >= 1e8 else 3  # so that the two figures differ
        needed, left = (f"{amount / 1e9:,.{digits}f} GB" for amount in (size, free))
        raise MemoryError(f"{what} needs {needed} of memory, but {left} are free. {advice}")
