"""The probability that a strength exceeds a stress."""

from typing import Any

import numpy as np
from scipy import special
from scipy.stats.distributions import rv_frozen
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import DataError, frozen_distribution, generator, one_of
from .._intervals import bootstrap
from .._intervals.request import Request
from .._likelihood.spec import LOG_SIGMA
from .._numeric import Array, Seed, quiet
from .._predictions.units import units_for
from .._progress import tracked
from .._records.fit import FitRecord
from .._results.results import is_fit, record_of
from .._simulation.chunks import seeded
from .._warn import warn
from .overlap import Overlap, closed_form, log_remote_chance

# Beyond this logit the quadrature runs out of range, and soon the chance underflows.
_REMOTE = 450


class _Side:
    """A stress or a strength: a known distribution, or one unit of a fit."""

    def __init__(self, name: str, given: Any, exog: Any) -> None:
        self.fit = record_of(name, given) if is_fit(given) else None
        if self.fit is None:
            self._given = frozen_distribution(f"{name}, unless it is a fit,", given)
            if exog is not None:
                raise DataError(f"{name}_exog applies to a fit, not to a distribution.")
            return
        model = self.fit.model
        if model.outline.has_offset and not (model.formula and model.formula.offset_column):
            raise DataError(f"{name} has an offset, which must be a named column of its data.")
        self._units, count, _ = units_for(model, self.fit.params, exog)
        if count not in (None, 1) or np.isnan(np.hstack(self._units.predictors())).any():
            raise DataError(
                f"{name} has covariates: give one complete row of them as {name}_exog=."
            )

    def at(self, changes: dict[FitRecord, Array], far_tails: bool = False) -> rv_frozen:
        """The distribution when fits' parameters move by `changes`."""
        if self.fit is None:
            return self._given
        family = self.fit.model.family
        predictors = self._units.predictors(self.fit.params + changes.get(self.fit, 0.0))
        return family.frozen_law(predictors) if far_tails else family.frozen(predictors)

    def log_sigma_error(self) -> float:
        if self.fit is None:
            return 0.0
        moved = self._units.predictors(self.fit.params + self.fit.covariance.root.T)
        return float(np.linalg.norm(moved[LOG_SIGMA] - self._units.predictors()[LOG_SIGMA]))

    def may_be_infinite(self) -> bool:
        if self.fit is None:
            return bool(self._given.sf(np.inf) > 1e-15)
        return self.fit.spec.may_never_end

    def reach(self) -> tuple[float, float]:
        """The values that it can take, whatever the parameters of a fit."""
        if self.fit is None:
            return self._given.support()
        start = 0.0 if self.fit.model.spec.is_lifetime else -np.inf
        return start, np.inf


def _log_chance_of_reversal(
    low: _Side, high: _Side, changes: dict[FitRecord, Array], which: Array
) -> Array:
    """log P(low > high) at some of the changes, where the two lie far apart."""
    moves = {fit: change[which] for fit, change in changes.items()}
    return log_remote_chance(low.at(moves, far_tails=True), high.at(moves, far_tails=True))


class StressStrength:
    """The outcome of `stress_strength`.

    Attributes
    ----------
    estimate : float
        P(stress < strength).
    se : float
        Its standard error by the delta method; 0 if both distributions are known.
    """

    def __init__(self, stress: _Side, strength: _Side) -> None:
        self._sides = (stress, strength)
        # One fit may serve both sides, and then moves both at once.
        self._fits = list(dict.fromkeys(side.fit for side in self._sides if side.fit is not None))
        if stress.may_be_infinite() and strength.may_be_infinite():
            raise DataError(
                "Both the stress and the strength may be infinite, and neither is then the "
                "greater. Compare the two at a time instead, with predict(which='sf', t=...)."
            )
        self._overlap: Overlap | None = None
        self._centre = float(self._logit({}, 1)[0])
        self.estimate = float(special.expit(self._centre))
        variance = sum(self._logit_variance(fit) for fit in self._fits)
        self._logit_se = float(np.sqrt(variance)) if np.isfinite(self._centre) else 0.0
        starts, ends = zip(stress.reach(), strength.reach(), strict=True)
        if self._fits and np.isinf(self._centre) and max(starts) < min(ends):
            self._logit_se = np.nan
            warn(
                "The estimate is 0 or 1 only because a fitted distribution ends short of the "
                "other, or their overlap is too small to compute, so the delta method gives "
                "no error. Use conf_int(method='bootstrap').",
                EstimationWarning,
            )
        self.se = self._logit_se * self.estimate * float(special.expit(-self._centre))

    def __repr__(self) -> str:
        return f"StressStrength(estimate={self.estimate:.6g}, se={self.se:.4g})"

    def _logit_variance(self, fit: FitRecord) -> float:
        """What one fit adds, by central differences; NaN if a flat direction moves the logit."""
        covariance = fit.covariance
        steps = 1e-4 * np.hstack([covariance.root, covariance.flat]).T
        ahead = self._logit({fit: steps}, len(steps))
        behind = self._logit({fit: -steps}, len(steps))
        slopes = (ahead - behind) / 2e-4
        along_flat = slopes[covariance.root.shape[1] :]
        return np.nan if (np.abs(along_flat) > 1e-6).any() else float(slopes @ slopes)

    def _logit(self, changes: dict[FitRecord, Array], size: int) -> Array:
        """The logit of P(stress < strength), at each of `size` changes of the fits."""
        pair = [side.at(changes) for side in self._sides]
        chances = closed_form(*pair)
        if chances is None:
            if self._overlap is None:
                self._overlap = Overlap(*(side.at({}) for side in self._sides))
            chances = self._overlap(*pair)
        logit = np.broadcast_to(np.log(chances.below) - np.log(chances.above), size).copy()
        stress, strength = self._sides
        nearly_sure = logit > _REMOTE
        if nearly_sure.any():
            logit[nearly_sure] = -_log_chance_of_reversal(stress, strength, changes, nearly_sure)
        nearly_never = logit < -_REMOTE
        if nearly_never.any():
            logit[nearly_never] = _log_chance_of_reversal(strength, stress, changes, nearly_never)
        return logit

    def _warn_of_false_certainty(self, limits: Array) -> None:
        certain = (special.expit(limits * np.sign(self._centre)) == 1).all()
        # That is the error which about 20 failures leave.
        if certain and self._logit_se and max(s.log_sigma_error() for s in self._sides) > 0.15:
            warn(
                "The interval is 0 or 1 to the last digit, but so few data cannot show that: "
                "the delta method fails this far into a tail. Bound the chance of passing one "
                "severe value instead, with get_prediction(which='cdf', t=...).conf_int().",
                EstimationWarning,
            )

    @quiet
    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "delta",
        *,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Seed = None,
    ) -> Array:
        """A confidence interval inside [0, 1].

        Parameters
        ----------
        alpha, side, n_sim, rng
            As in `CensoredResults.conf_int`.
        method : {"delta", "bootstrap"}
            The delta method on the logit, also called "wald"; or a bootstrap of each fit.

        Returns
        -------
        ndarray
            The lower and the upper end.
        """
        request = Request(alpha, one_of("method", method, ("delta", "wald", "bootstrap")), side)
        if method == "bootstrap" and self._fits:
            replicates = bootstrap.REPLICATES if n_sim is None else n_sim
            limits = self._bootstrap_limits(request, replicates, generator(seeded(rng)))
            request.warn()
        else:
            limits = self._centre + special.ndtri(request.probabilities)[:, None] * self._logit_se
            self._warn_of_false_certainty(limits)
        return request.bounds(special.expit, limits)[0]

    def _bootstrap_limits(self, request: Request, n_sim: int, rng: np.random.Generator) -> Array:
        """The limits of the logit."""
        fits = self._fits
        pivotal = all(fit.bootstrap_is_pivotal for fit in fits)
        each = [bootstrap.changes_of(fit, n_sim, rng, pivotal) for fit in fits]
        better = "method='delta' as a check, and a scheme if the test had one"
        changes = bootstrap.usable_changes(fits, np.hstack(each), request, better)
        cuts = np.cumsum([part.shape[1] for part in each])[:-1]
        logits = []
        for part in tracked(np.array_split(changes, 1 + len(changes) // 200), "integrals"):
            by_fit = dict(zip(fits, np.hsplit(part, cuts), strict=True))
            logits.append(self._logit(by_fit, len(part)))
        draws = np.concatenate(logits)[:, None]
        centre = np.array([self._centre])
        wanted = request.wanted(special.expit, 1)
        return bootstrap.bootstrap_limits(draws, centre, request, pivotal, wanted, better)


@quiet
def stress_strength(
    stress: Any, strength: Any, *, stress_exog: Any = None, strength_exog: Any = None
) -> StressStrength:
    """Estimate P(stress < strength) for an independent stress and strength.

    Parameters
    ----------
    stress, strength : CensoredResults, or scipy distribution (frozen, or a random variable)
        Two different fits are taken to come from independent samples.
    stress_exog, strength_exog : DataFrame or array_like, optional
        One row of covariates, for a fit that has any.

    Returns
    -------
    StressStrength
    """
    sides = (_Side("stress", stress, stress_exog), _Side("strength", strength, strength_exog))
    return StressStrength(*sides)
