"""What each command does, and how its outcome becomes output and an exit code."""

from __future__ import annotations

import io
import math
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import ConvergenceWarning, InfeasibleError, InputError, Result, Status, solve
from .._base.files import check_writable, write_all
from ..tables._write import paths_for, render
from ._arguments import SOLVER_OPTIONS, Exit
from ._examples import write_example
from ._input import input_paths, read_model
from ._terminal import Terminal, print_json, print_text

SCALARS = (
    "status",
    "cost",
    "transport_cost",
    "production_cost",
    "shortage_cost",
    "lower_bound",
    "gap",
    "residual",
    "iterations",
    "method",
    "epsilon",
)
PICTURES = (".png", ".svg", ".pdf")


def run(arguments: Namespace) -> Exit:
    terminal = Terminal()
    failure: dict[str, Any]
    try:
        with warnings.catch_warnings():
            for category in (UserWarning, UnicodeWarning, ConvergenceWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = terminal.warn  # type: ignore[assignment]
            return (_solve if arguments.command == "solve" else write_example)(arguments, terminal)
    except InfeasibleError as error:
        terminal.say("infeasible", error)
        code = Exit.INFEASIBLE
        failure = {"status": "infeasible", "message": str(error), "shortfall": error.shortfall}
    except InputError as error:
        terminal.say("error", error)
        code, failure = Exit.BAD_INPUT, {"status": "bad_input", "message": str(error)}
    except MemoryError as error:
        terminal.say("error", message := f"out of memory. {error}".strip())
        code, failure = Exit.FAILED, {"status": "failed", "message": message}
    if getattr(arguments, "json", False):
        print_json({"cost": None} | failure | {"notes": terminal.notes})
    return code


def _solve(arguments: Namespace, terminal: Terminal) -> Exit:
    _check_outputs(arguments)
    model = read_model(arguments, terminal)
    given = {k: value for k in SOLVER_OPTIONS if (value := getattr(arguments, k)) is not None}
    client = given.pop("scheduler", None)
    result = solve(model, progress=sys.stderr.isatty(), client=client, **given)

    files: dict[Path, bytes] = {}
    with terminal.console.status("Writing the plan"):
        if arguments.out:
            files |= render(dict(result.to_frames(threshold=arguments.min_flow)), arguments.out)
        if arguments.plot:
            files[arguments.plot] = _map(result, arguments.plot.suffix[1:].lower())
        write_all(files)
    if arguments.json:
        print_json({name: getattr(result, name) for name in SCALARS} | {"notes": terminal.notes})
    else:
        print_text(result.summary())
    if files:
        terminal.say("wrote", ", ".join(map(str, files)))
    return Exit.OK if result.status in (Status.OPTIMAL, Status.CONVERGED) else Exit.STOPPED_EARLY


def _check_outputs(arguments: Namespace) -> None:
    """Refuse before the solve what could not be written after it."""
    outputs = paths_for(("flows", "sources", "targets"), arguments.out) if arguments.out else []
    if arguments.plot:
        if arguments.plot.suffix.lower() not in PICTURES:
            raise InputError(f"--plot is {arguments.plot}, but it must end in .png, .svg or .pdf")
        outputs.append(arguments.plot)
    if not 0 <= arguments.min_flow < math.inf:
        raise InputError(f"--min-flow is {arguments.min_flow}, but it must be a number, 0 or more")
    if arguments.min_flow and not arguments.out:
        raise InputError("--min-flow applies to the flows that --out writes; give --out too")
    check_writable(outputs, input_paths(arguments))


def _map(result: Result, kind: str) -> bytes:
    from matplotlib.figure import Figure

    from ..plot import flow_map

    figure, picture = Figure(figsize=(10, 8), layout="constrained"), io.BytesIO()
    points = result.problem._origin.points
    assert points is not None
    x, y = np.split(points, result.problem.shape[:1])
    flow_map(result, figure.add_subplot(), source_points=x, target_points=y)
    figure.savefig(picture, format=kind, dpi=150, bbox_inches="tight")
    return picture.getvalue()
