from .._base.arrays import Floats
from .._model.form import Side

def of_side(
    side: Side,
    flow: Floats,
    shortage: Floats | None,
    prices: Floats,
    tails: Floats | None,
    first: int,
) -> tuple[Floats, Floats, float, float, float, float]: ...
