"""What lies ahead of a unit that has survived to an age, however unlikely that was.

Ages are values of z. Where survival to the age underflows, differences of its log lose
their digits, so the hazard is integrated over the short time that is left.
"""

import numpy as np
from scipy import special

from .._likelihood.member import Member
from .._numeric import Array, log1mexp
from ..laws import Law

_GREAT_HAZARD = 600
_NODES, _WEIGHTS = special.roots_sh_legendre(3)


def log_remaining_life(law: Law, age: Array, q: Array) -> Array:
    """The log of the further z within which a share `q` of the survivors fails."""
    return log_life_until(law, age, -np.log1p(-q))


def log_life_until(law: Law, age: Array, wear: Array) -> Array:
    """The log of the further z within which the cumulative hazard grows by `wear`."""
    survived = law.logsf(age)
    z = Member(law, False, 0.0, 1.0).life(wear - survived)
    value = np.log(np.maximum(z - age, 0.0))
    if (old := survived < -_GREAT_HAZARD).any():
        log_span = np.array(-np.inf)
        for _ in range(6):
            log_span = np.log(wear) - _log_mean_hazard(law, age, np.exp(log_span))
        value = np.where(old, log_span, value)
    return value


def log_added_hazard(law: Law, age: Array, z: Array, span: Array) -> Array:
    """The log of the cumulative hazard from `age` to `z`, which lie `span` apart."""
    survived, logsf = law.logsf(age), law.logsf(z)
    added = survived - logsf
    value = np.log(np.maximum(added, 0.0))
    if (old := (survived < -_GREAT_HAZARD) & ~(added > -0.01 * survived)).any():
        value = np.where(old, np.log(span) + _log_mean_hazard(law, age, span), value)
    if (young := logsf > -1e-100).any():
        logcdf = law.logcdf(z)
        value = np.where(young, logcdf + log1mexp(law.logcdf(age) - logcdf), value)
    return np.where(span > 0, value, -np.inf)


def _log_mean_hazard(law: Law, age: Array, span: Array) -> Array:
    terms = [
        np.log(weight) + law.log_hazard(age + node * span)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    ]
    return np.logaddexp.reduce(terms)
