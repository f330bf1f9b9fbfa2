"""Markdown tables that print as they grow, and charts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Report:
    quick: bool
    images: Path | None
    lines: list[str] = field(default_factory=list)

    def say(self, line: str = "") -> None:
        print(line, flush=True)
        self.lines.append(line)

    def table(self, *header: str) -> None:
        if self.lines:
            self.say()
        self.row(*header)
        self.row("---", *["---:"] * (len(header) - 1))

    def row(self, *cells: object) -> None:
        self.say("| " + " | ".join(map(str, cells)) + " |")

    def text(self) -> str:
        return "\n".join(self.lines)

    @contextmanager
    def chart(self, name: str, size: tuple[float, float]) -> Iterator[Any]:
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
        yield figure
        if self.images is not None:
            figure.savefig(self.images / f"{name}.png", dpi=100)


def times(ratio: float) -> str:
    return f"{ratio:.0f}×" if ratio >= 9.95 else f"{ratio:.1f}×"
