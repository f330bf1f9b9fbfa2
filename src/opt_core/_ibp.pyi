from ._base.arrays import Floats
from ._lanes.lists import LaneList, Output
from ._lanes.reader import Lanes
from ._methods.ibp import Settings

def project(
    lanes: Lanes,
    threads: int,
    f: Floats,
    row_add: Floats,
    undo: Floats,
    stored: LaneList | None,
    low: Floats,
    high: Floats,
    *,
    g: Floats,
    column_add: Floats,
    settings: Settings,
) -> Output: ...
def faint_columns(
    lanes: Lanes,
    threads: int,
    f: Floats,
    row_add: Floats,
    scaling: Floats,
    stored: LaneList | None,
    *,
    g: Floats,
    column_add: Floats,
    settings: Settings,
    shift: Floats,
) -> Output: ...
