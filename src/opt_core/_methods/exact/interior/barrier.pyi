from ...._base.arrays import Columns, Floats
from .path import Arcs, Nodes

COST: int
CAPACITY: int
WEIGHT: int
FLOW: int
FLOOR_PRICE: int
CEILING_PRICE: int

def centred(
    tails: Columns,
    heads: Columns,
    costs: Floats,
    capacities: Floats,
    nodes: Nodes,
    mu: float,
    may_fill: bool,
) -> Floats: ...

class Newton:
    slopes: Floats
    def __init__(self, arcs: Arcs, nodes: int, threads: int) -> None: ...
    def aim(self, potentials: Floats, supplies: Floats, mu: float) -> tuple[Floats, Floats]: ...
    def overshoots(self, moves: Floats, stride: int) -> Floats: ...
    def take(self, moves: Floats, primal: float, dual: float) -> float: ...
