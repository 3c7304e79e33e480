"""A few numbers that tell whether one fit's covariates span another's, and outlive the data.

A column is *folded* to a short one: each row is multiplied by a random number that its position
fixes, and added to one of a few buckets. Folding is linear, so a column that some covariates
span is still spanned afterwards. One that they do not span almost surely is still not.
"""

import zlib
from dataclasses import asdict, dataclass

import numpy as np

from .._effects import probes
from .._numeric import Array, rough_row_codes
from .._records.fit import FitRecord
from .._rows.design import Design
from .._rows.over_time import averaged
from .same_data import scrambled

#: Enough to compare a fit that has lost its data with one of about this many columns.
_BUCKETS = 256
#: The buckets that some covariates must leave over, to show what they do not span.
_SPARE = 3


@dataclass
class Sketch:
    n_rows: int
    #: Tells the order of the rows.
    checksum: int
    #: For random coefficients, how far each varying predictor lies from `generic_predictors`.
    deviations: dict[int, Array]
    #: The predictors that have a coefficient for each distinct row, as a factor does.
    saturated: list[int]
    #: For each predictor with covariates, directions that they lack, as (directions, buckets).
    lacking: dict[int, Array]
    offset: Array | None


def generic_predictors(fit: FitRecord) -> Array:
    """Near a typical unit's, but clear of an estimate that makes a special case by chance."""
    point = probes.typical_predictors(fit)
    free = list(fit.spec.free)
    # A shape at its bound would hide the piece that it belongs to.
    vanishing = list(fit.spec.vanishing)
    point[vanishing] = np.where(point[vanishing] < -12, -3.0, point[vanishing])
    steps = probes.natural_steps(fit.spec, point)
    point[free] -= 0.1 * np.abs(_noise(len(free))) * steps[free]
    return point


def sketch_of(fit: FitRecord, buckets: int = _BUCKETS) -> Sketch | None:
    """With at least so many buckets while there is data; None if an earlier release removed it."""
    if buckets > _BUCKETS and fit.model.has_data:
        return _new_sketch(fit, buckets)
    if "sketch" not in fit.kept and fit.model.has_data:
        fit.kept["sketch"] = asdict(_new_sketch(fit, _BUCKETS))
    return Sketch(**fit.kept["sketch"]) if "sketch" in fit.kept else None


def _new_sketch(fit: FitRecord, buckets: int) -> Sketch:
    # Covariates that span others at all times span them on average too.
    rows = averaged(fit.likelihood.rows, 0.0, fit.likelihood.rows.last_time[0])
    noise = _noise(len(rows.kind))
    centre = generic_predictors(fit)
    steps = probes.natural_steps(fit.spec, centre)
    deviations = {}
    saturated = []
    lacking = {}
    for predictor, design in rows.designs.items():
        columns = design.working_columns(slice(None))
        # Each predictor takes other random numbers, lest two of them cancel.
        coefficients = _noise(design.width, first=1000 * predictor) * steps[predictor]
        deviation = coefficients @ columns / np.sqrt(design.width)
        if not design.spans_constant:
            deviation += centre[predictor] * (design.ones @ columns - 1)
        deviations[predictor] = fold(deviation * noise, buckets)
        lacking[predictor] = lacking_directions(columns * noise)
        if _is_saturated(design, deviation):
            saturated.append(predictor)
    offset = None
    if rows.offset is not None:
        offset = fold(rows.offset * noise, buckets)
        saturated = [predictor for predictor in saturated if predictor not in fit.spec.locations]
        for location in fit.spec.locations:
            deviations[location] = deviations.get(location, 0.0) + offset
            if location not in fit.spec.free:
                # The centre has a typical offset in it already.
                typical_offset = centre[location] - fit.spec.held[location]
                deviations[location] -= fold(typical_offset * noise, buckets)
    checksum = zlib.crc32((rows.time + 0.0).tobytes())
    return Sketch(len(rows.kind), checksum, deviations, saturated, lacking, offset)


def _is_saturated(design: Design, values: Array) -> bool:
    # The first few rows mostly settle it.
    return all(
        rough_row_codes([part], len(part), 1e-10).max() < design.width
        for part in (values[:1000], values)
    )


def _noise(size: int, first: int = 0) -> Array:
    """Numbers of either sign and of size 0.5 to 1.5, that every release and platform agrees on."""
    centred = 2 * scrambled(np.arange(first, first + size) + np.pi) - 1
    return centred + np.copysign(0.5, centred)


def power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def folded_ones(n_rows: int, buckets: int) -> Array:
    return fold(_noise(n_rows), buckets)


def fold(values: Array, buckets: int) -> Array:
    """Add place i of the last axis to bucket i % buckets. Powers of 2 can be folded again."""
    length = values.shape[-1]
    if length <= buckets:
        return values
    whole = length - length % buckets
    folded = values[..., :whole].reshape(*values.shape[:-1], -1, buckets).sum(-2)
    folded[..., : length - whole] += values[..., whole:]
    return folded


def lacking_directions(columns: Array) -> Array:
    """Some directions at right angles to all the folded columns, (columns, rows)."""
    width = len(columns)
    folded = fold(columns, power_of_two(max(width + _SPARE, 32)))
    others = np.linalg.svd(folded)[2][width:]
    # Random mixtures of them all, since any one alone might miss some rows.
    mixtures = _noise(_SPARE * len(others)).reshape(_SPARE, len(others))
    return mixtures @ others
