"""The methods. Each takes a `Job`, which is a form and perhaps a start, and gives an `Outcome`.

`exact/` proves the optimum. `gas` and `ibp` solve the paper's regularised models, from the first
prices that `cooling` gives. `ascent` is the iteration that GAS and the exact method's screen share.
"""
