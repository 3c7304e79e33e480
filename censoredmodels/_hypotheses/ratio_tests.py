"""Likelihood-ratio tests, which need the same data and one model within the other."""

import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._errors import DataError, EstimationError, listing
from .._estimators.methods import Estimator
from .._estimators.outcome import FOUND
from .._likelihood.choice import likelihood_of
from .._numeric import quiet
from .._records import needs
from .._records.falls import warn_of_unfair_likelihood
from .._records.fit import FitRecord
from .._warn import warn
from .nesting import Nesting, nesting, vanished
from .same_data import have_other_groups, require_same_data

RATIO_TEST = needs.Analysis(
    "A likelihood ratio", (needs.TRUE_LIKELIHOOD, needs.MAXIMUM), instead="Use wald_test."
)

# Two searches for one maximum may differ by this much in the likelihood ratio.
_NO_GAIN = 1e-6

_DOUBTS = {
    Nesting.UNKNOWN: (
        "It could not be checked that restricted is a special case of this model; most often "
        "that is because the rows are in another order. The test holds only if it is."
    ),
    Nesting.LIMIT: (
        "The family of restricted lies at the edge of this one, where a parameter is infinite or "
        "has no effect, so the likelihood ratio need not follow the chi-square law. To rank the "
        "two, use compare()."
    ),
}


def ratio_test(fit: FitRecord, restricted: FitRecord) -> tuple[float, float, int]:
    """The statistic, its p-value and its degrees of freedom."""
    require_same_data(fit, restricted)
    RATIO_TEST.check(fit)
    RATIO_TEST.check(restricted)
    freedom = len(fit.params) - len(restricted.params)
    statistic = 2 * (fit.llf - restricted.llf)
    verdict = Nesting.NOT_NESTED
    if freedom > 0 and statistic >= -_NO_GAIN and not have_other_groups(fit, restricted):
        verdict = nesting(restricted, fit)
    if verdict is Nesting.NOT_NESTED:
        raise DataError(
            "restricted must be a special case of this model, with fewer parameters. "
            "To rank models that are not nested, use compare()."
        )
    if verdict in _DOUBTS:
        warn(_DOUBTS[verdict], InvalidTestWarning)
    _warn_if_robust(fit, restricted)
    warn_of_unfair_likelihood(fit)
    warn_of_unfair_likelihood(restricted)
    if fit.spec.free_threshold and not restricted.spec.free_threshold:
        warn(
            "The likelihood ratio of a threshold follows the chi-square law only if the density "
            "leaves it slowly, and then only in large samples. Use conf_int(method='auto').",
            InvalidTestWarning,
        )
    statistic = max(statistic, 0.0)
    at_bounds = vanished(restricted, fit)
    if not at_bounds:
        return statistic, float(stats.chi2.sf(statistic, freedom)), freedom
    _warn_if_slopes_vanish(fit, at_bounds)
    return statistic, _pvalue_at_a_bound(statistic, freedom), freedom


def _pvalue_at_a_bound(statistic: float, freedom: int) -> float:
    """Half the time the estimate is at the bound too, which takes a degree of freedom away."""
    if statistic < _NO_GAIN:
        return 1.0
    at_bound = stats.chi2.sf(statistic, freedom - 1) if freedom > 1 else 0.0
    return float(stats.chi2.sf(statistic, freedom) + at_bound) / 2


def _warn_if_slopes_vanish(fit: FitRecord, at_bounds: list[int]) -> None:
    names = [fit.model.family.name_of(i) for i in at_bounds if i in fit.model.varying()]
    if names:
        warn(
            f"Where {listing(names)} is 0 its covariates have no effect, so this p-value is only "
            "a rough guide. Test it without covariates first, and then test those.",
            InvalidTestWarning,
        )


@quiet
def null_llf(fit: FitRecord) -> float:
    """The maximum log-likelihood without covariates."""
    if "llnull" not in fit.kept:
        null = likelihood_of(fit.spec, fit.likelihood.rows.without_designs())
        found = Estimator()(null)
        if found.outcome[0] != FOUND:
            raise EstimationError("The model without covariates has no finite MLE.")
        fit.kept["llnull"] = null.loglike(found.params[0])
    return fit.kept["llnull"]


def null_statistic(fit: FitRecord) -> float:
    RATIO_TEST.check(fit)
    if not fit.model.outline.varying:
        return 0.0
    return 2 * (fit.llf - null_llf(fit))


def null_pvalue(fit: FitRecord) -> float:
    """NaN unless the model without covariates is a special case, with fewer parameters."""
    statistic = null_statistic(fit)
    freedom = len(fit.params) - len(fit.spec.free)
    if not freedom or not all(fit.model.outline.constants):
        return np.nan
    _warn_if_robust(fit)
    return float(stats.chi2.sf(statistic, freedom))


def _warn_if_robust(*fits: FitRecord) -> None:
    if any(fit.choice.name in ("HC0", "cluster") for fit in fits):
        warn(
            "The likelihood ratio ignores the robust covariance; use wald_test.", InvalidTestWarning
        )
