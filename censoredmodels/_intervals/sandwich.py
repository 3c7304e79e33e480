"""Intervals for clusters and sampling weights, where the likelihood misstates the variance.

Its shape still shows how lopsided an interval should be. So the profile is kept, and its cutoff
is stretched by the design effect, as Rao and Scott's is. docs/methods.md has the formulas, under
"Clusters and sampling weights".
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .backing import Backing

# The normal deviate of a tail of 3.75%, which is as far as Wald's 2.5% may slip.
_TOLERATED = 1.78
# That of 3.25%. Without clusters, Student's t leaves no margin for the error of our estimate.
_TOLERATED_WITH_WEIGHTS = 1.845
# The part of that slip, in standard errors, that a widened interval may keep.
_TOLERATED_SLIP = 0.1
# With fewer degrees of freedom a limit lies too far out to follow, and the user is warned anyway.
_LEAST_FREEDOM = 3


@dataclass
class Adjustment:
    """How the sandwich changes the profiles of some quantities; one value for each."""

    #: The design effect: the variance over the likelihood's own.
    effect: Array
    #: The failures behind each quantity, less what their correlation takes away.
    failures: Array
    #: The degrees of freedom of Student's t.
    freedom: Array
    #: How far the truth tends to lie above the estimate, in standard errors.
    bias: Array
    #: How many standard errors a symmetric interval falls short on one side.
    lopsidedness: Array
    #: Whether the quantity is so nearly normal that Wald's interval will do.
    wald_holds: Array

    def roots(self, probabilities: Array) -> Array:
        """The signed roots of the deviance at the lower and upper limits, (2, quantities)."""
        deviates = special.stdtrit(self.freedom, probabilities[:, None])
        return (deviates + self.bias) * np.sqrt(self.effect)

    def widened_roots(self, probabilities: Array) -> Array:
        """The roots for a profile that is taken as a parabola, and so allowed to err wide."""
        allowance = np.maximum(self.lopsidedness - _TOLERATED_SLIP, 0.0) * np.sqrt(self.effect)
        # The term of Edgeworth's expansion grows about as the square of the deviate.
        deviates = special.ndtri(probabilities[:, None]) / special.ndtri(0.975)
        return self.roots(probabilities) + allowance * deviates * np.abs(deviates)


@quiet
def adjustment(fit: FitRecord, gradient: Array, backing: Backing) -> Adjustment:
    """`gradient` is that of some quantities in the parameters, (quantities, parameters)."""
    naive = fit.curvature().covariance().root
    spread = gradient @ naive
    variance = np.square(spread).sum(1)
    observed = np.square(gradient @ fit.covariance.root).sum(1) / variance
    # A sandwich is smallest in just those samples that miss, which lack the extreme lives. So
    # it may not fall below what the weights alone would give if the model were true.
    effect = np.fmax(observed, backing.weighting)
    correlation = effect / backing.weighting
    failures = backing.failures / correlation

    of_spread = np.nan_to_num(_variance_through_spread(fit, naive, spread) / variance)
    # Satterthwaite's rule: a cluster's pull on sigma has far heavier tails than a normal's. That
    # matters as far as failures share their clusters; for the rest, the floor above holds.
    sharing = np.fmax(1 - backing.clusters / backing.failures, 0.0)
    cluster_freedom = (backing.clusters - 1) / (1 + 4 * of_spread * sharing)
    freedom = np.minimum(failures - 1, cluster_freedom).clip(_LEAST_FREEDOM, 1e9)
    bias = np.nan_to_num(spread @ _bias_of_sigma(fit, naive) / np.sqrt(variance * effect))

    # By Edgeworth's expansion, one of Wald's limits falls short by about this many errors.
    independent = _independent_failures(fit, backing, correlation)
    lopsidedness = (1.5 + 1.8 * of_spread) / np.sqrt(independent)
    shortfall = lopsidedness + np.abs(bias)
    deviate = special.stdtrit(fit.df_inference, 0.975)
    # Wald's t counts all clusters, which will not do if a few of them outweigh the rest.
    is_even = backing.clusters >= min(0.8 * fit.n_clusters, 100)
    tolerated = _TOLERATED if fit.n_clusters else _TOLERATED_WITH_WEIGHTS
    wald_holds = is_even & (deviate - shortfall >= tolerated)
    return Adjustment(effect, failures, freedom, bias, lopsidedness, wald_holds | ~(variance > 0))


def _variance_through_spread(fit: FitRecord, root: Array, spread: Array) -> Array:
    """The part of each variance that would go if sigma and the shapes were known."""
    location = fit.model.slices.get(LOCATION, slice(0, 0))
    others = root[location.stop :]
    if not others.size:
        return np.zeros(len(spread))
    axes = np.linalg.qr(others.T)[0]
    return np.square(spread @ axes).sum(1)


def _bias_of_sigma(fit: FitRecord, root: Array) -> Array:
    """The step that undoes the bias of sigma, in the axes of the likelihood's covariance `root`.

    As in REML, it comes from adding log sigma to the log-likelihood once for each coefficient
    of the location, and here each counts as often as its design effect.
    """
    slices = fit.model.slices
    if LOCATION not in slices or LOG_SIGMA not in slices:
        return np.zeros(root.shape[1])
    likelihood = fit.likelihood
    # In working parameters, the inverse does not suffer from the covariates' units.
    naive = likelihood.step_to_working(root.T).T[slices[LOCATION]]
    robust = likelihood.step_to_working(fit.covariance.root.T).T[slices[LOCATION]]
    coefficients = np.square(np.linalg.pinv(naive) @ robust).sum()
    design = likelihood.designs.get(LOG_SIGMA)
    mean_row = np.ones(1) if design is None else design.matrix.mean(0)
    return coefficients * mean_row @ root[slices[LOG_SIGMA]]


def _independent_failures(fit: FitRecord, backing: Backing, correlation: Array) -> Array:
    """How many independent failures would give an estimate as skewed as these do."""
    if not fit.n_clusters:
        return backing.failures / correlation
    # Up to two standard errors of the design effect may be chance.
    chance = 1 + 2 * np.sqrt(2 / fit.n_clusters)
    beyond_chance = np.maximum(correlation / chance, 1.0)
    one_a_cluster = np.minimum(backing.clusters, backing.failures)
    return np.maximum(backing.failures / beyond_chance**2, one_a_cluster)
