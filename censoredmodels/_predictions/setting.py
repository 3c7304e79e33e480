"""The fitted distributions of some units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._intervals.quantities import Loading
from .._likelihood.spec import Spec
from .._lives.life import Life
from .._numeric import Array
from .._rows.rows import pick


class Limits(NamedTuple):
    """The values beyond which each unit is censored."""

    left: Array
    right: Array


@dataclass
class Setting:
    """The fitted distributions of some units: their covariates and the parameters."""

    spec: Spec
    slices: dict[int, slice]
    params: Array
    #: Covariates of each predictor, (units or 1, coefficients).
    covariates: list[Array]
    offset: Array | None = None
    #: The left and right limit of each unit, where a prediction is about them.
    limits: Limits | None = None
    #: The code of each unit's fitted group, where a forecast is about it. `life` ignores it.
    group: Array | None = None

    def predictors(self, params: Array | None = None) -> list[Array]:
        """The predictors, as (..., units or 1)."""
        params = self.params if params is None else params
        values = [np.array([value]) for value in self.spec.held]
        for predictor, part in self.slices.items():
            values[predictor] = params[..., part] @ self.covariates[predictor].T
        if self.offset is not None:
            self.spec.add_offset(values, self.offset)
        return values

    def of_units(self, which: Array) -> Setting:
        covariates = [pick(part, which) for part in self.covariates]
        offset = None if self.offset is None else pick(self.offset, which)
        limits = self.limits and Limits(*(pick(limit, which) for limit in self.limits))
        group = None if self.group is None else pick(self.group, which)
        return replace(self, covariates=covariates, offset=offset, limits=limits, group=group)

    def is_missing(self) -> Array:
        """Whether each unit lacks a covariate, an offset or a limit, and so any prediction."""
        columns = np.broadcast_arrays(*self.predictors(), *(self.limits or ()))
        return np.asarray(np.isnan(columns).any(0))

    def life(self, params: Array | None = None) -> Life:
        """The life of each unit, at the estimate or at other parameters (..., all of them)."""
        return self.spec.life(self.predictors(params))

    def loadings(self, steps: Sequence[Array]) -> list[Loading | None]:
        """How the parameters move each predictor, when its moves are measured in `steps`."""
        loadings: list[Loading | None] = [None] * len(self.covariates)
        for predictor, place in self.slices.items():
            per_step = self.covariates[predictor] / steps[predictor][:, None]
            loadings[predictor] = Loading(place, per_step)
        return loadings
