from .._base.arrays import Floats
from .boxes.sifting import Mesh
from .lists import LaneList, Output
from .reader import Lanes

def price(
    lanes: Lanes,
    threads: int,
    f: Floats,
    f0: Floats,
    mass: Floats,
    uniform: Floats,
    listed: LaneList,
    *,
    g: Floats,
    g0: Floats,
    column_mass: Floats,
    goal: float,
    keep: int,
    limited: bool,
    mesh: Mesh | None = None,
    offset: float = 0,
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
