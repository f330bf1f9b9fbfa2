from collections.abc import Callable

from ...._base.arrays import Columns, Floats, Ints

class Laplacian:
    def __init__(
        self,
        tails: Columns,
        heads: Columns,
        starts: Ints,
        edge_starts: Ints,
        threads: int,
        poll: Callable[[], None],
    ) -> None: ...
    def factor(self, weights: Floats, leak: Floats) -> None: ...
    def solve(self, inflow: Floats, accuracy: float, most: float, steps: int) -> Floats: ...
