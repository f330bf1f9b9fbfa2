from ..._base.arrays import Floats
from ..reader import Lanes
from .sifting import Mesh

class Sieve: ...

def lanes_left(lanes: Lanes, mesh: Mesh, prices: Floats, depth: float) -> int: ...
