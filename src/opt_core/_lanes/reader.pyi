from .._base.arrays import Floats, Ints
from .laneset import LaneSet

class Lanes:
    rows: int
    columns: int
    size: int
    widest: int
    blocks: int
    def __init__(self, lane_set: LaneSet, bounds: Ints | None) -> None: ...
    def copy_field(self, which: int, out: Floats) -> None: ...
