"""A family as the numerical layers see it: the pieces of its life, and what is held fixed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._lives.averaged import Averaged
from .._lives.cured import Cured
from .._lives.exposure import Exposure
from .._lives.growing_time import RateShape
from .._lives.law_on_scale import LawOnScale
from .._lives.life import Life
from .._lives.time_scales import LOG_TIME, PastThreshold, TimeScale
from .._lives.vanishing import VanishingShape
from .._lives.wrappers import Wrapper, truncated
from .._numeric import Array, Values
from .._rows.rows import Rows
from ..laws import Law, Shape

# The predictors on which a unit's life depends. After the location and log sigma come the shapes
# of the law, of the time scale and of each wrapper, on their link scales.
LOCATION, LOG_SIGMA, SHAPE = range(3)


@dataclass(frozen=True)
class Spec:
    """The recipe for a life: time_scale(time) = location + sigma z, inside any wrappers."""

    law: Law
    time_scale: TimeScale
    #: The value of each predictor that is held fixed, None where it is estimated.
    held: tuple[float | None, ...]
    #: Whether the family is time = scale * u, with no sigma even in principle.
    scale_only: bool = False
    #: From the innermost to the outermost.
    wrappers: tuple[type[Wrapper], ...] = ()

    @cached_property
    def shapes(self) -> slice:
        """The predictors that are the law's shapes."""
        return slice(SHAPE, SHAPE + len(self.law.shapes))

    @cached_property
    def scale_shapes(self) -> slice:
        """The predictors that are the time scale's."""
        return slice(self.shapes.stop, self.shapes.stop + len(self.time_scale.shapes))

    @cached_property
    def declared(self) -> dict[int, Shape]:
        """The declaration of each predictor that belongs to a piece."""
        return dict(enumerate(shapes_of(self.law, self.time_scale, self.wrappers), SHAPE))

    @cached_property
    def locations(self) -> dict[int, int]:
        """Each predictor that is a location, with the one that is its log sigma."""
        return {LOCATION: LOG_SIGMA}

    @cached_property
    def free(self) -> tuple[int, ...]:
        return tuple(i for i, value in enumerate(self.held) if value is None)

    @cached_property
    def threshold(self) -> int | None:
        """The predictor that is a threshold, if there is one."""
        return self.scale_shapes.start if isinstance(self.time_scale, PastThreshold) else None

    @property
    def has_threshold(self) -> bool:
        return self.threshold is not None

    @cached_property
    def free_threshold(self) -> bool:
        return self.threshold in self.free

    @cached_property
    def free_shapes(self) -> tuple[int, ...]:
        """The estimated shapes of all the pieces. A threshold has a search of its own."""
        return tuple(i for i in self.free if i >= SHAPE and i != self.threshold)

    @cached_property
    def vanishing(self) -> dict[int, VanishingShape]:
        """The estimated shapes whose lower bound is a real model."""
        free = {i: self.declared[i] for i in self.free_shapes}
        return {i: shape for i, shape in free.items() if isinstance(shape, VanishingShape)}

    @cached_property
    def rates(self) -> tuple[int, ...]:
        """The predictors that have the unit 1 / time."""
        return tuple(i for i, shape in self.declared.items() if isinstance(shape, RateShape))

    @cached_property
    def cure(self) -> int | None:
        """The predictor that is the logit of a cured share, if that is the outermost piece."""
        return len(self.held) - 1 if self.wrappers[-1:] == (Cured,) else None

    @cached_property
    def group_sd(self) -> int | None:
        """The predictor that is the log of the spread between groups, which comes last."""
        return len(self.held) - 1 if self.wrappers[-1:] == (Averaged,) else None

    @cached_property
    def within_groups(self) -> "Spec":
        """The same for the units of a group whose effect is known, and is part of the location."""
        if self.group_sd is None:
            return self
        return replace(self, held=self.held[:-1], wrappers=self.wrappers[:-1])

    @cached_property
    def may_never_end(self) -> bool:
        """Whether, at some values of the free predictors, some lives go on for ever."""
        if Cured in self.wrappers:
            return True
        if not self.time_scale.may_level_off:
            return False
        if None in self.held[self.scale_shapes]:
            return True
        with np.errstate(all="ignore"):
            return bool(self.held_scale.value(np.inf) < np.inf)

    @property
    def plateau_is_estimated(self) -> bool:
        """Whether the share that never fails moves with the parameters."""
        if self.cure is None:
            return self.may_never_end
        return self.cure in self.free or self.without_cure().may_never_end

    @property
    def is_lifetime(self) -> bool:
        return self.time_scale.is_lifetime

    @property
    def known_start(self) -> float:
        """The time up to which no unit fails, whatever the estimate; -inf if there is none."""
        return -np.inf if self.free_threshold else float(self.held_scale.start)

    @property
    def start_is_estimated(self) -> bool:
        """Whether the support of its life moves with the parameters at its lower end."""
        return self.free_threshold

    @cached_property
    def is_composite(self) -> bool:
        """Whether it has pieces that only the general ways can take."""
        return bool(self.wrappers) or any(i >= self.shapes.stop for i in self.free_shapes)

    @cached_property
    def has_fixed_scale(self) -> bool:
        """Whether the times can be transformed once, after which only the law matters."""
        return not (self.is_composite or self.has_threshold)

    @property
    def is_location_scale(self) -> bool:
        """Whether it is a law of which nothing but the location and sigma is estimated."""
        return not (self.free_shapes or self.free_threshold or self.wrappers)

    @property
    def is_accelerated(self) -> bool:
        """Whether a move of the location stretches every life by one factor."""
        return self.time_scale.is_logarithmic and self.known_start == 0 and not self.wrappers

    @property
    def is_exposed(self) -> bool:
        """Whether its covariates change, so that the location is only that of the first step."""
        return False

    @property
    def has_level_shape(self) -> bool:
        """Whether a shape is estimated whose score vanishes at 0, as a skew's does."""
        return self.law.level_at_zero and SHAPE in self.free

    def without_threshold(self) -> "Spec":
        """The same for the time beyond the threshold."""
        held = tuple(value for i, value in enumerate(self.held) if i != self.threshold)
        return replace(self, time_scale=LOG_TIME, held=held) if self.has_threshold else self

    def without_cure(self) -> "Spec":
        """The same for the units that can fail."""
        if self.cure is None:
            return self
        return replace(self, held=self.held[:-1], wrappers=self.wrappers[:-1])

    def slices(self, widths: Mapping[int, int]) -> dict[int, slice]:
        """The place of each free predictor's coefficients, of which most have one."""
        places = {}
        start = 0
        for predictor in self.free:
            stop = start + widths.get(predictor, 1)
            places[predictor] = slice(start, stop)
            start = stop
        return places

    def law_at(self, shapes: Sequence[Values] | None = None) -> Law:
        """The law at these linked shapes, by default the fixed ones."""
        linked = self.held[self.shapes] if shapes is None else shapes
        pairs = zip(self.law.shapes, linked, strict=True)
        return self.law.with_shapes(*(shape.value(value) for shape, value in pairs))

    @cached_property
    def held_law(self) -> Law:
        """The law, if none of its shapes is free. Lives that share it can take shortcuts."""
        return self.law_at()

    @cached_property
    def held_scale(self) -> TimeScale:
        """The time scale, with its fixed shapes and any others at their first start."""
        linked = [
            shape.linked_starts()[0] if value is None else value
            for shape, value in zip(
                self.time_scale.shapes, self.held[self.scale_shapes], strict=True
            )
        ]
        return self.time_scale.at(linked, [0.0] * len(linked))

    def life(self, predictors: Sequence[Values], moves: Sequence[Values] | None = None) -> Life:
        """The life at these predictors, each moved by a small amount whose digits are kept."""
        if moves is None:
            moves = [0.0] * len(predictors)
        moved = [value + move for value, move in zip(predictors, moves, strict=True)]
        law = self.law_at(moved[self.shapes]) if None in self.held[self.shapes] else self.held_law
        scale = self.held_scale
        if None in self.held[self.scale_shapes]:
            scale = self.time_scale.at(predictors[self.scale_shapes], moves[self.scale_shapes])
        sigma = np.exp(moved[LOG_SIGMA])
        life: Life = LawOnScale(law, scale, predictors[LOCATION], sigma, moves[LOCATION])
        remaining = iter(moved[self.scale_shapes.stop :])
        for wrapper in self.wrappers:
            life = wrapper.at(life, [next(remaining) for _ in wrapper.shapes])
        return life

    def natural_steps(self, predictors: Sequence[Array]) -> list[Array]:
        """For each predictor, a change that moves these lives noticeably, whatever their unit."""
        steps = [np.ones(1)] * len(predictors)
        for location, log_sigma in self.locations.items():
            steps[location] = np.exp(predictors[log_sigma])
        linked = predictors[self.scale_shapes]
        of_scale = self.time_scale.at(linked, [0.0] * len(linked)).natural_steps()
        if of_scale is not None:
            steps[self.scale_shapes] = of_scale
        for i in self.rates:
            steps[i] = np.exp(-predictors[LOCATION]) + np.abs(predictors[i])
        if self.threshold is not None:
            # The time that the first few failures take.
            core = self.life(predictors).core
            steps[self.threshold] = core.quantile(0.05, origin=predictors[self.threshold])
        return steps

    def transform(self, time: Array) -> Array:
        """y at these times, where the scale is fixed."""
        return self.held_scale.value(time)

    def untransform(self, y: Array) -> Array:
        return self.held_scale.inverse(y)

    def predictors(self, params: Array) -> list[Values]:
        """The predictors from parameters (..., free), without covariates."""
        estimates = {predictor: params[..., place] for place, predictor in enumerate(self.free)}
        return self.with_held(estimates)

    def with_held(self, estimates: Mapping[int, Values]) -> list[Values]:
        """All the predictors, from the free ones."""
        return [estimates[i] if value is None else value for i, value in enumerate(self.held)]

    def pack(self, *predictors: Values | None) -> Array:
        """The inverse of `predictors`, as (samples, free)."""
        given = [value for value in predictors if value is not None]
        params = np.empty((np.broadcast(*given).size, len(self.free)))
        for column, predictor in enumerate(self.free):
            params[:, column] = predictors[predictor]
        return params

    def life_at(self, params: Array) -> Life:
        """The life at parameters (..., free), without covariates."""
        return self.life(self.predictors(params))

    def quantile(self, params: Array, p: Array) -> Array:
        return self.life_at(params).quantile(p)

    def predictors_of_rows(self, rows: Rows, params: Array) -> list[Values]:
        """The predictors of each row, for parameters (..., all of them)."""
        designs = rows.designs
        widths = {predictor: design.width for predictor, design in designs.items()}
        estimates = {}
        for predictor, part in self.slices(widths).items():
            estimates[predictor] = params[..., part]
            if predictor in designs:
                estimates[predictor] = params[..., part] @ designs[predictor].matrix.T
        values = self.with_held(estimates)
        if rows.offset is not None:
            self.add_offset(values, rows.offset)
        return values

    def add_offset(self, predictors: list[Any], offset: Values) -> None:
        """Add it to each location, in place."""
        for location in self.locations:
            predictors[location] = predictors[location] + offset

    def life_of_rows(
        self, rows: Rows, params: Array, moves: Sequence[Values] | None = None
    ) -> Life:
        """The life of each row's units, as new. `moves` are those of `life`."""
        spec = self
        if rows.history is not None:
            spec = replace(self, time_scale=Exposure.of(rows.history, params))
        return spec.life(self.predictors_of_rows(rows, params), moves)

    def life_as_sampled(self, rows: Rows, params: Array) -> Life:
        """The same, given that the units are in the data: after any entry, by any cut-off."""
        return truncated(self.life_of_rows(rows, params), rows.entry, rows.cutoff)


def shapes_of(law: Law, time_scale: TimeScale, wrappers: Sequence[type[Wrapper]]) -> list[Shape]:
    """The shapes of all the pieces, in the order of the predictors."""
    of_wrappers = [shape for wrapper in wrappers for shape in wrapper.shapes]
    return [*law.shapes, *time_scale.shapes, *of_wrappers]
