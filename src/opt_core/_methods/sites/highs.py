"""Runs SciPy's HiGHS on a mixed-integer program. As a script, it does so for the parent process.

HiGHS hears neither Ctrl-C nor, in some of its stages, the clock. A process can be killed.
"""

from __future__ import annotations

import pickle
import signal
import sys
import time
from typing import Any


def run(model: dict[str, Any], deadline: float, *, log: bool = False) -> tuple[int, Any, Any]:
    """SciPy's status, the whole-number variables of the best answer, and the bound."""
    from scipy.optimize import milp

    options: Any = {"mip_rel_gap": model["gap"], "disp": log}
    options["time_limit"] = min(max(deadline - time.time(), 0.01), 1e9)
    arguments = {name: model[name] for name in ("integrality", "bounds", "constraints")}
    found = milp(model["cost"], **arguments, options=options)
    chosen = None if found.x is None else found.x[model["integrality"] > 0]
    return found.status, chosen, found.get("mip_dual_bound")


if __name__ == "__main__":
    if hasattr(signal, "SIGPIPE"):  # so the next line of the log ends a child whose parent is gone
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    with open(sys.argv[1], "rb") as task:
        answer = run(*pickle.load(task), log=True)
    with open(sys.argv[2], "wb") as file:
        pickle.dump(answer, file)
