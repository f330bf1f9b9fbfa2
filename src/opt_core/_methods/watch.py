"""Keeps the clock, the iteration count, the history and the progress bar of one solve."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from .._base.status import Status, Step

# A stopped solve measures its plan in one more pass, which may end this many seconds late. If
# passes take longer, the iterations stop that much earlier.
GRACE = 0.5


def never() -> bool:
    return False


class Stopped(Exception):
    """A limit or the tolerance was reached. The method that catches this returns what it has."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Watch:
    def __init__(
        self,
        max_iter: float,
        time_limit: float | None,
        title: str | None = None,
        cancelled: Callable[[], bool] = never,
    ) -> None:
        """A `title` asks for a bar. `cancelled` stands in for Ctrl-C off the main thread."""
        self.cancelled = cancelled
        self.max_iter = max_iter
        self.deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self.longest_pass, self.last_step = 0.0, time.monotonic()
        self.iterations = 0
        self.history: list[Step] = []
        self.bar: Any = None
        self.standing = ""
        if title is not None:
            from tqdm.auto import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self.bar = tqdm(desc=title, total=100, bar_format=layout, miniters=0)

    def check_cancelled(self) -> None:
        if self.cancelled():
            from concurrent.futures import CancelledError  # late, as it brings in logging

            raise CancelledError

    def check_clock(self) -> None:
        self.check_cancelled()
        if time.monotonic() + max(0.0, 1.5 * self.longest_pass - GRACE) >= self.deadline:
            raise Stopped(Status.TIME_LIMIT)

    def check_overtime(self) -> None:
        """For the pass that measures a plan once the iterations are over."""
        if time.monotonic() >= self.deadline + GRACE:
            raise Stopped(Status.TIME_LIMIT)

    def check(self) -> None:
        if self.iterations >= self.max_iter:
            raise Stopped(Status.ITERATION_LIMIT)
        self.check_clock()

    def record(
        self, residual: float, epsilon: float | None, goal: float, *, timed: bool = False
    ) -> None:
        """Note where the solve stands. The bar shows the residual's digits towards `goal`. A step
        with an epsilon, or one that is `timed`, takes about as long as to measure a plan."""
        now = time.monotonic()
        if (timed or epsilon is not None) and self.history:
            self.longest_pass = max(self.longest_pass, now - self.last_step)
        self.last_step = now
        self.history.append(Step(self.iterations, residual, epsilon))
        if self.bar is not None:
            self.show(residual, goal, f"iteration {self.iterations:,}, residual {residual:.1e}")

    def show_gap(self, cost: float, bound: float, goal: float) -> None:
        """The best plan so far, and the bound. The bar shows the gap's digits towards `goal`."""
        if self.bar is not None:
            gap = (cost - bound) / (abs(cost) or 1) if cost < math.inf else 1.0
            best = f"best {cost:.7g}" if cost < math.inf else "no plan yet"
            self.standing = f"{best}, bound {bound:.7g}"
            self.show(gap, goal, self.standing)

    def show(self, error: float, goal: float, text: str) -> None:
        done = math.log(min(1.0, max(error, goal))) / math.log(min(goal, 0.1))
        self.bar.set_postfix_str(text, refresh=False)
        self.bar.update(max(0, min(99, int(100 * done)) - self.bar.n))

    def pulse(self) -> None:
        """Show that a long step is alive."""
        if self.bar is not None:
            self.show(1.0, 0.1, self.standing or f"iteration {self.iterations:,}")

    def close(self, finished: bool) -> None:
        if self.bar is not None:
            self.bar.update(100 - self.bar.n if finished else 0)
            self.bar.close()
