"""The lives that a plan is made for, and what one of them tells about the parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import DataError, EstimationError, listing, probability
from .._likelihood.choice import likelihood_of
from .._likelihood.spec import LOCATION, Spec
from .._lives.time_scales import PlainValue
from .._model.model import family_of
from .._numeric import Array, Pair
from .._records.family import Family
from .._rows.rows import EXACT, RIGHT, Rows
from .._studies.arguments import checked_truth


class NoInformationError(EstimationError):
    """This test cannot tell the parameters, though a larger one might."""


class Scores(NamedTuple):
    """The scores of a unit that fails at a time and of one that outlives it, (times, params)."""

    failure: Array
    survivor: Array


def _shifting_predictor(spec: Spec) -> int | None:
    """The predictor that does nothing but add itself to every life, if there is one."""
    if spec.is_composite:
        return None
    return LOCATION if isinstance(spec.time_scale, PlainValue) else spec.threshold


class Population:
    """Times are measured from `origin`, a location or threshold that would swallow digits."""

    def __init__(self, family: Family, spec: Spec, true: Mapping[int, float], q: float) -> None:
        """`spec` is what is to be estimated, and `true` has the value of each predictor."""
        self.q = probability("q", q)
        self.family = family
        self.names = [
            "const" if i == LOCATION else self.family.coefficient_name(i) for i in spec.free
        ]
        values = [true.get(i, held or 0.0) for i, held in enumerate(spec.held)]
        self.origin = 0.0
        shifting = _shifting_predictor(spec)
        if shifting is not None:
            self.origin = true[shifting]
            values[shifting] = 0.0
        held = tuple(None if i in spec.free else value for i, value in enumerate(values))
        self.spec = replace(spec, held=held)
        self.life = self.spec.life(values)
        self.params = np.array([values[i] for i in spec.free])
        self._require_regular()

    def _require_regular(self) -> None:
        """Refuse the lives whose information is infinite under any test."""
        spec, core = self.spec, self.life.core
        if LOCATION in spec.free and spec.law.vanishes_at_zero:
            raise self.not_finite([spec.free.index(LOCATION)])
        if spec.free_threshold:
            # F must rise from the threshold faster than the square of time. The power is the
            # slope of the log density in log time, far down the lower tail.
            far_down = core.law.ppf(np.array([1e-200]))
            slope_in_z = core.law.logpdf_derivatives(far_down)[0]
            if slope_in_z[0] / core.sigma < 2 + 1e-6:
                raise self.not_finite([spec.free.index(spec.scale_shapes.start)])

    def require_all_to_fail(self) -> None:
        """A test that waits for a failure needs lives that end."""
        if self.hazard_at(np.inf) < np.inf:
            raise EstimationError(
                f"Some units of this {self.family.name} never fail, so a test that waits for a "
                "number of failures may never end. Plan one that a clock stops, such as TypeI."
            )

    def not_finite(self, columns: Iterable[int]) -> EstimationError:
        names = [self.family.name_of(self.spec.free[i]) for i in columns]
        return EstimationError(
            f"This {self.family.name} has no finite information about {listing(names)}, so "
            f"large-sample theory gives no standard error. Take it as known with "
            f"fixed={{{names[0]!r}: ...}}, or measure a plan's precision with simulate."
        )

    def hazard_at(self, time: float) -> float:
        """It stops just short of any plateau, where a hazard no longer tells the time."""
        hazard = self.life.cumulative_hazard(time - self.origin)
        return float(np.minimum(hazard, (1 - 1e-13) * self.life.cumulative_hazard(np.inf)))

    def quantile(self, p: Array) -> Array:
        return self.origin + self.life.quantile(p)

    def _by_row(self, time: Array) -> Pair:
        """The log-likelihoods and scores of a failure at each time, then of a survivor."""
        kind = np.repeat(np.array([EXACT, RIGHT], dtype=np.int8), len(time))
        likelihood = likelihood_of(self.spec, Rows(kind, np.tile(time, 2)[None]))
        working = likelihood.to_working(self.params[None])
        return likelihood.by_row(working)

    def scores(self, hazard: Array) -> Scores:
        """NaN where the time at that hazard is beyond the range of a double."""
        time = self.life.time_at(hazard)
        earliest = 1e-290 if self.spec.is_lifetime else -np.inf
        reached = np.isfinite(time) & (time > earliest)
        scores = np.full((2, len(time), len(self.params)), np.nan)
        if reached.any():
            _, by_row = self._by_row(time[reached])
            scores[:, reached] = by_row.reshape(2, -1, len(self.params))
        return Scores(failure=scores[0], survivor=scores[1])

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
        if time[0] == np.inf:
            raise EstimationError(
                f"A share of q={self.q:g} of this {self.family.name} never comes to fail. Lower q."
            )
        (log_density, log_survival), (_, survivor) = self._by_row(time)
        gradient = survivor * np.exp(log_survival - log_density)
        return gradient / (self.origin + time) if self.spec.is_lifetime else gradient

    def checked(self, information: Array) -> Array:
        """Flattened matrices of information as square ones, if they are finite."""
        size = len(self.params)
        information = information.reshape(*information.shape[:-1], size, size)
        finite = np.isfinite(information)
        if not finite.all():
            # Blame the parameters whose own entry is infinite, or else all of them.
            blamed = ~finite.diagonal(axis1=-2, axis2=-1).reshape(-1, size).all(0)
            raise self.not_finite(np.flatnonzero(blamed) if blamed.any() else range(size))
        return information


def population(
    model: type, truth: Mapping[str, float], fixed: Mapping[str, float] | None, q: float
) -> Population:
    """The lives of one sample, from a user's arguments."""
    refuse_several_modes(family_of(model))
    return Population(*checked_truth(model, truth, fixed), q)


def refuse_several_modes(family: Family) -> None:
    """What a failure tells then depends on its mode, and plans know only its time."""
    if len(family.spec().locations) > 1:
        raise DataError(
            f"Planning is for one mode of failure, and {family.name} has several. Plan for the "
            "family of the mode that matters most."
        )


def covariance(information: Array, names: list[str]) -> Array:
    """The inverse, taken at a unit diagonal so that the parameters' units do not matter."""
    unit = np.sqrt(np.diag(information))
    scaled = information / unit / unit[:, None]
    if not (np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-11):
        raise NoInformationError(
            f"This test cannot determine {listing(names)}: its information is singular. "
            "Let it see more of the lives, or take a parameter as known with fixed=."
        )
    return np.linalg.inv(scaled) / unit / unit[:, None]


def outer_squares(rows: Array) -> Array:
    return (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
