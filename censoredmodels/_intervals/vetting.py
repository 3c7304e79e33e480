"""What can spoil the error or the interval of a quantity, for the check of every result."""

import numpy as np

from .._numeric import Array
from .._records.fit import FitRecord
from .._records.vetting import Cause, vet, vet_bounds
from .quantities import Quantity


def vet_errors(fit: FitRecord, quantity: Quantity, errors: Array) -> None:
    if np.isfinite(errors).all():
        return
    expected = np.isnan(quantity.centre) | _has_been_named(fit, quantity)
    if fit.spec.may_never_end:
        # A time that is never reached has no error, and nor has a plateau of 0.
        expected |= np.isinf(quantity.centre)
    vet(fit, "A standard error", errors, _causes(quantity), expected)


def vet_intervals(
    fit: FitRecord,
    quantity: Quantity,
    limits: Array,
    bounds: Array,
    no_width_is_explained: bool = False,
) -> None:
    """`limits` are (2, quantities) on the link scale, and `bounds` (quantities, 2) for the user."""
    lower, upper = bounds.T
    if (lower < upper).all():
        return
    # An estimate that is NaN has had its own warning.
    expected = np.isnan(quantity.centre) | quantity.certain | _is_held(quantity)
    expected |= np.isnan(bounds).any(1) & _has_been_named(fit, quantity)
    if fit.spec.may_never_end:
        # A time that no plausible life reaches is infinite, and that is the whole answer.
        # So is a plateau of 0, where no plausible life has one.
        expected |= np.isinf(quantity.centre) & (limits == quantity.centre).all(0)
        expected |= lower == np.inf
    if no_width_is_explained:
        expected |= lower == upper
    # Two distinct limits may both round to a chance of 1, which is then right to the last digit.
    expected |= (lower == upper) & np.isfinite(limits).all(0) & (limits[0] != limits[1])
    vet_bounds(fit, "An interval", lower, upper, _causes(quantity, limits), expected)


def _is_held(quantity: Quantity) -> Array:
    """Where no estimated parameter bears on it."""
    held = np.ones(quantity.size, dtype=bool)
    for loading in quantity.loadings:
        if loading is not None:
            held &= ~loading.multipliers.any(1)
    return held


def _has_been_named(fit: FitRecord, quantity: Quantity) -> Array | bool:
    """Where it rests on a coefficient with no finite estimate, as the fit has said already."""
    if (fit.converged and not fit.is_at_bound) or fit.known_covariance is None:
        return False
    return np.isnan(quantity.errors(fit.covariance)) & np.isfinite(quantity.centre)


def _causes(quantity: Quantity, limits: Array | None = None) -> list[Cause]:
    at_an_end = np.isinf(quantity.centre)
    causes = []
    if limits is not None:
        causes.append(
            Cause(
                at_an_end & (limits == quantity.centre).all(0),
                "every plausible value of the parameters puts it at the same end of its range, "
                "as with a mean that does not exist or a hazard before a threshold",
            )
        )
    return [
        *causes,
        Cause(
            at_an_end,
            "an estimate at the end of its range, such as an infinite mean or a hazard of 0 "
            "before a threshold, has no Wald interval. Use method='profile'",
        ),
        Cause(
            ~quantity.is_smooth(),
            "the slightest change of the parameters takes it to the end of its range, as at a "
            "threshold. Use method='profile'",
        ),
        Cause(
            quantity.is_level(),
            "it does not change with the parameters near their estimates. Use method='profile'",
        ),
    ]
