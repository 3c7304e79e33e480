"""What lies ahead of a unit that has survived to an age, however unlikely that was.

Ages are values of z. Where survival to the age underflows, differences of its log lose
their digits, so the hazard is integrated over the short time that is left.
"""

import numpy as np
from scipy import special

from .._numeric import Array, Values, log1mexp
from ..laws import Law

# Beyond this cumulative hazard, survival is about to underflow.
_GREAT_HAZARD = 600
_NODES, _WEIGHTS = special.roots_sh_legendre(3)


def log_below(law: Law, z: Array) -> Array:
    """`law.logcdf`, at infinite z too."""
    return _with_limits(law.logcdf(z), z, at_bottom=-np.inf, at_top=0.0)


def log_above(law: Law, z: Array) -> Array:
    """`law.logsf`, at infinite z too."""
    return _with_limits(law.logsf(z), z, at_bottom=0.0, at_top=-np.inf)


def _with_limits(values: Array, z: Array, at_bottom: float, at_top: float) -> Array:
    infinite = np.isinf(z)
    if not infinite.any():
        return values
    return np.where(infinite, np.where(z > 0, at_top, at_bottom), values)


def z_at_hazard(law: Law, hazard: Values) -> Array:
    """The z at which the cumulative hazard is `hazard`, from the tail that has more digits."""
    from_below = law.ppf(-np.expm1(-hazard))
    from_above = law.isf(np.exp(-hazard))
    return np.where(hazard < 0.5, from_below, from_above)


def z_given(law: Law, age: Array, hazard: Values) -> tuple[Array, Array]:
    """The z by which so much more hazard is met, and how far that lies beyond `age`."""
    survived = log_above(law, age)
    z = z_at_hazard(law, hazard - survived)
    further = np.maximum(z - age, 0.0)
    very_old = survived < -_GREAT_HAZARD
    if very_old.any():
        # The span is the hazard over its mean rate in that span, which hardly depends on it.
        span = np.zeros(())
        for _ in range(6):
            span = np.exp(np.log(hazard) - _log_mean_rate(law, age, span))
        further = np.where(very_old, span, further)
    return z, further


def log_added_hazard(law: Law, age: Array, z: Array, span: Array) -> Array:
    """The log of the cumulative hazard from `age` to `z`, which lie `span` apart."""
    survived = log_above(law, age)
    logsf = log_above(law, z)
    added = survived - logsf
    value = np.log(np.maximum(added, 0.0))
    cancels = (survived < -_GREAT_HAZARD) & ~(added > -0.01 * survived)
    # So it does at any age if next to nothing is added, as far along a plateau.
    cancels = cancels | ((added < -1e-9 * survived) & (span > 0) & (span < 1e-6))
    if cancels.any():
        value = np.where(cancels, np.log(span) + _log_mean_rate(law, age, span), value)
    # So early, the hazard is the chance to fail, which the lower tail has without underflow.
    very_young = logsf > -1e-100
    if very_young.any():
        logcdf = log_below(law, z)
        between = logcdf + log1mexp(log_below(law, age) - logcdf)
        value = np.where(very_young & (logcdf > -np.inf), between, value)
    return np.where(span > 0, value, -np.inf)


def _log_mean_rate(law: Law, age: Array, span: Array) -> Array:
    """The log of the mean hazard rate over the span, by Gauss-Legendre quadrature."""
    terms = [
        np.log(weight) + law.log_hazard(age + node * span)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    ]
    return np.logaddexp.reduce(terms)
