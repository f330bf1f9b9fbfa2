"""Optimal production transport as differentiable functions of JAX arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ._autodiff.exact import OptimalCost
from ._autodiff.smooth import SmoothPlan
from ._base.extras import require

if TYPE_CHECKING:
    import jax

__all__ = ["optimal_cost", "smooth_plan"]

require("jax", __name__)


def optimal_cost(cost: Any, demand: Any, **limits: Any) -> jax.Array:
    """The least total cost of ``Problem(cost, demand, **limits)``, exact and differentiable.

    Any number of the model may be in an array, also within a `PointCost` or an `Outer`. Leading
    axes broadcast to a batch. The gradient is the plan and the prices; where those are not
    unique, it is that of the ones which `solve` returns.

    Examples
    --------
    >>> import jax
    >>> from opt_core.jax import optimal_cost
    >>> cost = lambda most: optimal_cost([[4, 6], [5, 3]], [30, 50], production_max=most)
    >>> jax.jit(jax.grad(cost))(jax.numpy.array([60.0, 40.0])).tolist()
    [0.0, -3.0]
    """
    return OptimalCost({"cost": cost, "demand": demand} | limits).apply("jax")[0]


def smooth_plan(
    cost: Any, demand: Any, *, epsilon: float, tol: float | None = None, **limits: Any
) -> jax.Array:
    """The plan of ``solve(Problem(cost, demand, **limits), "gas2", epsilon, tol)``, as a layer.

    It has shape (..., m, n), and is differentiable in the same arguments as `optimal_cost`. The
    gradient comes from one linear system at the solution, whatever the number of iterations.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from opt_core.jax import smooth_plan
    >>> print(f"{smooth_plan(jnp.eye(2), [1, 1], epsilon=0.5)[0, 1]:.2f}")
    0.88
    """
    return SmoothPlan({"cost": cost, "demand": demand} | limits, epsilon, tol).apply("jax")[0]
