"""The optimum of the linear program, with proof.

`search` chooses among the `starts`, by the problem's `shape` and a `probe` of its costs. `rounds`
then solves a restricted `master` problem and prices the other lanes until none is misplaced;
`direct` does that in one call. It ends in an `outcome`, or a proof of `infeasibility`. `batch`
takes many small classical problems past all of this, on the same `steps`.
"""
