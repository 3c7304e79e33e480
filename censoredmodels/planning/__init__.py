"""Plan a life test: what it will tell, how many units it needs, and when to withdraw them."""

from ._demonstration import demonstration
from ._evaluate import Evaluation, evaluate
from ._removals import best_removals
from ._size import sample_size
from ._stresses import best_stresses

__all__ = [
    "Evaluation",
    "best_removals",
    "best_stresses",
    "demonstration",
    "evaluate",
    "sample_size",
]
