"""The families: each names a law, a transform and its natural parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .. import distributions, laws
from .base import CensoredModel
from .parameters import Parameter

_LIFE_SCALE = Parameter("scale", of="location", power=1)
_RATE = Parameter("rate", of="location", power=-1)
_SHAPE_AND_SCALE = (Parameter("shape", of="log_sigma", power=-1), _LIFE_SCALE)
_LOC_AND_SCALE = (Parameter("loc", of="location"), Parameter("scale", of="log_sigma", power=1))


class Exponential(CensoredModel):
    """Exponential lives: S(t) = exp(-t / scale).

    The location is log(scale), and ``rate`` is 1 / scale. See `CensoredModel` for the
    arguments.
    """

    law = laws.SmallestExtremeValue()
    log_time = True
    parameters = (_LIFE_SCALE,)
    derived = (_RATE,)

    @staticmethod
    def distribution(scale: Any) -> Any:
        return stats.expon(scale=scale)


class Weibull(CensoredModel):
    """Weibull lives: S(t) = exp(-(t / scale)**shape).

    The location is log(scale), sigma is 1 / shape, and ``rate`` is 1 / scale. See
    `CensoredModel` for the arguments.
    """

    law = laws.SmallestExtremeValue()
    log_time = True
    parameters = _SHAPE_AND_SCALE
    derived = (_RATE,)

    @staticmethod
    def distribution(shape: Any, scale: Any) -> Any:
        return distributions._weibull_min(shape, scale=scale)


class Rayleigh(CensoredModel):
    """Rayleigh lives: S(t) = exp(-(t / scale)**2 / 2).

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogRayleigh()
    log_time = True
    parameters = (_LIFE_SCALE,)

    @staticmethod
    def distribution(scale: Any) -> Any:
        return stats.rayleigh(scale=scale)


class InverseWeibull(CensoredModel):
    """Inverse Weibull (Fréchet) lives: F(t) = exp(-(t / scale)**-shape).

    The location is log(scale) and sigma is 1 / shape. See `CensoredModel` for the
    arguments.
    """

    law = laws.LargestExtremeValue()
    log_time = True
    parameters = _SHAPE_AND_SCALE

    @staticmethod
    def distribution(shape: Any, scale: Any) -> Any:
        return distributions._invweibull(shape, scale=scale)


class LogNormal(CensoredModel):
    """Lognormal lives: log time is normal with mean mu and standard deviation sigma.

    See `CensoredModel` for the arguments.
    """

    law = laws.Normal()
    log_time = True
    parameters = (Parameter("mu", of="location"), Parameter("sigma", of="log_sigma", power=1))

    @staticmethod
    def distribution(mu: Any, sigma: Any) -> Any:
        return stats.lognorm(sigma, scale=np.exp(mu))


class LogLogistic(CensoredModel):
    """Log-logistic lives: S(t) = 1 / (1 + (t / scale)**shape).

    The location is log(scale) and sigma is 1 / shape. See `CensoredModel` for the
    arguments.
    """

    law = laws.Logistic()
    log_time = True
    parameters = _SHAPE_AND_SCALE

    @staticmethod
    def distribution(shape: Any, scale: Any) -> Any:
        return distributions._fisk(shape, scale=scale)


class HalfLogistic(CensoredModel):
    """Half-logistic lives: F(t) = tanh(t / (2 scale)).

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogHalfLogistic()
    log_time = True
    parameters = (_LIFE_SCALE,)

    @staticmethod
    def distribution(scale: Any) -> Any:
        return stats.halflogistic(scale=scale)


class HalfTriangular(CensoredModel):
    """Half-triangular lives: S(t) = (1 - t / scale)**2 for t below the scale.

    The location is log(scale). See `CensoredModel` for the arguments.
    """

    law = laws.LogHalfTriangular()
    log_time = True
    parameters = (_LIFE_SCALE,)

    @staticmethod
    def distribution(scale: Any) -> Any:
        return distributions.half_triangular(scale=scale)


class Normal(CensoredModel):
    """Normal values with mean loc and standard deviation scale; with limits, Tobit.

    See `CensoredModel` for the arguments.
    """

    law = laws.Normal()
    parameters = _LOC_AND_SCALE

    @staticmethod
    def distribution(loc: Any, scale: Any) -> Any:
        return stats.norm(loc, scale)


class Logistic(CensoredModel):
    """Logistic values: F = 1 / (1 + exp(-z)), where z = (x - loc) / scale.

    See `CensoredModel` for the arguments.
    """

    law = laws.Logistic()
    parameters = _LOC_AND_SCALE

    @staticmethod
    def distribution(loc: Any, scale: Any) -> Any:
        return stats.logistic(loc, scale)


class ExtremeValue(CensoredModel):
    """Smallest extreme values: S = exp(-exp(z)), where z = (x - loc) / scale.

    See `CensoredModel` for the arguments.
    """

    law = laws.SmallestExtremeValue()
    parameters = _LOC_AND_SCALE

    @staticmethod
    def distribution(loc: Any, scale: Any) -> Any:
        return distributions._gumbel_l(loc, scale)


class DoubleRayleigh(CensoredModel):
    """Double Rayleigh values: z = (x - loc) / scale has density abs(z) exp(-z**2 / 2) / 2.

    The likelihood has a peak between every two observations. Without covariates the MLE
    is the highest of all; with covariates it is the highest found from many starts, which
    is no guarantee. See `CensoredModel` for the arguments.
    """

    law = laws.DoubleRayleigh()
    parameters = _LOC_AND_SCALE

    @staticmethod
    def distribution(loc: Any, scale: Any) -> Any:
        return distributions.double_rayleigh(loc, scale)


class SkewDoubleRayleigh(CensoredModel):
    """Skew double Rayleigh values: z = (x - loc) / scale has density 2 g(z) G(skew z).

    g and G belong to `DoubleRayleigh`, whose remarks on peaks hold here too, and
    ``beta`` is 2 scale**2. See `CensoredModel` for the arguments.
    """

    law = laws.SkewDoubleRayleigh()
    parameters = (*_LOC_AND_SCALE, Parameter("skew", of="shape"))
    derived = (Parameter("beta", of="log_sigma", power=2, factor=2),)

    @staticmethod
    def distribution(loc: Any, scale: Any, skew: Any) -> Any:
        return distributions.skew_double_rayleigh(skew, loc, scale)
