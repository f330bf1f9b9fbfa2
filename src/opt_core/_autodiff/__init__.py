"""Solves as differentiable operations, written once in NumPy for PyTorch and JAX alike.

An `operation` takes `arguments` apart into arrays, and has a forward and a backward function of
them: `transport` for `emd2`, `exact` for `optimal_cost` and `smooth` for `smooth_plan`. `in_torch`
and `in_jax` put any of them into a graph.
"""
