"""Tests that demonstrate a reliability."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np
from scipy import optimize, special, stats

from .._errors import DataError, EstimationError, listing, probability, real_number, whole_number
from .._likelihood.spec import LOCATION
from .._lives.life import Life
from .._model.model import family_of
from .._numeric import quiet
from .._records.family import Family
from .._schemes.clocks import TypeI
from .._schemes.scheme import MAX_UNITS
from ._population import refuse_several_modes


@quiet
def demonstration(
    model: type,
    reliability: float,
    t: float,
    confidence: float = 0.95,
    failures: int = 0,
    n: int | None = None,
    test_time: float | None = None,
    fixed: Mapping[str, float] | None = None,
) -> TypeI:
    """Find the timed test that shows a reliability, if few enough units fail in it.

    A product of exactly that reliability passes with a chance of at most 1 - `confidence`.

    Parameters
    ----------
    model : type
        The family, such as `Weibull`.
    reliability : float
        The share of units that must outlive `t`.
    t : float
        The age at which they must.
    confidence : float
        The confidence with which that is to be shown.
    failures : int
        The most failures with which the test is passed.
    n : int, optional
        The units at hand; the shortest test of them is returned.
    test_time : float, optional
        Instead of `n`, the time at hand; the test of fewest units is returned.
    fixed : dict, optional
        Every parameter but the location or scale, such as ``{"shape": 2}``. They carry the
        reliability from `t` to the test's time, so none is needed if the two are equal.

    Returns
    -------
    TypeI
    """
    family = family_of(model, False, fixed)
    refuse_several_modes(family)
    spec = family.spec(fixed)
    t = real_number("t", t)
    reliability = probability("reliability", reliability)
    risk = 1 - probability("confidence", confidence)
    failures = whole_number("failures", failures, 0, MAX_UNITS - 1)
    if (n is None) == (test_time is None):
        raise DataError("Give either n, to find the test's time, or test_time, to find its units.")
    if LOCATION not in spec.free:
        raise DataError(
            f"fixed holds {family.name_of(LOCATION)!r}, which the reliability is to determine. "
            "Leave it out."
        )
    earliest = spec.known_start
    for name, time in (("t", t), ("test_time", test_time)):
        if time is not None and real_number(name, time) <= earliest:
            raise DataError(f"{name} must be above {earliest:g}, before which no unit can fail.")
    if n is not None:
        n = whole_number("n, with that many failures allowed,", n, failures + 1, MAX_UNITS)
        # A hair longer, so that rounding cannot leave the risk above what was asked.
        failing = special.betainccinv(failures + 1, n - failures, risk * (1 - 1e-10))
        product = _borderline(family, fixed, reliability, t)
        time = float(product.quantile(np.array(failing)))
        if time == np.inf:
            raise EstimationError(
                f"No test of {n} units shows this reliability, however long: too few of such a "
                "product ever fail. Raise n."
            )
        return TypeI(n, time)
    assert test_time is not None
    failing = 1 - reliability
    if test_time != t:
        product = _borderline(family, fixed, reliability, t)
        failing = -np.expm1(-product.cumulative_hazard(float(test_time)))

    return TypeI(_fewest_units(failures, failing, risk, test_time), test_time)


def _fewest_units(failures: int, failing: float, risk: float, test_time: float) -> int:
    """The least n at which units that fail with the chance `failing` seldom enough pass."""

    def suffices(n: int) -> bool:
        return bool(stats.binom.cdf(failures, n, failing) <= risk * (1 + 1e-12))

    if not suffices(MAX_UNITS):
        raise EstimationError(
            f"No test of up to {MAX_UNITS:,} units shows this reliability by time {test_time:g}, "
            f"when only {failing:.3g} of such a product has failed. Lengthen test_time."
        )
    return bisect_left(range(MAX_UNITS), True, failures + 1, key=suffices)


def _borderline(
    family: Family, fixed: Mapping[str, float] | None, reliability: float, t: float
) -> Life:
    """The distribution that has exactly this reliability."""
    spec = family.spec(fixed)
    if others := [family.name_of(i) for i in spec.free if i != LOCATION]:
        raise DataError(
            f"Carrying a reliability from t to another time takes {listing(others)} as known, "
            f"from experience with like units. Give fixed={{{others[0]!r}: ...}}, or test_time=t."
        )
    # The location that moves the core's time with this reliability, on its own scale, to t.
    core = spec.life_at(np.zeros(1)).core
    gap = core.standardised(t) - core.quantile_on(core, 1 - reliability)
    location = np.atleast_1d(core.sigma * gap)
    if not spec.wrappers:
        return spec.life_at(location)

    # A wrapper need not move with the location, so from there it takes a search.
    def life_after(sigmas: float) -> Life:
        return spec.life_at(location + sigmas * core.sigma)

    def excess(sigmas: float) -> float:
        return float(np.exp(life_after(sigmas).logsf(t))) - reliability

    for reach in (1, 4, 16, 64):
        if excess(-reach) * excess(reach) < 0:
            return life_after(optimize.brentq(excess, -reach, reach, xtol=1e-14))
    raise DataError(
        f"With these fixed parameters, no {family.name} has a reliability of {reliability:g} at "
        f"t={t:g}, whatever its {family.name_of(LOCATION)}. Change reliability or fixed."
    )
