"""The network simplex, which knows arcs and nodes and nothing of the model.

`arcs` and `tree` are its data, `entering` is its pivot rule, and `candidates` holds the arcs that
it may still take in. `graphs` runs it on any min-cost flow problem.
"""
