"""Name the profiles of stress that a fit's units went through."""

import numpy as np
import pandas as pd

from .._input.courses import as_planned, first_steps
from .._numeric import row_codes
from .._records.model import ModelRecord


def with_profiles(model: ModelRecord, frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` has the variables of each row of the table; a profile replaces those that change.

    It has the user's own label, unless it is shared by several, as by copies for each unit.
    """
    history = as_planned(model.table)
    assert history is not None
    profile = pd.factorize(row_codes(first_steps(model.table), history.course))[0]
    formula = model.formula
    changing = model.outline.changing if formula is None else formula.changing
    if history.steps.offset.any():
        changing = [*changing, "offset"]
    name = "profile"
    labels = profile + 1
    example = np.unique(profile, return_index=True)[1]
    for on, keys in (formula.profile_labels if formula else {}).items():
        if (keys == keys[example][profile]).all():
            name = str(on)
            labels = keys
    return frame.drop(columns=changing, errors="ignore").assign(**{name: labels})
