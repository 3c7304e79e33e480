"""The method that "auto" takes for each quantity that gets no exact interval."""

import numpy as np

from .._errors import listing
from .._numeric import Array
from .._records.fit import FitRecord
from . import advice
from .backing import backing_of, gradients
from .quantities import Quantity
from .request import Request
from .sandwich import adjustment

# Below this many failures behind a quantity, even the adjusted profile is in doubt.
_FEW_FOR_A_SANDWICH = 15
_FAILURES_A_PARAMETER = 10


def choose(fit: FitRecord, quantities: list[Quantity], request: Request) -> Array:
    """The name of a method for each of the quantities, one after the other.

    Where that method may not hold, the request gets a note.
    """
    gradient = gradients(fit, quantities)
    if fit.n_clusters or fit.is_weighted:
        return _with_a_sandwich(fit, gradient, request)
    if fit.estimator.name != "mle":
        return np.full(len(gradient), "bootstrap")

    backing = backing_of(fit, gradient)
    is_small = advice.LARGE_SAMPLE.unmet(fit, backing) | bool(advice.irregularity(fit.spec))
    # A sandwich needs more failures than a profile, so it is kept only for large samples.
    for_large = "wald" if fit.choice.name == "HC0" else "profile"
    if is_small.any() and advice.can_afford_replays(fit):
        return np.where(is_small, "calibrated", for_large)
    doubt = advice.profile_doubt(fit, backing)
    if doubt:
        request.note(doubt)
    return np.where(is_small, "profile", for_large)


def _with_a_sandwich(fit: FitRecord, gradient: Array, request: Request) -> Array:
    """Clusters and sampling weights rule out replays, and so all but Wald and "adjusted"."""
    backing = backing_of(fit, gradient)
    design = "clusters" if fit.n_clusters else "sampling_weights"
    wald = np.full(len(gradient), "wald")
    lack = advice.too_few_clusters(fit, backing)
    if lack:
        request.note(
            f"With {lack}, no interval can be relied on. These are Wald's, with Student's t."
        )
        return wald
    reason = advice.irregularity(fit.spec)
    if reason:
        request.note(f"With {design} these intervals are Wald's, which do not hold for {reason}.")
        return wald
    if fit.bounds:
        request.note(
            f"With {design} these intervals are Wald's, which do not hold with "
            f"{listing(fit.bounds)} at or near a bound."
        )
        return wald
    if not (fit.is_maximum and fit.converged):
        lack = advice.WALD.shortfall(fit, backing)
        if lack:
            request.note(
                f"With {design} and no maximum of the likelihood, these intervals are Wald's, "
                f"which can be too short with {lack}."
            )
        return wald

    adjusted = adjustment(fit, gradient, backing)
    lack = _too_few_failures(fit, adjusted.failures)
    if lack:
        request.note(
            f"With {lack}, no interval that allows for the {design} can be relied on. If the "
            "model holds for each unit by itself, fit it without them and ask for 'auto'."
        )
    return np.where(adjusted.wald_holds, "wald", "adjusted")


def _too_few_failures(fit: FitRecord, independent: Array) -> str | None:
    """What the adjusted profile lacks, to follow "with"; None if nothing."""
    n_params = len(fit.params)
    if fit.failures < _FAILURES_A_PARAMETER * n_params:
        return advice.shortage(fit.failures, n_params)
    fewest = independent.min(initial=np.inf)
    if fewest >= _FEW_FOR_A_SANDWICH:
        return None
    return advice.few_behind(fewest, "failure")
