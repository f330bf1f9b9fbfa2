"""`emd` and `emd2`: classical transport with the arguments and the results of POT's."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from ._base.errors import InputError
from ._base.inputs import is_sparse, positional
from ._base.tensors import any_loaded, framework_of, from_tensor, is_traced
from ._classical import OPTIMAL, Request, Transport, dense, totals_agree, transport
from ._model.computed import PointCost

# By how much of itself the total of normalised weights may be off, for the short floats.
ROUNDING = {"float32": 1.5e-6, "float16": 2.0**-10, "bfloat16": 2.0**-7}


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int | None = None,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: tuple[Any, Any] | None = None,
) -> Any:
    """The cheapest plan that moves the weights a to the weights b, as POT's ``ot.emd``::

        minimise sum(M * plan)  subject to  plan.sum(-1) = a,  plan.sum(-2) = b,  plan >= 0

    Parameters
    ----------
    a, b : array-like of shape (..., m) and (..., n)
        Empty or None for equal weights that add up to 1. b is scaled to the total of a. Leading
        axes, of these and of M, broadcast to a batch of problems.
    M : array-like of shape (..., m, n), sparse matrix or PointCost
        ``inf`` means no lane. In a sparse matrix the stored entries are the lanes.
    numItermax : int, optional
        A limit on pivots. The default, or 0, sets none.
    log : bool
        Also return a dict with ``cost``, the duals ``u`` and ``v``, ``warning`` and
        ``result_code``, which is 1 unless a limit was reached.
    center_dual : bool
        Shift the duals so that ``a @ u == b @ v``.
    numThreads
        Ignored, as by POT. A batch uses OpenMP's threads.
    check_marginals : bool
        Refuse totals that differ beyond six decimals.
    potentials_init : pair of array-like, optional
        Duals of a similar problem, to start from.

    Returns
    -------
    plan : array of shape (..., m, n)
        Of the type, dtype and device of a: NumPy, PyTorch or JAX. It is sparse if M is, unless
        there is a batch. It has no gradient; `emd2` has.

    Raises
    ------
    InputError
        If an argument is invalid. In a batch, the message names the item.
    InfeasibleError
        If the open lanes cannot carry the weights.

    Examples
    --------
    >>> import opt_core as oc
    >>> oc.emd([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    request = Request("dense", bool(log), bool(center_dual), _limit(numItermax))
    answer = _answer(a, b, M, potentials_init, request, check_marginals, columns_too=False)
    return (answer.plan, _log(answer)) if log else answer.plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int | None = None,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: tuple[Any, Any] | None = None,
) -> Any:
    """The least cost of moving the weights a to the weights b, as POT's ``ot.emd2``.

    The arguments are those of `emd`, and ``processes`` is ignored. With ``log`` or
    ``return_matrix`` it returns the cost and the log; the latter adds the plan to that, as ``G``.

    For PyTorch and JAX the cost has gradients: in M the plan, and in a and b their duals less
    their means. They reach the points of a `PointCost` too.

    Examples
    --------
    >>> import numpy as np
    >>> import opt_core as oc
    >>> histograms, M = np.array([[1, 0], [0.5, 0.5], [0, 1]]), [[0, 1], [1, 0]]
    >>> oc.emd2(histograms[0], histograms[1], M)
    0.5
    >>> oc.emd2(histograms[:, None], histograms, M)  # all pairs
    array([[0. , 0.5, 1. ],
           [0.5, 0. , 0.5],
           [1. , 0.5, 0. ]])
    """
    logged = bool(log or return_matrix)
    request = Request(
        "dense" if return_matrix else None, logged, bool(center_dual), _limit(numItermax)
    )
    answer = _answer(a, b, M, potentials_init, request, check_marginals, columns_too=True)
    if not logged:
        return answer.cost
    return answer.cost, _log(answer) | ({"G": answer.plan} if return_matrix else {})


def _limit(pivots: Any) -> int | None:
    if pivots is None:
        return None
    if not (isinstance(pivots, numbers.Real) and (float(pivots) >= 1 or pivots == 0)):
        raise InputError(f"numItermax is {pivots!r}, but it must be 1 or more, or 0 for no limit")
    return int(min(float(pivots), 2**62)) or None


def _answer(
    a: Any, b: Any, M: Any, hints: Any, request: Request, checked: bool, *, columns_too: bool
) -> Transport:
    cost = M if isinstance(M, PointCost) or is_sparse(M) else positional("M", M)
    if len(cost.shape) < 2:
        raise InputError(f"M has shape {tuple(cost.shape)}, but it must be a matrix, or a stack")
    if len(cost.shape) > 2 and is_sparse(cost):
        raise InputError(f"M is sparse, so it must be one matrix, but it has shape {cost.shape}")
    (m, n), given = cost.shape[-2:], (_weights("a", a), _weights("b", b))
    # As in POT, a list or an empty array yields to the dtype of the next argument.
    typed = (
        w.dtype
        for w, own in zip((*given, cost), (a, b, M), strict=True)
        if hasattr(w, "dtype") and hasattr(own, "dtype")
    )
    dtype = next(typed, np.dtype(float))
    a, b = (
        np.full(k, 1 / (k or 1)) if w is None else w for w, k in zip(given, (m, n), strict=True)
    )
    short = [
        ROUNDING.get(str(w.dtype).removeprefix("torch."), 0.0)
        for w in (a, b)
        if w.dtype.itemsize < 8
    ]
    request.rounding = max(short, default=0.0) if checked else None
    if columns_too and b.ndim == 2 and a.ndim == 1 and len(cost.shape) == 2:
        b = _as_rows(a, b, n, request.rounding)
    if hints is not None and not (isinstance(hints, tuple | list) and len(hints) == 2):
        raise InputError("potentials_init must be a pair: the duals of a, and those of b")
    hints = tuple(dense("potentials_init", hint) for hint in hints or ())
    for name, vector, count in zip(
        ("a", "b", *["potentials_init"] * 2), (a, b, *hints), (m, n) * 2, strict=False
    ):
        if vector.shape[-1:] != (count,):
            raise InputError(
                f"{name} has shape {tuple(vector.shape)}, but M has shape {tuple(cost.shape)}: its "
                f"last axis must have length {count}"
            )
    if request.plan and is_sparse(cost) and all(v.ndim == 1 for v in (a, b, *hints)):
        request.plan = "sparse"

    parts = cost._tensors or () if isinstance(cost, PointCost) else (cost,)
    if any_loaded() and any(map(framework_of, (a, b, *parts, *hints))):
        from ._autodiff.transport import on_tensors

        return on_tensors(a, b, cost, hints, request)
    answer = transport(a, b, cost, hints, request)
    if request.plan == "sparse":
        answer.plan = answer.plan.tocoo()
    if dtype.kind == "f" and dtype.itemsize != 8:
        for name in ("plan", "u", "v", "cost")[: 3 + bool(answer.cost.ndim)]:
            if (value := getattr(answer, name)) is not None:
                # SciPy's matrices have no float16.
                own = np.promote_types(dtype, np.float32) if is_sparse(value) else dtype
                setattr(answer, name, value.astype(own))
    answer.cost = answer.cost if answer.cost.ndim else float(answer.cost)
    return answer


def _weights(name: str, value: Any) -> Any:
    weights = None if value is None else dense(name, value)
    return None if weights is None or tuple(weights.shape) == (0,) else weights


def _as_rows(a: Any, b: Any, n: int, rounding: float | None) -> Any:
    """POT takes several histograms as the columns of b. So do we, where nothing else fits."""
    if b.shape[0] != n or b.shape[1] != n:
        return b.T if b.shape[0] == n else b
    if not (is_traced(a) or is_traced(b) or rounding is None):
        total, values = from_tensor("a", a).sum(dtype=float), from_tensor("b", b)
        rows, columns = (totals_agree(total, values.sum(k, float), rounding).sum() for k in (1, 0))
        if min(rows, columns) < n:  # if neither fits, the nearer gets the error
            return b.T if columns > rows else b
        if (values == values.T).all() and not getattr(b, "requires_grad", False):
            return b
    raise InputError(
        f"b has shape {tuple(b.shape)}, so its histograms may be its rows or its columns. Pass "
        "a[None] in place of a for the rows, and b.T too for the columns."
    )


def _log(answer: Transport) -> dict[str, Any]:
    codes: Any = answer.codes
    if is_traced(codes):
        code = codes.max(initial=OPTIMAL).astype(int)
    else:
        code = int(from_tensor("", codes).max(initial=OPTIMAL))
    stopped = isinstance(code, int) and code != OPTIMAL
    warning = "numItermax reached before optimality" if stopped else None
    return {
        "cost": answer.cost,
        "u": answer.u,
        "v": answer.v,
        "warning": warning,
        "result_code": code,
    }
