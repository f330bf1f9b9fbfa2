"""Optimal production transport as differentiable functions of PyTorch tensors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ._autodiff.exact import OptimalCost
from ._autodiff.smooth import SmoothPlan
from ._base.extras import require

if TYPE_CHECKING:
    import torch

__all__ = ["optimal_cost", "smooth_plan"]

require("torch", __name__)


def optimal_cost(cost: Any, demand: Any, **limits: Any) -> torch.Tensor:
    """The least total cost of ``Problem(cost, demand, **limits)``, exact and differentiable.

    Any number of the model may be in a tensor, also within a `PointCost` or an `Outer`. Leading
    axes broadcast to a batch. The gradient is the plan and the prices; where those are not
    unique, it is that of the ones which `solve` returns.

    Examples
    --------
    >>> import torch
    >>> from opt_core.torch import optimal_cost
    >>> most = torch.tensor([60.0, 40.0], requires_grad=True)
    >>> optimal_cost([[4, 6], [5, 3]], [30, 50], production_max=most).backward()
    >>> most.grad
    tensor([ 0., -3.])
    """
    return OptimalCost({"cost": cost, "demand": demand} | limits).apply("torch")[0]


def smooth_plan(
    cost: Any, demand: Any, *, epsilon: float, tol: float | None = None, **limits: Any
) -> torch.Tensor:
    """The plan of ``solve(Problem(cost, demand, **limits), "gas2", epsilon, tol)``, as a layer.

    It has shape (..., m, n), and is differentiable in the same arguments as `optimal_cost`. The
    gradient comes from one linear system at the solution, whatever the number of iterations.

    Examples
    --------
    >>> import torch
    >>> from opt_core.torch import smooth_plan
    >>> smooth_plan(torch.eye(2), [1, 1], epsilon=0.5).round(decimals=2)
    tensor([[0.1200, 0.8800],
            [0.8800, 0.1200]])
    """
    return SmoothPlan({"cost": cost, "demand": demand} | limits, epsilon, tol).apply("torch")[0]
