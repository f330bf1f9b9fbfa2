from ._lanes import Lanes
from ._lists import Floats, Output
from ._plan import Plan

def account(
    lanes: Lanes,
    threads: int,
    plan: Plan,
    f: Floats,
    row_mass: Floats,
    *,
    g: Floats,
    column_mass: Floats,
) -> Output: ...
def export(
    lanes: Lanes, threads: int, plan: Plan, matrix: Floats | None, *, threshold: float = 0
) -> Output: ...
