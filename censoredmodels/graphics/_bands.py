"""Pointwise confidence bands, and the method that they use unless told."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from .._errors import EstimationError
from .._estimators.peaks import has_many_peaks
from .._intervals import advice
from .._intervals.methods import intervals
from .._intervals.quantities import Quantity
from .._intervals.region import region_limits
from .._intervals.request import Request
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from ._groups import Group

# Points along a band; a calibrated limit takes up to a second, and a Wald limit nothing.
_FEW_POINTS, _SOME_POINTS = 12, 30
_POINTS = {"wald": 300, "exact": _SOME_POINTS, "bootstrap": _SOME_POINTS}
_QUICK_PIVOTS = 4000
BAND_STYLE = {"alpha": 0.15, "linewidth": 0}


def _quick_method(fit: FitRecord, pivotal: bool) -> str:
    """The best method that takes no more than a moment."""
    size = len(fit.params)
    enough = not advice.too_few_for_wald(fit.failures, size)
    only_wald = fit.is_weighted or fit.n_clusters or not fit.converged
    if only_wald or not size or (enough and not advice.irregularity(fit.model.spec)):
        return "wald"
    if pivotal and advice.candidates(fit, Request(0.05, "auto"))[0] == "exact":
        return "exact"
    return "profile" if fit.is_maximum else "bootstrap"


@quiet
def band(
    fit: FitRecord,
    along: Callable[[Array], Quantity],
    size: int,
    alpha: float,
    method: str | None,
    on_log: bool,
) -> tuple[Array, str]:
    """Limits at `size` even points, and their label; `along(places)` is the quantity."""

    def limits_by(chosen: str) -> tuple[Array, str]:
        # The rim of a likelihood with many peaks is in pieces, which only a profile follows.
        at_once = method is None and chosen == "profile" and not has_many_peaks(fit.model.spec)
        count = min(_SOME_POINTS if at_once else _POINTS.get(str(chosen), _FEW_POINTS), size)
        knots = np.linspace(0, size - 1, count).round().astype(int)
        quick_pivots = _QUICK_PIVOTS if method is None and chosen == "exact" else None
        quantity, request = along(knots), Request(alpha, chosen, n_sim=quick_pivots)
        if at_once:
            deviate = special.ndtri(request.probabilities[1])
            limits = request.bounds(quantity.natural, region_limits(fit, quantity, deviate))
        else:
            limits = intervals(fit, [quantity], request)
        name = "Wald" if request.method == "wald" else request.method
        label = f"{100 * (1 - alpha):g}% pointwise band ({name})"
        return np.array([_between(knots, side, on_log) for side in limits.T]), label

    if method is None:
        # A bootstrap refuses very sparse data.
        with suppress(EstimationError):
            return limits_by(_quick_method(fit, along(np.array([size // 2])).pivotal))
    return limits_by("wald" if method is None else method)


def bands_of(
    fit: FitRecord,
    groups: list[Group],
    which: str,
    at: Array,
    alpha: float | None,
    method: str | None,
) -> list[tuple[Array, dict[str, Any]]]:
    """Each group's limits on the even grid `at`, and the style to fill them in."""
    if alpha is None:
        return []

    def along(group: Group, places: Array) -> Quantity:
        return group.quantity(fit, which, at[places])

    on_log = which == "quantile" and fit.model.spec.log_time
    found = [band(fit, partial(along, group), len(at), alpha, method, on_log) for group in groups]
    last = {label: number for number, (_, label) in enumerate(found)}
    return [
        (limits, {**BAND_STYLE, "label": label if last[label] == number else ""})
        for number, (limits, label) in enumerate(found)
    ]


def _between(knots: Array, values: Array, on_log: bool) -> Array:
    """A monotone curve through the values; beside one that is not finite, there is none."""
    places, finite = np.arange(knots[-1] + 1), np.isfinite(values)
    rough = np.interp(places, knots, values)
    if finite.sum() < 2:
        return rough
    # Lives can span many decades, over which only their logs are smooth.
    on_log = on_log and values[finite].min() > 0
    through = np.log(values[finite]) if on_log else values[finite]
    smooth = PchipInterpolator(knots[finite], through)(places)
    smooth = np.exp(smooth) if on_log else smooth
    return np.where(np.isfinite(rough), smooth, rough)
