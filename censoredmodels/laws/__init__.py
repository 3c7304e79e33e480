"""Standard laws: the distribution of z = (y - location) / sigma in each family."""

from ._base import Law
from ._double_rayleigh import DoubleRayleigh, SkewDoubleRayleigh
from ._gamma import LogGamma, LogGeneralizedGamma
from ._location_scale import LargestExtremeValue, Logistic, Normal, SmallestExtremeValue
from ._scale_only import LogGompertz, LogHalfLogistic, LogHalfTriangular, LogRayleigh
from ._shape import Shape

__all__ = [
    "DoubleRayleigh",
    "LargestExtremeValue",
    "Law",
    "LogGamma",
    "LogGeneralizedGamma",
    "LogGompertz",
    "LogHalfLogistic",
    "LogHalfTriangular",
    "LogRayleigh",
    "Logistic",
    "Normal",
    "Shape",
    "SkewDoubleRayleigh",
    "SmallestExtremeValue",
]
