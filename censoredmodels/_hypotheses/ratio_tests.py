"""Likelihood-ratio tests, which need the same data and one model within the other."""

import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._errors import DataError, EstimationError
from .._estimators.methods import Estimator
from .._estimators.outcome import FOUND
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION
from .._numeric import Array, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._rows.design import Design
from .._warn import warn

RATIO_TEST = needs.Analysis(
    "A likelihood ratio", (needs.TRUE_LIKELIHOOD, needs.MAXIMUM), instead="Use wald_test."
)


def fingerprint(fit: FitRecord) -> list[float]:
    """Two sums that identify the data, whatever the order or grouping of the rows."""
    if "fingerprint" in fit.kept:
        return fit.kept["fingerprint"]
    rows = fit.model.expansion().rows
    (lower,), (upper,) = rows.bounds()
    entry = np.full(len(lower), -np.inf) if rows.entry is None else rows.entry
    weight = rows.counts[0]
    # A lifetime law reads an interval from 0 as left censored, so that is done here too.
    lower = np.where((lower == 0) & (upper > 0) & (upper < np.inf), -np.inf, lower)
    entry = np.where(entry == 0, -np.inf, entry)
    mixed = np.zeros(len(lower), dtype=np.uint64)
    for column in (lower, upper, entry, *([] if rows.cutoff is None else [rows.cutoff])):
        mixed ^= (column + 0.0).view(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return fit.kept.setdefault(
        "fingerprint", [float(weight.sum()), float(weight @ (mixed / 2.0**64))]
    )


def require_same_data(fit: FitRecord, other: FitRecord) -> None:
    if not np.allclose(fingerprint(fit), fingerprint(other), rtol=1e-12, atol=0):
        ours, theirs = (each.model.outline.nobs for each in (fit, other))
        raise DataError(
            f"These fits are of different data ({ours:,} and {theirs:,} units), so "
            "their likelihoods cannot be compared. Fit the same rows, in the same units "
            "of time; missing values may have dropped rows from one of them."
        )


@quiet
def null_llf(fit: FitRecord) -> float:
    if "llnull" not in fit.kept:
        rows = fit.model.likelihood.rows.without_designs()
        null = Likelihood(fit.model.spec, rows)
        found = Estimator()(null)
        if found.outcome[0] != FOUND:
            raise EstimationError("The model without covariates has no finite MLE.")
        fit.kept["llnull"] = null.loglike(found.params[0])
    return fit.kept["llnull"]


def warn_if_robust(*fits: FitRecord) -> None:
    if any(fit.choice.name in ("HC0", "cluster") for fit in fits):
        warn(
            "The likelihood ratio ignores the robust covariance; use wald_test.", InvalidTestWarning
        )


def ratio_test(fit: FitRecord, restricted: FitRecord) -> tuple[float, float, int]:
    require_same_data(fit, restricted)
    for each in (fit, restricted):
        RATIO_TEST.check(each)
    freedom = len(fit.params) - len(restricted.params)
    statistic = 2 * (fit.llf - restricted.llf)
    nested = _is_nested(restricted.model, fit.model)
    if freedom <= 0 or statistic < -1e-6 or nested is False:
        raise DataError(
            "restricted must be a special case of this model, with fewer parameters. "
            "To rank models that are not nested, use compare()."
        )
    if nested is None:
        warn(
            "It could not be checked that restricted is a special case of this model, which takes "
            "known laws and the same rows in the same order. The test holds only if it is.",
            InvalidTestWarning,
        )
    warn_if_robust(fit, restricted)
    if fit.model.spec.free_threshold and not restricted.model.spec.free_threshold:
        warn(
            "The likelihood ratio of a threshold follows the chi-square law only if the density "
            "leaves it slowly, and then only in large samples. Use conf_int(method='auto').",
            InvalidTestWarning,
        )
    statistic = max(statistic, 0.0)
    return statistic, float(stats.chi2.sf(statistic, freedom)), freedom


def _is_nested(small: ModelRecord, large: ModelRecord) -> bool | None:
    """Whether `large` can give every distribution that `small` can; None if unknown."""
    ours, theirs = small.spec, large.spec
    narrow = theirs.law.embed(ours.law, list(ours.held[: ours.shapes.stop]))
    other_law = type(ours.law) is not type(theirs.law)
    if ours.log_time != theirs.log_time:
        return False
    if narrow is None:
        return False if ours.law.knows_its_cases and theirs.law.knows_its_cases else None
    # With no threshold, it is held at 0.
    narrow, wide = (
        [*held, spec.held[-1] if spec.has_threshold else 0.0]
        for held, spec in ((narrow, ours), (theirs.held[: theirs.shapes.stop], theirs))
    )
    for i, (own, held) in enumerate(zip(narrow, wide, strict=True)):
        # Logs and links have no units, so their rounding is absolute.
        floor = 0.0 if i == len(wide) - 1 or (i == LOCATION and not ours.log_time) else 1e-12
        if held is not None and (own is None or abs(own - held) > floor + 1e-12 * abs(held)):
            return False
    if other_law and ours.free_shapes and set(ours.free_shapes) & set(small.varying()):
        return None
    plain = not (small.outline.varying or small.outline.has_offset or large.outline.has_offset)
    if plain and all(large.outline.constants):
        return True
    if not (small.has_data and large.has_data):
        return None
    inner, outer = small.likelihood.rows, large.likelihood.rows
    if not (plain or np.array_equal(inner.time, outer.time)):
        return None
    ones = np.ones((1, len(outer.kind)))

    def columns(design: Design | None) -> Array:
        return ones if design is None else design.working_columns(slice(None))

    def spanned(narrow: Array, wide: Array) -> bool:
        missed = narrow - (narrow @ wide.T / wide.shape[1]) @ wide
        return bool(np.abs(missed).max() <= 1e-5 * np.abs(narrow).max())

    first, second = (0.0 if rows.offset is None else rows.offset for rows in (inner, outer))
    location = columns(outer.design) * (LOCATION in large.spec.free)
    return spanned(ones * (first - second), location) and all(
        spanned(columns(inner.designs.get(i)), columns(outer.designs.get(i)))
        for i in {LOCATION, *inner.designs, *outer.designs}
    )
