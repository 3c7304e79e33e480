"""Bounds on the life of a new unit, or of one that has reached an age."""

import numpy as np
import pandas as pd

from .._errors import DataError
from .._intervals.bootstrap import percentiles
from .._intervals.request import Request
from .._lives.wrappers import GivenAge
from .._numeric import Array, Values, quiet
from .._predictions.queries import Query
from .._records import needs
from .._records.fit import FitRecord
from .._records.vetting import Cause, vet_bounds
from .._rows.rows import pick
from .futures import Lives, bound_columns, enough_futures, parts, ranked_hazards
from .groups import futures_of
from .replays import about_units

NEW_LIFE = needs.Analysis("A prediction interval", (needs.FINITE_ESTIMATE,))


@quiet
def new_lives(fit: FitRecord, query: Query, request: Request) -> pd.DataFrame:
    """`query` asks for the median of each unit, given any age."""
    NEW_LIFE.check(fit)
    if len(query.shape) > 1:
        raise DataError("given must be one age, or one for each unit.")
    cells = query.before_effects().cells()
    setting = cells.setting
    distinct = query.quantity.distinct()
    n_units = len(distinct.first)
    replays = futures_of(fit, request, about_units(setting.of_units(distinct.first)), setting.group)
    replays = enough_futures(replays, request, max(n_units, 1))
    n_futures = len(replays.estimates)
    hazard = ranked_hazards(np.ones(1), np.ones(1), n_futures, replays.rng)
    bounds = np.empty((2, n_units))
    for part in parts(n_units, n_futures):
        units = distinct.first[part]
        lives = Lives.of(setting, units, replays)
        futures = _futures(lives, None if cells.age is None else pick(cells.age, units), hazard)
        bounds[:, part] = percentiles(futures, request.probabilities[:, None])

    least: Values = fit.spec.known_start
    if fit.spec.start_is_estimated and np.all(setting.life().support.start >= 0):
        least = 0.0
    missing = query.shaped(query.cells().setting.is_missing())
    age = -np.inf if cells.age is None else query.shaped(cells.age)
    missing |= np.isnan(age)
    least = np.maximum(least, age)
    of_units = query.shaped(bounds.T[distinct.which]).T.clip(least)
    frame = pd.DataFrame(bound_columns(of_units, request, least, np.inf), query.index)
    frame[missing] = np.nan
    request.warn()
    outlived = Cause(
        frame.upper.to_numpy() == age,
        "the fit gives a unit next to no chance to reach that age. Check given, and the family",
    )
    vet_bounds(
        fit,
        "A prediction interval",
        frame.lower.to_numpy(),
        frame.upper.to_numpy(),
        [outlived],
        expected=missing | (fit.spec.may_never_end & (frame.lower.to_numpy() == np.inf)),
    )
    return frame


def _futures(lives: Lives, age: Array | None, hazard: Array) -> Array:
    """The ages at which units have met so much more hazard, in each future."""
    if age is None:
        return lives.from_replays(lives.truth.time_at(hazard))
    start = lives.to_replays(age)
    failure = GivenAge(lives.truth, start).time_at(hazard)
    # A start that has no rank under the fit is so late that the failure follows at once.
    return np.where(np.isnan(failure), age, lives.from_replays(failure))
