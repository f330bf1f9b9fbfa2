"""Lanes between points in few dimensions, of which a pass need read only some.

The points are put in the `order` of a k-d tree, so that each box of it is a run of columns. `fit`
measures the boxes and the prices in them. From that, a pass's `sieve` proves for each row that most
boxes hold only empty lanes, or only full ones. `sifting` decides where this pays.
"""
