"""Tests of fit, and their power."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

from .._censoring.schemes import Scheme
from .._errors import DataError, frozen_distribution, generator, one_of, probability
from .._inference import gof
from .._inference.distances import ranked_distance
from .._inference.fit import Fit, seeded, successes
from .._numeric import Array, quiet
from .._simulation.samplers import Replay
from .family import checked_family
from .plans import checked_method, checked_scheme
from .warn import warn


@dataclass(frozen=True)
class GofResult:
    """The outcome of `CensoredResults.gof`.

    Attributes
    ----------
    name : str
        Which statistic this is.
    statistic : float
        Its observed value.
    pvalue : float
        (1 + simulated values at least as large) / (1 + simulated values), so never 0.
    n_sim : int
        The number of simulated samples.
    failed : int
        How many of them had no estimate, and so were left out.
    """

    name: str
    statistic: float
    pvalue: float
    n_sim: int
    failed: int
    _null: Array = field(repr=False, compare=False)

    def critical_value(self, alpha: float = 0.05) -> float:
        """The value above which the test rejects at level `alpha`."""
        return gof.critical_value(self._null, probability("alpha", alpha))


@dataclass(frozen=True)
class PowerResult:
    """The outcome of `gof_power`.

    Attributes
    ----------
    power : float
        The share of samples from the alternative that the test rejects.
    critical_value : float
        The value above which it rejects.
    mcse : float
        The Monte Carlo standard error of `power`, given the critical value.
    failed : int
        How many samples from the alternative had no estimate, and so were left out.
    """

    power: float
    critical_value: float
    mcse: float
    failed: int


def _usable(simulated: Array, what: str) -> Array:
    kept = successes(simulated, what)
    if len(kept) < 0.9 * len(simulated):
        warn(
            f"{len(simulated) - len(kept)} of {len(simulated)} simulated samples have no "
            f"estimate, so {what} is conditional on there being one.",
            EstimationWarning,
        )
    return kept


@quiet
def test_of_fit(fit: Fit, name: str, n_sim: int, rng: Any, n_jobs: int | None) -> GofResult:
    one_of("statistic", name, gof.STATISTICS)
    spec, rows = fit.likelihood.spec, fit.likelihood.rows
    distance, sampler = gof.distance_for(name, rows), gof.null_sampler(fit, name)
    if fit.groups is not None:
        warn(
            "The test of fit takes the units as independent, so dependence within the clusters "
            "can make it reject a right model. Judge by graphics.plot_residuals.",
            InvalidTestWarning,
        )
    if gof.has_unexplained_ties(rows, sampler):
        warn(
            "The failures have more ties than rounding explains, which alone can make the test "
            "reject. If they were found at inspections, give them as intervals.",
            InvalidTestWarning,
        )
    observed = float(distance(spec, rows, fit.params[None])[0])
    simulated = gof.simulate_distances(
        distance, spec, fit.estimator, sampler, n_sim, seeded(rng), n_jobs, fit.params
    )
    null = np.sort(_usable(simulated, "the test")[:, 0])
    # A statistic that cannot vary must count as tied with its own replicates.
    pvalue = (1 + (null >= observed * (1 - 1e-9)).sum()) / (1 + len(null))
    return GofResult(
        name, observed, float(pvalue), len(simulated), len(simulated) - len(null), null
    )


@quiet
def gof_power(
    model: Any,
    scheme: Scheme,
    alternative: Any,
    statistic: str = "ks",
    alpha: float = 0.05,
    n_sim: int = 10_000,
    rng: Any = None,
    *,
    fixed: Mapping[str, float] | None = None,
    n_jobs: int | None = 1,
    **fit_options: Any,
) -> PowerResult:
    """Simulate the critical value of a test of fit, and its power against an alternative.

    Parameters
    ----------
    model : type
        The family under test, such as `Exponential`.
    scheme : Scheme
        The life test.
    alternative : frozen scipy distribution
        The true distribution of the lives.
    statistic : {"ks", "cvm", "ad", "cvm_kang"}
        The test.
    alpha : float
        Its level.
    n_sim : int
        The number of samples from the alternative, and again from the null.
    rng : int or numpy.random.Generator, optional
        The source of randomness.
    fixed : dict, optional
        Natural parameters that the null hypothesis holds at known values.
    n_jobs : int, optional
        The number of joblib workers.
    **fit_options
        ``method`` and its options, as in `CensoredModel.fit`.

    Returns
    -------
    PowerResult

    Notes
    -----
    The null is simulated at the median of the estimates under the alternative. That
    choice matters only where a clock can stop the test or a skew is estimated. With a clock,
    "cvm_kang" has one critical value here, whereas `CensoredResults.gof` finds one for the
    stop that occurred.
    """
    family, scheme = checked_family(model), checked_scheme(scheme, n_sim)
    one_of("statistic", statistic, gof.STATISTICS)
    alpha, rng = probability("alpha", alpha), generator(rng)
    quantile = frozen_distribution("alternative", alternative).ppf
    if family.log_time and quantile(1e-12) < 0:
        raise DataError(f"alternative gives negative values, which {model.__name__} cannot fit.")
    spec = family._make_spec(fixed)
    estimator = checked_method(spec, scheme, fit_options)

    def simulated(sampler: Replay) -> Array:
        distance = partial(ranked_distance, statistic)
        values = gof.simulate_distances(distance, spec, estimator, sampler, n_sim, rng, n_jobs)
        return _usable(values, "the power")

    under_alternative = simulated(Replay(scheme, quantile))
    typical = np.median(under_alternative[:, 1:], axis=0)
    null = np.sort(simulated(Replay.of(scheme, spec, typical))[:, 0])
    critical = gof.critical_value(null, alpha)
    if np.isinf(critical):
        raise DataError(f"n_sim={n_sim} is too few for a test at level {alpha:g}. Raise n_sim.")
    power, count = (float((under_alternative[:, 0] > critical).mean()), len(under_alternative))
    mcse = float(np.sqrt(power * (1 - power) / count))
    return PowerResult(power, critical, mcse, int(n_sim) - count)
