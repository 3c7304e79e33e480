"""How many of the data's survivors will fail within so much more time."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, real_number
from .._input.columns import as_array, plain_numbers
from .._intervals.bootstrap import percentiles
from .._intervals.request import Request
from .._lives.life import Life
from .._lives.wrappers import truncated
from .._numeric import Array, quiet
from .._progress import tracked
from .._records import needs
from .._records.fit import FitRecord
from .._records.vetting import vet
from .futures import Lives, bound_columns, number_of_futures, parts
from .groups import futures_of, possible_lives
from .replays import Replays, about_units
from .survivors import INSTEAD, NEEDS, Survivors, note_how_they_were_sampled

FORECAST = needs.Analysis("A forecast", NEEDS, INSTEAD)
#: Every future keeps a count for each horizon; so many take 160 MB.
MOST_COUNTS = 20_000_000


@quiet
def failure_counts(fit: FitRecord, horizon: Any, max_age: Any, request: Request) -> pd.DataFrame:
    horizons = plain_numbers("horizon", np.atleast_1d(as_array("horizon", horizon)), None)
    if not (horizons.size and (horizons >= 0).all()):
        raise DataError(
            "horizon must be one or more further lengths of time, none negative or missing."
        )
    end_of_cover = _end_of_cover(fit, max_age)
    FORECAST.check(fit)
    steps, which = np.unique(horizons, return_inverse=True)
    _require_room(len(steps), request)
    index = pd.Index(horizons, name="horizon")
    survivors = Survivors.of(fit).younger_than(end_of_cover)
    if not survivors.age.size:
        return pd.DataFrame({"expected": 0.0, "lower": 0, "upper": 0}, index)
    about = _about_the_counts(survivors, steps, end_of_cover)
    replays = futures_of(fit, request, about, survivors.setting.group)
    n_replays = len(replays.estimates)
    # Five horizons' counts cost about as much as one cohort's draws.
    n_futures = number_of_futures(n_replays, request, max(len(survivors.age), len(steps) / 5))
    repeats = -(-n_futures // n_replays)

    expected = _expected(fit, survivors, steps, end_of_cover)
    counts = np.zeros((repeats * n_replays, len(steps)))
    for cohorts in parts(len(survivors.age), len(counts)):
        _add_failures(survivors, cohorts, replays, steps, end_of_cover, counts)
    bounds = percentiles(counts, request.probabilities[:, None]).astype(np.int64)

    note_how_they_were_sampled(fit, request)
    request.warn()
    vet(fit, "An expected number of failures", expected)
    columns = {"expected": expected} | bound_columns(bounds, request, 0, survivors.count.sum())
    return pd.DataFrame(columns).iloc[which].set_axis(index)


def _end_of_cover(fit: FitRecord, max_age: Any) -> float:
    if max_age is None or (isinstance(max_age, float) and max_age == np.inf):
        return np.inf
    if real_number("max_age", max_age) <= 0 and fit.spec.is_lifetime:
        raise DataError(f"max_age, the age at which cover ends, must be positive; got {max_age!r}.")
    return float(max_age)


def _require_room(n_horizons: int, request: Request) -> None:
    least = number_of_futures(1, request, np.inf)
    n_futures = max(least, request.n_sim) if isinstance(request.n_sim, int) else least
    if n_horizons * n_futures > MOST_COUNTS:
        raise DataError(
            f"A forecast keeps {n_futures:,} futures for each horizon, so it takes at most "
            f"{MOST_COUNTS // n_futures:,} horizons; got {n_horizons:,}. Ask for fewer and "
            "interpolate, as the counts only rise."
        )


def _about_the_counts(survivors: Survivors, steps: Array, end_of_cover: float) -> Array:
    """How the parameters move the counts at the nearest and the farthest horizon.

    Each cohort takes part as far as its failures are still in doubt.
    """
    of_cohorts = about_units(survivors.setting)
    ahead = steps[steps > 0]
    if len(of_cohorts) == 1 or not ahead.size:
        return of_cohorts[: len(ahead)]
    life = survivors.setting.life()
    gradients = []
    for step in (ahead[0], ahead[-1]):
        later = np.minimum(survivors.age + step, end_of_cover)
        risk = _risk(life, later, survivors.age, survivors.cutoff)
        variance = survivors.count * risk * (1 - risk)
        gradients.append(variance @ of_cohorts)
    return np.array(gradients)


def _expected(fit: FitRecord, survivors: Survivors, steps: Array, end_of_cover: float) -> Array:
    """The mean number of failures by each horizon, under the fit."""
    expected = np.zeros(len(steps))
    for cohorts, life, chances in possible_lives(fit, survivors):
        age = survivors.age[cohorts]
        units = chances * survivors.count[cohorts]
        for place in np.flatnonzero(steps):
            later = np.minimum(age + steps[place], end_of_cover)
            expected[place] += np.sum(units * _risk(life, later, age, survivors.cutoff_of(cohorts)))
    return expected


def _add_failures(
    survivors: Survivors,
    cohorts: Array,
    replays: Replays,
    steps: Array,
    end_of_cover: float,
    counts: Array,
) -> None:
    """Add these cohorts to the counts of each future."""
    lives = Lives.of(survivors.setting, cohorts, replays)
    age = survivors.age[cohorts]
    count = survivors.count[cohorts]
    cutoff = survivors.cutoff_of(cohorts)
    start = lives.to_replays(age)
    end = None if cutoff is None else lives.to_replays(cutoff)
    n_replays = len(replays.estimates)
    left = np.tile(count, (len(counts) // n_replays, n_replays, 1))
    for place in tracked(np.flatnonzero(steps), "horizons"):
        later = np.minimum(age + steps[place], end_of_cover)
        # Each horizon goes on from the last, so that no bound can fall.
        reached = lives.to_replays(later)
        left -= replays.rng.binomial(left, _risk(lives.truth, reached, start, end))
        counts[:, place] += (count - left).sum(-1).ravel()
        start = reached


def _risk(life: Life, time: Array, age: Array, cutoff: Array | None) -> Array:
    """The chance to fail by `time`; 1 for a unit that should not have reached its age."""
    hazard = truncated(life, age, cutoff).cumulative_hazard(time)
    return np.nan_to_num(-np.expm1(-hazard), nan=1.0)
