from .._base.arrays import Floats
from .lists import Output
from .reader import Lanes

def cheapest(
    lanes: Lanes,
    threads: int,
    mass: Floats,
    offset: Floats,
    *,
    g: Floats,
    keep: int,
    bar: float,
    depth: float,
) -> Output: ...
