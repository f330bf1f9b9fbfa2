"""The ways to give the simplex its first prices, lanes and tree. None affects the answer.

Each is a `Start`, in a module of its own; `search.starts_for` says when to try which.
"""
