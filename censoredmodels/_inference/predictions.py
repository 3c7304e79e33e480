"""Coefficients and predictions as quantities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import laws
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from .._rows.rows import pick
from ..laws._base import rate_at_time
from .ageing import log_added_hazard, log_remaining_life
from .quantities import Quantity

OF_TIME = ("sf", "cdf", "pdf", "hazard", "cumhazard")
WHICH = ("mean", "median", "quantile", *OF_TIME, "linear")


@dataclass
class Setting:
    """The fitted distributions of some units: their covariates and the parameters."""

    spec: Spec
    slices: dict[int, slice]
    params: Array
    #: Covariates of the three predictors, (units or 1, coefficients).
    covariates: list[Array]
    offset: Array | None = None

    def predictors(self, params: Array | None = None) -> list[Array]:
        """Location, log sigma and shape, as (..., units or 1)."""
        params = self.params if params is None else params
        values = [np.array([value]) for value in self.spec.held]
        for predictor, part in self.slices.items():
            values[predictor] = params[..., part] @ self.covariates[predictor].T
        if self.offset is not None:
            values[LOCATION] = values[LOCATION] + self.offset
        return values

    def of_units(self, which: Array) -> Setting:
        covariates = [pick(part, which) for part in self.covariates]
        offset = None if self.offset is None else pick(self.offset, which)
        return replace(self, covariates=covariates, offset=offset)

    def loadings(self, sigma: Array) -> list[tuple[slice, Array] | None]:
        scales = (sigma[:, None], 1.0, 1.0)
        return [
            (self.slices[i], self.covariates[i] / scales[i]) if i in self.slices else None
            for i in range(3)
        ]


def prediction(setting: Setting, which: str, at: Array | None, given: Array | None) -> Quantity:
    """`which` at times or probabilities `at`, for units that have survived to `given`."""
    spec = setting.spec
    location, log_sigma, shape = setting.predictors()
    sigma = np.exp(log_sigma)
    if which == "median":
        which, at = "quantile", np.array([0.5])
    at = np.zeros(1) if at is None else at
    if which in OF_TIME:
        at = (spec.transform(at) - location) / sigma
    z_given = np.full(1, -np.inf) if given is None else (spec.transform(given) - location) / sigma
    columns = (at, z_given, shape, location, sigma)
    rule = _Rule(spec, which, conditional=given is not None)
    return Quantity(
        setting.loadings(sigma),
        rule.link,
        rule.back,
        rule.back_slope,
        columns,
        int(np.broadcast(*columns).size),
        rule.pivotal,
        (at == z_given) & (which in ("sf", "cdf", "cumhazard")),
        _distance if spec.law.vanishes_at_zero and which in ("pdf", "hazard") else None,
    )


def _distance(shift: Any, _: Any, __: Any, at: Array, *___: Array) -> Array:
    """How far the time lies above the location, where a double Rayleigh's density is 0."""
    return at - shift


@dataclass
class _Rule:
    """The link of one kind of prediction. `at` is a probability, or a time as z."""

    spec: Spec
    which: str
    conditional: bool

    @property
    def _on_z(self) -> bool:
        """Whether a probability is linked by z itself, as reliability texts do."""
        return not self.conditional and SHAPE not in self.spec.free

    @property
    def pivotal(self) -> bool:
        if self.which == "mean":
            return not self.spec.log_time or LOG_SIGMA not in self.spec.free
        return not self.conditional and self.which not in ("pdf", "hazard")

    def link(self, shift: Any, log_stretch: Any, shape_change: Any, *columns: Array) -> Array:
        at, given, shape, _, sigma = columns
        spec, which, stretch = self.spec, self.which, np.exp(log_stretch)
        law = spec.law_at(shape + shape_change)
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
        _, given, shape, location, sigma = columns
        spec, which = self.spec, self.which
        if which == "linear":
            return location + sigma * value
        if which not in OF_TIME:
            z = np.where(given > -np.inf, given + np.exp(value), value)
            return spec.untransform(location + sigma * z)
        if which in ("pdf", "hazard"):
            return np.exp(value - spec.log_time * location) / sigma
        logcdf, logsf, _ = self._probabilities(value, shape)
        if which == "cumhazard":
            return 0.0 - logsf
        return np.exp(logsf if which == "sf" else logcdf)

    def back_slope(self, value: Array, *columns: Array) -> Array:
        (_, given, shape, _, sigma), which = columns, self.which
        if which in ("pdf", "hazard"):
            return self.back(value, *columns)
        if which not in OF_TIME:
            on_log = self.spec.log_time and which != "linear"
            slope = sigma * np.where(given > -np.inf, np.exp(value), 1.0)
            return slope * self.back(value, *columns) if on_log else slope
        _, logsf, log_slope = self._probabilities(value, shape)
        return np.exp(log_slope - logsf if which == "cumhazard" else log_slope)

    def _probabilities(self, value: Array, shape: Array) -> tuple[Array, Array, Array]:
        """log F, log S and the log of the slope of F, from the link value."""
        if self._on_z:
            law = self.spec.law_at(shape)
        else:
            law = laws.SmallestExtremeValue() if self.conditional else laws.Logistic()
        return law.logcdf(value), law.logsf(value), law.logpdf(value)
