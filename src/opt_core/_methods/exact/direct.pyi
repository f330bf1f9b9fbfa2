from ..._base.arrays import Floats
from ..._lanes.reader import Lanes
from .master import RestrictedMaster

def solve(
    master: RestrictedMaster,
    lanes: Lanes,
    hint: Floats | None,
    lowest: float,
    dearest: float,
    reach: float | None = None,
) -> tuple[bool, float]: ...
