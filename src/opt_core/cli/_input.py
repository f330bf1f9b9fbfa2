"""From the flags to the model that they name."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Literal

from .. import InfeasibleError, InputError, Network, Problem
from ..tables._files import place_of
from ..tables._options import Options
from ..tables._read import Reader
from ._terminal import Terminal

TABLES = ("sources", "targets", "lanes", "depots")
TABLE_OPTIONS = ("column", "cost_per_km", "shortage_cost", "encoding", "decimal", "skip_unknown")


def input_paths(arguments: Namespace) -> list[Path]:
    """The files, without any sheet or cells that the flags name in them."""
    paths = (getattr(arguments, name) for name in ("book", *TABLES))
    return [Path(place_of(path).file) for path in paths if path]


def options_of(arguments: Namespace, terminal: Terminal) -> Options:
    return Options(
        columns=dict(arguments.column),
        cost_per_km=arguments.cost_per_km,
        shortage_cost=arguments.shortage_cost,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        skip_unknown=arguments.skip_unknown,
        command_line=True,
        note=lambda text: terminal.say("note", text),
    )


def read_model(arguments: Namespace, terminal: Terminal) -> Problem | Network:
    """A `Problem`, unless the input needs a `Network` or is to be written as one."""
    points_for = "for --plot" if arguments.plot else None
    kind: Literal["network", "either"] = "network" if arguments.command == "dimacs" else "either"
    reader = Reader(options_of(arguments, terminal), kind, points_for)
    with terminal.console.status("Reading the tables"):
        if arguments.book and _is_dimacs(
            arguments.book, reader.files.load(arguments.book, "tables")
        ):
            return _read_dimacs(arguments)
        sources, targets, lanes, depots = (getattr(arguments, name) for name in TABLES)
        try:
            model = reader.read(sources, targets, lanes, depots, arguments.book)
        except InfeasibleError:
            terminal.account = reader.account()
            raise
    terminal.account = reader.account()
    if sys.stderr.isatty():
        terminal.give_account()
    return model


def _is_dimacs(path: Path, content: object) -> bool:
    if not isinstance(content, bytes):
        return False
    if re.search(r"\.(min|dimacs)(\.gz)?$", path.name, re.I):
        return True
    lines = (line.strip(b"\xef\xbb\xbf \t") for line in content[:1_000_000].splitlines())
    first = next((line for line in lines if line[:1] not in (b"", b"c")), b"")
    return re.fullmatch(rb"p\s+[a-z]+\s+\d+\s+\d+", first) is not None


def _read_dimacs(arguments: Namespace) -> Network:
    given = {name: getattr(arguments, name) for name in (*TABLES, *TABLE_OPTIONS, "plot")}
    used = [name for name, value in given.items() if value is not False and value not in (None, [])]
    if used:
        flags = ", ".join("--" + name.replace("_", "-") for name in used)
        raise InputError(
            f"{arguments.book} is a DIMACS file, which has no tables or coordinates; "
            f"leave out {flags}"
        )
    return Network.from_dimacs(arguments.book)
