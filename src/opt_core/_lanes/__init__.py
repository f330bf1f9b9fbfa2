"""Stored, listed and computed lanes, and everything that reads them all.

`laneset` holds them and `reader` hands out their rows. `distances` measures the `points`.
`passes` is what each pass shares: `survey`, `pricing`, `quantile` and `flows`. A `runner` makes a
pass here, or a `cluster` on Dask. A `plan` gives the flow on any lane from prices.
"""
