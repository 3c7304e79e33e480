"""Covariances of the parameters, kept as square roots so that contrasts stay accurate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import EstimationError
from .._likelihood.likelihood import Likelihood
from .._numeric import Array, Pair, triangular_root


@dataclass
class Covariance:
    """The covariance is ``root @ root.T``, and unbounded along the columns of `flat`."""

    root: Array
    flat: Array

    @classmethod
    def of_draws(cls, draws: Array) -> Covariance:
        centred = (draws - draws.mean(0)) / np.sqrt(len(draws) - 1)
        return cls(triangular_root(centred).T, np.empty((draws.shape[1], 0)))

    def project(self, contrasts: Array) -> Array:
        """The root of the covariance of some contrasts; NaN for any that is unbounded."""
        root = contrasts @ self.root
        if self.flat.size:
            along = np.linalg.norm(contrasts @ self.flat, axis=-1)
            root[along > 1e-5 * np.linalg.norm(root, axis=-1)] = np.nan
        return root

    def matrix(self) -> Array:
        root = self.project(np.eye(len(self.root)))
        return root @ root.T

    def standard_errors(self, contrasts: Array) -> Array:
        return np.sqrt(np.square(self.project(contrasts)).sum(-1))


@dataclass
class Curvature:
    """The log-likelihood about one point, in working parameters scaled to their units."""

    likelihood: Likelihood
    working: Array
    llf: float
    #: Twice what a Newton step would gain in the directions that are not flat.
    gain: float
    #: A root of the inverse information, and the directions that have no information.
    root: Array
    flat: Array

    @classmethod
    def at(cls, likelihood: Likelihood, params: Array) -> Curvature:
        working = likelihood.to_working(params[None])
        (value,), (score,), (hessian,) = likelihood(working)
        unit = likelihood.unit(working)[0]
        information = -hessian * unit * unit[:, None]
        if likelihood.touches(working)[0]:
            # A threshold at the first failure has the error of that failure: 1 / its slope.
            place = likelihood.threshold_index
            information[place], information[:, place] = 0.0, 0.0
            information[place, place] = (score[place] * unit[place]) ** 2
            score[place] = 0.0
        if value == -np.inf:
            information = np.zeros_like(information)
        values, vectors = np.linalg.eigh(information)
        rows = 1 if likelihood.plain else len(likelihood.rows.kind)
        # A search towards infinity stops where the information is about 1e-10 a row.
        curved = values > min(1e-8 * rows, 1e-2) + 1e-15 * values.max(initial=0.0)
        # Rounding may stop it sooner, where a long step would still gain next to nothing.
        slopes = (score * unit) @ vectors
        curved &= (np.abs(slopes) * np.sqrt(rows) < 1e-3 * values) | (slopes**2 > 1e-4 * values)
        root = vectors[:, curved] / np.sqrt(values[curved])
        gain = np.square((score * unit) @ root).sum()
        llf = float(value + likelihood.jacobian[0])
        return cls(likelihood, working, llf, gain, root, vectors[:, ~curved])

    def _to_params(self, directions: Array) -> Array:
        scaled = self.likelihood.unit(self.working).T * directions
        return scaled if self.likelihood.plain else self.likelihood.basis @ scaled

    def covariance(self) -> Covariance:
        return Covariance(self._to_params(self.root), self._to_params(self.flat))

    def _unit_scores(self) -> Pair:
        """Each row's score in the metric of the information, and its count."""
        score = self.likelihood.by_row(self.working)[1] * self.likelihood.unit(self.working)
        return score @ self.root, self.likelihood.rows.counts[0]

    def sandwich(self, groups: Array | None, corrected: bool = True) -> Covariance:
        """The robust covariance, with each unit or each group independent."""
        if self.likelihood.touches(self.working)[0]:
            raise EstimationError(
                "A threshold at the first failure has no sandwich error. Leave cov_type out, "
                "or hold the threshold with fixed=."
            )
        score, counts = self._unit_scores()
        if groups is None:
            sampling = self.likelihood.rows.sampling
            meat = score * np.sqrt(counts if sampling is None else counts * sampling)[:, None]
        else:
            meat = np.zeros((groups.max() + 1, score.shape[1]))
            np.add.at(meat, groups, score * counts[:, None])
            if corrected:
                n_groups, units = len(meat), counts.sum()
                freedom = (units - 1) / (units - self.likelihood.size)
                meat *= np.sqrt(n_groups / (n_groups - 1) * freedom)
        root = self.root @ triangular_root(meat).T
        return Covariance(self._to_params(root), self._to_params(self.flat))

    def influence(self) -> Array:
        """What one unit of each row adds to the estimate, by one Newton step."""
        sampling = self.likelihood.rows.sampling
        steps = self._unit_scores()[0] @ self._to_params(self.root).T
        return steps if sampling is None else steps * sampling[:, None]

    def outer_product(self) -> Covariance:
        """The inverse of the scores' outer product."""
        score, counts = self._unit_scores()
        factor = triangular_root(score * np.sqrt(counts)[:, None])
        root = self.root @ np.linalg.pinv(factor)
        return Covariance(self._to_params(root), self._to_params(self.flat))
