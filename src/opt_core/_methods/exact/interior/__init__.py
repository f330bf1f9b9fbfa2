"""An interior-point method for boxed points, from coarse to fine. It gives the simplex its start.

In a tree of a million nodes, one pivot may shift half the prices, and even good prices leave a
pivot for each node. A Newton step moves all prices in about linear time, and a dozen of them leave
next to none. Each of the `levels` follows its central `path` on a few lanes for each node, with the
steps of `barrier` and the solver of `laplacian`. Nothing here affects the answer.
"""
