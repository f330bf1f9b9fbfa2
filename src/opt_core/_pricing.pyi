from ._lanes import Lanes
from ._lists import Floats, LaneList, Output

def price(
    lanes: Lanes,
    threads: int,
    f: Floats,
    f0: Floats,
    mass: Floats,
    dice: Floats,
    listed: LaneList,
    *,
    g: Floats,
    g0: Floats,
    column_mass: Floats,
    goal: float,
    keep: int,
    limited: bool,
) -> Output: ...
def undecided(
    lanes: Lanes,
    threads: int,
    f: Floats,
    row_least: Floats,
    given: LaneList,
    *,
    g: Floats,
    column_least: Floats,
    epsilon: float,
    blur: float,
) -> Output: ...
def ceilings(lanes: Lanes, threads: int, f: Floats, *, g: Floats) -> Output: ...
