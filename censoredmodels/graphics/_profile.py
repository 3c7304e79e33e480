"""The profile likelihood of one parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._errors import one_of, probability
from .._estimators.peaks import has_many_peaks
from .._intervals.coefficients import coefficients, natural_quantity
from .._intervals.methods import PROFILE
from .._intervals.profile import Profile
from .._intervals.quantities import Quantity
from .._likelihood.spec import LOCATION
from .._numeric import Array, Pair, quiet
from .._records.fit import FitRecord
from .._results.results import record_of
from ._canvas import Canvas
from ._legend import Place

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# How far below its maximum the log-likelihood is shown; lesser peaks lie deeper.
_DEPTH = 5.0
_DEPTH_WITH_PEAKS = 25.0
# A fall of this much in its log or logit takes a shape to 0, as far as the eye can see.
_TO_NOTHING = 7.0


@quiet
def plot_profile(
    results: Any, parameter: str | None = None, *, alpha: float = 0.05, ax: Axes | None = None
) -> Figure:
    """Plot the profile log-likelihood of one parameter.

    Parameters
    ----------
    results : CensoredResults
        A maximum likelihood fit.
    parameter : str, optional
        A name from `natural_params` or `params`; by default the first free one.
    alpha : float
        A line marks the cutoff of the interval at this level.
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    fit = record_of("results", results)
    PROFILE.check(fit)
    natural = {p.name: p for p, place in fit.natural().items() if place is not None}
    names = list(dict.fromkeys([*natural, *fit.model.names]))
    if parameter is None and names:
        parameter = names[0]
    name = one_of("parameter", parameter, names)
    if name in natural:
        quantity = natural_quantity(fit, natural[name])
    else:
        quantity = coefficients(fit)[fit.model.names.index(name)]

    cutoff = special.ndtri(probability("alpha", alpha) / 2) ** 2 / 2
    many_peaks = has_many_peaks(fit.spec) and quantity.loadings[LOCATION] is not None
    depth = max(_DEPTH_WITH_PEAKS if many_peaks else _DEPTH, 2 * cutoff)
    profile = Profile(fit.likelihood, fit.params, depth)
    if many_peaks:
        targets = _over_peaks(profile, quantity)
    else:
        targets = _down_to(depth, profile, quantity, _span_to_nothing(fit, quantity))
    grid, height = _envelope(profile.curve(quantity, targets, 1.5 * depth), -1.5 * depth)

    canvas = Canvas.of_fit(ax, fit)
    line = canvas.curve(quantity.natural(grid), height)
    canvas.enter(line, "Profile", after_name=" profile")
    estimate = quantity.estimate
    dot = canvas.line(estimate, np.zeros(1), marker="o", linestyle="", color=line.get_color())
    canvas.enter(dot, "Estimate", after_name=" estimate")
    label = canvas.once(f"{100 * (1 - alpha):g}% cutoff")
    canvas.ax.axhline(-cutoff, color=canvas.palette.muted, linestyle="--", label=label)
    low, high = np.sort(quantity.natural(targets[[0, -1]]))
    is_positive = name in natural and bool(natural[name].power)
    canvas.show("x", low, high, log=is_positive and high > 20 * low)
    canvas.show("y", -depth, 0.2 * depth)
    place: Place = "below" if canvas.had_data else "upper center"
    y_label = "Log-likelihood less its maximum"
    return canvas.finish(" profile likelihood", name, y_label, place, columns=3)


def _over_peaks(profile: Profile, quantity: Quantity) -> Array:
    """Linked values that span all the peaks."""
    peaks = profile.peak_values(quantity)
    margin = max(0.1 * np.ptp(peaks), 3 * profile.scale(quantity))
    return np.linspace(peaks.min() - margin, peaks.max() + margin, 300)


def _span_to_nothing(fit: FitRecord, quantity: Quantity) -> float | None:
    """For a shape that may vanish, the fall of the link that leaves next to none of it."""
    for predictor in fit.spec.vanishing.keys() - fit.model.varying().keys():
        if predictor < len(quantity.loadings) and quantity.loadings[predictor] is not None:
            linear = coefficients(fit)[fit.model.slices[predictor].start]
            return _TO_NOTHING / float(linear.slope()[0])
    return None


def _down_to(depth: float, profile: Profile, quantity: Quantity, span: float | None) -> Array:
    """Linked values out to where the profile has fallen by `depth`, on each side that it does."""
    deviate = np.sqrt(2 * depth)
    ends = np.array([profile.limit(quantity, -deviate), profile.limit(quantity, deviate)])
    if span is not None and ends[0] == -np.inf and ends[1] < np.inf:
        # Most of the way to the bound is level, and would leave few points for the fall.
        return np.linspace(ends[1] - span, ends[1], 100)
    reach = 2 * np.abs(ends[np.isfinite(ends)]).max(initial=profile.scale(quantity))
    return np.linspace(max(ends[0], -reach), min(ends[1], reach), 100)


def _envelope(curves: list[Array], floor: float) -> Pair:
    """A grid, and the highest of the curves at each point of it."""
    grid = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    # Points between the curves let the line fall to the floor at each observation.
    grid = np.sort(np.append(grid, (grid[1:] + grid[:-1]) / 2))
    heights = [np.interp(grid, curve[:, 0], curve[:, 1], floor, floor) for curve in curves]
    return grid, np.max(heights, axis=0)
