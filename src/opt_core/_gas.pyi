from ._base.arrays import Floats
from ._lanes.boxes.sifting import Mesh
from ._lanes.lists import Output
from ._lanes.reader import Lanes
from ._methods.ascent import Draw, Model

LEEWAY_OF_SIEVE: float

def sweep(
    lanes: Lanes,
    threads: int,
    curves: Floats,
    f: Floats,
    mass: Floats,
    copies: Floats,
    uniform: Floats,
    *,
    g: Floats,
    column_mass: Floats,
    model: Model,
    precision: float,
    stride: float,
    depth: Floats | None = None,
    draw: Draw | None = None,
    window: float = 0,
    mesh: Mesh | None = None,
) -> Output: ...
def demand_at(curves: Floats, prices: Floats, model: Model) -> Floats: ...
def column_moves(
    curves: Floats,
    prices: Floats,
    flows: Floats,
    slopes: Floats,
    reaches: Floats,
    model: Model,
    daring: float,
    stride: float,
    threads: int,
) -> Floats: ...
def total_step(
    row_curves: Floats,
    f: Floats,
    column_curves: Floats,
    g: Floats,
    model: Model,
    floor: float,
    reach: float,
) -> float: ...
