"""The likelihood of unrelated samples, in which each is searched as it would be alone."""

import numpy as np

from .._numeric import Array
from .blocks import project
from .likelihood import Likelihood
from .spec import LOCATION


class SideBySideLikelihood(Likelihood):
    """Wherever a search counts rows and not units, it leaves out the padding."""

    def lengths(self) -> Array:
        return np.count_nonzero(self.rows.counts, axis=1)

    def least_squares_line(self) -> Array:
        working = np.zeros((self.rows.n_samples, self.size))
        if LOCATION not in self.slices:
            return working
        for block in self.blocks():
            assert block.weight is not None
            y = np.where(block.weight > 0, block.ends.y, 0.0)
            working[:, self.slices[LOCATION]] += project(y, block.columns.get(LOCATION))
        return working / self.lengths().clip(1)[:, None]
