"""Bounds on the life of a new unit."""

import numpy as np
import pandas as pd

from .._intervals.bootstrap import percentiles
from .._intervals.request import Request
from .._numeric import quiet
from .._predictions.queries import Query
from .._records import needs
from .._records.fit import FitRecord
from .._records.vetting import vet_bounds
from .futures import Lives, bound_columns, enough_futures, parts, ranked_hazards
from .replays import about_units, replays_of

NEW_LIFE = needs.Analysis("A prediction interval", (needs.FINITE_ESTIMATE,))


@quiet
def new_lives(fit: FitRecord, query: Query, request: Request) -> pd.DataFrame:
    """`query` asks for the median of each unit."""
    NEW_LIFE.check(fit)
    setting = query.cells().setting
    distinct = query.quantity.distinct()
    n_units = len(distinct.first)
    replays = replays_of(fit, request, about_units(setting.of_units(distinct.first)))
    replays = enough_futures(replays, request, max(n_units, 1))
    n_futures = len(replays.estimates)
    hazard = ranked_hazards(np.ones(1), np.ones(1), n_futures, replays.rng)
    bounds = np.empty((2, n_units))
    for part in parts(n_units, n_futures):
        lives = Lives.of(setting, distinct.first[part], replays)
        futures = lives.from_replays(lives.fitted.time_at(hazard))
        bounds[:, part] = percentiles(futures, request.probabilities[:, None])

    least = fit.spec.known_start
    if fit.spec.start_is_estimated and np.all(setting.life().support.start >= 0):
        least = 0.0
    of_units = query.shaped(bounds.clip(least).T[distinct.which])
    frame = pd.DataFrame(bound_columns(of_units.T, request, least, np.inf), query.index)
    missing = query.shaped(setting.is_missing())
    frame[missing] = np.nan
    request.warn()
    vet_bounds(
        fit,
        "A prediction interval",
        frame.lower.to_numpy(),
        frame.upper.to_numpy(),
        expected=missing,
    )
    return frame
