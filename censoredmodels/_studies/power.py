"""The power of a test of fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import null_distribution
from .._checks.distances import ranked_distance
from .._checks.gof import usable
from .._errors import DataError, frozen_distribution, generator, one_of, probability
from .._model.model import family_of
from .._numeric import Array, Seed, quiet
from .._schemes.scheme import Scheme
from .._simulation.samplers import Replay
from .arguments import checked_method, checked_plan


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


class _Simulated(NamedTuple):
    distances: Array
    estimates: Array


@quiet
def gof_power(
    model: type,
    scheme: Scheme,
    alternative: Any,
    statistic: str = "ks",
    alpha: float = 0.05,
    n_sim: int = 10_000,
    rng: Seed = None,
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
    choice matters only where a clock can stop the test, or a shape of the law or a threshold is
    estimated. With a clock, there is one critical value here, whereas `CensoredResults.gof`
    finds one for the stop that occurred.
    """
    family = family_of(model, False, fixed)
    if family.mode_names:
        raise DataError(
            "An alternative gives no modes of failure, so gof_power cannot take competing ones. "
            "Study one mode's family by itself."
        )
    plan = checked_plan(scheme, n_sim)
    one_of("statistic", statistic, null_distribution.STATISTICS)
    alpha = probability("alpha", alpha)
    rng = generator(rng)
    quantile = frozen_distribution("alternative", alternative).ppf
    if family.time_scale.is_lifetime and quantile(1e-12) < 0:
        raise DataError(f"alternative gives negative values, which {model.__name__} cannot fit.")
    spec = family.spec(fixed)
    estimator = checked_method(spec, plan, fit_options)

    def simulated(sampler: Replay) -> _Simulated:
        distance = partial(ranked_distance, statistic)
        values = null_distribution.simulate_distances(
            distance, spec, estimator, sampler, n_sim, rng, n_jobs
        )
        values = usable(values, "the power")
        return _Simulated(distances=values[:, 0], estimates=values[:, 1:])

    under_alternative = simulated(Replay(plan, quantile))
    typical = np.median(under_alternative.estimates, axis=0)
    under_null = simulated(Replay.of(plan, spec, typical))
    critical = null_distribution.critical_value(np.sort(under_null.distances), alpha)
    if np.isinf(critical):
        raise DataError(f"n_sim={n_sim} is too few for a test at level {alpha:g}. Raise n_sim.")
    rejected = under_alternative.distances > critical
    power = float(rejected.mean())
    count = len(rejected)
    mcse = float(np.sqrt(power * (1 - power) / count))
    return PowerResult(power, critical, mcse, int(n_sim) - count)
