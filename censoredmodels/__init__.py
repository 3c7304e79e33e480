"""Censored regression and life tests as statsmodels models."""

from . import datasets, distributions, graphics, laws
from ._censoring.hybrid import (
    GeneralizedHybridTypeI,
    GeneralizedHybridTypeII,
    HybridTypeI,
    HybridTypeII,
    TypeI,
    UnifiedHybrid,
)
from ._censoring.schemes import (
    Complete,
    DoublyTypeII,
    MultiplyTypeII,
    ProgressiveTypeII,
    Scheme,
    TypeII,
)
from ._errors import DataError, EstimationError
from ._models.base import CensoredModel
from ._models.compare import compare
from ._models.families import (
    DoubleRayleigh,
    Exponential,
    ExtremeValue,
    HalfLogistic,
    HalfTriangular,
    InverseWeibull,
    Logistic,
    LogLogistic,
    LogNormal,
    Normal,
    Rayleigh,
    SkewDoubleRayleigh,
    Weibull,
)
from ._models.gof import GofResult, PowerResult, gof_power
from ._models.parameters import Parameter
from ._models.prediction import Prediction
from ._models.results import CensoredResults
from ._models.stress_strength import StressStrength, stress_strength
from ._models.study import Study, simulate
from ._models.wrapper import CensoredResultsWrapper

__version__ = "0.1.0"

__all__ = [
    "CensoredModel",
    "CensoredResults",
    "CensoredResultsWrapper",
    "Complete",
    "DataError",
    "DoubleRayleigh",
    "DoublyTypeII",
    "EstimationError",
    "Exponential",
    "ExtremeValue",
    "GeneralizedHybridTypeI",
    "GeneralizedHybridTypeII",
    "GofResult",
    "HalfLogistic",
    "HalfTriangular",
    "HybridTypeI",
    "HybridTypeII",
    "InverseWeibull",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "MultiplyTypeII",
    "Normal",
    "Parameter",
    "PowerResult",
    "Prediction",
    "ProgressiveTypeII",
    "Rayleigh",
    "Scheme",
    "SkewDoubleRayleigh",
    "StressStrength",
    "Study",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "Weibull",
    "compare",
    "datasets",
    "distributions",
    "gof_power",
    "graphics",
    "laws",
    "simulate",
    "stress_strength",
]

# Pickles then name the public place, so that private modules are free to move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
