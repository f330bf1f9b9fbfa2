from typing import Any

from numpy.typing import NDArray

from .arrays import Floats

def copy_measured(points: NDArray[Any], threads: int) -> tuple[Floats, float]: ...
def directions(points: Floats, threads: int) -> tuple[Floats, int]: ...
