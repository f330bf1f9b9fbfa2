"""Reads and writes the DIMACS format for min-cost flows.

c a comment
p min NODES ARCS
n NODE SUPPLY              negative for a demand
a FROM TO MIN MAX COST     a negative MAX sets no limit
"""

from __future__ import annotations

import gzip
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ..._base.files import read_file, write_all
from ..._base.machine import require_memory
from .data import Data
from .layout import Layout

FIELDS = {b"n": "n NODE SUPPLY", b"a": "a FROM TO MIN MAX COST"}


class _Lines:
    """Those of one kind, as a matrix of numbers."""

    def __init__(self, label: str, lines: list[bytes], kind: bytes) -> None:
        self.label, self.lines, self.form = label, lines, FIELDS[kind]
        self.places = [k for k, line in enumerate(lines) if line[:1] == kind]
        width = self.form.count(" ")
        try:
            texts = [lines[k][1:] for k in self.places]
            self.numbers = (
                np.loadtxt(texts, comments=None, ndmin=2) if texts else np.empty((0, width))
            )
        except ValueError:
            self.numbers = np.empty((0, 0))
        if self.numbers.shape != (len(self.places), width):
            good = re.compile(rb".(\s+[-+]?(inf|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)){%d}" % width)
            self.reject(
                [not good.fullmatch(lines[k]) for k in self.places], f"it must be {self.form}"
            )
        self.reject(np.isnan(self.numbers).any(axis=1), "it must hold numbers")

    def reject(self, bad: Any, reason: str) -> None:
        if np.any(bad):
            _fail(self.label, self.lines, self.places[int(np.argmax(bad))], reason)

    def nodes(self, column: int, count: int) -> Any:
        values = self.numbers[:, column]
        self.reject(
            (values < 1) | (values > count) | (values != np.floor(values)),
            f"the nodes are 1 to {count}",
        )
        return values.astype(np.int64)

    def check_exact(self) -> None:
        for row in np.flatnonzero((np.abs(self.numbers) >= 2**53).any(axis=1)).tolist():
            for column, word in enumerate(self.lines[self.places[row]][1:].split()):
                # A limit as large as this only stands for none.
                if (
                    column != 3
                    and word.lstrip(b"+-").isdigit()
                    and (len(word) > 308 or int(word) != float(word))
                ):
                    _fail(
                        self.label, self.lines, self.places[row], "float64 would round that number"
                    )


def _fail(label: str, lines: list[bytes], k: int, reason: str) -> NoReturn:
    raise InputError(f"{label}, line {k + 1} is {lines[k][:60].decode('latin-1')!r}, but {reason}")


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `Network`."""
    content, label = read_file(path, "network"), os.fspath(path)
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        content = content.decode("utf-16", "replace").encode()
    lines = [line.strip() for line in content.removeprefix(b"\xef\xbb\xbf").splitlines()]
    others = [k for k, line in enumerate(lines) if line[:1] not in (b"", b"c", b"n", b"a")]
    if not others:
        raise InputError(
            f"{label} has no line 'p min NODES ARCS', so it is no DIMACS min-cost flow file"
        )
    if (sizes := re.fullmatch(rb"p\s+min\s+(\d{1,10})\s+(\d{1,10})", lines[others[0]])) is None:
        _fail(label, lines, others[0], "a DIMACS min-cost flow file starts with 'p min NODES ARCS'")
    for k in others[1:]:
        _fail(label, lines, k, "each line after the one 'p' must start with c, n or a")
    count, size = map(int, sizes.groups())
    require_memory(600.0 * count, f"{label}, with {count:,} nodes,", "")
    nodes, arcs = _Lines(label, lines, b"n"), _Lines(label, lines, b"a")
    if len(arcs.places) != size:
        _fail(label, lines, others[0], f"the file has {len(arcs.places):,} arcs")
    places, supply = nodes.nodes(0, count) - 1, np.zeros(count)
    first = np.unique(places, return_index=True)[1]
    nodes.reject(~np.isin(np.arange(len(places)), first), "that node has a line already")
    supply[places], (low, high, cost) = nodes.numbers[:, 1], arcs.numbers[:, 2:].T
    high = np.where(high < 0, math.inf, high)
    arcs.reject(low < 0, "a minimum cannot be negative")
    arcs.reject(low > high, "its minimum is above its maximum")
    nodes.check_exact()
    arcs.check_exact()
    made = np.maximum(supply, 0)
    return {
        "source": arcs.nodes(0, count),
        "target": arcs.nodes(1, count),
        "cost": cost,
        "sites": range(1, count + 1),
        "lane_min": low,
        "lane_max": high,
        "production_min": made,
        "production_max": made,
        "demand": np.maximum(-supply, 0),
    }


def write(data: Data, path: str | os.PathLike[str]) -> None:
    write_all({Path(os.path.expanduser(path)): render(data, Path(path).suffix == ".gz")})


def render(data: Data, packed: bool) -> bytes:
    if data.closable.any():
        raise InputError(
            "the DIMACS format has no fixed costs; set them to 0 to write all sites as open"
        )
    content = "".join(f"{line}\n" for line in _lines(data)).encode("ascii", "backslashreplace")
    return gzip.compress(content, 6, mtime=0) if packed else content


def _lines(data: Data) -> Iterator[str]:
    layout = Layout.of(data, soften=False)
    graph = layout.graph
    # Free production of a fixed amount is a supply, so a file that was read comes back as it was.
    fixed = (graph.tails == graph.outside) & (graph.low == graph.high) & (graph.cost == 0)
    supply = graph.at(graph.heads, np.where(fixed, graph.low, 0)) - graph.need
    # Other solvers want a limit on each arc. Some optimal plan keeps below this one.
    ample = math.ceil(graph.volume())
    high = np.where(graph.high == math.inf, ample, graph.high)
    arcs = np.column_stack([graph.tails + 1, graph.heads + 1, graph.low, high, graph.cost])[~fixed]
    if beyond := bool((arcs[:, :2] > graph.outside).any()):
        supply = np.append(supply, -math.fsum(supply.tolist()))

    count, n = data.demand.shape
    plain = count == 1 and data.sites in (None, tuple(range(1, n + 1)))
    for t, k in () if plain else np.ndindex(count, n):
        yield f"c node {t * n + k + 1}: {data.site(k)}{data.when(t)}"
    for t, k in np.argwhere(layout.doors >= count * n).tolist():
        yield f"c node {layout.doors[t, k] + 1}: arrivals at {data.site(k)}{data.when(t)}"
    if beyond:
        yield f"c node {len(supply)}: where production and shortages start, and surplus ends"
    yield f"p min {len(supply)} {len(arcs)}"
    for v in np.flatnonzero(supply).tolist():
        yield f"n {v + 1} {_words(supply[v : v + 1])}"
    yield from (f"a {_words(arc)}" for arc in arcs)


def _words(numbers: Floats) -> str:
    return " ".join(
        str(int(x)) if x % 1 == 0 and abs(x) < 2**63 else repr(x) for x in numbers.tolist()
    )
