"""Plan a life test: what it will tell, how many units it needs, and when to withdraw them."""

from ._demonstration import demonstration
from ._evaluate import Evaluation, evaluate
from ._removals import best_removals
from ._size import sample_size

__all__ = ["Evaluation", "best_removals", "demonstration", "evaluate", "sample_size"]
