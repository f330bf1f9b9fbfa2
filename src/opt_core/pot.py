"""Lets POT's own algorithms use opt-core for their dense exact solves."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from . import InfeasibleError, InputError, emd
from ._base.extras import require

__all__ = ["accelerate"]

_MODULE, _ENTRY = "ot.lp._network_simplex", "emd_c"
_CALLERS = ("emd", "emd2")


class _Patch:
    """One for the process, however many blocks and threads are within it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.module: Any = None
        self.original: Any = None

    def enter(self) -> str | None:
        """The reason if POT is left alone."""
        with self.lock:
            if not self.users:
                if (reason := _mismatch()) is not None:
                    return reason
                self.module = import_module(_MODULE)
                self.original = getattr(self.module, _ENTRY)
                setattr(self.module, _ENTRY, partial(_solve, self.original))
            self.users += 1
        return None

    def leave(self) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                setattr(self.module, _ENTRY, self.original)


_patch = _Patch()


@contextmanager
def accelerate() -> Iterator[bool]:
    """Within the block, POT's dense exact solves are opt-core's, in all threads of this process.

    That covers ``ot.emd`` and ``ot.emd2``, and all that POT builds on them: ``ot.solve``,
    Gromov-Wasserstein, partial transport and barycentres. ``numItermax`` then limits nothing.
    Input that opt-core refuses goes to POT's solver, as before.

    It replaces a private function of POT. If that is not as expected, it warns and changes
    nothing. The value of the ``with`` statement says whether it took effect.

    Examples
    --------
    >>> import ot
    >>> import opt_core.pot
    >>> with opt_core.pot.accelerate():
    ...     print(ot.emd2([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]]))
    0.25
    """
    require("pot", "opt_core.pot.accelerate")
    if (reason := _patch.enter()) is not None:
        version = getattr(import_module("ot"), "__version__", "")
        message = f"POT {version} keeps its own solver: {reason}. opt-core knows POT 0.9.7."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
        yield False
        return
    try:
        yield True
    finally:
        _patch.leave()


def _solve(
    original: Callable[..., Any], a: Any, b: Any, M: Any, *settings: Any, **unknown: Any
) -> tuple[Any, ...]:
    """POT's `emd_c`. The settings are a limit on pivots, threads, and perhaps two first duals."""
    if not unknown and len(settings) in (2, 4) and len(a) and len(b):
        hints = settings[2:] if all(hint is not None for hint in settings[2:]) else ()
        try:
            plan, log = emd(a, b, M, log=True, center_dual=False, potentials_init=hints or None)
            return plan, log["cost"], log["u"], log["v"], log["result_code"]
        except (InputError, InfeasibleError):
            pass
    return tuple(original(a, b, M, *settings, **unknown))


def _mismatch() -> str | None:
    """How POT differs from what `_solve` takes it to be, if it does."""
    try:
        module = import_module(_MODULE)
        entry, callers = getattr(module, _ENTRY), [getattr(module, name) for name in _CALLERS]
    except (ImportError, AttributeError):
        return f"it has no {_MODULE}.{_ENTRY}"
    if not all(_names(inspect.unwrap(caller).__code__) >= {_ENTRY} for caller in callers):
        return f"its emd and emd2 do not call {_ENTRY}"
    # A problem with one plan, and one set of duals but for a shift.
    a, b, M = (
        np.array([0.25, 0.75]),
        np.array([0.5, 0.375, 0.125]),
        np.array([[1.0, 4, 9], [2, 3, 5]]),
    )
    for hints in ((None, None), (np.zeros(2), np.zeros(3))):
        try:
            theirs, ours = entry(a, b, M, 1000, 1, *hints), _solve(entry, a, b, M, 1000, 1, *hints)
            same = all(
                np.shape(x) == np.shape(y) and np.allclose(x, y)
                for x, y in zip(_unshifted(*theirs), _unshifted(*ours), strict=True)
            )
        except (TypeError, ValueError, IndexError):
            return f"its {_ENTRY} takes or returns other values"
        if not same:
            return f"its {_ENTRY} gives another answer to a test"
    return None


def _unshifted(plan: Any, cost: Any, u: Any, v: Any, code: Any) -> tuple[Any, ...]:
    return plan, cost, np.add.outer(u, v), code


def _names(code: Any) -> set[str]:
    """The global names that a function or those within it use."""
    inner = (_names(constant) for constant in code.co_consts if inspect.iscode(constant))
    return set(code.co_names).union(*inner)
