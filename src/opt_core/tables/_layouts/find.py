"""Opens what is given for each table, and searches the files that hold several."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from .._faults import Faults
from .._files import Files, Place, TableLike, place_of
from .._headers import Headers
from .._table import FrameGrid
from .._workbook import Workbook
from .search import NODES, Search, Tables


def find_tables(
    files: Files,
    headers: Mapping[str, Headers],
    sources: TableLike | None,
    targets: TableLike | None,
    lanes: TableLike | None,
    depots: TableLike | None,
    whole: Any = None,
) -> Tables:
    """`whole` is a file that holds the tables which are not given by themselves."""
    if whole is None and targets is None:
        whole, sources = sources, None
    elif whole is None and lanes is None and files.options.cost_per_km is None:
        ends = [place_of(own) for own in (sources, targets) if isinstance(own, str | os.PathLike)]
        if len(ends) == 2 and ends[0].file == ends[1].file and ends[0] != ends[1]:
            whole = ends[0].file  # which may have the lanes too
            sources, targets = (
                own if place != Place(whole) else None
                for own, place in zip((sources, targets), ends, strict=True)
            )
    given: dict[str, Any] = {
        "tables": whole,
        "sources": sources,
        "targets": targets,
        "depots": depots,
        "lanes": lanes,
    }
    given = {role: own for role, own in given.items() if own is not None}
    faults, paths = Faults(), dict[str, list[str]]()
    for role, own in given.items():
        with faults:
            content = files.load(own, role)
            if not isinstance(own, str | os.PathLike):
                given[role] = FrameGrid(content, role)  # type: ignore[arg-type]
            elif (
                isinstance(content, Workbook) and place_of(own)[1:] == ("", "") and role != "tables"
            ):
                paths.setdefault(os.fspath(own), []).append(role)
    faults.check()
    whole = given.pop("tables", None)
    tables = Tables(
        {role: given[role] for role in NODES if role in given},
        [given["lanes"]] if lanes is not None else [],
        whole=whole is not None and lanes is None,
        lanes_chosen=lanes is not None,
    )
    if whole is not None:
        wanted = [role for role in (*NODES, "lanes") if role not in given]
        Search(files, headers, whole, tables).run(wanted, alone=True)
    for path, roles in paths.items():
        book = files.load(path, "tables")
        assert isinstance(book, Workbook)
        unnamed = [role for role in roles if book.find(role) is None]
        if unnamed and (len(book.filled()) > 1 or len(roles) > 1):
            Search(files, headers, path, tables).run(roles, alone=False)
    tables.nodes = {role: tables.nodes[role] for role in NODES if role in tables.nodes}
    return tables
