"""In a replay, each group gets a new effect, which all its units share."""

from dataclasses import replace

import numpy as np

from .._likelihood.spec import Spec
from .._numeric import Array
from .._rows.rows import Rows


def with_new_effects(
    spec: Spec, rows: Rows, params: Array, size: int, rng: np.random.Generator
) -> Rows:
    """The rows with each replay's effects in their offset, for lives of `spec.within_groups`."""
    if spec.group_sd is None or rows.group is None:
        return rows
    group_sd = np.exp(spec.predictors_of_rows(rows, params)[spec.group_sd])
    effects = group_sd * rng.standard_normal((size, rows.group.max() + 1))[:, rows.group]
    return replace(rows, offset=effects if rows.offset is None else effects + rows.offset)
