from typing import NamedTuple

from .._base.arrays import Floats

class NodeFacts(NamedTuple):
    has_nan: bool
    least: float
    largest: float
    crossed: bool
    fractional: bool
    single: bool

class LaneFacts(NamedTuple):
    invalid: bool
    cheapest: float
    dearest: float
    narrowest: float
    forced_cost: float

class SideFacts(NamedTuple):
    forced: float
    soft_min: float
    hard_min: float
    mass: float
    largest_mass: float
    out_of_reach: bool

def gather(
    given: tuple[float | Floats | None, ...], m: int, n: int
) -> tuple[tuple[Floats, ...], NodeFacts]: ...
def of_lanes(rows: Floats) -> LaneFacts: ...
def net_bounds(
    low: Floats, high: Floats, forced: Floats, capacity: Floats
) -> tuple[Floats, Floats, Floats]: ...
def of_side(low: Floats, penalty: Floats, forced: Floats, mass: Floats) -> SideFacts: ...
