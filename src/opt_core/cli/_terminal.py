"""Prints messages and results."""

from __future__ import annotations

import ctypes
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from rich.console import Console
from rich.text import Text

from .._base.wording import printable
from .._output.table import text_of

STYLES = {"error": "bold red", "infeasible": "bold red", "warning": "yellow", "note": "dim"}


class Terminal:
    """Messages go to standard error, so that standard output holds only the result."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, soft_wrap=True, highlight=False)
        self.said: set[str] = set()
        self.notes: list[str] = []  # with the warnings, for the JSON
        # What each table gave, until it is said. A script gets that below the summary, as it may
        # take anything on standard error for a warning.
        self.account: list[str] = []

    def say(self, kind: str, message: object) -> None:
        if kind == "error" and "\n" in str(message):  # one mistake to a line
            for line in str(message).split("\n"):
                self.say(kind, line)
            return
        text = printable(str(message))
        if text not in self.said:
            self.said.add(text)
            if kind in ("note", "warning"):
                self.notes.append(text)
            self.console.print(Text.assemble((f"{kind}: ", STYLES.get(kind, "")), text))

    def give_account(self) -> None:
        while self.account:
            self.say("read", self.account.pop(0))

    def print_summary(self, *texts: str) -> None:
        print_text("\n".join([*texts, *(f"read: {printable(line)}" for line in self.account)]))

    def warn(self, message: Warning | str, *_: Any) -> None:
        if "missing from" in str(message) and str(message).startswith("Glyph"):
            message = "the map's font lacks letters of some names; set font.family in matplotlibrc"
        self.say("warning", message)


@contextmanager
def output_withheld() -> Iterator[None]:
    """Discards what C code prints, as HiGHS sometimes does, which Python's own streams miss."""
    _flush()
    try:
        kept = os.dup(1)
    except OSError:  # it is closed
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        _flush()
        os.dup2(kept, 1)
        os.close(kept)


def _flush() -> None:
    """C keeps a buffer of its own, which it would otherwise empty at exit."""
    with suppress(OSError, AttributeError, ValueError):
        sys.stdout.flush()
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


def print_json(fields: dict[str, Any]) -> None:
    print_text(json.dumps(_plain(fields), indent=2, default=text_of))


def _plain(value: Any) -> Any:
    """JSON has no infinity, so that becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_text(text: str) -> None:
    """Print in whatever the terminal can show, to a reader that may have gone."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
