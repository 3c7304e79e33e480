"""Wald limits for lives that may never end; see "Plateaus" in docs/methods.md."""

import numpy as np

from .._numeric import Array
from .quantities import Quantity


def open_at_a_plateau(quantity: Quantity, limits: Array, root: Array, deviate: float) -> None:
    """Make a limit infinite, in place, if plausible parameters make the link so.

    A median may lie beyond the plateau for all that the data tell, which no slope at the estimate
    can show. `root` is that of the covariance, one for all the quantities or one for each.
    """
    has_limits = np.isfinite(limits).all(0)
    for values in quantity.at_extremes(root, deviate):
        limits[0, has_limits & (values == -np.inf)] = -np.inf
        limits[1, has_limits & (values == np.inf)] = np.inf
