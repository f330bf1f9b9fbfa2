from .._base.arrays import Floats
from .lists import Output
from .plan import Plan
from .reader import Lanes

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
