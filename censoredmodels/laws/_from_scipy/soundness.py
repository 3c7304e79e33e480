"""Whether the methods that a user has written describe one distribution, of mass 1."""

from typing import NamedTuple

import numpy as np

from ..._errors import DataError
from ..._numeric import Array
from .declared import DENSITIES, Declared
from .densities import OwnDensity, argument_at
from .quadrature import log_integral, slope_and_reach
from .tails import LOWER, METHODS, UPPER, Tails

# A mass or a tail that is off by less than this is taken to be right.
_TOLERANCE = 1e-6
_ADVICE = (
    "Check its formulas and its support (a=0 for a lifetime), and let _argcheck allow only "
    "shapes at which it is a distribution."
)


class Verdict(NamedTuple):
    """What was found at one set of shapes."""

    #: Why it is no distribution, if it is none.
    fault: str | None = None
    #: Whether our integrals of its density are too inaccurate for a fit.
    rough: bool = False


def refuse_unless_sound(declared: Declared, log_time: bool, trials: Array) -> Verdict:
    """The verdict at the first row of shapes that has no fault; an error if there is none."""
    faults = []
    for shapes in trials:
        verdict = _verdict(declared, log_time, shapes)
        if verdict.fault is None:
            return verdict
        faults.append(verdict.fault)
    pairs = zip(declared.shape_names, trials[0], strict=True)
    values = ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
    place = f"at {values}, " if values else ""
    raise DataError(f"{declared.name} cannot be a family: {place}{faults[0]}. {_ADVICE}")


def _verdict(declared: Declared, log_time: bool, shapes: Array) -> Verdict:
    if declared.has(*DENSITIES):
        return _verdict_on_density(declared, log_time, shapes)
    return _verdict_on_tails(declared, log_time, shapes)


def _wrong_mass(mass: float) -> Verdict:
    return Verdict(f"its total probability is {mass:.6g}, and not 1")


def _verdict_on_density(declared: Declared, log_time: bool, shapes: Array) -> Verdict:
    """Integrate it both ways from three points near its peak."""
    density = OwnDensity(declared, log_time)
    single = list(shapes[:, None])
    peak = density.peak(single)
    if np.isnan(peak).all():
        return Verdict("its density is not positive at any value that was tried")
    _, reach = slope_and_reach(density, peak, single)
    z = peak + np.minimum(reach, 1.0) * np.array([-0.7, 0.1, 0.8])
    repeated = [np.full(z.shape, shape) for shape in shapes]
    _, reach = slope_and_reach(density, z, repeated)
    tails = {side: np.exp(log_integral(density, z, repeated, side * reach)) for side in METHODS}

    masses = tails[LOWER] + tails[UPPER]
    # The three sums differ only by the error of the quadrature.
    tolerance = _TOLERANCE + 10 * np.ptp(masses)
    if abs(masses.mean() - 1) > tolerance:
        return _wrong_mass(masses.mean())
    for side, methods in METHODS.items():
        for method in filter(declared.has, methods):
            stated = declared.call(method, argument_at(z, log_time), repeated)
            if method.startswith("_log"):
                stated = np.exp(stated)
            if (np.abs(stated - tails[side]) > 10 * tolerance).any():
                return Verdict(f"its {method} is not the integral of its density")
    has_tails = declared.has(*METHODS[LOWER], *METHODS[UPPER])
    return Verdict(rough=not has_tails and np.abs(masses - 1).max() > _TOLERANCE)


def _verdict_on_tails(declared: Declared, log_time: bool, shapes: Array) -> Verdict:
    """Follow its distribution function from one end to the other."""
    z = np.sinh(np.linspace(-7.2, 7.2, 145))
    if not log_time:
        z = np.sinh(z)
    tails = Tails(declared, log_time)
    cdf = np.exp(tails.declared_log(z, list(shapes), LOWER))
    sf = np.exp(tails.declared_log(z, list(shapes), UPPER))
    if (np.abs(cdf + sf - 1) > _TOLERANCE).any():
        return Verdict("its distribution and survival functions do not add up to 1")
    cdf = np.where(np.isnan(cdf), 1 - sf, cdf)
    cdf = cdf[np.isfinite(cdf)]
    if not cdf.size:
        return Verdict("its distribution function has no value anywhere that it was tried")
    # A formula may overflow at its very ends, so only its rise counts.
    rise = cdf[cdf[: cdf.argmax() + 1].argmin() : cdf.argmax() + 1]
    mass = rise[-1] - rise[0]
    if abs(mass - 1) > 10 * _TOLERANCE:
        return _wrong_mass(mass)
    if (np.diff(rise) < -_TOLERANCE).any():
        return Verdict("its distribution function falls in places")
    return Verdict()
