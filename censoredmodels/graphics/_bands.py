"""Pointwise confidence bands, and the method that they use unless told."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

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
from ._canvas import Canvas
from ._groups import Group

if TYPE_CHECKING:
    from matplotlib.typing import ColorType

# Points along a band; a calibrated limit takes up to a second, and a Wald limit nothing.
_FEW_POINTS = 12
_SOME_POINTS = 30
_POINTS = {"wald": 300, "exact": _SOME_POINTS, "bootstrap": _SOME_POINTS}
_QUICK_PIVOTS = 4000
# matplotlib leaves out a limit that is infinite, or 0 on a log axis, so it is drawn this far out.
_FAR = 1e300


class Band(NamedTuple):
    lower: Array
    upper: Array
    label: str

    def less(self, origin: float) -> Band:
        return Band(self.lower - origin, self.upper - origin, self.label)


class Curve(NamedTuple):
    """A fitted curve at evenly spaced points."""

    #: The quantity at some of the points, given their places.
    at: Callable[[Array], Quantity]
    size: int
    #: Whether its values are positive lives, which may span many decades.
    on_log: bool
    #: The places beside any kink or jump, across which limits cannot be interpolated.
    corners: tuple[int, ...] = ()


@quiet
def band_of(fit: FitRecord, curve: Curve, alpha: float, method: str | None) -> Band:
    if method is not None:
        return _by_request(fit, curve, Request(alpha, method))
    # A bootstrap refuses very sparse data.
    with suppress(EstimationError):
        return _quick_band(fit, curve, alpha)
    return _wald_band(fit, curve, alpha)


def band_of_group(
    fit: FitRecord, group: Group, which: str, at: Array, alpha: float | None, method: str | None
) -> Band | None:
    """The limits of a prediction on the grid `at`; None if `alpha` is."""
    if alpha is None:
        return None
    on_log = which == "quantile" and group.is_positive
    corners = tuple(group.corners(which, at).tolist())
    curve = Curve(lambda places: group.quantity(fit, which, at[places]), len(at), on_log, corners)
    return band_of(fit, curve, alpha, method)


def fill(
    canvas: Canvas,
    grid: Array,
    band: Band,
    colour: ColorType,
    *,
    on_log: bool = False,
    across: bool = False,
) -> None:
    """Shade a band above and below its curve, or else `across`: to its left and right."""
    lower, upper = np.clip([band.lower, band.upper], 1 / _FAR if on_log else -_FAR, _FAR)
    fill_between = canvas.ax.fill_betweenx if across else canvas.ax.fill_between
    label = canvas.once(band.label)
    opacity = canvas.palette.band_opacity
    fill_between(grid, lower, upper, color=colour, alpha=opacity, linewidth=0, label=label)


def _quick_band(fit: FitRecord, curve: Curve, alpha: float) -> Band:
    """The band by the best method that takes no more than a moment."""
    middle = curve.at(np.array([curve.size // 2]))
    if _wald_will_do(fit, middle):
        return _wald_band(fit, curve, alpha)
    if middle.pivotal and advice.prefers_exact(fit):
        return _by_request(fit, curve, Request(alpha, "exact", n_sim=_QUICK_PIVOTS))
    if not fit.is_maximum:
        return _by_request(fit, curve, Request(alpha, "bootstrap"))
    if has_many_peaks(fit.spec):
        # The rim of the likelihood is in pieces, which only a profile for each point follows.
        return _by_request(fit, curve, Request(alpha, "profile"))
    return _along_the_rim(fit, curve, Request(alpha, "profile"))


def _wald_will_do(fit: FitRecord, quantity: Quantity) -> bool:
    """Whether Wald's intervals hold, or are the only quick ones to be had."""
    if fit.is_weighted or fit.n_clusters or not fit.converged or not fit.params.size:
        return True
    return not (advice.irregularity(fit.spec) or advice.wald_shortfall(fit, [quantity]))


def _wald_band(fit: FitRecord, curve: Curve, alpha: float) -> Band:
    """It has a gap where there is no Wald interval, as for a hazard that is estimated as 0."""
    request = Request(alpha, "wald")
    knots = _knots(curve, _POINTS["wald"])
    quantity = curve.at(knots)
    has_interval = np.flatnonzero(np.isfinite(quantity.centre) | quantity.certain)
    limits = np.full((len(knots), 2), np.nan)
    if has_interval.size:
        limits[has_interval] = intervals(fit, [quantity.part(has_interval)], request)
    return _through(curve, knots, limits, request)


def _by_request(fit: FitRecord, curve: Curve, request: Request) -> Band:
    knots = _knots(curve, _POINTS.get(request.method, _FEW_POINTS))
    limits = intervals(fit, [curve.at(knots)], request)
    return _through(curve, knots, limits, request)


def _along_the_rim(fit: FitRecord, curve: Curve, request: Request) -> Band:
    """The profile limits of all points at once."""
    knots = _knots(curve, _SOME_POINTS)
    quantity = curve.at(knots)
    deviate = special.ndtri(request.probabilities[1])
    limits = request.bounds(quantity.natural, region_limits(fit, quantity, deviate))
    return _through(curve, knots, limits, request)


def _knots(curve: Curve, count: int) -> Array:
    evenly = np.linspace(0, curve.size - 1, min(count, curve.size)).round()
    return np.union1d(evenly, curve.corners).astype(int)


def _through(curve: Curve, knots: Array, limits: Array, request: Request) -> Band:
    """The band through the limits at the knots. By now `request` names the methods chosen."""
    name = " or ".join(request.chosen or [request.method]).replace("wald", "Wald")
    return Band(
        lower=_interpolated(knots, limits[:, 0], curve.on_log),
        upper=_interpolated(knots, limits[:, 1], curve.on_log),
        label=f"{100 * (1 - request.alpha):g}% pointwise band ({name})",
    )


def _interpolated(knots: Array, values: Array, on_log: bool) -> Array:
    """A monotone curve through the values; beside one that is not finite, there is none."""
    places = np.arange(knots[-1] + 1)
    if len(knots) == len(places):
        return values
    rough = np.interp(places, knots, values)
    finite = np.isfinite(values)
    if finite.sum() < 2:
        return rough
    if on_log and values[finite].min() > 0:
        smooth = np.exp(PchipInterpolator(knots[finite], np.log(values[finite]))(places))
    else:
        smooth = PchipInterpolator(knots[finite], values[finite])(places)
    return np.where(np.isfinite(rough), smooth, rough)
