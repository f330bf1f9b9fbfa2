"""From the flags to the model that they name."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from .. import Network, Problem
from ..tables._options import Options
from ..tables._read import read_tables
from ._terminal import Terminal


def input_paths(arguments: Namespace) -> list[Path]:
    names = "book", "sources", "targets", "lanes", "depots"
    return [path for name in names if (path := getattr(arguments, name))]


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
    tables = arguments.book or arguments.sources, arguments.targets, arguments.lanes
    points_for = "for --plot" if arguments.plot else None
    with terminal.console.status("Reading the tables"):
        return read_tables(*tables, options_of(arguments, terminal), points_for)
