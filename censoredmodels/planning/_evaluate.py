"""What a test can be expected to tell, and to cost."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import generator
from .._numeric import Seed, quiet
from .._schemes.scheme import Scheme, plan_of
from .._simulation.chunks import replicate_count
from ._expectations import expectations
from ._population import Population


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The outcome of `evaluate`.

    Attributes
    ----------
    information : DataFrame
        The expected Fisher information about `params`. Its inverse is the MLE's
        large-sample covariance.
    se : float
        The large-sample standard error of the MLE of the q quantile. For a lifetime it is
        on log time, so 0.1 is about 10%.
    expected_failures : float
        The mean number of failure times that are observed.
    expected_duration : float
        The mean time at which the scheme stops the test; infinite if a tail is too heavy.
    n_sim : int
        The number of tests that were simulated; 0 if quadrature gave every figure.
    """

    information: pd.DataFrame
    se: float
    expected_failures: float
    expected_duration: float
    n_sim: int


@quiet
def evaluate(
    model: type,
    truth: Mapping[str, float],
    scheme: Scheme,
    q: float = 0.1,
    *,
    fixed: Mapping[str, float] | None = None,
    n_sim: int | None = None,
    rng: Seed = None,
) -> Evaluation:
    """Find the expected information, precision, failures and duration of a test.

    Parameters
    ----------
    model : type
        The family, such as `Weibull`.
    truth : dict
        The natural parameters to plan for, as in `simulate`.
    scheme : Scheme
        The life test.
    q : float
        The share failed at the quantile whose standard error is wanted; 0.1 is the B10.
    fixed : dict, optional
        Parameters that the analysis will take as known. `truth` need not repeat them.
    n_sim : int, optional
        How many tests to simulate where one is too large for quadrature. By default,
        enough for a million failures, up to 20,000.
    rng : int or numpy.random.Generator, optional
        The source of randomness for that; by default a fixed seed.

    Returns
    -------
    Evaluation

    Raises
    ------
    EstimationError
        If the information is infinite or singular.
    """
    return evaluation(Population(model, truth, fixed, q), scheme, n_sim, rng)


def evaluation(lives: Population, scheme: Scheme, n_sim: int | None, rng: Seed) -> Evaluation:
    generator(rng)  # A bad one is refused even if nothing is simulated.
    if n_sim is not None:
        n_sim = replicate_count(n_sim, 1)
    found = expectations(lives, plan_of(scheme), n_sim, rng)
    gradient = lives.quantile_gradient()
    variance = gradient @ lives.covariance(found.information) @ gradient
    return Evaluation(
        information=pd.DataFrame(found.information, lives.names, lives.names),
        se=float(np.sqrt(variance)),
        expected_failures=float(found.failures),
        expected_duration=float(found.duration),
        n_sim=found.n_sim,
    )
