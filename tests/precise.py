"""Textbook formulas in high precision, sharing no code with the package."""

import mpmath as mp

import censoredmodels as cm

DIGITS = 60


def _exp_of_minus(x):
    # Beyond this the result is zero for every purpose, and slow to compute.
    return mp.exp(-min(x, mp.mpf(10) ** 300))


def smallest_extreme(z, _=None):
    u = mp.exp(z)
    return u * _exp_of_minus(u), -mp.expm1(-min(u, 1000)), _exp_of_minus(u)


def largest_extreme(z, _=None):
    pdf, cdf, sf = smallest_extreme(-z)
    return pdf, sf, cdf


def normal(z, _=None):
    z = max(min(z, 10**8), -(10**8))
    return mp.npdf(z), mp.ncdf(z), mp.ncdf(-z)


def logistic(z, _=None):
    cdf, sf = 1 / (1 + mp.exp(-z)), 1 / (1 + mp.exp(z))
    return cdf * sf, cdf, sf


def log_rayleigh(z, _=None):
    half_square = mp.exp(2 * z) / 2
    sf = _exp_of_minus(half_square)
    return 2 * half_square * sf, -mp.expm1(-min(half_square, 1000)), sf


def log_half_logistic(z, _=None):
    u = mp.exp(z)
    e = _exp_of_minus(u)
    return 2 * u * e / (1 + e) ** 2, mp.tanh(min(u, 1000) / 2), 2 * e / (1 + e)


def log_half_triangular(z, _=None):
    u = min(mp.exp(z), mp.mpf(1))
    return 2 * u * (1 - u), u * (2 - u), (1 - u) ** 2


def double_rayleigh(z, skew=0):
    skew = mp.mpf(skew)
    if skew < 0:
        pdf, cdf, sf = double_rayleigh(-z, -skew)
        return pdf, sf, cdf
    t, c = z * z / 2, 1 + skew**2
    light = mp.exp(-c * t) / (2 * c)
    if z < 0:
        return -z / 2 * mp.exp(-c * t), light, 1 - light
    pdf = z / 2 * mp.exp(-t) * (2 - mp.exp(-(skew**2) * t))
    return pdf, light - mp.expm1(-t), mp.exp(-t) - light


def _gamma_tails(k, x):
    """The lower and upper tail, each from its own side."""
    if x > 10**280:
        return 1, 0
    if x < k:
        series = mp.hyp1f1(1, k + 1, x, maxterms=10**7)
        lower = mp.exp(k * mp.log(x) - x - mp.loggamma(k + 1)) * series
        return lower, 1 - lower
    upper = mp.gammainc(k, x, mp.inf, regularized=True)
    return 1 - upper, upper


def log_gamma(z, log_shape):
    k, x = mp.exp(log_shape), mp.exp(z)
    return mp.exp(k * z - mp.loggamma(k)) * _exp_of_minus(x), *_gamma_tails(k, x)


def prentice(z, q):
    if q == 0:
        return normal(z)
    log_k = -2 * mp.log(abs(mp.mpf(q)))
    pdf, lower, upper = log_gamma(log_k + q * z, log_k)
    return (abs(q) * pdf, lower, upper) if q > 0 else (abs(q) * pdf, upper, lower)


def log_gompertz(z, log_shape):
    u = min(mp.exp(z), 1000)
    hazard = mp.exp(log_shape) * mp.expm1(u)
    sf = _exp_of_minus(hazard)
    return mp.exp(log_shape + u) * u * sf, -mp.expm1(-min(hazard, 1000)), sf


#: For each family, z and any linked shape -> density, distribution function and survival.
LAWS = {
    cm.Exponential: smallest_extreme,
    cm.Weibull: smallest_extreme,
    cm.Rayleigh: log_rayleigh,
    cm.InverseWeibull: largest_extreme,
    cm.LogNormal: normal,
    cm.LogLogistic: logistic,
    cm.HalfLogistic: log_half_logistic,
    cm.HalfTriangular: log_half_triangular,
    cm.Normal: normal,
    cm.Logistic: logistic,
    cm.ExtremeValue: smallest_extreme,
    cm.LargestExtremeValue: largest_extreme,
    cm.Gamma: log_gamma,
    cm.GeneralizedGamma: prentice,
    cm.Gompertz: log_gompertz,
    cm.DoubleRayleigh: double_rayleigh,
    cm.SkewDoubleRayleigh: double_rayleigh,
}


def row_loglike(law, log_time, lower, upper, entry, location, log_sigma, shape=0):
    """One row's log-likelihood; an open end is infinite, and so is a lack of entry."""
    with mp.workdps(DIGITS):
        sigma = mp.exp(log_sigma)

        def at(time):
            if time == mp.inf:
                return 0, 1, 0
            if time == -mp.inf or (log_time and time == 0):
                return 0, 0, 1
            y = mp.log(time) if log_time else mp.mpf(time)
            return law((y - location) / sigma, shape)

        if lower == upper:
            chance = at(lower)[0] / sigma / (mp.mpf(lower) if log_time else 1)
        else:
            low, high = at(max(lower, entry)), at(upper)
            chance = high[1] - low[1] if high[1] < low[2] else low[2] - high[2]
        survived = at(entry)[2]
        possible = min(chance, survived) > _exp_of_minus(10**299)
        return mp.log(chance / survived) if possible else -mp.inf
