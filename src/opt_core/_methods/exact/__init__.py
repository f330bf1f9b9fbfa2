"""The optimum of the linear program, with proof.

`search` chooses among the `starts`, which draw on `screen`, `balance` and `warm`. `rounds` then
solves a restricted `master` problem and prices the other lanes until none is misplaced. It ends in
an `outcome`, or a proof of `infeasibility`.
"""
