"""The ``opt-core`` command. Needs the ``cli`` extra."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .._base.extras import require as _require
from ._arguments import Exit as _Exit
from ._arguments import parse as _parse

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process, and give its exit code."""
    arguments = _parse(argv)
    try:
        _require("cli", "The opt-core command")
        if getattr(arguments, "plot", None):
            _require("plot", "--plot")
        if getattr(arguments, "scheduler", None) is not None:
            _require("dask", "--scheduler")
        from ._commands import run

        return run(arguments)
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        return _Exit.FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _Exit.INTERRUPTED
