"""A family as the numerical layers see it: a law, a transform and what is held fixed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._numeric import Array
from .._rows.rows import Rows
from ..laws import Law

# The three predictors on which a row's distribution depends.
LOCATION, LOG_SIGMA, SHAPE = range(3)


@dataclass(frozen=True)
class Spec:
    """y = location + sigma z, where y is the time or its log and z follows `law`."""

    law: Law
    log_time: bool
    #: The value of each predictor that is held fixed, None where it is estimated.
    held: tuple[float | None, ...]
    #: Whether the family is time = scale * u, with no sigma even in principle.
    scale_only: bool = False

    @cached_property
    def free(self) -> tuple[int, ...]:
        return tuple(i for i, value in enumerate(self.held) if value is None)

    def slices(self, widths: Sequence[int]) -> dict[int, slice]:
        """The place of each free predictor's coefficients among the parameters."""
        places, start = {}, 0
        for predictor in self.free:
            places[predictor] = slice(start, start := start + widths[predictor])
        return places

    def law_at(self, shape: Any = None) -> Law:
        """The law at this shape, by default the fixed one."""
        shape = self.held[SHAPE] if shape is None else shape
        return self.law.with_shapes(shape)

    def transform(self, time: Array) -> Array:
        return np.log(time) if self.log_time else time

    def untransform(self, y: Array) -> Array:
        return np.exp(y) if self.log_time else y

    def predictors(self, params: Array) -> list[Any]:
        """Location, log sigma and shape from parameters (..., free), without covariates."""
        values: list[Any] = list(self.held)
        for column, predictor in enumerate(self.free):
            values[predictor] = params[..., column]
        return values

    def pack(self, *predictors: Any) -> Array:
        """The inverse of `predictors`, as (samples, free)."""
        n_samples = np.broadcast(*predictors).size
        params = np.empty((n_samples, len(self.free)))
        for column, predictor in enumerate(self.free):
            params[:, column] = predictors[predictor]
        return params

    def quantile(self, params: Array, p: Array) -> Array:
        location, log_sigma, shape = self.predictors(params)
        return self.untransform(location + np.exp(log_sigma) * self.law_at(shape).ppf(p))

    def log_tails(self, params: Array, time: Array) -> tuple[Array, Array]:
        """log F and log S at `time`, for parameters that broadcast against it."""
        location, log_sigma, shape = self.predictors(params)
        z = (self.transform(time) - location) * np.exp(-log_sigma)
        law = self.law_at(shape)
        return law.logcdf(z), law.logsf(z)

    def of_rows(self, rows: Rows, params: Array) -> tuple[Array, Array, Law]:
        """The location, sigma and law of each row, for parameters (..., all of them)."""
        designs = (rows.design, rows.scale_design, None)
        values: list[Any] = list(self.held)
        for i, part in self.slices([1 if x is None else x.width for x in designs]).items():
            design = designs[i]
            values[i] = params[..., part] if design is None else params[..., part] @ design.matrix.T
        location = values[LOCATION] if rows.offset is None else values[LOCATION] + rows.offset
        return location, np.exp(values[LOG_SIGMA]), self.law_at(values[SHAPE])

    def hazard_of_rows(self, rows: Rows, params: Array, time: Array) -> Array:
        """Each row's cumulative hazard at its own `time`, which may be infinite."""
        location, sigma, law = self.of_rows(rows, params)
        z = (self.transform(time.clip(0) if self.log_time else time) - location) / sigma
        return np.where(np.isinf(z), z.clip(0), -law.logsf(z))

    def life_of_rows(self, rows: Rows, params: Array, hazard: Array) -> Array:
        """The inverse of `hazard_of_rows`."""
        location, sigma, law = self.of_rows(rows, params)
        z = np.where(hazard < 0.5, law.ppf(-np.expm1(-hazard)), law.isf(np.exp(-hazard)))
        return self.untransform(location + sigma * z)
