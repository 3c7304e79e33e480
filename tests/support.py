"""What the tests share: the families with typical parameters, and reference data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import censoredmodels as cm

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"

TRUTHS = {
    cm.Exponential: {"scale": 10.0},
    cm.Weibull: {"shape": 1.7, "scale": 10.0},
    cm.Rayleigh: {"scale": 10.0},
    cm.InverseWeibull: {"shape": 6.0, "scale": 10.0},
    cm.LogNormal: {"mu": 2.0, "sigma": 0.6},
    cm.LogLogistic: {"shape": 6.0, "scale": 10.0},
    cm.HalfLogistic: {"scale": 10.0},
    cm.HalfTriangular: {"scale": 30.0},
    cm.Normal: {"loc": 20.0, "scale": 2.0},
    cm.Logistic: {"loc": 20.0, "scale": 1.5},
    cm.ExtremeValue: {"loc": 30.0, "scale": 2.0},
    cm.LargestExtremeValue: {"loc": 20.0, "scale": 2.0},
    cm.DoubleRayleigh: {"loc": 20.0, "scale": 2.0},
    cm.SkewDoubleRayleigh: {"loc": 20.0, "scale": 2.0, "skew": 0.7},
}
#: Those that have no AMLE or probability paper until their shape is fixed.
SHAPED = {
    cm.Gamma: {"shape": 2.5, "scale": 4.0},
    cm.GeneralizedGamma: {"mu": 2.0, "sigma": 0.5, "q": 0.4},
    cm.Gompertz: {"shape": 0.2, "scale": 6.0},
}
EVERY = TRUTHS | SHAPED
#: For the slowest grids: the two left out have the laws of LogLogistic and InverseWeibull.
DISTINCT = [family for family in TRUTHS if family not in (cm.Logistic, cm.LargestExtremeValue)]


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def name_of(value):
    return getattr(value, "__name__", None)


def population(family):
    return family.distribution(**EVERY[family])


def schemes_for(dist):
    """One of each scheme, with clock times that suit the distribution."""
    early, late = dist.ppf([0.55, 0.8])
    return [
        cm.Complete(30),
        cm.TypeI(30, late),
        cm.TypeII(30, 22),
        cm.DoublyTypeII(30, 3, 5),
        cm.MultiplyTypeII(30, [2, 3, 4, 7, 8, 12, 13, 14, 18, 21, 22, 25, 26]),
        cm.ProgressiveTypeII("2,5*0,3,11*0,2,0,2"),
        cm.HybridTypeI(30, 23, late),
        cm.HybridTypeII(30, 18, early),
        cm.GeneralizedHybridTypeI(30, 16, 23, late),
        cm.GeneralizedHybridTypeII(30, 20, early, late),
        cm.UnifiedHybrid(30, 15, 21, early, late),
        cm.ProgressiveTypeI(30, [dist.ppf(0.2), early, late], [3, 2]),
        cm.ProgressiveHybrid("2,5*0,3,11*0,2,0,2", late),
        cm.AdaptiveProgressive("2,5*0,1,7*0,3,3*0,2,0,1", early),
        cm.ProgressiveFirstFailure("0,1,12*0", 2),
    ]


def motors():
    """The motor data, with a factor and a cluster that the source does not have."""
    frame = cm.datasets.load_imotor()
    return frame.assign(
        rig=np.arange(1, 41) % 8, batch=np.tile(["a", "b", "c", "b"], 10), hot=frame.temp > 180
    )


def weibull_of_motors(formula="time ~ temp", **options):
    return cm.Weibull.from_formula(formula, motors(), status="status", **options)


def as_bounds(name):
    """A data set as columns lower, upper and count."""
    data = getattr(cm.datasets, f"load_{name}")()
    if name == "turbine":
        blank = np.full(len(data), np.nan)
        return pd.DataFrame(
            {
                "lower": np.r_[blank, data.hours],
                "upper": np.r_[data.hours, blank],
                "count": np.r_[data.failed, data.inspected - data.failed],
            }
        )
    if name == "cracks":
        return pd.DataFrame(
            {
                "lower": np.r_[np.nan, data.days],
                "upper": np.r_[data.days, np.nan],
                "count": np.r_[data.fail, 167 - data.fail.sum()],
            }
        )
    if name == "tobin":
        return data.assign(lower=data.durable.where(data.durable > 0), upper=data.durable, count=1)
    time = data["hours" if name == "genfan" else "time"]
    failed = data.get("status", pd.Series(1, data.index)) == 1
    return data.assign(lower=time, upper=time.where(failed), count=1)
