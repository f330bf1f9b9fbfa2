"""The memory guard counts what is left, on systems that the tests describe."""

import ctypes
import os
import struct
import sys
from types import SimpleNamespace

import pytest

from opt_core._base import machine

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="describes POSIX systems")

GB = 10**9
UNLIMITED = 2**63 - 4096  # how version 1 says so


@pytest.fixture
def linux(tmp_path, monkeypatch):
    """Gives the free GB of a process in the group /a/b, on a machine with 64 GB available."""

    def free(version, files, swap=0, own=None):
        top = tmp_path / "groups"
        for name, content in files.items():
            if isinstance(content, dict):
                content = "\n".join(f"{key} {value}" for key, value in content.items())
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{content}\n")
        group, system = {1: ("4:memory", "cgroup x rw,memory"), 2: ("0:", "cgroup2 x rw")}[version]
        point = str(top).replace(" ", r"\040")
        texts = {
            "cgroup": f"{group}:/a/b\n",
            "mountinfo": f"2 1 0:2 / {point} rw - {system}\n",
            "meminfo": f"MemTotal:  99000000 kB\nMemAvailable:   {64 * GB // 1024} kB\n"
            f"Active(anon):  7 kB\nSwapFree:   {swap * GB // 1024} kB\nHugePages_Free:  0\n",
        }
        for name, text in (texts | (own or {})).items():
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(machine, "_PROC", tmp_path)
        monkeypatch.setattr(machine, "_MEMINFO", tmp_path / "meminfo")
        monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="linux"))
        return round(machine._free_memory() / GB, 4)

    return free


def level(version, folder, limit, used, **stat):
    """The files of one group, from figures in GB."""
    names = ("max", "current") if version == 2 else ("limit_in_bytes", "usage_in_bytes")
    none = "max" if version == 2 else UNLIMITED
    figures = {key: value * GB for key, value in stat.items()}
    if version == 1:  # the plain names leave out the groups below
        figures = dict.fromkeys(figures, 0) | {f"total_{k}": v for k, v in figures.items()}
    return {
        f"{folder}/memory.{names[0]}": none if limit is None else limit * GB,
        f"{folder}/memory.{names[1]}": used * GB,
        f"{folder}/memory.stat": figures,
    }


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([("a/b", 8, 5, {})], 3),
        ([("a/b", 8, 8, {"active_file": 2, "inactive_file": 4})], 6),
        ([("a/b", 8, 7, {"file": 6, "cache": 6, "shmem": 5, "inactive_file": 1})], 2),
        ([("a/b", 8, 1, {"inactive_file": 2})], 8),  # the two files are read at different times
        ([("a/b", 8, 9, {})], 0),
        ([("a/b", None, 5, {})], 64),
        ([("a/b", 100, 5, {})], 64),
        ([("a/b", 8, 1, {}), ("a", 20, 18, {})], 2),  # a neighbour fills the outer group
        ([("a/b", 8, 7, {}), ("a", 20, 10, {})], 1),
        ([("a/b", None, 1, {}), (".", 10, 9, {"inactive_file": 3})], 4),
        ([("a/b", 8, 1, {}), ("a/c", 2, 2, {})], 7),
    ],
)
def test_a_control_group_has_its_limit_less_what_is_in_use(linux, version, levels, expected):
    files = {}
    for folder, limit, used, stat in levels:
        files |= level(version, folder, limit, used, **stat)
    assert linux(version, files) == expected


def test_reclaimable_kernel_memory_is_not_in_use(linux):
    assert linux(2, level(2, "a/b", 8, 7, slab_reclaimable=2, slab_unreclaimable=1)) == 3


def test_a_limit_above_the_groups_that_can_be_seen(linux):
    hidden = {"a/b/memory.stat": {"hierarchical_memory_limit": 8 * GB}}
    assert linux(1, level(1, "a/b", None, 5) | hidden) == 3


@pytest.mark.parametrize(
    ("version", "files", "swap", "expected"),
    [
        (2, {"a/b/memory.swap.max": 0}, 30, 1),
        (2, {"a/memory.swap.max": 3 * GB, "a/memory.swap.current": GB}, 30, 3),
        (2, {"a/b/memory.swap.max": "max"}, 4, 5),
        (2, {"a/b/memory.swap.max": "max"}, 30, 8),
        (1, {"a/b/memory.memsw.limit_in_bytes": 8 * GB}, 30, 1),
        (1, {"a/b/memory.memsw.limit_in_bytes": 16 * GB}, 0, 1),
        (
            1,
            {"a/b/memory.memsw.limit_in_bytes": 12 * GB, "a/b/memory.memsw.usage_in_bytes": 9 * GB},
            30,
            3,
        ),
    ],
)
def test_swap_counts_as_far_as_the_group_may_use_it(linux, version, files, swap, expected):
    assert linux(version, level(version, "a/b", 8, 7) | files, swap) == expected


@pytest.mark.parametrize(
    ("space", "data", "expected"),
    [("unlimited", "unlimited", 64), (10 * GB, "unlimited", 6), (10 * GB, 3 * GB, 2)],
)
def test_limits_of_the_process(linux, space, data, expected):
    own = {
        "limits": "Limit                     Soft Limit           Hard Limit           Units\n"
        f"Max data size             {data:<20} unlimited            bytes\n"
        f"Max address space         {space:<20} unlimited            bytes\n",
        "status": f"Name:\tpython\nVmSize:\t {4 * GB // 1024} kB\nVmData:\t  {GB // 1024} kB\n",
    }
    assert linux(2, {}, own=own) == expected


@pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""), reason="sets RLIMIT_AS"
)
def test_a_real_limit_on_address_space(python):
    output = python("""
        import resource, numpy as np, opt_core as oc
        cost = np.broadcast_to(np.float32(1), (8000, 8000))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        limit = used + 300_000_000
        resource.setrlimit(resource.RLIMIT_AS, (limit, resource.getrlimit(resource.RLIMIT_AS)[1]))
        if resource.getrlimit(resource.RLIMIT_AS)[0] != limit:
            print("not set")  # an emulator accepts the call and does nothing
        else:
            try:
                oc.Problem(cost, np.ones(8000))
            except MemoryError as error:
                print(error)
    """).stdout
    if output == "not set\n":
        pytest.skip("the system ignores RLIMIT_AS")
    assert "needs 0.5 GB of memory, but 0.3 GB are free" in output


def test_the_message_tells_close_figures_apart(monkeypatch):
    monkeypatch.setattr(machine, "_free_memory", lambda: 1.98e9)
    with pytest.raises(MemoryError, match=r"needs 2\.010 GB of memory, but 1\.980 GB are free"):
        machine.require_memory(2.01e9, "it", "")


# struct vm_statistics64, field by field: I is natural_t, and Q is uint64_t.
VM_STATISTICS = """
    I:free_count I:active_count I:inactive_count I:wire_count Q:zero_fill_count Q:reactivations
    Q:pageins Q:pageouts Q:faults Q:cow_faults Q:lookups Q:hits Q:purges I:purgeable_count
    I:speculative_count Q:decompressions Q:compressions Q:swapins Q:swapouts
    I:compressor_page_count I:throttled_count I:external_page_count I:internal_page_count
    Q:total_uncompressed_pages_in_compressor
"""


def fake_macos(monkeypatch, page, status=0, filled=38, **pages):
    kinds, names = zip(*(field.split(":") for field in VM_STATISTICS.split()), strict=True)
    data = struct.pack("".join(kinds), *(pages.get(name, 999_999) for name in names))

    def host_statistics64(host, flavour, out, count):
        assert (host.value, flavour) == (7, 4)
        assert 4 * count[0] == ctypes.sizeof(out) == len(data)
        ctypes.memmove(out, data, 4 * filled)
        count[0] = filled
        return status

    def host_page_size(host, out):
        out[0] = page
        return 0

    system = SimpleNamespace(
        mach_host_self=lambda: 7, host_statistics64=host_statistics64, host_page_size=host_page_size
    )
    monkeypatch.setattr(ctypes, "CDLL", lambda path: system)
    monkeypatch.setattr(machine, "_text", lambda path: "")  # there is no /proc
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="darwin"))


@pytest.mark.parametrize("page", [4096, 16384])
def test_macos_counts_free_pages_and_those_that_it_can_drop(monkeypatch, page):
    pages = {"free_count": 5000, "speculative_count": 1000, "purgeable_count": 30}
    fake_macos(monkeypatch, page, external_page_count=400_000, **pages)
    assert machine._free_memory() == 404_030 * page


@pytest.mark.parametrize("fault", [{"status": 5}, {"filled": 24}])
def test_macos_without_statistics_has_its_physical_memory(monkeypatch, fault):
    fake_macos(monkeypatch, 4096, **fault)
    assert machine._free_memory() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


@pytest.mark.skipif(sys.platform != "darwin", reason="asks the real libSystem")
def test_a_real_mac_has_some_memory_in_use():
    assert 0 < machine._free_memory() < machine._physical_memory()
