"""Families for lifetimes, whose covariates act on log time."""

import numpy as np
from scipy import stats

from .. import _as_scipy, laws
from .._lives.growing_time import GrowingTime
from .._model.model import CensoredModel
from .._records.parameters import Parameter

_LIFE_SCALE = Parameter("scale", of="location", power=1)
_RATE = Parameter("rate", of="location", power=-1)
_SHAPE_AND_SCALE = (Parameter("shape", of="log_sigma", power=-1), _LIFE_SCALE)


class Exponential(CensoredModel):
    """Exponential lives: S(t) = exp(-t / scale).

    The location is log(scale), and ``rate`` is 1 / scale. See `CensoredModel` for the
    arguments.
    """

    law = laws.SmallestExtremeValue()
    log_time = True
    parameters = (_LIFE_SCALE,)
    derived = (_RATE,)
    distribution = staticmethod(lambda scale: stats.expon(scale=scale))


class Weibull(CensoredModel):
    """Weibull lives: S(t) = exp(-(t / scale)**shape).

    The location is log(scale), sigma is 1 / shape, and ``rate`` is 1 / scale. See
    `CensoredModel` for the arguments.
    """

    law = laws.SmallestExtremeValue()
    log_time = True
    parameters = _SHAPE_AND_SCALE
    derived = (_RATE,)
    distribution = staticmethod(lambda shape, scale: _as_scipy.weibull_min(shape, scale=scale))


class Rayleigh(CensoredModel):
    """Rayleigh lives: S(t) = exp(-(t / scale)**2 / 2).

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogRayleigh()
    log_time = True
    parameters = (_LIFE_SCALE,)
    distribution = staticmethod(lambda scale: stats.rayleigh(scale=scale))


class InverseWeibull(CensoredModel):
    """Inverse Weibull (Fréchet) lives: F(t) = exp(-(t / scale)**-shape).

    The location is log(scale) and sigma is 1 / shape. See `CensoredModel` for the
    arguments.
    """

    law = laws.LargestExtremeValue()
    log_time = True
    parameters = _SHAPE_AND_SCALE
    distribution = staticmethod(lambda shape, scale: _as_scipy.invweibull(shape, scale=scale))


class LogNormal(CensoredModel):
    """Lognormal lives: log time is normal with mean mu and standard deviation sigma.

    See `CensoredModel` for the arguments.
    """

    law = laws.Normal()
    log_time = True
    parameters = (Parameter("mu", of="location"), Parameter("sigma", of="log_sigma", power=1))
    distribution = staticmethod(lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)))


class LogLogistic(CensoredModel):
    """Log-logistic lives: S(t) = 1 / (1 + (t / scale)**shape).

    The location is log(scale) and sigma is 1 / shape. See `CensoredModel` for the
    arguments.
    """

    law = laws.Logistic()
    log_time = True
    parameters = _SHAPE_AND_SCALE
    distribution = staticmethod(lambda shape, scale: _as_scipy.fisk(shape, scale=scale))


class HalfLogistic(CensoredModel):
    """Half-logistic lives: F(t) = tanh(t / (2 scale)).

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogHalfLogistic()
    log_time = True
    parameters = (_LIFE_SCALE,)
    distribution = staticmethod(lambda scale: stats.halflogistic(scale=scale))


class HalfTriangular(CensoredModel):
    """Half-triangular lives: S(t) = (1 - t / scale)**2 for t below the scale.

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogHalfTriangular()
    log_time = True
    parameters = (_LIFE_SCALE,)
    distribution = staticmethod(lambda scale: _as_scipy.half_triangular(scale=scale))


class Gamma(CensoredModel):
    """Gamma lives, with a density proportional to t**(shape - 1) exp(-t / scale).

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogGamma()
    log_time = True
    parameters = (Parameter("shape", of="shape"), _LIFE_SCALE)
    derived = (_RATE,)
    distribution = staticmethod(lambda shape, scale: _as_scipy.gamma(shape, scale=scale))


class GeneralizedGamma(CensoredModel):
    """Generalized gamma lives in Prentice's form, as in R's flexsurv.

    With z = (log t - mu) / sigma and k = 1 / q**2, k exp(q z) is a gamma variable of shape k.
    q = 0 is the lognormal, 1 the Weibull, -1 the inverse Weibull and sigma the gamma. See
    `CensoredModel` for the arguments.
    """

    law = laws.LogGeneralizedGamma()
    log_time = True
    parameters = (*LogNormal.parameters, Parameter("q", of="q"))
    distribution = staticmethod(
        lambda mu, sigma, q: _as_scipy.generalized_gamma(sigma, q, scale=np.exp(mu))
    )


class Gompertz(CensoredModel):
    """Gompertz lives: S(t) = exp(-shape (exp(t / scale) - 1)).

    The location is log(scale). Its hazard can only rise, unlike that of `GompertzPH`. See
    `CensoredModel` for the arguments.
    """

    law = laws.LogGompertz()
    log_time = True
    parameters = (Parameter("shape", of="shape"), _LIFE_SCALE)
    distribution = staticmethod(lambda shape, scale: _as_scipy.gompertz(shape, scale=scale))


class GompertzPH(CensoredModel):
    """Gompertz lives with the hazard rate * exp(growth * t), where growth has either sign.

    The location is -log(rate), so hazards are proportional. If growth is negative, the share
    exp(rate / growth) never fails. See `CensoredModel` for the arguments.
    """

    law = laws.SmallestExtremeValue()
    log_time = True
    time_scale = GrowingTime()
    parameters = (_RATE,)
