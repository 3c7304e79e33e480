"""A family as the numerical layers see it: a law, a transform and what is held fixed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._numeric import Array
from .._rows.rows import Rows
from ..laws import Law
from .member import Member

# The predictors on which a row's distribution depends. The law's shapes, on their link
# scales, count on from SHAPE, and any threshold comes last.
LOCATION, LOG_SIGMA, SHAPE = range(3)


@dataclass(frozen=True)
class Spec:
    """y = location + sigma z, where z follows `law`.

    y is the value itself, or the log of the time beyond any threshold.
    """

    law: Law
    log_time: bool
    #: The value of each predictor that is held fixed, None where it is estimated.
    held: tuple[float | None, ...]
    #: Whether the family is time = scale * u, with no sigma even in principle.
    scale_only: bool = False

    @cached_property
    def shapes(self) -> slice:
        return slice(SHAPE, SHAPE + len(self.law.shapes))

    @property
    def has_threshold(self) -> bool:
        return len(self.held) > self.shapes.stop

    @cached_property
    def free_shapes(self) -> tuple[int, ...]:
        return tuple(i for i in self.free if SHAPE <= i < self.shapes.stop)

    @cached_property
    def free_threshold(self) -> bool:
        return self.has_threshold and self.held[-1] is None

    @property
    def is_location_scale(self) -> bool:
        """Whether nothing but the location and sigma is estimated."""
        return not (self.free_shapes or self.free_threshold)

    @property
    def has_level_shape(self) -> bool:
        """Whether a shape is estimated whose score vanishes at 0, as a skew's does."""
        return bool(self.law.level_at_zero and self.free_shapes)

    @cached_property
    def free(self) -> tuple[int, ...]:
        return tuple(i for i, value in enumerate(self.held) if value is None)

    def slices(self, widths: Mapping[int, int]) -> dict[int, slice]:
        """The place of each free predictor's coefficients, of which most have one."""
        places, start = {}, 0
        for predictor in self.free:
            places[predictor] = slice(start, start := start + widths.get(predictor, 1))
        return places

    def law_at(self, shapes: Sequence[Any] | None = None) -> Law:
        """The law at these linked shapes, by default the fixed ones."""
        linked = zip(
            self.law.shapes, self.held[self.shapes] if shapes is None else shapes, strict=True
        )
        return self.law.with_shapes(*(shape.value(x) for shape, x in linked))

    def member(self, predictors: Sequence[Any]) -> Member:
        law, threshold = (
            self.law_at(predictors[self.shapes]),
            predictors[-1] if self.has_threshold else 0.0,
        )
        return Member(
            law, self.log_time, predictors[LOCATION], np.exp(predictors[LOG_SIGMA]), threshold
        )

    def transform(self, time: Array) -> Array:
        return np.log(time) if self.log_time else time

    def untransform(self, y: Array) -> Array:
        return np.exp(y) if self.log_time else y

    def predictors(self, params: Array) -> list[Any]:
        """The predictors from parameters (..., free), without covariates."""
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
        return self.member(self.predictors(params)).quantile(p)

    def of_rows(self, rows: Rows, params: Array) -> Member:
        """The distribution of each row, for parameters (..., all of them)."""
        designs, values = rows.designs, list[Any](self.held)
        for i, part in self.slices({i: design.width for i, design in designs.items()}).items():
            values[i] = (
                params[..., part] @ designs[i].matrix.T if i in designs else params[..., part]
            )
        if rows.offset is not None:
            values[LOCATION] = values[LOCATION] + rows.offset
        return self.member(values)
