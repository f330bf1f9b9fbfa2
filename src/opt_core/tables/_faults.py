"""Gathers the mistakes in the tables, so that one run reports them all."""

from __future__ import annotations

from types import TracebackType

from .. import InputError

MOST_SHOWN = 40


class Faults:
    """``with faults:`` keeps an `InputError` from its block for later, and goes on."""

    def __init__(self) -> None:
        self.lines: dict[str, None] = {}

    def add(self, message: object) -> None:
        self.lines.update(dict.fromkeys(str(message).split("\n")))

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        if isinstance(error, InputError):
            self.add(error)
        return isinstance(error, InputError)

    def check(self) -> None:
        """Raise what has been gathered, one mistake to a line."""
        lines = list(self.lines)
        if len(lines) > MOST_SHOWN + 1:
            lines[MOST_SHOWN:] = [f"There are {len(lines) - MOST_SHOWN:,} more mistakes."]
        if lines:
            raise InputError("\n".join(lines))
