from .._base.arrays import Floats
from .boxes.sifting import Mesh
from .lists import LaneList, Output
from .reader import Lanes

def survey(lanes: Lanes, threads: int) -> Output: ...
def reach(
    lanes: Lanes,
    threads: int,
    row_limit: Floats,
    ceiling: Floats,
    *,
    column_limit: Floats,
    mesh: Mesh | None = None,
) -> Output: ...
def misfits(lanes: Lanes, threads: int, down: Floats, *, across: Floats) -> Output: ...
def listing(lanes: Lanes, threads: int, wanted: LaneList) -> Output: ...
def not_closed(lanes: Lanes, threads: int) -> Output: ...
