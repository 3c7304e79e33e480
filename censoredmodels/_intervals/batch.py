"""The MLE's Wald and profile limits for many samples at once.

A quantity here has one entry for each sample, which is measured from that sample's own estimate.
A limit that these ways cannot vouch for is NaN, and is left to those for a single fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimators.covariance import Axes
from .._estimators.newton import PEAK, climb, on_samples
from .._estimators.peaks import has_many_peaks
from .._likelihood.likelihood import Evaluation, Likelihood
from .._likelihood.spec import Spec
from .._numeric import Array, Values
from .plateaus import open_at_a_plateau
from .profile import penalised
from .quantities import Quantity

_MOST_ROUNDS = 12
# The slack of the pull along a profile, in standard errors.
_SLACK = 0.25
# From a root this near the one that is wanted, a last Newton step errs by about its square.
_NEAR = 1e-3


def has_smooth_profiles(spec: Spec) -> bool:
    """Whether a profile can be followed without regard to other peaks or to walls."""
    return not (has_many_peaks(spec) or spec.free_threshold)


@dataclass
class _Paired(Quantity):
    """Quantities of which the i-th takes the i-th change, and no other."""

    def _moves(self, change: Array) -> list[Values]:
        moves: list[Values] = [0.0] * len(self.loadings)
        for predictor, (place, multipliers) in self._free.items():
            moves[predictor] = (change[:, place] * multipliers).sum(1, keepdims=True)
        return moves

    def own(self, change: Array) -> Array:
        """The link value of each after its own change."""
        return self.link(self._moves(change), *self.columns)[:, 0]

    @classmethod
    def of(cls, quantity: Quantity, origin: Array, unit: Array) -> "_Paired":
        """Its links are those of `quantity`, from `origin` and in `unit`s."""
        link = partial(_down_the_rows, quantity)
        columns = (origin, unit, *quantity.columns)
        return cls(quantity.loadings, link, _unused, _unused, columns, quantity.size)


def _down_the_rows(
    quantity: Quantity, moves: Sequence[Values], origin: Array, unit: Array, *columns: Array
) -> Array:
    """A link has its quantities along the last axis, and a `_Paired` down the first."""
    value = quantity.link([np.transpose(move) for move in moves], *columns)
    return np.atleast_2d((value - origin) / unit).T


def _unused(value: Array, *_: Array) -> Array:
    return value


class _End(NamedTuple):
    """Where each profile reaches a cutoff: the link value, and working parameters close by."""

    value: Array
    working: Array


class Maxima:
    """The maximum of each sample's likelihood, with the curvature there."""

    def __init__(self, likelihood: Likelihood, params: Array) -> None:
        self._likelihood = likelihood
        self._top = likelihood.to_working(params)
        there = likelihood(self._top)
        self._height = there.value
        axes = Axes.at(likelihood, self._top, there)
        #: A root of each covariance, in working parameters; NaN unless the peak is regular.
        self._root = axes.unit[:, :, None] * axes.vectors / np.sqrt(axes.values[:, None])
        self._root[~axes.is_regular_peak] = np.nan

    def wald_limits(self, quantity: Quantity, deviate: float) -> Array:
        """The link limits, (2, samples), so many standard errors from each estimate."""
        quantity = quantity.in_basis(self._likelihood.basis)
        limits = quantity.centre + np.array([[-deviate], [deviate]]) * self._errors(quantity)
        if self._likelihood.spec.may_never_end:
            open_at_a_plateau(quantity, limits, self._root, deviate)
        return limits

    def profile_limits(self, quantity: Quantity, deviate: float) -> Array:
        """The link limits, (2, samples), at which the root of the deviance is `deviate`."""
        if quantity.pole is not None:
            return np.full((2, quantity.size), np.nan)
        quantity = quantity.in_basis(self._likelihood.basis)
        limits = np.array([self._follow(quantity, root).value for root in (-deviate, deviate)])
        if not quantity.pivotal:
            limits[:, ~self._holds_the_rim(quantity, limits, deviate)] = np.nan
        return np.where(quantity.certain, quantity.centre, limits)

    def _errors(self, quantity: Quantity) -> Array:
        gradient = quantity.gradient(self._likelihood.size)
        errors = np.linalg.norm((gradient[:, None] @ self._root)[:, 0], axis=1)
        return np.where(quantity.certain, 0.0, errors)

    def _holds_the_rim(self, quantity: Quantity, limits: Array, deviate: float) -> Array:
        """Whether the limits hold the values near each predictor's own limits.

        If they do not, the profile has another branch.
        """
        paired = _Paired.of(quantity, np.zeros(1), np.ones(1))
        holds = np.ones(quantity.size, dtype=bool)
        for predictor in quantity.predictors():
            for root in (-deviate, deviate):
                rim = self._follow(predictor, root)
                value = paired.own(0.97 * (rim.working - self._top))
                holds &= ~np.isnan(rim.value) & (limits[0] <= value) & (value <= limits[1])
        return holds

    def _follow(self, quantity: Quantity, root: float) -> _End:
        """Newton's method along each profile, whose points are found by the pull of `penalised`.

        Distances are from the estimate towards the limit, in standard errors.
        """
        allowed = abs(root)
        unit = np.sign(root) * self._errors(quantity)
        centre = quantity.centre
        point = self._top.copy()
        found = np.full(len(point), np.nan)
        # On a parabola, the distance, the root and the slope of the fall are all the same.
        wanted = np.full(len(point), allowed)
        slope = wanted.copy()
        inside = np.zeros(len(point))
        outside = np.full(len(point), np.inf)
        going = np.flatnonzero(np.isfinite(centre + unit) & (unit != 0))
        for _ in range(_MOST_ROUNDS):
            if not going.size:
                break
            # The likelihood holds a point back from its target, in proportion to its slope.
            target = wanted + slope * _SLACK**2
            miss = _Paired.of(quantity, centre + unit * target, unit * _SLACK)
            pull = on_samples(partial(self._pulled, miss), going)
            end = climb(pull, point[going], self._likelihood, maxiter=30, enough=1e-6)
            point[going] = end.point

            missed = _part(miss, going).own(end.point - self._top[going])
            distance = target[going] + _SLACK * missed
            slope[going] = -missed / _SLACK
            height = end.value + end.gain / 2 + missed**2 / 2
            reached = np.sqrt(2 * (self._height[going] - height))
            ahead = distance + (allowed - reached) * reached / slope[going]

            is_sound = (end.state == PEAK) & (slope[going] > 0) & (reached > 0)
            is_done = is_sound & (np.abs(reached - allowed) < _NEAR)
            found[going[is_done]] = ahead[is_done]
            inside[going] = np.where(reached < allowed, distance, inside[going])
            outside[going] = np.where(reached < allowed, outside[going], distance)
            wanted[going] = _within(ahead, inside[going], outside[going])
            going = going[is_sound & ~is_done]
        return _End(centre + unit * found, point)

    def _pulled(self, miss: _Paired, working: Array, samples: Array | None) -> Evaluation:
        assert samples is not None
        objective = penalised(self._likelihood, miss.part(samples), self._top, 0.0, 1.0)
        return objective(working, samples)


def _part(paired: _Paired, samples: Array) -> _Paired:
    part = paired.part(samples)
    assert isinstance(part, _Paired)
    return part


def _within(distance: Array, inside: Array, outside: Array) -> Array:
    """A Newton step that strays gives way to bisection, or to a stride while there is no end."""
    is_open = outside == np.inf
    farthest = np.where(is_open, 3 * inside, outside)
    instead = np.where(is_open, farthest, (inside + outside) / 2)
    return np.where((inside < distance) & (distance < farthest), distance, instead)
