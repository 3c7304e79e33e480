"""Tests of fit: a distance, and its distribution over replays of the test."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._errors import EstimationError
from .._estimators.methods import Estimator
from .._likelihood.choice import likelihood_of
from .._likelihood.spec import LOCATION, Spec
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .._rows.rows import EXACT, LEFT, Rows
from .._simulation.chunks import run_chunks
from .._simulation.modes import with_modes
from .._simulation.readings import Rounding
from .._simulation.replay import ReplayAt
from .._simulation.samplers import ReplayGivenOrder, ReplayGivenStop, Sampler
from .distances import ranked_distance, spread_distance

STATISTICS = ("ks", "cvm", "ad", "cvm_kang")

Distance = Callable[[Spec, Rows, Array], Array]


def distance_for(statistic: str, rows: Rows) -> Distance:
    """The statistic in the form that suits these rows, and so their replays."""
    unranked = (rows.kind >= LEFT).any() and not rows.ordered
    if rows.are_one_sample and not (unranked or rows.is_truncated):
        if statistic != "cvm_kang" or rows.failures[0]:
            return partial(ranked_distance, statistic)
    elif statistic != "cvm_kang":
        return partial(spread_distance, statistic)
    raise EstimationError(
        "'cvm_kang' needs the ranked failures of one sample. Use 'ks', 'cvm' or 'ad'."
    )


def _chunk(
    distance: Distance,
    spec: Spec,
    estimator: Estimator,
    sampler: Sampler,
    start: Array | None,
    size: int,
    rng: np.random.Generator,
) -> Array:
    rows = sampler(size, rng)
    params = estimator(likelihood_of(spec, rows), start).or_nan()
    return np.column_stack([distance(spec, rows, params), params])


def simulate_distances(
    distance: Distance,
    spec: Spec,
    estimator: Estimator,
    sampler: Sampler,
    n_sim: int,
    rng: Any,
    n_jobs: int | None,
    start: Array | None = None,
) -> Array:
    """Rows of the statistic and the estimates that it was measured from, NaN if none."""
    job = partial(_chunk, distance, spec, estimator, sampler, start)
    return run_chunks(job, n_sim, sampler.row_count, rng, n_jobs)


@quiet
def null_sampler(fit: FitRecord, statistic: str) -> Sampler:
    """Samples from the fitted distribution, censored and rounded as the data were."""
    spec, rows = fit.spec, fit.likelihood.rows
    exact = rows.kind == EXACT
    rounding = Rounding.of(rows.time[0, exact], rows.counts[0, exact], spec.is_lifetime)
    # Under a clock the number of failures is held: a free location takes up what it says of
    # the fit, and it sets the size of every statistic, of the off-centre one most of all.
    if (plan := fit.model.plan) is not None and not plan.count_driven:
        # A life that levels off may never meet the hazard that a given order asks of it.
        if plan.withdraws_early and LOCATION in spec.free and not spec.may_never_end:
            in_order = ReplayGivenOrder(rows, spec, fit.params, rounding)
            return with_modes(in_order, spec, fit.params, rows)
        if not plan.withdraws_early and (LOCATION in spec.free or statistic == "cvm_kang"):
            stop = plan.stop(rows.time[:, exact])[0]
            by_the_stop = ReplayGivenStop(rows, stop, spec, fit.params, rounding)
            return with_modes(by_the_stop, spec, fit.params, rows)
    return ReplayAt(fit.replayer(rounding), fit.params)


@quiet
def has_unexplained_ties(rows: Rows, sampler: Sampler) -> bool:
    """Whether the failures take far fewer values than a replay of as many would."""

    def values_and_failures(rows: Rows) -> tuple[int, float]:
        seen = (rows.kind == EXACT) & (rows.counts[0] > 0)
        return len(np.unique(rows.time[0, seen])), rows.counts[0, seen].sum()

    values, failures = values_and_failures(rows)
    if values > 0.9 * failures - 3:
        return False
    replayed, of = values_and_failures(sampler(1, np.random.default_rng(0)))
    expected = replayed * min(1.0, failures / max(of, 1.0))
    return values < 0.9 * expected - 2 * np.sqrt(expected)


def critical_value(null: Array, alpha: float) -> float:
    """The value above which the p-value is at most `alpha`; `null` is sorted."""
    above = int(np.floor(alpha * (len(null) + 1) + 1e-9))
    return float(null[-above]) if above else np.inf
