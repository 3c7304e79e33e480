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


#: For each family, z and the skew -> density, distribution function and survival.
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
    cm.DoubleRayleigh: double_rayleigh,
    cm.SkewDoubleRayleigh: double_rayleigh,
}


def row_loglike(law, log_time, lower, upper, entry, location, log_sigma, skew=0):
    """One row's log-likelihood; an open end is infinite, and so is a lack of entry."""
    with mp.workdps(DIGITS):
        sigma = mp.exp(log_sigma)

        def at(time):
            if time == mp.inf:
                return 0, 1, 0
            if time == -mp.inf or (log_time and time == 0):
                return 0, 0, 1
            y = mp.log(time) if log_time else mp.mpf(time)
            return law((y - location) / sigma, skew)

        if lower == upper:
            chance = at(lower)[0] / sigma / (mp.mpf(lower) if log_time else 1)
        else:
            low, high = at(max(lower, entry)), at(upper)
            chance = high[1] - low[1] if high[1] < low[2] else low[2] - high[2]
        survived = at(entry)[2]
        possible = min(chance, survived) > _exp_of_minus(10**299)
        return mp.log(chance / survived) if possible else -mp.inf
