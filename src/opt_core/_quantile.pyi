from ._lanes import Lanes
from ._lists import Floats, Output

def fit(
    lanes: Lanes,
    threads: int,
    flow: Floats,
    floor: Floats,
    ceiling: Floats,
    f0: Floats,
    *,
    g: Floats,
    g0: Floats,
    window: float,
) -> Output: ...
