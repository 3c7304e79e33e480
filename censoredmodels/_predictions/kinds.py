"""Coefficients and predictions as quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import laws
from .._intervals.quantities import Quantity, ratio
from .._likelihood.member import Member
from .._likelihood.spec import LOCATION, LOG_SIGMA, Spec
from .._numeric import Array
from ..laws._base import rate_at_time
from .ageing import log_added_hazard, log_remaining_life
from .means import LimitedRule
from .units import Setting

OF_TIME = ("sf", "cdf", "pdf", "hazard", "cumhazard")
_PROBABILITIES = ("sf", "cdf", "cumhazard")
OF_LIMITS = ("observed_mean", "uncensored_mean", "uncensored_prob")
WHICH = ("mean", "median", "quantile", *OF_TIME, "linear", "restricted_mean", *OF_LIMITS)


def prediction(setting: Setting, which: str, at: Array | None, given: Array | None) -> Quantity:
    """`which` at times or probabilities `at`, for units that have survived to `given`."""
    if which in (*OF_LIMITS, "restricted_mean") or (which == "mean" and given is not None):
        return _limited(setting, which, at, given)
    spec, predictors = setting.spec, setting.predictors()
    member = spec.member(predictors)
    if which == "median":
        which, at = "quantile", np.array([0.5])
    plain = _Rule(spec, which, conditional=given is not None)
    at, given = np.zeros(1) if at is None else at, np.full(1, -np.inf) if given is None else given
    rest, units = (
        (member.location, member.sigma, *predictors[spec.shapes]),
        {LOCATION: member.sigma},
    )
    rule: _Rule | _PastThreshold = plain
    if spec.has_threshold and which != "linear":
        unit = units[len(predictors) - 1] = _threshold_step(member)
        rule, columns = _PastThreshold(plain), (member.threshold, unit, at, given, *rest)
        certain = at == given
    else:
        columns = (plain.standardised(member, at), member.standardised(given), *rest)
        certain = columns[0] == columns[1]
    return Quantity(
        setting.loadings(units),
        rule.link,
        rule.back,
        rule.back_slope,
        columns,
        int(np.broadcast(*columns).size),
        plain.pivotal,
        certain & (which in _PROBABILITIES),
        _distance if spec.law.vanishes_at_zero and which in ("pdf", "hazard") else None,
    )


def _threshold_step(member: Member) -> Array:
    """A threshold moves in units of the time that the first few failures take."""
    return member.quantile(np.array(0.05)) - member.threshold


def _limited(setting: Setting, which: str, at: Array | None, given: Array | None) -> Quantity:
    spec, predictors, never = setting.spec, setting.predictors(), np.full(1, np.inf)
    member, threshold = spec.member(predictors), predictors[-1] * spec.has_threshold
    low, high = -never if given is None else given, never if at is None else at
    if which in OF_LIMITS and setting.limits is not None:
        low, high = setting.limits
    if spec.log_time and not spec.free_threshold:
        low = np.maximum(low, np.minimum(threshold, high))
    clipped = which in ("observed_mean", "restricted_mean")
    rule = LimitedRule(spec, (clipped and given is None, clipped), which == "uncensored_prob")
    units, step = {LOCATION: member.sigma}, np.ones(1)
    if spec.has_threshold:
        step = units[len(predictors) - 1] = _threshold_step(member)
    columns = (low, high, threshold, step, member.location, member.sigma, *predictors[spec.shapes])
    certain = low == high
    if rule.is_chance:
        least = threshold if spec.log_time and not spec.free_threshold else -np.inf
        certain = certain | ((low <= least) & (high == np.inf))
    size = int(np.broadcast(*columns).size)
    loadings = setting.loadings(units)
    return Quantity(loadings, rule.link, rule.back, rule.back_slope, columns, size, False, certain)


def relative_prediction(
    setting: Setting, base: Setting, which: str, at: Array | None, given: Array | None
) -> Quantity:
    """A prediction divided by that for the units `base`."""
    spec = setting.spec
    top, bottom = (prediction(units, which, at, given) for units in (setting, base))
    alike = zip(setting.covariates[LOG_SIGMA:], base.covariates[LOG_SIGMA:], strict=True)
    accelerated = spec.log_time and not spec.has_threshold and all((a == b).all() for a, b in alike)
    is_life = which in ("mean", "median", "quantile") and given is None
    if accelerated and is_life and not np.isinf(top.centre).any():
        # All of life is stretched by one factor, whose log is linear and so has pivots.
        offsets = [0.0 if x.offset is None else x.offset for x in (setting, base)]
        gap = setting.covariates[LOCATION] - base.covariates[LOCATION]
        size, held = max(top.size, bottom.size), spec.held[LOCATION] is not None
        known = np.zeros(size) + offsets[0] - offsets[1]
        sigma, place = setting.member().sigma, setting.slices.get(LOCATION, slice(0))
        centre = known if held else known + gap @ setting.params[place]
        return Quantity(
            [None if held else (place, gap / sigma[:, None]), *[None] * (len(spec.held) - 1)],
            lambda moves, *_: moves[LOCATION] + np.zeros(1),
            lambda value, centre, sigma: np.exp(centre + sigma * value),
            lambda value, centre, sigma: sigma * np.exp(centre + sigma * value),
            (centre, sigma),
            size,
            certain=np.asarray(~gap.any(1)),
        )
    signed = which == "linear" or not (spec.log_time or which in (*OF_TIME, "uncensored_prob"))
    if which in OF_LIMITS and setting.limits is not None and (setting.limits[0] >= 0).all():
        signed = False
    negative = any((x.natural(x.centre) < 0).any() for x in (top, bottom))
    return ratio(top, bottom, not (signed or negative))


def _distance(moves: Sequence[Any], at: Array, *_: Array) -> Array:
    """How far the time lies above the location, where a double Rayleigh's density is 0."""
    return at - moves[LOCATION]


@dataclass
class _Rule:
    """The link of one kind of prediction. `at` is a probability, or a time as z."""

    spec: Spec
    which: str
    conditional: bool

    @property
    def _on_z(self) -> bool:
        """Whether a probability is linked by z itself, as reliability texts do."""
        return not (self.conditional or self.spec.free_shapes)

    @property
    def pivotal(self) -> bool:
        """Whether it moves as location + c sigma does, at any one value of the shapes."""
        if self.which == "mean":
            return not self.spec.log_time or LOG_SIGMA not in self.spec.free
        return not self.conditional and self.which not in ("pdf", "hazard")

    def standardised(self, member: Member, at: Array) -> Array:
        return member.standardised(at) if self.which in OF_TIME else at

    def link(self, moves: Sequence[Any], *columns: Array) -> Array:
        (shift, log_stretch, *changes), (at, given, _, sigma, *shapes) = moves, columns
        spec, which, stretch = self.spec, self.which, np.exp(log_stretch)
        law = spec.law_at([x + change for x, change in zip(shapes, changes, strict=False)])
        if which == "linear":
            return shift + 0 * sigma
        if which == "mean" and spec.log_time:
            return shift + law.log_mgf(sigma * stretch) / sigma
        if which == "mean":
            return shift + stretch * law.moments()[0]
        age, z = (given - shift) / stretch, (at - shift) / stretch
        if which == "quantile":
            if not self.conditional:
                return shift + stretch * law.ppf(at)
            # The remaining life is linked by its log, so that it cannot be negative.
            remaining = log_stretch + log_remaining_life(law, age, at)
            value = np.where(given > -np.inf, remaining, shift + stretch * law.ppf(at))
            return np.where(given < law.upper_limit, value, np.nan)
        if self.conditional:
            worn = log_added_hazard(law, age, z, (at - given) / stretch)
            worn = np.where(given < law.upper_limit, worn, np.nan)
        if which in ("pdf", "hazard"):
            log_rate = law.log_hazard if which == "hazard" or self.conditional else law.logpdf
            if spec.log_time:
                rate = rate_at_time(law, log_rate, z, sigma * stretch) - shift * sigma - log_stretch
            else:
                rate = log_rate(z) - log_stretch
            if which == "pdf" and self.conditional:
                return np.where(worn == np.inf, -np.inf, rate - np.exp(worn))
            return rate
        if self._on_z:
            return z
        return worn if self.conditional else law.logcdf(z) - law.logsf(z)

    def back(self, value: Array, *columns: Array) -> Array:
        _, given, location, sigma, *shapes = columns
        spec, which = self.spec, self.which
        if which == "linear":
            return location + sigma * value
        if which not in OF_TIME:
            z = np.where(given > -np.inf, given + np.exp(value), value)
            return spec.untransform(location + sigma * z)
        if which in ("pdf", "hazard"):
            return np.exp(value - spec.log_time * location) / sigma
        logcdf, logsf, _ = self._probabilities(value, shapes)
        if which == "cumhazard":
            return 0.0 - logsf
        return np.exp(logsf if which == "sf" else logcdf)

    def back_slope(self, value: Array, *columns: Array) -> Array:
        (_, given, _, sigma, *shapes), which = columns, self.which
        if which in ("pdf", "hazard"):
            return self.back(value, *columns)
        if which not in OF_TIME:
            on_log = self.spec.log_time and which != "linear"
            slope = sigma * np.where(given > -np.inf, np.exp(value), 1.0)
            return slope * self.back(value, *columns) if on_log else slope
        _, logsf, log_slope = self._probabilities(value, shapes)
        return np.exp(log_slope - logsf if which == "cumhazard" else log_slope)

    def _probabilities(self, value: Array, shapes: list[Array]) -> tuple[Array, Array, Array]:
        """log F, log S and the log of the slope of F, from the link value."""
        if self._on_z:
            law = self.spec.law_at(shapes)
        else:
            law = laws.SmallestExtremeValue() if self.conditional else laws.Logistic()
        return law.logcdf(value), law.logsf(value), law.logpdf(value)


@dataclass
class _PastThreshold:
    """A rule for the time beyond a threshold. `at` and `given` are as the user gave them.

    A free threshold can move past a life or a time. So lives are then linked as they are,
    and a probability by the time beyond the threshold at which the fit has it, which goes on
    below 0.
    """

    rule: _Rule

    def _inner(self, threshold: Array, at: Array, given: Array, *rest: Array) -> tuple[Array, ...]:
        member = Member(self.rule.spec.law, True, rest[0], rest[1], threshold)
        return self.rule.standardised(member, at), member.standardised(given), *rest

    @property
    def _is_life(self) -> bool:
        return self.rule.which not in OF_TIME

    @property
    def _is_extended(self) -> bool:
        rule = self.rule
        return rule.spec.free_threshold and rule.which in _PROBABILITIES and not rule.conditional

    def link(self, moves: Sequence[Any], threshold: Array, unit: Array, *columns: Array) -> Array:
        rule, (at, _, location, sigma, *shapes) = self.rule, columns
        moved = threshold + moves[-1] * unit
        inner = self._inner(moved, *columns)
        value = rule.link(moves, *inner)
        if self._is_life and rule.spec.free_threshold:
            return (moves[-1] * unit + rule.back(value, *inner)) / (sigma * np.exp(location))
        if self._is_extended:
            if rule.spec.free_shapes:
                law, tail = rule.spec.law_at(shapes), special.expit(-np.abs(value))
                value = np.where(value < 0, law.ppf(tail), law.isf(tail))
            return np.where(at > moved, np.exp(sigma * value), (at - moved) / np.exp(location))
        return value if self._is_life else np.where(at < moved, -np.inf, value)

    def back(self, value: Array, threshold: Array, _: Array, *columns: Array) -> Array:
        rule, (location, sigma, *shapes) = self.rule, columns[2:]
        if self._is_life and rule.spec.free_threshold:
            return threshold + value * sigma * np.exp(location)
        if self._is_extended:
            member = Member(rule.spec.law_at(shapes), True, 0.0, sigma)
            hazard = member.hazard(value)
            return {"sf": np.exp(-hazard), "cdf": -np.expm1(-hazard)}.get(rule.which, hazard)
        return self._is_life * threshold + rule.back(value, *self._inner(threshold, *columns))

    def back_slope(self, value: Array, threshold: Array, _: Array, *columns: Array) -> Array:
        rule, (location, sigma, *shapes) = self.rule, columns[2:]
        if self._is_life and rule.spec.free_threshold:
            return sigma * np.exp(location) + 0 * value
        if self._is_extended:
            law, z = rule.spec.law_at(shapes), np.log(value) / sigma
            rate = law.log_hazard(z) if rule.which == "cumhazard" else law.logpdf(z)
            return np.where(value > 0, np.exp(rate) / (sigma * value), 0.0)
        return rule.back_slope(value, *self._inner(threshold, *columns))
