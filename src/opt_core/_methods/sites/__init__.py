"""Chooses which sites to open, where they have fixed costs.

With the sites open by given shares, what is left is a min-cost flow, whose prices give a Benders
cut on the cost of all other shares: see `relaxation`. A small `master` program over those cuts
bounds each node of a `tree`. Where that serves badly, HiGHS gets the `whole` model. `search` runs
them over the parts of a network that share nothing.
"""
