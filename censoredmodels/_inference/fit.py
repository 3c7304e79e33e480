"""An estimate with all that is needed to repeat it on other samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import DataError, EstimationError
from .._estimators.methods import Estimator
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array
from .._rows.rows import Rows
from .._schemes.plans import Plan
from .._simulation.readings import Rounding
from .._simulation.replay import Conditions, ReplayAt, Replayer, replayer
from .._simulation.samplers import Resample, Sampler, simulate_estimates
from .covariance import Covariance

# Inference on a fit is repeatable unless the caller supplies the randomness.
DEFAULT_SEED = 20030101
#: The failures that counts may stand for, where each is to be drawn thousands of times.
MOST_EXPANDED = 20_000


@dataclass
class Fit:
    likelihood: Likelihood
    estimator: Estimator
    params: Array
    #: The scheme that was declared, or that a table of removals spells out.
    plan: Plan | None
    conditions: Conditions
    #: The cluster of each row, from 0.
    groups: Array | None = None
    #: Whether the covariance is the sandwich, and whether the search ended before its time.
    robust: bool = False
    stopped_early: bool = False

    @property
    def failures(self) -> float:
        rows = self.likelihood.rows
        return float(rows.units[0] @ ~rows.running)

    @property
    def is_weighted(self) -> bool:
        return self.likelihood.rows.sampling is not None

    @property
    def can_be_replayed(self) -> bool:
        """Whether a replay, which draws whole and independent units, is like the data."""
        whole = self.likelihood.rows.has_whole_counts
        return whole and self.groups is None and not self.is_weighted

    def replayer(self, rounding: Rounding | None = None) -> Replayer:
        likelihood = self.likelihood
        if self.is_weighted:
            raise no_likelihood("A replay of the test", "Check the fit with plot_probability.")
        return replayer(likelihood.spec, likelihood.rows, self.params, self.conditions, rounding)

    def require_listed(self, what: str, remedy: str) -> None:
        """Refuse work that would grow with the counts, far beyond the rows that hold them."""
        if self.failures > max(MOST_EXPANDED, 10 * len(self.likelihood.rows.kind)):
            raise DataError(
                f"{what} draws every failure in each replay, so counts may stand for at most "
                f"{MOST_EXPANDED:,}; these data have {self.failures:,.0f}. {remedy}"
            )

    def require_profile(self) -> None:
        if self.is_weighted:
            raise no_likelihood("A profile", "Use method='wald' or method='bootstrap'.")
        if self.estimator.name != "mle" or self.stopped_early:
            raise EstimationError(
                "A profile holds only at the maximum of the likelihood. Fit with method='mle', "
                "or ask for intervals by method='auto'."
            )
        if self.groups is not None:
            raise EstimationError(
                "A profile takes the units as independent. For clusters, use "
                "method='wald' or method='bootstrap'."
            )

    @property
    def replayed(self) -> Plan | None:
        """The scheme that the bootstrap replays; clusters must be resampled instead."""
        return self.plan if self.groups is None else None

    def bootstrap(self, n_sim: int, rng: Any) -> Array:
        """Estimates from replays of the scheme, or else from resampled units."""
        spec, rows = self.likelihood.spec, self.likelihood.rows
        sampler: Sampler
        if self.replayed is not None:
            sampler = ReplayAt(self.replayer(), self.params)
        elif self.groups is not None or not (rows.units % 1).any():
            sampler = _WeightedResample(replace(rows, weight=rows.units), self.groups)
        else:
            raise EstimationError(
                "The bootstrap resamples units, so freq_weights must be whole numbers. "
                "Use Wald or profile intervals."
            )
        draws = simulate_estimates(sampler, spec, [self.estimator], n_sim, seeded(rng), self.params)
        found = draws[np.isfinite(draws).all(1)]
        if found.size and len(found) > 10 and np.allclose(found, found[0], rtol=1e-13, atol=0):
            raise EstimationError(
                "Every resample gives the same estimate, because the units are all alike. Give "
                "the test's scheme, such as Complete(n), so that it can be replayed instead."
            )
        return draws

    @property
    def has_pivots(self) -> bool:
        """Whether replayed errors, in units of sigma, hardly depend on the parameters."""
        return self.replayed is not None and self.likelihood.spec.is_location_scale

    def changes(self, draws: Array, pivotal: bool) -> Array:
        """Bootstrap estimates as moves away from this one."""
        errors = draws - self.params
        return implied_changes(self.likelihood.spec, errors) if pivotal else errors

    def covariance_of(self, draws: Array) -> Covariance:
        """The covariance of bootstrap estimates, less the effect of sigma's own bias.

        A replayed location scatters in proportion to the estimated sigma, so an estimator
        that overstates sigma would overstate its own error by as much.
        """
        covariance = Covariance.of_draws(draws)
        if self.replayed is not None and self.likelihood.spec.free == (LOCATION, LOG_SIGMA):
            covariance.root[0] /= np.exp(draws[:, 1] - self.params[1]).mean()
        return covariance


class _WeightedResample(Resample):
    """A resampled unit keeps any sampling weight."""

    def __call__(self, size: int, rng: np.random.Generator) -> Rows:
        rows = super().__call__(size, rng)
        return rows if rows.sampling is None else replace(rows, weight=rows.counts * rows.sampling)


def no_likelihood(what: str, remedy: str) -> EstimationError:
    return EstimationError(
        f"{what} needs a true likelihood, and sampling_weights give only a weighted sum of its "
        f"terms. {remedy}"
    )


def implied_changes(spec: Spec, errors: Array) -> Array:
    """Where the truth would lie if the estimate had each of these simulated errors."""
    changes = -errors
    if spec.free == (LOCATION, LOG_SIGMA):
        changes[:, :-1] *= np.exp(changes[:, -1:])
    return changes


def seeded(rng: Any) -> Any:
    return DEFAULT_SEED if rng is None else rng


def successes(draws: Array, what: str) -> Array:
    """The replicates that have an estimate, if there are enough to go on."""
    kept = draws[~np.isnan(draws).any(1)]
    if len(kept) < max(2, 0.2 * len(draws)):
        raise EstimationError(
            f"Only {len(kept)} of {len(draws)} simulated samples have an estimate, too few "
            f"for {what}. Raise their number if it is tiny; otherwise the data are too "
            "sparse for this model, and a parameter should be held with fixed=."
        )
    return kept
