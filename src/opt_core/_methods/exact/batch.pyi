from collections.abc import Sequence

from ..._base.arrays import Floats, Ints, Mask

def solve(
    given: Sequence[Floats],
    which: Ints,
    costs: Floats,
    duals: Sequence[Floats] | None,
    plans: Floats | None,
    most_pivots: int,
    threads: int,
) -> Mask: ...
def plain_totals(a: Floats, b: Floats, matrix: Floats) -> tuple[float, float]: ...
