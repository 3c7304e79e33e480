"""The one record of a fit, which every analysis is handed."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import EstimationError
from .._estimators.covariance import Covariance, Curvature
from .._estimators.methods import Estimator
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._lives.vanishing import FLOOR
from .._numeric import Array, Seed, quiet
from .._schemes.plans import Plan
from .._simulation.chunks import lost_samples, seeded, successes
from .._simulation.readings import Rounding
from .._simulation.replay import ReplayAt, Replayer, replayer
from .._simulation.samplers import Resample, Sampler, simulate_estimates
from .._warn import warn
from . import needs
from .covariance_choice import CovarianceChoice
from .model import ModelRecord
from .parameters import Natural

#: How a shape that may vanish stands to its bound, unless it is clear of it.
AT_BOUND, NEAR_BOUND = "at", "near"


class _Bootstrap(NamedTuple):
    n_sim: int
    seed: int
    draws: Array


@dataclass(eq=False)
class FitRecord:
    """An estimate, with all that is needed to repeat it on other samples."""

    model: ModelRecord
    estimator: Estimator
    params: Array
    llf: float
    choice: CovarianceChoice
    #: None until a bootstrap is first needed.
    known_covariance: Covariance | None
    #: statsmodels' `mle_retvals` and `mle_settings`.
    retvals: dict[str, Any]
    settings: dict[str, Any]
    use_t: bool | None = False
    #: Numbers that took work and outlive the data.
    kept: dict[str, Any] = field(default_factory=dict)
    _last_bootstrap: _Bootstrap | None = None

    @property
    def spec(self) -> Spec:
        return self.model.spec

    @property
    def likelihood(self) -> Likelihood:
        return self.model.likelihood

    @property
    def failures(self) -> float:
        return self.model.outline.failures

    @property
    def is_weighted(self) -> bool:
        return self.model.outline.weighted

    @property
    def converged(self) -> bool:
        return bool(self.retvals["converged"])

    @property
    def stopped_early(self) -> bool:
        return bool(self.retvals["stopped_early"])

    @property
    def bounds(self) -> dict[str, str]:
        """`AT_BOUND` or `NEAR_BOUND` by name, for each shape that the fit has warned of."""
        return self.kept.get("bounds", {})

    @property
    def is_at_bound(self) -> bool:
        return AT_BOUND in self.bounds.values()

    @property
    def is_maximum(self) -> bool:
        return self.estimator.name == "mle" and not self.stopped_early

    @property
    def n_clusters(self) -> int:
        """0 if the units are independent."""
        return self.choice.n_groups

    @property
    def n_groups(self) -> int:
        """Those that share a random intercept; 0 if there is none."""
        return self.model.outline.groups.get("groups", 0)

    @property
    def df_inference(self) -> float:
        # With clusters, as in statsmodels, Student's t counts them and not the units.
        if self.n_clusters:
            return self.n_clusters - 1
        return self.model.outline.nobs - len(self.params)

    @property
    def covariance(self) -> Covariance:
        if self.known_covariance is None:
            self.known_covariance = self._bootstrap_covariance()
        return self.known_covariance

    @property
    def bse(self) -> Array:
        return self.covariance.standard_errors(np.eye(len(self.params)))

    def curvature(self) -> Curvature:
        return Curvature.at(self.likelihood, self.params)

    def natural(self) -> dict[Natural, int | None]:
        """The natural parameters that have no covariates, and their places unless fixed."""
        model = self.model
        places: dict[Natural, int | None] = {}
        for parameter in model.family.parameters:
            if parameter.predictor not in model.varying():
                part = model.slices.get(parameter.predictor)
                places[parameter] = None if part is None else part.start
        return places

    @quiet
    def natural_values(self) -> pd.Series:
        values: dict[str, Array | float] = {}
        for parameter, place in self.natural().items():
            if place is not None:
                values[parameter.name] = parameter.value(self.params[place])
            elif parameter.name in self.model.fixed:
                # As it was given, free of the rounding of a log and an exp.
                values[parameter.name] = self.model.fixed[parameter.name]
            else:
                values[parameter.name] = parameter.value(self.spec.held[parameter.predictor])
        return pd.Series(values, dtype=float)

    def replayer(self, rounding: Rounding | None = None) -> Replayer:
        """Runs the test again; it takes whole counts and no sampling weights."""
        rows = self.likelihood.rows
        return replayer(self.spec, rows, self.params, self.model.conditions, rounding)

    @property
    def replayed_plan(self) -> Plan | None:
        """The scheme that the bootstrap replays; clusters must be resampled instead."""
        return None if self.n_clusters else self.model.plan

    @property
    def bootstrap_is_pivotal(self) -> bool:
        """Whether replayed errors, in units of sigma, hardly depend on the parameters."""
        if self.replayed_plan is None or self.likelihood.rows.history is not None:
            return False
        return self.spec.is_location_scale

    @quiet
    def bootstrap_draws(self, n_sim: int, rng: Seed) -> Array:
        """Estimates from replays of the scheme, or else from resampled units; NaN if none."""
        seed = seeded(rng)
        if not isinstance(seed, (int, np.integer)):
            return self._new_bootstrap_draws(n_sim, seed)
        # Read once, since another thread may replace it.
        last = self._last_bootstrap
        if last is None or (last.n_sim, last.seed) != (n_sim, seed):
            last = _Bootstrap(n_sim, int(seed), self._new_bootstrap_draws(n_sim, seed))
            self._last_bootstrap = last
        return last.draws

    def _new_bootstrap_draws(self, n_sim: int, rng: Seed) -> Array:
        sampler: Sampler
        # A group that was resampled twice would have one effect, where it needs two.
        if self.replayed_plan is not None or self.n_groups:
            sampler = ReplayAt(self.replayer(), self.params)
        else:
            sampler = Resample(self.likelihood.rows, self.choice.groups)
        draws = simulate_estimates(sampler, self.spec, [self.estimator], n_sim, rng, self.params)
        found = draws[np.isfinite(draws).all(1)]
        if found.size and len(found) > 10 and np.allclose(found, found[0], rtol=1e-13, atol=0):
            raise EstimationError(
                "Every resample gives the same estimate, because the units are all alike. Give "
                "the test's scheme, such as Complete(n), so that it can be replayed instead."
            )
        return draws

    def _bootstrap_covariance(self) -> Covariance:
        """The covariance of bootstrap estimates, less the effect of sigma's own bias.

        A replayed location scatters in proportion to the estimated sigma, so an estimator
        that overstates sigma would overstate its own error by as much.
        """
        BOOTSTRAP.check(self)
        draws = self.bootstrap_draws(self.choice.n_sim, self.choice.seed)
        found = successes(draws, "the standard errors")
        self.kept["bootstrap_failed"] = len(draws) - len(found)
        covariance = Covariance.of_draws(found)
        if self.bootstrap_is_pivotal and self.spec.free == (LOCATION, LOG_SIGMA):
            covariance.root[0] /= np.exp(found[:, 1] - self.params[1]).mean()
        if concern := lost_samples(len(found), len(draws), "the standard errors"):
            warn(concern, EstimationWarning)
        self._warn_of_draws_at_a_bound(found)
        return covariance

    def _warn_of_draws_at_a_bound(self, draws: Array) -> None:
        for predictor, shape in self.spec.vanishing.items():
            part = self.model.slices[predictor]
            count = (draws[:, part] - self.params[part] < FLOOR / 2).any(1).sum()
            if count:
                warn(
                    f"In {count:,} of {len(draws):,} bootstrap samples {shape.name!r} runs to its "
                    "bound, so the standard errors of all that rests on it mean nothing. Use "
                    "intervals by method='auto'.",
                    EstimationWarning,
                )

    def remove_data(self) -> None:
        with suppress(EstimationError):
            self.known_covariance = self.covariance
        self.choice = replace(self.choice, groups=None)
        self._last_bootstrap = None
        self.model = self.model.without_data()


def _fractional_without_clusters(fit: FitRecord) -> str | None:
    """Whole clusters can be drawn whatever their counts."""
    return None if fit.n_clusters else needs.WHOLE_COUNTS.obstacle(fit)


def _clusters_of_groups(fit: FitRecord) -> str | None:
    return "this fit has clusters of them" if fit.n_clusters and fit.n_groups else None


BOOTSTRAP = needs.Analysis(
    "The bootstrap",
    (
        needs.DATA,
        needs.FINITE_ESTIMATE,
        needs.Need("whole units or clusters to resample", of_fit=_fractional_without_clusters),
        needs.Need(
            "independent groups to replay", of_fit=_clusters_of_groups, remedy="Use method='auto'."
        ),
    ),
    instead="Use Wald or profile intervals.",
)
