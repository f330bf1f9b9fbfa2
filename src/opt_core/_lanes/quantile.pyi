from .._base.arrays import Floats
from .lists import Output
from .reader import Lanes

def fit(
    lanes: Lanes,
    threads: int,
    curves: Floats,
    mass: Floats,
    f: Floats,
    *,
    g: Floats,
    window: float,
    listing: bool,
) -> Output: ...
def turned(
    lanes: Lanes, threads: int, old: Floats, new: Floats, mass: Floats, *, g: Floats
) -> Output: ...
