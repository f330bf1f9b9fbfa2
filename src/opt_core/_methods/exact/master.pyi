from typing import NamedTuple

from ..._base.arrays import Floats, Ints, Mask
from ..._lanes.lists import LaneList
from ..._model.form import Form
from ..._simplex.simplex import Simplex
from ..watch import Watch

EMPTY: float
BASIC: float
FULL: float
ABSENT: float
WORK: int
NOISE: float
ACCURACY: float

class TooSlow(Exception): ...

class ArtificialFlow(NamedTuple):
    surplus: float
    deficit: float
    amount: float
    serious: bool  # some of it is more than rounding
    tolerable: bool  # a plan that leaves it still counts as feasible

class RestrictedMaster:
    form: Form
    watch: Watch
    simplex: Simplex
    m: int
    n: int
    first_lane: int
    reference: tuple[Floats, Floats] | None
    outside: Floats
    outside_cost: float
    patience: float
    spread: float
    def __init__(self, form: Form, watch: Watch) -> None: ...
    @property
    def listed(self) -> LaneList: ...
    def start_at(self, f: Floats, g: Floats, basis: Floats | None = None) -> Floats: ...
    def add_lanes(self, lanes: LaneList, full: Mask) -> Floats: ...
    def admit(self, lanes: LaneList) -> None: ...
    def build(self, preferred: Ints) -> None: ...
    def polish(self) -> int: ...
    def pivot(self) -> int: ...
    def refine(self) -> int: ...
    def goal(self) -> float: ...
    def parts(self, share: float = ...) -> tuple[Floats, Mask]: ...
    def artificial_flow(self) -> ArtificialFlow: ...
    def prices(self) -> tuple[Floats, Floats]: ...
