"""Whether one fitted model is a special case of another, however each is spelled.

First the families: the larger one's predictors are found as functions of the smaller one's.
Then the covariates: those functions, taken row by row, must be linear in the larger one's.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._effects import probes
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._lives.vanishing import FLOOR
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .sketches import (
    Sketch,
    fold,
    folded_ones,
    generic_predictors,
    lacking_directions,
    power_of_two,
    sketch_of,
)
from .special_cases import Likeness, Wider, match

#: Differences below this share of a predictor's natural step are rounding.
_TOLERANCE = 1e-5


class Nesting(Enum):
    NESTED = auto()
    NOT_NESTED = auto()
    #: The smaller family is a limit of the larger, as the exponential is of the Gompertz.
    LIMIT = auto()
    UNKNOWN = auto()


class _Translation(NamedTuple):
    """The larger model's predictors about the generic point of the smaller one's."""

    centre: Array
    steps: Array
    #: Their derivatives in each of the smaller model's varying predictors.
    slopes: dict[int, Array]
    #: Which of them are linear in those.
    is_linear: Array


@quiet
def nesting(small: FitRecord, large: FitRecord) -> Nesting:
    """Whether `large` can give every set of distributions that `small` can."""
    translation = _translate(small, large)
    if isinstance(translation, Nesting):
        return translation
    verdicts = [_covers(small, large, translation, i) for i in _movable(small, large)]
    if Nesting.NOT_NESTED in verdicts:
        return Nesting.NOT_NESTED
    return Nesting.UNKNOWN if Nesting.UNKNOWN in verdicts else Nesting.NESTED


def vanished(small: FitRecord, large: FitRecord) -> list[int]:
    """The predictors of `large` that must be at their bounds, as `small` lacks their shapes."""
    # To hold a shape at 0 is to lack it.
    own = {shape.name for i, shape in small.spec.declared.items() if small.spec.held[i] != FLOOR}
    return [i for i, shape in large.spec.vanishing.items() if shape.name not in own]


def _movable(small: FitRecord, large: FitRecord) -> list[int]:
    movable = {*large.spec.free, *probes.varying_predictors(large)}
    return sorted(movable - set(vanished(small, large)))


def _translate(small: FitRecord, large: FitRecord) -> _Translation | Nesting:
    """Match the generic point, a step from it in each varying predictor, and one back in all."""
    centre = generic_predictors(small)
    varying = probes.varying_predictors(small)
    moves = np.diag(0.3 * probes.natural_steps(small.spec, centre))[varying]
    points = [centre, *(centre + moves)]
    if varying:
        points.append(centre - moves.sum(0))
    start = probes.typical_predictors(large)
    start[vanished(small, large)] = FLOOR
    wider = Wider(large.spec, _movable(small, large), start)
    found = []
    for point in points:
        likeness, predictors = match(wider, small.spec, point)
        if likeness is not Likeness.SAME:
            return Nesting.LIMIT if likeness is Likeness.LIMIT else Nesting.NOT_NESTED
        found.append(predictors)
        wider = Wider(wider.spec, wider.movable, start=found[0])
    steps = probes.natural_steps(large.spec, found[0])
    rises = np.array(found[1:]).reshape(-1, len(steps)) - found[0]
    rises[np.abs(rises) < _TOLERANCE * steps] = 0.0
    slopes = {i: rise / move[i] for i, rise, move in zip(varying, rises, moves, strict=False)}
    # The step back undoes the others, where the functions are linear.
    is_linear = np.abs(rises.sum(0)) < _TOLERANCE * steps + 1e-13 * np.abs(found[0])
    return _Translation(found[0], steps, slopes, is_linear)


def _covers(
    small: FitRecord, large: FitRecord, translation: _Translation, predictor: int
) -> Nesting:
    """Whether one predictor of `large` can take the values that `small` asks of it."""
    slopes = {i: x[predictor] for i, x in translation.slopes.items() if x[predictor]}
    if predictor not in probes.varying_predictors(large):
        return Nesting.NOT_NESTED if slopes else Nesting.NESTED
    has_offset = predictor in large.spec.locations and large.model.outline.has_offset
    if not slopes and not has_offset and _has_constant(large, predictor):
        return Nesting.NESTED
    return _covers_by_sketches(small, large, translation, predictor, slopes)


def _covers_by_sketches(
    small: FitRecord,
    large: FitRecord,
    translation: _Translation,
    predictor: int,
    slopes: dict[int, float],
) -> Nesting:
    """Whether the column that `small` asks for lies in the span of the covariates of `large`.

    The column is a sum of parts: the covariates' effects in `small`, a constant, and the
    negative of any offset of `large`.
    """
    has_offset = predictor in large.spec.locations and large.model.outline.has_offset
    large_sketch = sketch_of(large)
    if large_sketch is None:
        return Nesting.UNKNOWN
    lacking = _lacking(large, large_sketch, predictor)
    buckets = lacking.shape[1]
    parts = [-large_sketch.offset] if has_offset and large_sketch.offset is not None else []
    is_certain = translation.is_linear[predictor]
    if slopes:
        small_sketch = sketch_of(small, power_of_two(buckets))
        if small_sketch is None or not _of_same_rows(small_sketch, large_sketch):
            return Nesting.UNKNOWN
        parts += [slope * small_sketch.deviations[i] for i, slope in slopes.items()]
        # Any function of a factor's coefficients is again some coefficients of that factor.
        is_certain |= len(slopes) == 1 and set(slopes) <= set(small_sketch.saturated)
    if not is_certain or any(len(part) < buckets for part in parts):
        return Nesting.UNKNOWN
    ones = folded_ones(large_sketch.n_rows, buckets)
    parts = [fold(part, buckets) for part in parts]
    if not _has_constant(large, predictor):
        held = large.spec.held[predictor] or 0.0
        parts.append((translation.centre[predictor] - held) * ones)
    size = sum(np.linalg.norm(part) for part in [translation.steps[predictor] * ones, *parts])
    missed = np.abs(lacking @ np.sum(parts, axis=0)).max()
    return Nesting.NESTED if missed <= 0.1 * _TOLERANCE * size else Nesting.NOT_NESTED


def _of_same_rows(one: Sketch, other: Sketch) -> bool:
    return one.n_rows == other.n_rows and one.checksum == other.checksum


def _has_constant(fit: FitRecord, predictor: int) -> bool:
    """Whether its coefficients can add any one number to a predictor."""
    model = fit.model
    if predictor not in model.varying():
        return predictor in model.spec.free
    # The outline lists the location, sigma, and then the shapes that have covariates.
    listed = sorted({LOCATION, LOG_SIGMA, *model.varying()})
    return model.outline.constants[listed.index(predictor)]


def _lacking(fit: FitRecord, sketch: Sketch, predictor: int) -> Array:
    """Directions in which the coefficients cannot move a predictor's folded rows."""
    if predictor in sketch.lacking:
        return sketch.lacking[predictor]
    ones = folded_ones(sketch.n_rows, 4)
    if predictor in fit.spec.free:
        return lacking_directions(ones[None])
    return np.eye(len(ones))
