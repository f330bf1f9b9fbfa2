from .._base.arrays import Floats
from .boxes.sifting import Mesh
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
    depth: float,
    mesh: Mesh | None,
) -> Output: ...
def export(
    lanes: Lanes,
    threads: int,
    plan: Plan,
    matrix: Floats | None,
    *,
    threshold: float = 0,
    depth: float = 0,
    mesh: Mesh | None = None,
) -> Output: ...
