"""Prints messages and results."""

from __future__ import annotations

import json
import math
import os
import sys
from typing import Any

import numpy as np
from rich.console import Console
from rich.text import Text

from .._base.wording import printable

STYLES = {"error": "bold red", "infeasible": "bold red", "warning": "yellow", "note": "dim"}


class Terminal:
    """Messages go to standard error, so that standard output holds only the result."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, soft_wrap=True, highlight=False)
        self.said: set[str] = set()
        self.notes: list[str] = []  # with the warnings, for the JSON

    def say(self, kind: str, message: object) -> None:
        text = printable(str(message))
        if text not in self.said:
            self.said.add(text)
            if kind in ("note", "warning"):
                self.notes.append(text)
            self.console.print(Text.assemble((f"{kind}: ", STYLES.get(kind, "")), text))

    def warn(self, message: Warning | str, *_: Any) -> None:
        if "missing from" in str(message) and str(message).startswith("Glyph"):
            message = "the map's font lacks letters of some names; set font.family in matplotlibrc"
        self.say("warning", message)


def print_json(fields: dict[str, Any]) -> None:
    """JSON has no infinity, so that becomes null."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in fields.items()}
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in plain.items()
    }
    print_text(json.dumps(finite, indent=2))


def print_text(text: str) -> None:
    """Print in whatever the terminal can show, to a reader that may have gone."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
