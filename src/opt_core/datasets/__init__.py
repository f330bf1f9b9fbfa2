"""The problems of Fan, Wu and Wu's paper, *The Optimal Production Transport*."""

from ._coal import coal, coal_table
from ._paper import paper_1d, paper_2d

__all__ = ["coal", "coal_table", "paper_1d", "paper_2d"]
