"""What a test can be expected to tell, and to cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, generator
from .._numeric import Array, Seed, quiet
from .._schemes.scheme import Scheme, plan_of
from .._simulation.chunks import replicate_count
from .._studies.stress_test import Levels, StressTest, levels_of, refuse_use
from ._expectations import expectations
from ._levels import StressedLives, total_information, variance_at_use
from ._population import Population, covariance, population


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The outcome of `evaluate`.

    Attributes
    ----------
    information : DataFrame
        The expected Fisher information about `params`. Its inverse is the MLE's
        large-sample covariance.
    se : float
        The large-sample standard error of the MLE of the q quantile, at any `use`. For a
        lifetime it is on log time, so 0.1 is about 10%.
    expected_failures : float or Series
        The mean number of failure times that are observed. For a `StressTest`, that at each
        level, with the index of its settings.
    expected_duration : float or Series
        The mean time at which the scheme stops the test, or each level; infinite if a tail is
        too heavy.
    n_sim : int
        The number of tests that were simulated; 0 if quadrature gave every figure.
    """

    information: pd.DataFrame
    se: float
    expected_failures: float | pd.Series
    expected_duration: float | pd.Series
    n_sim: int


@quiet
def evaluate(
    model: type,
    truth: Mapping[str, float],
    scheme: Scheme | StressTest,
    q: float = 0.1,
    *,
    use: Any = None,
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
        The natural parameters to plan for, as in `simulate`. For a `StressTest`, the
        coefficients as `params` names them, and the other natural parameters.
    scheme : Scheme or StressTest
        The life test.
    q : float
        The share failed at the quantile whose standard error is wanted; 0.1 is the B10.
    use : dict, optional
        For a `StressTest`, the one row of covariates at which that quantile is wanted.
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
    generator(rng)  # A bad one is refused even if nothing is simulated.
    if n_sim is not None:
        n_sim = replicate_count(n_sim, 1)
    if not isinstance(scheme, StressTest):
        refuse_use(use)
        return _of_one_sample(population(model, truth, fixed, q), scheme, n_sim, rng)
    if use is None:
        raise DataError(
            "The precision of a StressTest depends on where the quantile is wanted. Give those "
            "covariates as use=, such as {'temp': 50}."
        )
    levels = levels_of(scheme)
    lives = StressedLives(model, truth, fixed, q, levels.formula.names)
    return _of_levels(lives, levels, levels.at_use(use)[0], scheme.settings.index, n_sim, rng)


def _of_one_sample(lives: Population, scheme: Scheme, n_sim: int | None, rng: Seed) -> Evaluation:
    found = expectations(lives, plan_of(scheme), n_sim, rng)
    gradient = lives.quantile_gradient()
    variance = gradient @ covariance(found.information, lives.names) @ gradient
    return Evaluation(
        information=pd.DataFrame(found.information, lives.names, lives.names),
        se=float(np.sqrt(variance)),
        expected_failures=float(found.failures),
        expected_duration=float(found.duration),
        n_sim=found.n_sim,
    )


def _of_levels(
    lives: StressedLives, levels: Levels, use: Array, index: pd.Index, n_sim: int | None, rng: Seed
) -> Evaluation:
    matrix = levels.design.matrix
    found = [
        expectations(lives.at(row), plan, n_sim, rng)
        for row, plan in zip(matrix, levels.plans, strict=True)
    ]
    each = [level.information for level in found]
    # In the orthonormal basis, a stress that is far from 0 does not make the information singular.
    basis = levels.design.basis
    gradient = lives.at(use).quantile_gradient()
    working = total_information(matrix @ basis, each)
    variance = variance_at_use(working, use @ basis, gradient, lives.names)
    return Evaluation(
        information=pd.DataFrame(total_information(matrix, each), lives.names, lives.names),
        se=float(np.sqrt(variance)),
        expected_failures=pd.Series([level.failures for level in found], index, dtype=float),
        expected_duration=pd.Series([level.duration for level in found], index, dtype=float),
        n_sim=max(level.n_sim for level in found),
    )
