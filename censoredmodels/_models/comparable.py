"""Whether two fits are of the same data, and whether one model is nested in another."""

from __future__ import annotations

import numpy as np

from .._censoring.design import Design
from .._censoring.rows import Rows
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array
from .core import ModelCore


def fingerprint(rows: Rows) -> list[float]:
    """Two sums that identify the data, whatever the order or grouping of the rows."""
    (lower,), (upper,) = rows.bounds()
    entry = np.full(len(lower), -np.inf) if rows.entry is None else rows.entry
    weight = rows.counts[0]
    # A lifetime law reads an interval from 0 as left censored, so that is done here too.
    lower = np.where((lower == 0) & (upper > 0) & (upper < np.inf), -np.inf, lower)
    entry = np.where(entry == 0, -np.inf, entry)
    mixed = np.zeros(len(lower), dtype=np.uint64)
    for column in (lower, upper, entry):
        mixed ^= (column + 0.0).view(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return [float(weight.sum()), float(weight @ (mixed / 2.0**64))]


def is_nested(small: ModelCore, large: ModelCore) -> bool | None:
    """Whether `large` can give every distribution that `small` can; None if unknown."""
    if (small.log_time, small.law._root_law()) != (large.log_time, large.law._root_law()):
        return False
    for own, held in zip(_held(small), _held(large), strict=True):
        if held is not None and (own is None or abs(own - held) > 1e-12):
            return False
    if LOCATION not in large._spec.free and type(small.law) is not type(large.law):
        return False
    plain = not (small._outline.varying or small._outline.has_offset or large._outline.has_offset)
    if plain and all(large._outline.constants):
        return True
    if small._kept_table is None or large._kept_table is None:
        return None
    inner, outer = small._likelihood.rows, large._likelihood.rows
    if not (plain or np.array_equal(inner.time, outer.time)):
        return None
    ones = np.ones((1, len(outer.kind)))

    def columns(design: Design | None) -> Array:
        return ones if design is None else design.working_columns(slice(None))

    def spanned(narrow: Array, wide: Array) -> bool:
        missed = narrow - (narrow @ wide.T / wide.shape[1]) @ wide
        return bool(np.abs(missed).max() <= 1e-5 * np.abs(narrow).max())

    ours, theirs = (0.0 if rows.offset is None else rows.offset for rows in (inner, outer))
    location = columns(outer.design) * (LOCATION in large._spec.free)
    return (
        spanned(ones * (ours - theirs), location)
        and spanned(columns(inner.design), columns(outer.design))
        and spanned(columns(inner.scale_design), columns(outer.scale_design))
    )


def _held(model: ModelCore) -> list[float | None]:
    """The fixed predictors in terms of the root law: a Rayleigh's sigma is 1/2."""
    held = list(model._spec.held)
    if (log_sigma := held[LOG_SIGMA]) is not None:
        held[LOG_SIGMA] = log_sigma - np.log(model.law._hazard_exponent or 1.0)
    return held
