from typing import NamedTuple

from ..._base.arrays import Floats
from ..._lanes.lists import LaneList
from .master import RestrictedMaster

class Solution(NamedTuple):
    lanes: LaneList
    row_flow: Floats  # on all lanes, listed or not
    column_flow: Floats
    shortage: Floats
    cost: float
    turnover: float
    any_idle: bool

def final_prices(master: RestrictedMaster) -> tuple[Floats, Floats]: ...
def solution(master: RestrictedMaster, with_empty: bool) -> Solution: ...
def basis(master: RestrictedMaster) -> Floats: ...
