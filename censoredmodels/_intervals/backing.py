"""How many failures stand behind a quantity, which may be far fewer than the fit has.

To first order an estimate is a weighted sum over the failures, so each has a share in its
variance. Kish's formula, (sum of shares)**2 / (sum of squared shares), says how many equal
shares would be as concentrated. For one plain sample that is the number of failures; for a
level of a factor, the level's own. docs/methods.md has the formulas, under "Effective failures".
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._likelihood.modes_spec import ModesSpec
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .._rows.over_time import in_force
from .._rows.rows import LEFT, Rows
from .quantities import Quantity

# A survivor counts as this much of a failure, so that a level with none comes out near 0.
_TRACE = 1e-9
# The most shares that are computed, and the most that are held at once.
_MOST_SHARES = 20_000_000
_SHARES_AT_ONCE = 50_000
_LEAST_MEASURED = 50


@dataclass
class Backing:
    """What stands behind some quantities; each array has one value for each."""

    #: The effective number of failures; infinite if the quantity cannot move.
    failures: Array
    #: The effective number of clusters that have failures; infinite without clusters.
    clusters: Array
    #: The factor by which sampling weights alone would raise the likelihood's own variance.
    weighting: Array


class _Tally(NamedTuple):
    """One way to count: the failures in each row, and the sampling weight of each."""

    failures: Array
    #: One value, if all rows share it.
    weight: Array


@quiet
def gradients(fit: FitRecord, quantities: list[Quantity]) -> Array:
    """The gradient of each of the quantities, one after the other; 0 where it is certain."""
    n_params = len(fit.params)
    found = [np.empty((0, n_params))]
    for quantity in quantities:
        is_certain = np.reshape(quantity.certain, (-1, 1))
        found.append(np.where(is_certain, 0.0, quantity.gradient(n_params)))
    return np.vstack(found)


def informative_units(fit: FitRecord) -> float:
    """The failures; or, since non-detects are survivors in a mirror, the fewer detected values."""
    outline = fit.model.outline
    return min(outline.failures, sum(outline.counts) - outline.counts[LEFT])


@quiet
def backing_of(fit: FitRecord, gradient: Array) -> Backing:
    """`gradient` is that of some quantities in the parameters, (quantities, parameters)."""
    size = len(gradient)
    backing = Backing(np.full(size, np.inf), np.full(size, np.inf), np.ones(size))
    moves = np.flatnonzero(np.isfinite(gradient).all(1) & gradient.any(1))
    if not moves.size:
        return backing
    all_alike = not (fit.model.outline.varying or fit.is_weighted or fit.n_clusters)
    all_alike &= not fit.model.family.mode_names
    if all_alike or not fit.model.has_data:
        backing.failures[moves] = informative_units(fit)
        return backing

    measured, stand_in = _affordable_part(fit, gradient[moves])
    for number, tally in enumerate(_tallies(fit)):
        found = _count(fit, tally, measured)
        backing.failures[moves] = np.fmin(backing.failures[moves], found.failures[stand_in])
        backing.clusters[moves] = np.fmin(backing.clusters[moves], found.clusters[stand_in])
        if number == 0:
            backing.weighting[moves] = found.weighting[stand_in]
    # Whole numbers must not fall short of a limit by their rounding, or by the survivors' trace.
    backing.failures = backing.failures.round(3)
    backing.clusters = backing.clusters.round(3)
    return backing


def _informative(rows: Rows) -> list[Array]:
    """The rows that failed and, if there are non-detects, the rows that were detected."""
    undetected = rows.kind == LEFT
    if undetected.any():
        return [~rows.running, ~undetected]
    return [~rows.running]


def _tallies(fit: FitRecord) -> list[_Tally]:
    """The ways to count, of which the one that finds the fewest failures decides."""
    rows = fit.likelihood.rows
    units = rows.units[0]
    weight = np.ones(1) if rows.sampling is None else rows.sampling
    tallies = []
    for seen in _informative(rows):
        failures = np.maximum(seen, _TRACE)
        failures *= units
        if rows.sampling is None:
            tallies.append(_Tally(failures, weight))
            continue
        typical_weight = np.average(weight, weights=failures)
        tallies.append(_Tally(failures, np.where(seen, weight, typical_weight)))
    if fit.is_weighted or fit.n_clusters:
        # Heavy units or a large cluster may have had no failure by luck, which a sandwich
        # cannot see. So the failures are also spread evenly over all the units.
        rate = min(tally.failures.sum() for tally in tallies) / units.sum()
        tallies.append(_Tally(rate * units, weight))
    return tallies


def _affordable_part(fit: FitRecord, gradient: Array) -> tuple[Array, Array]:
    """The gradients to measure, and which of them stands for each quantity.

    Of very many, only the least certain are measured, and the last of those stands for the rest.
    """
    if len(gradient) == 1:
        return gradient, np.zeros(1, dtype=int)
    distinct, which = np.unique(gradient, axis=0, return_inverse=True)
    which = which.ravel()
    most = max(_MOST_SHARES // len(fit.likelihood.rows.kind), _LEAST_MEASURED)
    if len(distinct) <= most:
        return distinct, which
    errors = fit.curvature().covariance().standard_errors(distinct)
    order = np.argsort(-np.nan_to_num(errors, nan=np.inf))
    rank = np.argsort(order)
    return distinct[order[:most]], np.minimum(rank[which], most - 1)


def _columns(fit: FitRecord) -> dict[int, Array]:
    """How far each working parameter moves each row's predictor, as (columns, rows or 1)."""
    likelihood = fit.likelihood
    # A failure speaks of the stress under which it came.
    designs = in_force(likelihood.rows).designs
    columns = {}
    for predictor in likelihood.slices:
        design = designs.get(predictor)
        if design is None:
            columns[predictor] = np.ones((1, 1))
        else:
            columns[predictor] = design.working_columns(slice(None))
    if LOCATION in columns and LOG_SIGMA in likelihood.designs:
        # A row with a smaller sigma says more about the location.
        coefficients = fit.params[likelihood.slices[LOG_SIGMA]]
        log_sigma = likelihood.designs[LOG_SIGMA].matrix @ coefficients
        columns[LOCATION] = columns[LOCATION] * np.exp(log_sigma.mean() - log_sigma)
    rows = likelihood.rows
    if isinstance(fit.spec, ModesSpec) and rows.modes is not None:
        # Only a mode's own failures stand behind its parameters.
        for predictor in columns:
            is_own = rows.running | (rows.modes[0, :, fit.spec.mode_of(predictor)] > 0)
            columns[predictor] = columns[predictor] * is_own
    return columns


def _count(fit: FitRecord, tally: _Tally, gradient: Array) -> Backing:
    """Kish's formula over the failures, and over the clusters, for one tally."""
    likelihood = fit.likelihood
    unit = likelihood.unit(likelihood.to_working(fit.params[None]))
    working_gradient = gradient @ likelihood.basis * unit
    # Only its direction matters, and its fourth power must neither overflow nor vanish.
    working_gradient /= np.abs(working_gradient).max(1, keepdims=True)
    columns = _columns(fit)
    weighted = tally.failures * tally.weight
    directions = {}
    for predictor, part in likelihood.slices.items():
        own = columns[predictor]
        if own.size > 1:
            inverse = np.linalg.pinv((own * weighted) @ own.T, hermitian=True)
        else:
            inverse = own / weighted.sum()
        directions[predictor] = working_gradient[:, part] @ inverse

    size = len(gradient)
    n_rows = len(tally.failures)
    found = Backing(np.empty(size), np.full(size, np.inf), np.empty(size))
    by_cluster = None
    if fit.n_clusters:
        by_cluster = sparse.csr_array((tally.failures, (fit.choice.groups, np.arange(n_rows))))
    squared_weight = tally.weight**2
    step = max(1, _SHARES_AT_ONCE // n_rows)
    space = np.empty((min(step, size), n_rows))
    for start in range(0, size, step):
        part = slice(start, start + step)
        # (quantities, rows): the share of one failure of each row.
        shares = space[: len(gradient[part])]
        shares.fill(0.0)
        for predictor, own in columns.items():
            if directions[predictor][part].any():
                moves = directions[predictor][part] @ own
                shares += np.square(moves, out=moves)
        own_variance = shares @ weighted
        shares *= squared_weight
        total = shares @ tally.failures
        found.weighting[part] = total / own_variance
        if by_cluster is not None:
            found.clusters[part] = total**2 / np.square(by_cluster @ shares.T).sum(0)
        found.failures[part] = total**2 / (np.square(shares, out=shares) @ tally.failures)
    return found
