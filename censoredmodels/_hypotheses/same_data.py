"""Whether two fits are of the same data, which any comparison of likelihoods needs."""

import numpy as np

from .._errors import DataError
from .._input.status import normal_form
from .._numeric import Array
from .._records.fit import FitRecord


def scrambled(*columns: Array) -> Array:
    """A number in [0, 1] for each row, as good as random but fixed by the row's values."""
    mixed = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        # Adding 0 turns -0.0 into 0.0, whose bits differ.
        mixed ^= (column + 0.0).view(np.uint64)
        # The multipliers are those of the SplitMix64 generator.
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return mixed / 2.0**64


def keep_fingerprint(fit: FitRecord) -> None:
    """Keep sums that identify the data, whatever the order or grouping of the rows.

    To a lifetime, an interval from 0 is left censoring and an entry at 0 is none. So
    "fingerprint" reads them that way, and "bounded_at_zero" tells which rows have them.
    """
    if not fit.model.has_data or "bounded_at_zero" in fit.kept:
        return
    rows = fit.model.expansion().rows
    (lower,), (upper,) = rows.bounds()
    entry = np.full(len(lower), -np.inf) if rows.entry is None else rows.entry
    starts_at_zero = (lower == 0) & (upper > 0) & (upper < np.inf)
    enters_at_zero = entry == 0
    columns = [np.where(starts_at_zero, -np.inf, lower), upper]
    columns.append(np.where(enters_at_zero, -np.inf, entry))
    if rows.cutoff is not None:
        columns.append(rows.cutoff)
    if rows.modes is not None:
        # The modes are part of the data, in whatever order the model lists them.
        ranks = np.argsort(np.argsort([normal_form(name) for name in fit.model.family.mode_names]))
        columns.append(rows.modes[0] @ np.append(ranks + 1.0, 0.0))
    weight = rows.counts[0]
    marks = scrambled(*columns)
    fit.kept["fingerprint"] = [float(weight.sum()), float(weight @ marks)]
    if rows.group is not None:
        # Whatever the labels are, this changes if any unit moves to another group.
        fit.kept["grouping"] = [float(np.square(np.bincount(rows.group, weight * marks)).sum())]
    fit.kept["bounded_at_zero"] = [
        float(weight[chosen] @ marks[chosen]) for chosen in (starts_at_zero, enters_at_zero)
    ]


def require_same_data(fit: FitRecord, other: FitRecord) -> None:
    keep_fingerprint(fit)
    keep_fingerprint(other)
    if not _agree(fit.kept["fingerprint"], other.kept["fingerprint"]):
        raise DataError(
            f"These fits are of different data ({fit.model.outline.nobs:,} and "
            f"{other.model.outline.nobs:,} units), so their likelihoods cannot be compared. Fit "
            "the same rows, with the same censoring, truncation and modes, in one unit of time; "
            "missing values may have dropped rows from one of them."
        )
    if _can_be_negative(fit) and _can_be_negative(other) and not _agree_at_zero(fit, other):
        raise DataError(
            "These fits are of different data, so their likelihoods cannot be compared: only one "
            "of them has an entry, or the start of an interval, at 0. For values of either sign "
            "that is a bound like any other. Give both fits the same."
        )


def have_other_groups(fit: FitRecord, other: FitRecord) -> bool:
    """For fits of the same data, whether both have a random intercept, but not the same groups."""
    both = bool(fit.n_groups and other.n_groups)
    return both and not _agree(fit.kept["grouping"], other.kept["grouping"])


def _can_be_negative(fit: FitRecord) -> bool:
    return not fit.spec.is_lifetime


def _agree_at_zero(fit: FitRecord, other: FitRecord) -> bool:
    if "bounded_at_zero" in fit.kept and "bounded_at_zero" in other.kept:
        return _agree(fit.kept["bounded_at_zero"], other.kept["bounded_at_zero"])
    # Earlier releases kept only how many units there are of each kind.
    ours = fit.model.outline
    theirs = other.model.outline
    return _agree([ours.late_entries, *ours.counts], [theirs.late_entries, *theirs.counts])


def _agree(first: list[float], second: list[float]) -> bool:
    return bool(np.allclose(first, second, rtol=1e-12, atol=0))
