"""Covariances of the parameters, kept as square roots so that contrasts stay accurate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import EstimationError
from .._likelihood.grouped import GroupedLikelihood
from .._likelihood.likelihood import Evaluation, Likelihood
from .._numeric import Array, Pair, quiet, triangular_root
from .diagnosis import least_information
from .threshold import across_kinks, at_walls

#: A point is the maximum if a Newton step from it would gain less than half of this.
NO_GAIN = 1e-4
# A sandwich error below this share of the likelihood's own is only rounding.
_UNSEEN = 1e-6


@dataclass
class Covariance:
    """The covariance is ``root @ root.T``, and unbounded along the columns of `flat`."""

    root: Array
    flat: Array
    #: Whether it is a sandwich that finds no error at all in some direction.
    is_blind: bool = False

    @classmethod
    def of_draws(cls, draws: Array) -> Covariance:
        centred = (draws - draws.mean(0)) / np.sqrt(len(draws) - 1)
        return cls(triangular_root(centred).T, np.empty((draws.shape[1], 0)))

    def project(self, contrasts: Array) -> Array:
        """The root of the covariance of some contrasts; NaN for any that is unbounded."""
        root = contrasts @ self.root
        if self.flat.size:
            if not self.root.size:
                # Every direction is flat, so there is no column yet to hold a NaN.
                root = np.zeros((*root.shape[:-1], 1))
            along = np.linalg.norm(contrasts @ self.flat, axis=-1)
            root[along > 1e-5 * np.linalg.norm(root, axis=-1)] = np.nan
        return root

    def matrix(self) -> Array:
        root = self.project(np.eye(len(self.root)))
        return root @ root.T

    def standard_errors(self, contrasts: Array) -> Array:
        return np.sqrt(np.square(self.project(contrasts)).sum(-1))


@dataclass
class Axes:
    """The principal axes of the information, at one point for each sample of a batch.

    They are in working parameters scaled to their `unit`s.
    """

    llf: Array
    unit: Array
    #: The information along each axis, (samples, axes), and the axes, (samples, parameters, axes).
    values: Array
    vectors: Array
    #: Whether each axis has any information.
    curved: Array
    #: Twice what a Newton step would gain along those that have.
    gain: Array

    @classmethod
    def at(cls, likelihood: Likelihood, working: Array, there: Evaluation | None = None) -> Axes:
        """`there` is the likelihood at those points, if it is known."""
        if there is None:
            there = likelihood(working)
        unit = likelihood.unit(working)
        information = there.hessian * -unit[:, None] * unit[:, :, None]
        slope, information = at_walls(likelihood, working, there.score * unit, information)
        information = across_kinks(likelihood, working, information)
        information[there.value == -np.inf] = 0.0
        values, vectors = np.linalg.eigh(information)

        curved = values > least_information(likelihood) + 1e-15 * np.abs(values[:, -1:])
        slopes = (slope[:, None] @ vectors)[:, 0]
        steps = slopes / values
        gains = slopes * steps
        # Rounding may stop a search towards infinity where a long step would gain next to nothing.
        rows = 1 if likelihood.plain else len(likelihood.rows.kind)
        curved &= (np.abs(steps) < 1e-3 / rows**0.5) | (gains > NO_GAIN)
        gain = np.where(curved, gains, 0.0).sum(1)
        return cls(there.value + likelihood.jacobian, unit, values, vectors, curved, gain)

    @property
    def is_regular_peak(self) -> Array:
        return self.curved.all(1) & (self.gain < NO_GAIN)

    @property
    def root(self) -> Array:
        """Of the working parameters' covariance, as (samples, parameters, axes), if all curve."""
        return self.unit[:, :, None] * self.vectors / np.sqrt(self.values[:, None])

    def standard_errors(self) -> Array:
        """Those of the working parameters, which mean nothing unless all axes are curved."""
        return self.unit * np.sqrt((self.vectors**2 / self.values[:, None]).sum(2))


@dataclass
class Curvature:
    """The log-likelihood about one point, in working parameters scaled to their units."""

    likelihood: Likelihood
    working: Array
    there: Evaluation
    unit: Array
    llf: float
    #: Twice what a Newton step would gain in the directions that are not flat.
    gain: float
    #: A root of the inverse information, and the directions that have no information.
    root: Array
    flat: Array

    @classmethod
    @quiet
    def at(
        cls, likelihood: Likelihood, params: Array, there: Evaluation | None = None
    ) -> Curvature:
        """For one sample. `there` is the likelihood at `params`, if it is known."""
        working = likelihood.to_working(params[None])
        if there is None:
            there = likelihood(working)
        axes = Axes.at(likelihood, working, there)
        curved = axes.curved[0]
        vectors = axes.vectors[0]
        return cls(
            likelihood,
            working,
            there,
            unit=axes.unit[0],
            llf=float(axes.llf[0]),
            gain=float(axes.gain[0]),
            root=vectors.compress(curved, axis=1) / np.sqrt(axes.values[0][curved]),
            flat=vectors.compress(~curved, axis=1),
        )

    def _to_params(self, directions: Array) -> Array:
        scaled = self.unit[:, None] * directions
        return scaled if self.likelihood.plain else self.likelihood.basis @ scaled

    def covariance(self) -> Covariance:
        return Covariance(self._to_params(self.root), self._to_params(self.flat))

    def _unit_scores(self) -> Pair:
        """Each row's score in the metric of the information, and its count."""
        score = self.likelihood.by_row(self.working)[1] * self.unit
        return score @ self.root, self.likelihood.rows.counts[0]

    def _independent_scores(self) -> Pair:
        """The same; but with a random intercept, each group takes the place of a row."""
        if not isinstance(self.likelihood, GroupedLikelihood):
            return self._unit_scores()
        score = self.likelihood.by_group(self.working).score * self.unit
        return score @ self.root, np.ones(len(score))

    def sandwich(self, groups: Array | None, corrected: bool = True) -> Covariance:
        """The robust covariance, with each unit or each group independent."""
        if self.likelihood.touches(self.working)[0]:
            raise EstimationError(
                "A threshold at the first failure has no sandwich error. Leave cov_type out, "
                "or hold the threshold with fixed=."
            )
        if groups is None:
            score, counts = self._independent_scores()
            sampling = self.likelihood.rows.sampling
            meat = score * np.sqrt(counts if sampling is None else counts * sampling)[:, None]
        else:
            score, counts = self._unit_scores()
            meat = np.zeros((groups.max() + 1, score.shape[1]))
            np.add.at(meat, groups, score * counts[:, None])
            if corrected:
                n_groups = len(meat)
                units = counts.sum()
                freedom = (units - 1) / (units - self.likelihood.size)
                meat *= np.sqrt(n_groups / (n_groups - 1) * freedom)
        factor = triangular_root(meat)
        # The scores add up to 0, so few units or clusters can span only one less than their number.
        expected_rank = min(len(meat) - 1, meat.shape[1])
        rank = np.linalg.matrix_rank(factor, tol=_UNSEEN) if factor.size else 0
        is_blind = bool(rank < expected_rank)
        root = self.root @ factor.T
        return Covariance(self._to_params(root), self._to_params(self.flat), is_blind)

    def influence(self) -> Array:
        """What one unit of each row, or each group, adds to the estimate, by one Newton step."""
        sampling = self.likelihood.rows.sampling
        steps = self._independent_scores()[0] @ self._to_params(self.root).T
        return steps if sampling is None else steps * sampling[:, None]

    def outer_product(self) -> Covariance:
        """The inverse of the scores' outer product."""
        score, counts = self._independent_scores()
        factor = triangular_root(score * np.sqrt(counts)[:, None])
        root = self.root @ np.linalg.pinv(factor)
        return Covariance(self._to_params(root), self._to_params(self.flat))
