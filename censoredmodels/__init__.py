"""Censored regression and life tests as statsmodels models."""

from . import datasets, distributions, graphics, laws, planning
from ._checks.gof import GofResult
from ._checks.influence import Influence
from ._effects.margins import MarginalEffects
from ._errors import DataError, EstimationError
from ._families.competing import competing
from ._families.from_scipy import family
from ._families.lifetimes import (
    Exponential,
    Gamma,
    GeneralizedGamma,
    Gompertz,
    GompertzPH,
    HalfLogistic,
    HalfTriangular,
    InverseWeibull,
    LogLogistic,
    LogNormal,
    Rayleigh,
    Weibull,
)
from ._families.real_line import (
    DoubleRayleigh,
    ExtremeValue,
    LargestExtremeValue,
    Logistic,
    Normal,
    SkewDoubleRayleigh,
)
from ._families.splines import royston_parmar
from ._groups.fit_groups import fit_groups
from ._groups.results import GroupFits
from ._input.history import History
from ._input.nevada import from_nevada
from ._model.model import CensoredModel
from ._predictions.prediction import Prediction
from ._records.parameters import Parameter
from ._results.results import CensoredResults, CensoredResultsWrapper
from ._schemes.clocks import (
    GeneralizedHybridTypeI,
    GeneralizedHybridTypeII,
    HybridTypeI,
    HybridTypeII,
    TypeI,
    UnifiedHybrid,
)
from ._schemes.counts import Complete, DoublyTypeII, MultiplyTypeII, TypeII
from ._schemes.progressive import (
    AdaptiveProgressive,
    ProgressiveFirstFailure,
    ProgressiveHybrid,
    ProgressiveTypeI,
    ProgressiveTypeII,
)
from ._schemes.scheme import Scheme
from ._stress import arrhenius
from ._studies.compare import compare
from ._studies.power import PowerResult, gof_power
from ._studies.simulate import Study, simulate
from ._studies.stress_strength import StressStrength, stress_strength
from ._studies.stress_test import StressTest

__version__ = "0.1.0"

__all__ = [
    "AdaptiveProgressive",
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
    "Gamma",
    "GeneralizedGamma",
    "GeneralizedHybridTypeI",
    "GeneralizedHybridTypeII",
    "GofResult",
    "Gompertz",
    "GompertzPH",
    "GroupFits",
    "HalfLogistic",
    "HalfTriangular",
    "History",
    "HybridTypeI",
    "HybridTypeII",
    "Influence",
    "InverseWeibull",
    "LargestExtremeValue",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "MarginalEffects",
    "MultiplyTypeII",
    "Normal",
    "Parameter",
    "PowerResult",
    "Prediction",
    "ProgressiveFirstFailure",
    "ProgressiveHybrid",
    "ProgressiveTypeI",
    "ProgressiveTypeII",
    "Rayleigh",
    "Scheme",
    "SkewDoubleRayleigh",
    "StressStrength",
    "StressTest",
    "Study",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "Weibull",
    "arrhenius",
    "compare",
    "competing",
    "datasets",
    "distributions",
    "family",
    "fit_groups",
    "from_nevada",
    "gof_power",
    "graphics",
    "laws",
    "planning",
    "royston_parmar",
    "simulate",
    "stress_strength",
]
