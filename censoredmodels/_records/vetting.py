"""The one check behind every result: what is no usable number leaves only with its cause.

An analysis hands over its values, says where a NaN or an infinity is the certain answer, and
lists the causes that it knows. The causes that any fit can have are added here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._numeric import Array
from .._warn import warn
from .fit import FitRecord

_OUT_OF_RANGE = (
    "the numbers on the way to it are too large or too small to represent. Ask at a less "
    "extreme time or covariate"
)


class Cause(NamedTuple):
    #: The values that it would spoil.
    where: Array | bool
    #: Follows "because", and ends with the way forward.
    text: str


def vet(
    fit: FitRecord,
    what: str,
    values: Array,
    causes: Sequence[Cause] = (),
    expected: Array | bool = False,
    may_be_infinite: bool = False,
) -> None:
    """Warn of any value that is NaN or infinite, unless that is `expected`."""
    _explain(fit, f"{what} is not a number", np.isnan(values) & ~np.asarray(expected), causes)
    if not may_be_infinite:
        _explain(fit, f"{what} is infinite", np.isinf(values) & ~np.asarray(expected), causes)


def vet_bounds(
    fit: FitRecord,
    what: str,
    lower: Array,
    upper: Array,
    causes: Sequence[Cause] = (),
    expected: Array | bool = False,
) -> None:
    """Warn of any interval that is missing, holds no value, or has no width."""
    checked = ~np.asarray(expected)
    missing = np.isnan(lower) | np.isnan(upper)
    _explain(fit, f"{what} has an end that is not a number", missing & checked, causes)
    _explain(fit, f"{what} is empty", (lower > upper) & checked, causes)
    _explain(fit, f"{what} has no width", (lower == upper) & checked, causes)


def _explain(fit: FitRecord, fault: str, faulty: Array, causes: Sequence[Cause]) -> None:
    """One warning for each cause, the first that applies to a value being its real one."""
    if not faulty.any():
        return
    for cause in (*causes, *_causes_in(fit), Cause(True, _OUT_OF_RANGE)):
        explained = faulty & cause.where
        if explained.any():
            count = f" ({explained.sum():,} of {faulty.size:,})" if faulty.size > 1 else ""
            warn(f"{fault}{count}, because {cause.text}.", EstimationWarning)
            faulty = faulty & ~explained


def _causes_in(fit: FitRecord) -> list[Cause]:
    return [
        Cause(fit.stopped_early, "the search stopped short of the maximum. Leave maxiter out"),
        Cause(
            not fit.converged,
            "a coefficient has no finite estimate. Merge or drop any level that has no failures",
        ),
        Cause(
            fit.llf == -np.inf,
            "this estimate gives some observation no chance at all. Use method='mle'",
        ),
    ]
