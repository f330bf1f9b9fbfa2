"""Min-cost flow on any directed `graph`, by the same simplex.

`binding` lays a graph out as the simplex's arcs, `flow` steers it to the optimum or to a cut that
proves there is none, and `paths` finds first prices, last prices and cuts. `cycles` finds what
would leave the cost without a minimum.
"""
