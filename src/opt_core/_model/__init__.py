"""`Problem`, its checks, and the way to the standard form.

Arguments are matched by label (`align`) and checked (`lane_inputs`, `lane_totals`). `standardise`
then builds the `form` that every method solves, or `feasibility` says why no plan exists.
"""
