"""Name the mode that is the reason why a model of competing modes has no estimate."""

import numpy as np

from .._estimators import outcome as codes
from .._estimators.by_mode import each_alone, lacks_failures
from .._estimators.methods import Estimator
from .._likelihood.spec import LOG_SIGMA
from .._records.model import ModelRecord
from .._records.modes_family import ModesFamily


def mode_at_fault(model: ModelRecord) -> str | None:
    """The reason, if the model has modes and one of them has no estimate even by itself."""
    family = model.family
    if not isinstance(family, ModesFamily) or not model.outline.failures:
        return None
    for mode in np.flatnonzero(lacks_failures(model.likelihood)[0]):
        return (
            f"the mode {family.mode_names[mode]!r} has no failure of its own. Leave it out of "
            "competing, or hold all its parameters with fixed=. To bound its life, make a model "
            "of its family alone, with every unit censored and its shape fixed, and call "
            "lower_bound()"
        )
    for alone in each_alone(model.likelihood):
        outcome = Estimator()(alone.likelihood).outcome[0]
        if outcome in (codes.FOUND, codes.SHAPE_LIMIT):
            continue
        name = family.mode_names[alone.mode]
        spread = f"{name}_{family.of_modes[alone.mode].name_of(LOG_SIGMA) or 'scale'}"
        return f"for the mode {name!r}, {codes.REASONS[outcome].format(spread=spread)}"
    return None
