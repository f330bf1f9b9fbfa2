from ...._base.arrays import Floats, Ints
from ...._lanes.lists import LaneList

def fit_prices(
    sample: LaneList, costs: Floats, n: int, tolerance: float
) -> tuple[int, Floats, Ints]: ...
def round_flows(sample: LaneList, flows: Floats, capacities: Floats, n: int) -> Floats: ...
