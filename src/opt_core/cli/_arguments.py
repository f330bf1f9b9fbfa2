"""The flags and the exit codes. Needs no extra, so that --help always works."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, get_args, get_type_hints

from .. import __version__, solve


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2  # as argparse has it
    INFEASIBLE = 3
    STOPPED_EARLY = 4
    INTERRUPTED = 130


# Each flag is passed to `opt_core.solve` if given: by its own name, but `scheduler` as `client`.
SOLVER_OPTIONS: dict[str, dict[str, Any]] = {
    "method": {
        "choices": get_args(get_type_hints(solve)["method"]),
        "help": "exact (the default) proves its plan; the others are regularised",
    },
    "epsilon": {"type": float, "metavar": "X", "help": "the regularisation, in units of cost"},
    "tol": {
        "type": float,
        "metavar": "X",
        "help": "the residual, or with fixed costs the gap, to reach",
    },
    "max_iter": {"type": int, "metavar": "N", "help": "stop after this many iterations"},
    "time_limit": {"type": float, "metavar": "SECONDS", "help": "stop solving after this long"},
    "threads": {"type": int, "metavar": "N", "help": "how many threads to use"},
    "scheduler": {"metavar": "ADDRESS", "help": "make the passes over lanes on this Dask cluster"},
}

FORMAT = """\
columns (* required); the usual words for them, with units, are read too:
  sources  name*, production_min, production_max, production_cost, tier
  targets  name*, demand*, demand_max, shortage_cost
  depots   name*, throughput_max, handling_cost
           and in all three: latitude, longitude, period, fixed_cost,
           storage_max, holding_cost, initial_stock
  lanes    source*, target*, cost* (or distance_km), lane_min, lane_max,
           mode, period, lead_time; or a matrix of costs, with names on its edges
Without lanes, costs come from latitude and longitude.
A table is CSV (or .csv.gz), xlsx, xls, ods or Parquet. To name a part of a file,
write FILE#SHEET or FILE#SHEET!B4:F9.

exit codes: 0 solved, 2 bad input, 3 infeasible, 4 stopped early,
  130 interrupted, 1 any other failure"""


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="opt-core",
        description="Find what to produce and ship so that demand is met at least cost.",
        epilog="To start, run: opt-core example coal coal",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"opt-core {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    solve = commands.add_parser(
        "solve",
        help="find the cheapest plan for your tables",
        usage="%(prog)s (FILE | --sources FILE --targets FILE) [--lanes FILE] [options]",
        epilog=FORMAT,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_tables(solve.add_argument_group("tables"))
    _add_output(solve.add_argument_group("output"))
    solver = solve.add_argument_group("solver")
    for name, settings in SOLVER_OPTIONS.items():
        solver.add_argument("--" + name.replace("_", "-"), **settings)
    dimacs = commands.add_parser(
        "dimacs", help="write your tables as a DIMACS min-cost flow file", allow_abbrev=False
    )
    _add_tables(dimacs.add_argument_group("tables"))
    dimacs.add_argument("--out", type=_path, required=True, metavar="FILE.min", help="or .min.gz")
    dimacs.set_defaults(plot=None, json=False)
    example = commands.add_parser("example", help="write tables to start from")
    example.add_argument(
        "name",
        choices=["coal", "network"],
        help="coal in 30 Chinese provinces, or a network with depots, periods and sites to open",
    )
    example.add_argument("place", type=_path, metavar="DIR", help="a folder, or an .xlsx file")

    arguments = parser.parse_args(argv)
    if command := {"solve": solve, "dimacs": dimacs}.get(arguments.command):
        given = [str(path) for path in (arguments.sources, arguments.targets) if path]
        # Beside a workbook, these may only say where in it the tables are.
        if any("#" not in path for path in given) if arguments.book else len(given) < 2:
            command.error("give either one workbook or other file, or both --sources and --targets")
        if len(dict(arguments.column)) < len(set(arguments.column)):
            command.error("--column gives one header two meanings; copy the column in your table")
    return arguments


def _add_tables(group: Any) -> None:
    add = group.add_argument
    add(
        "book",
        nargs="?",
        type=_path,
        metavar="FILE",
        help="a workbook, a tableau, one long table or a DIMACS file",
    )
    for table in ("sources", "targets", "lanes", "depots"):
        add(f"--{table}", type=_path, metavar="FILE", help=f"the table of {table}")
    add(
        "--column",
        action="append",
        default=[],
        type=_column,
        metavar="HEADER=COLUMN",
        help="read your HEADER as COLUMN, as in capacity_mw=production_max; HEADER= ignores it. "
        "HEADER=baseline.flow is for --baseline. Can be repeated",
    )
    add("--cost-per-km", type=float, metavar="X", help="for coordinates or distances; default 1")
    add("--shortage-cost", type=float, metavar="X", help="let demand go unmet, at this price")
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--skip-unknown", action="store_true", help="leave out lanes with an unknown end")


def _add_output(group: Any) -> None:
    add = group.add_argument
    add(
        "--out", type=_path, metavar="DIR|PLAN.xlsx", help="write the plan: CSV files or a workbook"
    )
    add("--min-flow", type=float, default=0.0, metavar="X", help="write only flows above this")
    add("--plot", type=_path, metavar="MAP.png", help="draw the flows on a map: png, svg or pdf")
    add("--report", type=_path, metavar="PLAN.html", help="write one page for a browser")
    add("--baseline", type=_path, metavar="FILE", help="compare with today's flows or an old plan")
    add("--json", action="store_true", help="print the result as JSON, in place of the summary")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


def _column(text: str) -> tuple[str, str | None]:
    header, equals, column = text.rpartition("=")
    if not equals or not header:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not HEADER=COLUMN, as in capacity_mw=production_max"
        )
    return header, column.strip() or None
