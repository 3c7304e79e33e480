"""What a test at several levels of stress tells: the sum of what each level does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from .._likelihood.spec import LOCATION
from .._numeric import Array
from .._studies.stress_formula import checked_regression_truth
from ._population import Population, covariance


class StressedLives:
    """The lives at every setting of the covariates."""

    def __init__(
        self, model: type, truth: Any, fixed: Mapping[str, float] | None, q: float, names: list[str]
    ) -> None:
        self._truth = checked_regression_truth(model, truth, fixed, names)
        self._q = q
        #: Those of `params`.
        self.names = names + self.at(np.zeros(len(names))).names[1:]

    def location(self, covariates: Array) -> float:
        return float(covariates @ self._truth.coefficients)

    def at(self, covariates: Array) -> Population:
        family, spec, predictors, _ = self._truth
        return Population(family, spec, predictors | {LOCATION: self.location(covariates)}, self._q)


def _chain(covariates: Array, n_own: int) -> Array:
    """The derivative of a level's own parameters, the location first, in those of the test."""
    return linalg.block_diag(covariates[None], np.eye(n_own - 1))


def total_information(covariates: Array, of_levels: Sequence[Array]) -> Array:
    """From each level's row of covariates, and its information about its own parameters."""
    chains = [_chain(row, len(of_levels[0])) for row in covariates]
    parts = [chain.T @ own @ chain for chain, own in zip(chains, of_levels, strict=True)]
    return np.sum(parts, axis=0)


def variance_at_use(information: Array, use: Array, gradient: Array, names: list[str]) -> float:
    """That of a quantity which has this gradient in the own parameters of the level `use`."""
    in_all = gradient @ _chain(use, len(gradient))
    return float(in_all @ covariance(information, names) @ in_all)
