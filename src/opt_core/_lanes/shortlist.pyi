from .._base.arrays import Floats
from .boxes.sifting import Mesh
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
    listing: bool = True,
    mesh: Mesh | None = None,
) -> Output: ...
