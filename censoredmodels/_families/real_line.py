"""Families for values of either sign."""

from scipy import stats

from .. import _as_scipy, laws
from .._model.model import CensoredModel
from .._records.parameters import Parameter

_LOC_AND_SCALE = (Parameter("loc", of="location"), Parameter("scale", of="log_sigma", power=1))


class Normal(CensoredModel):
    """Normal values with mean loc and standard deviation scale; with limits, Tobit.

    See `CensoredModel` for the arguments.
    """

    law = laws.Normal()
    parameters = _LOC_AND_SCALE
    distribution = staticmethod(lambda loc, scale: stats.norm(loc, scale))


class Logistic(CensoredModel):
    """Logistic values: F = 1 / (1 + exp(-z)), where z = (x - loc) / scale.

    See `CensoredModel` for the arguments.
    """

    law = laws.Logistic()
    parameters = _LOC_AND_SCALE
    distribution = staticmethod(lambda loc, scale: stats.logistic(loc, scale))


class ExtremeValue(CensoredModel):
    """Smallest extreme values: S = exp(-exp(z)), where z = (x - loc) / scale.

    See `CensoredModel` for the arguments.
    """

    law = laws.SmallestExtremeValue()
    parameters = _LOC_AND_SCALE
    distribution = staticmethod(lambda loc, scale: _as_scipy.gumbel_l(loc, scale))


class LargestExtremeValue(CensoredModel):
    """Largest extreme (Gumbel) values: F = exp(-exp(-z)), where z = (x - loc) / scale.

    See `CensoredModel` for the arguments.
    """

    law = laws.LargestExtremeValue()
    parameters = _LOC_AND_SCALE
    distribution = staticmethod(lambda loc, scale: _as_scipy.gumbel_r(loc, scale))


class DoubleRayleigh(CensoredModel):
    """Double Rayleigh values: z = (x - loc) / scale has density abs(z) exp(-z**2 / 2) / 2.

    The likelihood has a peak between every two observations. Without covariates the MLE
    is the highest of all; with covariates it is the highest found from many starts, which
    is no guarantee. See `CensoredModel` for the arguments.
    """

    law = laws.DoubleRayleigh()
    parameters = _LOC_AND_SCALE
    distribution = staticmethod(lambda loc, scale: _as_scipy.double_rayleigh(loc, scale))


class SkewDoubleRayleigh(CensoredModel):
    """Skew double Rayleigh values: z = (x - loc) / scale has density 2 g(z) G(skew z).

    g and G belong to `DoubleRayleigh`, whose remarks on peaks hold here too, and
    ``beta`` is 2 scale**2. See `CensoredModel` for the arguments.
    """

    law = laws.SkewDoubleRayleigh()
    parameters = (*_LOC_AND_SCALE, Parameter("skew", of="shape"))
    derived = (Parameter("beta", of="log_sigma", power=2, factor=2),)
    distribution = staticmethod(
        lambda loc, scale, skew: _as_scipy.skew_double_rayleigh(skew, loc, scale)
    )
