from ...._base.arrays import Columns, Ints

def dissect(
    tails: Columns, heads: Columns, m: int, n: int, parts: int
) -> tuple[Columns, Ints, Columns, Ints]: ...
