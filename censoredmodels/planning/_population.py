"""The lives that a plan is made for, and what one of them tells about the parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import EstimationError, listing, probability
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION
from .._numeric import Array, Pair
from .._rows.rows import EXACT, RIGHT, Rows
from .._studies.arguments import checked_truth


class NoInformationError(EstimationError):
    """This test cannot tell the parameters, though a larger one might."""


class Population:
    """Times are measured from `origin`, a location or threshold that would swallow digits."""

    def __init__(self, model: Any, truth: Mapping[str, float], fixed: Any, q: float) -> None:
        self.q = probability("q", q)
        self.family, spec, true = checked_truth(model, truth, fixed)
        self.names = [self.family.coefficient_name(i) if i else "const" for i in spec.free]
        values = [true.get(i, held or 0.0) for i, held in enumerate(spec.held)]
        self.origin = 0.0
        shifting = spec.threshold if spec.is_lifetime else LOCATION
        if shifting is not None and not spec.is_composite:
            self.origin, values[shifting] = true[shifting], 0.0
        held = tuple(None if i in spec.free else value for i, value in enumerate(values))
        self.spec = replace(spec, held=held)
        self.life = self.spec.life(values)
        self.params = np.array([values[i] for i in spec.free])
        if LOCATION in spec.free and spec.law.vanishes_at_zero:
            raise self.not_finite([0])
        if spec.free_threshold:
            # F must rise from the threshold faster than the square of time.
            law = self.life.core.law
            power = law.logpdf_derivatives(law.ppf(np.array([1e-200])))[0] / self.life.core.sigma
            if power[0] < 2 + 1e-6:
                raise self.not_finite([spec.free.index(spec.scale_shapes.start)])

    def not_finite(self, columns: Any) -> EstimationError:
        names = [self.family.name_of(self.spec.free[i]) for i in columns]
        return EstimationError(
            f"This {self.family.name} has no finite information about {listing(names)}, so "
            f"large-sample theory gives no standard error. Take it as known with "
            f"fixed={{{names[0]!r}: ...}}, or measure a plan's precision with simulate."
        )

    def hazard_at(self, time: float) -> float:
        return float(self.life.cumulative_hazard(time - self.origin))

    def quantile(self, p: Array) -> Array:
        return self.origin + self.life.quantile(p)

    def _by_row(self, time: Array) -> Pair:
        kind = np.repeat(np.array([EXACT, RIGHT], dtype=np.int8), len(time))
        likelihood = Likelihood(self.spec, Rows(kind, np.tile(time, 2)[None]))
        working = likelihood.to_working(self.params[None])
        return likelihood.by_row(working)

    def scores(self, hazard: Array) -> Array:
        """The scores of a failure and of a survivor, as (2, hazards, parameters)."""
        time = self.life.time_at(hazard)
        reached = np.isfinite(time) & (time > (1e-290 if self.spec.is_lifetime else -np.inf))
        scores = np.full((2, len(time), len(self.params)), np.nan)
        if reached.any():
            scores[:, reached] = self._by_row(time[reached])[1].reshape(2, -1, len(self.params))
        return scores

    def failure_information(self, hazard: Array) -> Array:
        """The flattened outer square of the score of the log hazard rate.

        Under any censoring that looks only at the past, the information is its expected sum
        over the observed failures.
        """
        failure, survivor = self.scores(hazard)
        return outer_squares(failure - survivor)

    def quantile_gradient(self) -> Array:
        """That of the q quantile, or of its log for a life, from S(quantile) = 1 - q."""
        time = self.life.quantile(np.array([self.q]))
        (log_density, log_survival), (_, survivor) = self._by_row(time)
        gradient = survivor * np.exp(log_survival - log_density)
        return gradient / (self.origin + time) if self.spec.is_lifetime else gradient

    def checked(self, information: Array) -> Array:
        """Flattened matrices of information as square ones, if they are finite."""
        size = len(self.params)
        information = information.reshape(*information.shape[:-1], size, size)
        if not (finite := np.isfinite(information)).all():
            own = ~finite.diagonal(0, -2, -1).reshape(-1, size).all(0)
            raise self.not_finite(np.flatnonzero(own) if own.any() else range(size))
        return information

    def covariance(self, information: Array) -> Array:
        unit = np.sqrt(np.diag(information))
        scaled = information / unit / unit[:, None]
        if not (np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-11):
            raise NoInformationError(
                f"This test cannot determine {listing(self.names)}: its information is singular. "
                "Let it see more of the lives, or take a parameter as known with fixed=."
            )
        return np.linalg.inv(scaled) / unit / unit[:, None]


def outer_squares(rows: Array) -> Array:
    return (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
