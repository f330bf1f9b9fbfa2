"""A plan in the user's terms, with NumPy alone: what the tables, the plots and the report share.

A `ledger` hides whether a `Problem` or a `Network` was solved. On it stand the plan's `review`,
its `contrast` with a baseline, the `places` of its sites and the HTML `report`.
"""

from __future__ import annotations

from .._answer.network.result import NetworkResult
from .._answer.result import Result
from .._base.errors import InputError
from .ledger import Ledger
from .network import NetworkLedger
from .problem import ProblemLedger


def check_result(result: object) -> None:
    if not isinstance(result, Result | NetworkResult):
        raise InputError(
            f"result is a {type(result).__name__}, but it must be an oc.Result or an "
            "oc.NetworkResult"
        )


def ledger_of(result: Result | NetworkResult) -> Ledger:
    check_result(result)
    return NetworkLedger(result) if isinstance(result, NetworkResult) else ProblemLedger(result)
