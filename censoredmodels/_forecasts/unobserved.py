"""When each of the data's survivors would have failed."""

import numpy as np
import pandas as pd

from .._errors import DataError
from .._intervals.bootstrap import percentiles
from .._intervals.request import Request
from .._lives.wrappers import GivenAge, truncated
from .._numeric import Array, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._records.vetting import Cause, vet_bounds
from .futures import Lives, bound_columns, enough_futures, parts, ranked_hazards
from .groups import futures_of
from .replays import Replays, about_units
from .survivors import INSTEAD, NEEDS, Survivors, note_how_they_were_sampled

UNOBSERVED = needs.Analysis("predict_unobserved", NEEDS, INSTEAD)
_MOST_LISTED = 100_000


@quiet
def unobserved_lives(fit: FitRecord, request: Request) -> pd.DataFrame:
    UNOBSERVED.check(fit)
    survivors = Survivors.of(fit)
    n_units = survivors.count.sum()
    if n_units > _MOST_LISTED:
        raise DataError(
            f"predict_unobserved lists at most {_MOST_LISTED:,} units, and these data have "
            f"{n_units:,} survivors. Use forecast() for the number that fail by any time."
        )
    cohort = np.arange(len(survivors.count)).repeat(survivors.count)
    order = np.arange(n_units) - np.searchsorted(cohort, cohort) + 1
    setting = survivors.setting
    replays = futures_of(fit, request, about_units(setting), setting.group, survivors.row)
    replays = enough_futures(replays, request, n_units)
    n_futures = len(replays.estimates)
    seed = replays.rng.integers(2**63)
    # The median, and then the two bounds.
    levels = np.append(0.5, request.probabilities)[:, None]
    found = np.empty((3, n_units))
    for part in parts(n_units, n_futures):
        # Every part has the same strata, so that a later failure never gets an earlier bound.
        rng = np.random.default_rng(seed)
        hazard = ranked_hazards(order[part], survivors.count[cohort[part]], n_futures, rng)
        found[:, part] = percentiles(_later_lives(survivors, cohort[part], replays, hazard), levels)

    age = survivors.age[cohort]
    end = np.inf if survivors.cutoff is None else survivors.cutoff[cohort]
    found = found.clip(age, end)
    bounds = bound_columns(found[1:], request, age, end)
    note_how_they_were_sampled(fit, request)
    request.warn()
    outlived = Cause(
        bounds["upper"] == age,
        "the fit gives that unit next to no chance to have reached its age. Check it, and the "
        "family, with graphics.plot_probability",
    )
    never_fails = fit.spec.may_never_end & (bounds["lower"] == np.inf)
    vet_bounds(
        fit, "An interval for a survivor", bounds["lower"], bounds["upper"], [outlived], never_fails
    )
    frame = pd.DataFrame({"censored_at": age, "order": order, "predicted": found[0]} | bounds)
    if not fit.likelihood.rows.are_one_sample:
        frame.index = fit.model.row_labels()[survivors.row[cohort]]
    return frame


def _later_lives(survivors: Survivors, cohorts: Array, replays: Replays, hazard: Array) -> Array:
    """The ages at which these cohorts have met so much more hazard, in each future."""
    lives = Lives.of(survivors.setting, cohorts, replays)
    age = survivors.age[cohorts]
    cutoff = survivors.cutoff_of(cohorts)
    if replays.withdrawals is None:
        start = lives.to_replays(age)
    else:
        start = replays.withdrawals[:, cohorts]
    end = None if cutoff is None else lives.to_replays(cutoff)
    failure = truncated(lives.truth, start, end).time_at(hazard)
    # A start that has no rank under the fit is so late that the failure follows at once.
    failure = np.where(np.isnan(failure), start, failure)
    by_rank = lives.from_replays(failure)
    if replays.withdrawals is None:
        return by_rank
    # The estimated hazard from the withdrawal to the failure is a pivot.
    wear = GivenAge(lives.replayed, start).cumulative_hazard(failure)
    by_pivot = GivenAge(lives.fitted, age).time_at(wear)
    return np.where(np.isfinite(wear + by_pivot), by_pivot, by_rank)
