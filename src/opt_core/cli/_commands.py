"""What each command does, and how its outcome becomes output and an exit code."""

from __future__ import annotations

import io
import math
import os
import sys
import warnings
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import (
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    Network,
    NetworkResult,
    Problem,
    Result,
    Status,
    solve,
)
from .._base.files import check_writable, write_all
from .._output import ledger_of
from .._output.contrast import TABLES, Baseline, contrast
from .._output.naming import Naming
from .._output.report import check_suffix, page
from .._output.review import Review
from ..tables import Frames, NetworkFrames
from ..tables._baseline import baseline_of
from ..tables._baseline_table import OF_LANES
from ..tables._write import paths_for, render
from ._arguments import SOLVER_OPTIONS, Exit
from ._examples import write_example
from ._input import input_paths, options_of, read_model
from ._terminal import Terminal, output_withheld, print_json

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
NETWORK_SCALARS = ("handling_cost", "holding_cost", "fixed_cost")
PICTURES = (".png", ".svg", ".pdf")


def run(arguments: Namespace) -> Exit:
    terminal = Terminal()
    failure: dict[str, Any]
    try:
        with warnings.catch_warnings():
            for category in (UserWarning, UnicodeWarning, ConvergenceWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = terminal.warn  # type: ignore[assignment]
            commands = {"solve": _solve, "dimacs": _write_dimacs, "example": write_example}
            return commands[arguments.command](arguments, terminal)
    except InfeasibleError as error:
        if not arguments.json:
            terminal.give_account()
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
    own = {h: c for h, c in arguments.column if c and (c == "flow" or c.startswith("baseline."))}
    if own and not arguments.baseline:
        raise InputError(
            f"--column {'='.join(own.popitem())} is for a baseline; give --baseline too"
        )
    arguments.column = [pair for pair in arguments.column if pair not in own.items()]
    model = read_model(arguments, terminal)
    baseline = _read_baseline(arguments, terminal, model, own)
    _check_places(arguments, model, baseline)
    given = {k: value for k in SOLVER_OPTIONS if (value := getattr(arguments, k)) is not None}
    client = given.pop("scheduler", None)
    with output_withheld():
        result = solve(model, progress=sys.stderr.isatty(), client=client, **given)
        ledger = ledger_of(result)
        compared = None if baseline is None else contrast(ledger, baseline)
    for text in () if compared is None else compared.notes:
        terminal.say("note", text)

    files: dict[Path, bytes] = {}
    with terminal.console.status("Writing the plan"):
        review = Review(ledger, compared) if arguments.out or arguments.report else None
        if arguments.out:
            files |= render(
                dict(result.to_frames(threshold=arguments.min_flow)), arguments.out, review
            )
        if arguments.plot:
            files[arguments.plot] = _map(result, arguments.plot.suffix[1:].lower())
        if arguments.report and review:
            files[arguments.report] = page(review, _title(arguments), {}, None)
        write_all(files)
    if arguments.json:
        names = SCALARS + NETWORK_SCALARS * isinstance(model, Network)
        values = {name: getattr(result, name) for name in names}
        values |= {} if compared is None else {"baseline": compared.fields()}
        print_json(values | {"notes": terminal.notes})
    else:
        terminal.print_summary(*(own.summary() for own in (result, compared) if own is not None))
    if files:
        terminal.say("wrote", ", ".join(map(str, files)))
    return Exit.OK if result.status in (Status.OPTIMAL, Status.CONVERGED) else Exit.STOPPED_EARLY


def _write_dimacs(arguments: Namespace, terminal: Terminal) -> Exit:
    check_writable([arguments.out], input_paths(arguments))
    network = read_model(arguments, terminal)
    assert isinstance(network, Network)
    terminal.give_account()
    network.to_dimacs(arguments.out)
    terminal.say("wrote", arguments.out)
    return Exit.OK


def _check_outputs(arguments: Namespace) -> None:
    """Refuse before the tables are read what could not be written after the solve."""
    if arguments.plot and arguments.plot.suffix.lower() not in PICTURES:
        raise InputError(f"--plot is {arguments.plot}, but it must end in .png, .svg or .pdf")
    if arguments.report:
        check_suffix("--report", arguments.report)
    if not 0 <= arguments.min_flow < math.inf:
        raise InputError(f"--min-flow is {arguments.min_flow}, but it must be a number, 0 or more")
    if arguments.min_flow and not arguments.out:
        raise InputError("--min-flow applies to the flows that --out writes; give --out too")
    _check_places(arguments, None, None)


def _check_places(
    arguments: Namespace, model: Problem | Network | None, baseline: Baseline | None
) -> None:
    """Which files a folder gets depends on the model and on the baseline."""
    names = [
        field.name for field in fields(NetworkFrames if isinstance(model, Network) else Frames)
    ]
    outputs = paths_for([*names, *TABLES * bool(baseline)], arguments.out) if arguments.out else []
    outputs += filter(None, [arguments.plot, arguments.report])
    check_writable(outputs, [*input_paths(arguments), *(baseline.paths if baseline else ())])
    real = [Path(os.path.realpath(path)) for path in outputs]
    for path, own in zip(outputs, real, strict=True):
        if real.count(own) > 1 or any(own in other.parents for other in real):
            raise InputError(f"two outputs would be written to {path}; choose another place")
    if isinstance(model, Network):
        if arguments.method not in (None, "exact"):
            raise InputError(
                f"--method is {arguments.method}, but these tables state a network, which only the "
                "method exact solves; leave --method out"
            )
        if arguments.scheduler is not None:
            raise InputError("these tables state a network, which cannot use --scheduler")


def _read_baseline(
    arguments: Namespace, terminal: Terminal, model: Problem | Network, own: dict[str, str]
) -> Baseline | None:
    """`own` holds the mappings of headers that are for the baseline alone."""
    if not arguments.baseline:
        return None
    with terminal.console.status("Reading the baseline"):
        options = options_of(arguments, terminal)
        shared = {h: c for h, c in arguments.column if c is None or c in OF_LANES}
        return baseline_of(arguments.baseline, Naming.of(model), options, shared | own)


def _title(arguments: Namespace) -> str | None:
    return f"Plan for {input_paths(arguments)[0].stem}" if arguments.book else None


def _map(result: Result | NetworkResult, kind: str) -> bytes:
    from matplotlib.figure import Figure

    from ..plot import flow_map

    figure, picture = Figure(figsize=(11, 8), layout="constrained"), io.BytesIO()
    flow_map(result, figure.add_subplot())
    figure.savefig(picture, format=kind, dpi=150, bbox_inches="tight")
    return picture.getvalue()
