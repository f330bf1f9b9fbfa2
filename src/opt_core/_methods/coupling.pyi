from .._base.arrays import Floats
from .._lanes.lists import LaneList

class Coupling:
    def __init__(
        self,
        sample: LaneList,
        row_slope: Floats,
        row_stiffness: Floats,
        row_gap: Floats,
        column_slope: Floats,
        column_stiffness: Floats,
        column_gap: Floats,
        accuracy: float,
    ) -> None: ...
    def improve(self, steps: int) -> bool: ...
    def moves(self, row_gap: Floats) -> tuple[Floats, Floats]: ...
