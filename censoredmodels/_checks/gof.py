"""The test of fit, as users ask for it and get it back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

from .._errors import one_of, probability
from .._numeric import Array, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._records.vetting import vet
from .._simulation.chunks import seeded, successes
from .._warn import warn
from . import null_distribution

TEST_OF_FIT = needs.Analysis(
    "A test of fit",
    (
        needs.DATA,
        needs.TRUE_LIKELIHOOD,
        needs.WHOLE_COUNTS,
        needs.DRAWABLE_FAILURES,
        needs.FINITE_ESTIMATE,
    ),
    instead="Judge by graphics.plot_probability, or by a test against a wider family.",
)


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
        return null_distribution.critical_value(self._null, probability("alpha", alpha))


def usable(simulated: Array, what: str) -> Array:
    kept = successes(simulated, what)
    if len(kept) < 0.9 * len(simulated):
        warn(
            f"{len(simulated) - len(kept)} of {len(simulated)} simulated samples have no "
            f"estimate, so {what} is conditional on there being one.",
            EstimationWarning,
        )
    return kept


@quiet
def test_of_fit(fit: FitRecord, name: str, n_sim: int, rng: Any, n_jobs: int | None) -> GofResult:
    one_of("statistic", name, null_distribution.STATISTICS)
    TEST_OF_FIT.check(fit)
    spec, rows = fit.spec, fit.likelihood.rows
    distance = null_distribution.distance_for(name, rows)
    sampler = null_distribution.null_sampler(fit, name)
    if fit.n_clusters:
        warn(
            "The test of fit takes the units as independent, so dependence within the clusters "
            "can make it reject a right model. Judge by graphics.plot_residuals.",
            InvalidTestWarning,
        )
    if null_distribution.has_unexplained_ties(rows, sampler):
        warn(
            "The failures have more ties than rounding explains, which alone can make the test "
            "reject. If they were found at inspections, give them as intervals.",
            InvalidTestWarning,
        )
    observed = float(distance(spec, rows, fit.params[None])[0])
    vet(fit, "The statistic", np.array(observed))
    simulated = null_distribution.simulate_distances(
        distance, spec, fit.estimator, sampler, n_sim, seeded(rng), n_jobs, fit.params
    )
    null = np.sort(usable(simulated, "the test")[:, 0])
    # A statistic that cannot vary must count as tied with its own replicates.
    pvalue = (1 + (null >= observed * (1 - 1e-9)).sum()) / (1 + len(null))
    return GofResult(
        name, observed, float(pvalue), len(simulated), len(simulated) - len(null), null
    )
